"""Forecasts far from the history are held back and marked."""

import numpy as np
import pandas as pd
import pytest

import lmsql
from tests.fitting.shops import fit, row, shop


def forecast_of_a_deep_cut(seed):
    """p1's price has moved by a few cents only, and is then halved."""
    instance = shop(seed, arrivals=100)
    bins, random = instance.bins.copy(), np.random.default_rng(seed)
    narrow = bins.product_id == "p1"
    bins.loc[narrow, "price"] = random.choice([7.95, 8.0], narrow.sum())
    bins.loc[narrow, "sales"] = random.poisson(2, narrow.sum())
    future = pd.DataFrame({"bin": np.repeat([80, 81], 3), "product_id": ["p1", "p2", "p3"] * 2})
    future["price"] = [8, 3, 3, 4, 3, 3]
    options = {"product_features": ["price"], "estimator": "poisson", "lost_share": 0.99}
    return lmsql.fit(bins, future=future, **options), bins.sales[narrow].max()


def test_a_slope_from_a_narrow_range_cannot_run_away():
    n_held = 0
    for seed in range(12):
        result, best = forecast_of_a_deep_cut(seed)
        usual, cut = result.forecast.query("product_id == 'p1'").itertuples()
        assert not usual.is_extrapolated
        assert usual.expected_sales == pytest.approx(2, abs=0.8)
        if "was held at 3 times" in row(result).message:
            n_held += 1
            assert cut.is_extrapolated
            assert cut.expected_sales == pytest.approx(3 * (best + 1), rel=1e-3)
            assert cut.sales_low < 2 < cut.sales_high  # price had no effect at all
        else:
            assert cut.expected_sales <= 3 * (best + 1) or cut.is_extrapolated
    assert n_held >= 2


def test_held_rows_keep_shares_that_add_up():
    for seed in range(12):
        cut = forecast_of_a_deep_cut(seed)[0].forecast.query("bin == 81")
        shares = cut.attraction / (1 + cut.attraction.sum())
        assert list(cut.expected_sales) == pytest.approx(list(shares * cut.expected_arrivals))


def test_a_well_known_slope_is_followed_past_the_best_bin():
    instance = shop()
    past = instance.bins.query("product_id != 'p2' or price > 4")
    future = pd.DataFrame({"bin": 80, "product_id": ["p1", "p2", "p3"], "price": [5.0, 1.0, 5.0]})
    cheap = fit(instance, past, future=future).forecast.iloc[1]
    attraction = np.exp(np.array([1.5, 1.0, 2.0]) - 0.8 * future.price)
    assert cheap.expected_sales > 3 * past.query("product_id == 'p2'").sales.max()
    assert cheap.expected_sales == pytest.approx(
        2000 * attraction[1] / (1 + attraction.sum()), rel=0.1
    )
    assert not cheap.is_extrapolated


def test_a_runaway_trend_is_held_at_three_times_the_busiest_bin():
    instance = shop()
    bins = instance.bins.assign(week=instance.bins.bin.astype(float))
    bins["sales"] *= np.exp(0.01 * bins.week)
    future = bins.query("bin < 2").assign(week=lambda rows: 80 + 1000 * rows.bin)
    result = fit(instance, bins, arrival_features=["week"], future=future)
    assert list(result.forecast.is_extrapolated) == [False] * 3 + [True] * 3
    busiest = result.market.expected_arrivals.max()
    assert result.forecast.expected_arrivals.iloc[-1] == pytest.approx(3 * busiest)


def test_a_giveaway_marks_its_whole_bin_however_sure_the_slope():
    instance = shop()
    bins = instance.bins.assign(log_price=np.log(instance.bins.price))
    future = pd.DataFrame({"bin": np.repeat([80, 81], 3), "product_id": ["p1", "p2", "p3"] * 2})
    future["log_price"] = np.log([3, 3, 3, 0.01, 3, 3])
    result = fit(instance, bins, features=["log_price"], future=future)
    assert list(result.forecast.is_extrapolated) == [False] * 3 + [True] * 3
    assert list(result.predict(future[::-1]).is_extrapolated) == [True] * 3 + [False] * 3
