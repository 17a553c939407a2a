"""Best prices against the textbook's, for a demand of constant elasticity."""

from dataclasses import replace

import numpy as np
import pytest

from lmsql.decisions.prices import Pricing
from lmsql.decisions.ragged import Ragged


def listed(*values):
    return Ragged(np.array([len(values)]), np.array(values, dtype=float))


ALONE = Pricing(
    price=np.array([2.5]),
    cost=np.array([2.0]),
    lowest_price=np.array([2.0]),
    highest_price=np.array([4.0]),
    units=listed(60, 40),
    dip_elasticities=listed(0, 0),
    units_doubt=np.array([0.1]),
    elasticity=np.array([-3.0]),
    elasticity_sd=np.array([0.1]),
    other_margins=listed(),
    cross_elasticities=listed(),
    cross_sds=listed(),
)


def test_alone_the_best_price_is_cost_times_e_over_e_less_one():
    assert ALONE.best_price() == 3.0
    assert ALONE.own_gain(np.array([3.0])) == pytest.approx(100 * 1.2**-3 - 50)


def test_it_stays_within_the_prices_seen():
    assert replace(ALONE, highest_price=np.array([2.755])).best_price() == 2.755
    assert replace(ALONE, elasticity=np.array([-0.2])).best_price() == 4.0


def test_sales_that_move_to_the_rest_of_the_group_call_for_a_higher_price():
    shared = replace(
        ALONE, other_margins=listed(80), cross_elasticities=listed(0.3), cross_sds=listed(0.05)
    )
    prices = np.arange(2, 4, 0.001)
    units = 100 * (prices / 2.5) ** -3
    # At today's price, 1% more costs it 3 units and adds 0.24 to the others' margin.
    margins = units * (prices - 2) + 0.24 / 3 * (100 - units)
    assert shared.best_price() == pytest.approx(prices[margins.argmax()], abs=0.05)
    assert shared.best_price() > ALONE.best_price()


def test_the_dip_counts_against_a_cut_only():
    dipping = replace(ALONE, dip_elasticities=listed(0, 0.5))
    cut, rise = np.array([2.25]), np.array([3.0])
    assert dipping.own_gain(cut) == pytest.approx((60 + 40 * 0.9**0.5) * 0.9**-3 * 0.25 - 50)
    assert dipping.own_gain(rise) == ALONE.own_gain(rise)


def test_a_doubtful_elasticity_leaves_the_gain_in_doubt():
    best = np.array([3.0])
    low, high = ALONE.gain_range(best)
    assert 0 < low < ALONE.own_gain(best) < high
    assert replace(ALONE, elasticity_sd=np.array([1.0])).gain_range(best)[0] < 0
