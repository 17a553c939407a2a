"""Order levels against draws, and promotions against stretches listed one by one."""

import numpy as np
import pytest
from scipy import stats

from lmsql.decisions.orders import Demand
from lmsql.decisions.promotions import BAND_CHANCES, promotion_lifts
from lmsql.decisions.ragged import Ragged
from lmsql.decisions.second_opinion import second_opinion


def plain(mean, variance, is_counted=True):
    mean = np.atleast_1d(mean).astype(float)
    lifts = np.ones((len(mean), len(BAND_CHANCES)))
    return Demand(mean, variance + 0 * mean, np.full(len(mean), is_counted), lifts)


def lifts_of(histories, bins, unplanned=1.0):
    past = Ragged(np.array([len(one) for one in histories]), np.concatenate(histories))
    return promotion_lifts(past, np.full(len(histories), bins), np.full(len(histories), unplanned))


@pytest.mark.parametrize("chance", [0.8, 0.9, 0.95])
def test_slow_sellers_get_the_service_asked_for_and_not_more(chance):
    means = np.linspace(1, 12, 400)
    levels = plain(means, means).level(np.full(400, chance))
    assert stats.poisson.cdf(levels, means).mean() == pytest.approx(chance, abs=0.015)
    assert np.abs(levels - stats.poisson.ppf(chance, means)).max() <= 1


def test_a_product_in_the_range_keeps_one_on_the_shelf():
    assert plain(0.01, 0.01).level(np.array([0.8])) == 1


def test_weighed_goods_are_not_rounded_to_whole_units():
    exact = stats.gamma.ppf(0.9, 2.5**2 / 0.4, scale=0.4 / 2.5)
    assert exact <= plain(2.5, 0.4, is_counted=False).level(np.array([0.9])) < exact + 0.01


def test_demand_that_never_varies_needs_no_safety_stock():
    assert plain(180, 0.0).level(np.array([0.95])) == 180


def test_levels_rise_with_the_service_level():
    random = np.random.default_rng(0)
    means = random.lognormal(2, 2, 300)
    lifts = lifts_of(list(random.lognormal(0, 0.5, (300, 20))), 1.3)
    demand = Demand(means, means + (0.3 * means) ** 2, random.random(300) < 0.5, lifts)
    levels = [demand.level(np.full(300, chance)) for chance in (0.5, 0.8, 0.95, 0.999)]
    assert (np.diff(levels, axis=0) >= 0).all()


def test_a_mixture_of_promoted_and_plain_weeks_agrees_with_draws():
    random = np.random.default_rng(0)
    lifts = np.where(np.cumsum(BAND_CHANCES) > 0.81, 3.0, 0.5)
    demand = Demand(np.array([100.0]), np.array([400.0]), np.array([False]), lifts[None])
    draws = random.gamma(25, 4, 400_000) * np.where(random.random(400_000) < 0.2, 3.0, 0.5)
    for chance in (0.7, 0.9, 0.95):
        assert demand.level(np.array([chance])) == pytest.approx(np.quantile(draws, chance), 0.01)
    stock = np.array([70.0])
    assert demand.chance_within(stock) == pytest.approx((draws <= 70).mean(), abs=0.003)
    assert demand.shortage(stock) == pytest.approx(np.maximum(draws - 70, 0).mean(), 0.01)


def test_promotions_average_out_over_whole_cycles_and_are_gone_with_a_plan():
    history = [np.tile([1.0, 1, 1, 5], 13), np.zeros(0)]
    assert lifts_of(history, bins=8) == pytest.approx(1)
    assert lifts_of(history, bins=1, unplanned=0) == pytest.approx(1)
    # A week and a half holds at most the promotion and half a plain week, against 2 a week.
    assert lifts_of([np.tile([1.0, 5, 1, 1], 13)], bins=1.5)[0, [0, -1]] == pytest.approx(
        [1.5 / 3, 5.5 / 3]
    )


def test_a_promotion_that_usually_goes_on_is_expected_to():
    month_long = np.tile([1.0] * 9 + [4.0] * 4, 4)
    running, over = lifts_of([month_long[:-2], month_long[:-8]], bins=1) @ BAND_CHANCES
    assert running > 1.5 and over < 0.85


def test_no_variance_takes_a_high_level_below_the_mean():
    levels = plain(np.full(9, 72), 72 * 10.0 ** np.arange(9)).level(np.full(9, 0.95))
    assert (np.diff(levels) >= 0).all() and levels[0] == stats.poisson.ppf(0.95, 72)


def test_a_level_out_of_line_with_its_demand_gets_the_spread_of_recent_sales():
    ours = plain([72, 72, 72, 0.05], np.array([100, 1e6, 100, 0.06]))
    ours.lifts[2] = 0.2
    held, is_plain = second_opinion(ours, np.ones(4), np.array(True))
    assert is_plain.tolist() == [False, True, True, False]
    wanted = stats.gamma.ppf(0.95, 72**2 / (72 + 18**2), scale=(72 + 18**2) / 72)
    assert held.level(np.full(4, 0.95)) == pytest.approx([89, wanted, wanted, 1], abs=1)
    assert not second_opinion(ours, np.ones(4), np.array(False))[1].any()
