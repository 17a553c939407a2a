"""Forecasts far from the history are held back and marked."""

import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.simulate.choices import draw
from tests.market.one_group.shops import fit, row, shop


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
    assert cheap.is_extrapolated  # a price never seen, however well it is forecast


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


def test_any_feature_outside_its_range_is_marked():
    instance = shop()
    bins = instance.bins.assign(rain=instance.bins.bin % 5 * 1.0)
    result = fit(instance, bins, arrival_features=["rain"])
    usual = bins.query("bin == 3")
    dearer = usual.assign(price=usual.price.mask(usual.product_id == "p2", 1.1 * bins.price.max()))
    assert not result.predict(usual).is_extrapolated.any()
    assert list(result.predict(dearer).is_extrapolated) == [False, True, False]
    assert result.predict(usual.assign(rain=6.0)).is_extrapolated.all()


@pytest.mark.parametrize(
    ("feature", "of_price"), [("log_price", np.log), ("discount", lambda price: 1 - price / 10)]
)
def test_a_changed_price_reaches_the_feature_that_was_made_from_it(feature, of_price):
    instance = shop()
    bins = instance.bins.assign(**{feature: of_price(instance.bins.price)})
    result, usual = fit(instance, bins, features=[feature]), bins.query("bin == 3")
    cut = usual.assign(price=0.9 * usual.price)
    both = result.predict(cut.assign(**{feature: of_price(cut.price)})).expected_sales
    assert both.sum() > 1.02 * result.predict(usual).expected_sales.sum()

    with pytest.warns(UserWarning, match=f"{feature} was worked out from it again"):
        assert list(result.predict(cut).expected_sales) == pytest.approx(list(both))
    assert list(cut[feature]) == list(usual[feature])
    with pytest.warns(UserWarning, match=f"so {feature} was used"):
        alone = result.predict(usual.assign(**{feature: of_price(cut.price)}))
    assert list(alone.expected_sales) == pytest.approx(list(both))


@pytest.mark.parametrize(
    ("features", "column", "message"),
    [
        ([], "price", "no feature follows the price"),
        (["price"], "log_price", "the fit reads price"),
    ],
)
def test_a_change_that_the_fit_cannot_follow_is_not_passed_over(features, column, message):
    instance = shop()
    bins = instance.bins.assign(log_price=np.log(instance.bins.price))
    result = fit(instance, bins, features=features)
    with pytest.warns(UserWarning, match=message):
        result.predict(bins.query("bin == 3").assign(**{column: 0.01}))


def test_recent_levels_let_no_price_rise_add_units():
    """Few walk away, and what `a` loses goes to a product whose sales have lately tripled."""
    random = np.random.default_rng(0)
    prices = random.choice([1.6, 2.0, 2.4], (3, 120))
    attraction = 30 * prices**-3
    attraction[1, -10:] *= 6
    options = {"features": ["price"], "estimator": "poisson", "level_half_life": 3}
    bins = draw(random, attraction, 3000, {"price": prices}, options, names=["a", "b", "c"]).bins
    fit = lmsql.fit(bins, **options)
    future = bins[bins["bin"] == 119].assign(bin=120, price=2.0)
    before = fit.predict(future)["expected_sales"].to_numpy()
    after = fit.predict(future.assign(price=[2.2, 2, 2]))["expected_sales"].to_numpy()
    assert before[1] > 2 * before[0] and after[1] > before[1]
    assert after.sum() < before.sum()
