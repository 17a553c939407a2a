"""Intervals and the choice of forecaster, from backtest errors."""

import numpy as np
import pandas as pd
import pytest

from lmsql.forecast.distribution import Distribution
from lmsql.forecast.intervals import Calibration, covered, interval, total_variance
from lmsql.forecast.method import choose_share


def outcomes(seed, count=1500):
    """Errors that grow with the lead, and of which a good part lasts."""
    random = np.random.default_rng(seed)
    logs = random.normal(0, 0.2, (count, 1)) + random.normal(0, 0.1, (count, 8)).cumsum(axis=1)
    return random.poisson(50 * np.exp(logs - 0.04))


def test_calibrated_intervals_hold_80_percent_at_each_lead_and_for_sums():
    past, leads = outcomes(0), np.arange(1, 9)
    errors = pd.DataFrame({"series": np.arange(past.size) // 8, "demand": past.ravel()}).assign(
        lead=np.tile(leads, len(past)),
        mean=50.0,
        variance=60.0,
        lasting_share=0.2,
        lot=1,
        is_counted=True,
    )
    new, mean, counted = outcomes(1), np.full(8, 50.0), np.array(1)
    variance, share = Calibration.of(errors).apply(leads, mean, np.full(8, 60.0), np.full(8, 0.2))
    lasting_sd = np.sqrt(variance * share)
    by_band = np.split(covered(new, mean, variance, counted), [1, 2, 4], axis=1)
    assert [band.mean() for band in by_band] == pytest.approx([0.8] * 4, abs=0.03)
    low, high = interval(mean.cumsum(), total_variance(variance, lasting_sd), counted)
    sums = new.cumsum(axis=1)
    assert ((sums >= low) & (sums <= high)).mean(axis=0) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("share_sold", [0.1, 0.3, 0.5])
def test_many_zeros_leave_the_upper_quantile_near_the_true_one(share_sold):
    """No interval holds 80% of these, however wide."""
    random = np.random.default_rng(0)
    sales = random.poisson(20 * (random.random(5000) < share_sold))
    one, mean, variance = np.ones(1, int), np.array([20 * share_sold]), sales.var() / 3
    errors = pd.DataFrame({"demand": sales, "mean": mean[0], "variance": variance})
    calibration = Calibration.of(errors.assign(lead=1, lot=1, is_counted=True))
    variance, _ = calibration.apply(one, mean, variance, one)
    [level] = Distribution(mean, variance, one).quantiles(0.95)
    assert level == pytest.approx(np.quantile(sales, 0.95), rel=0.45)


def test_small_counts_are_covered_with_their_ties_split():
    sales, mean = np.random.default_rng(0).poisson(2, 20_000), np.array(2.0)
    assert covered(sales, mean, mean, np.array(1)).mean() == pytest.approx(0.8, abs=0.05)
    assert interval(mean, mean, np.array(1)) == (0, 4)


@pytest.mark.parametrize(
    ("structural", "boosted", "share"), [(10, 13, 0), (13, 10, 1), (9, 11, 0.5), (12, 12, 0.5)]
)
def test_auto_takes_a_part_only_if_it_clearly_beats_the_blend(structural, boosted, share):
    errors = pd.DataFrame({"demand": [10], "structural": structural, "boosted": boosted})
    errors["relative_variance"] = 0.1
    assert choose_share("auto", 50_000, errors)[0] == share
    assert choose_share("auto", 500, errors)[0] == choose_share("model", 50_000, errors)[0] == 0


def test_among_slow_sellers_the_right_mean_beats_a_lower_one():
    """Absolute errors would choose the lower, since most bins sell nothing."""
    demand = np.random.default_rng(0).poisson(0.4, 20_000)
    errors = pd.DataFrame({"demand": demand, "structural": 0.4, "boosted": 0.1})
    assert choose_share("auto", 50_000, errors.assign(relative_variance=2.5))[0] == 0
