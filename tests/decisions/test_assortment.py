"""The range on what dropping a product loses, where it can be worked out by hand."""

import numpy as np
import pytest
from scipy import stats

from lmsql.decisions.assortment import Drop


def loss(demand_sd=0.0, kept=0.4, kept_sd=0.0, has_others=True, own=2.0, others=3.0):
    given = (1e6, demand_sd, kept, kept_sd, 0.0, has_others)
    drop = Drop(*(np.array([value]) for value in given))
    return np.ravel(drop.loss(np.array([own]), np.array([others]), np.zeros(1))) / 1e6


def test_with_nothing_to_turn_to_the_range_is_that_of_demand():
    spread = np.sqrt(np.log(1.04))
    low, high = stats.lognorm.ppf([0.05, 0.95], spread, scale=2 * np.exp(-(spread**2) / 2))
    assert loss(2e5, kept=0, kept_sd=0.3, has_others=False) == pytest.approx([2, low, high], 0.01)


def test_with_demand_known_the_range_is_that_of_the_share_kept():
    reach = 3 * 1.645 * np.hypot(0.06, 0.08)
    assert loss(kept_sd=0.06) == pytest.approx([0.8, 0.8 - reach, 0.8 + reach], abs=0.01)


def test_dropping_gains_where_the_second_choices_earn_more():
    assert (loss(kept=0.8, own=0.5) < 0).all()
