"""Intervals, verdicts, pooling and forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize
from scipy.signal import lfilter

import lmsql
from lmsql.simulate import paper
from lmsql.simulate.choices import draw
from tests.market.one_group.shops import estimate, fit, row, shop


def profile_ends(profile):
    """The likelihood's own 95% interval, without the allowances."""
    side = np.sign(np.arange(len(profile)) - profile.deviance.argmin())
    return np.interp([-1.96, 1.96], side * np.sqrt(profile.deviance), profile.lost_share)


@pytest.mark.parametrize("shock", [0.0, 0.2])
@pytest.mark.parametrize("estimator", ["lm", "poisson"])
def test_intervals_and_standard_errors_hold_the_truth(estimator, shock):
    instances = [shop(seed, shock=shock) for seed in range(60)]
    bins = pd.concat([one.bins.assign(group_id=f"{seed:02}") for seed, one in enumerate(instances)])
    result = fit(instances[0], bins, estimator=estimator, workers=1)
    fits, truth = result.fits, np.array([one.lost_share for one in instances])
    assert ((fits.lost_share_low <= truth) & (truth <= fits.lost_share_high)).mean() >= 0.87
    assert (
        (fits.lost_share_low <= fits.lost_share) & (fits.lost_share <= fits.lost_share_high)
    ).all()
    own = pd.DataFrame(
        [profile_ends(rows) for _, rows in result.lost_share_profile.groupby("group_id")]
    )
    assert ((own[0] <= truth) & (truth <= own[1])).mean() >= 0.87
    assert (own[1] - own[0]).median() < 6 * (fits.lost_share - truth).std()
    slopes = result.parameters.query("term == 'price'")
    assert ((slopes.estimate + 0.8) / slopes.std_error).std() == pytest.approx(1, abs=0.3)


def test_the_interval_holds_the_profile_likelihoods():
    instance = paper.binary(2, arrivals=30)
    price, sales = instance.bins.price.to_numpy() / 100, instance.bins.sales.to_numpy()
    result = fit(instance, estimator="poisson")
    found = row(result)

    def least_loss(lost_share):
        def loss(x):
            won = 1 / (1 + np.exp(-x[0] - x[1] * price))
            mean = won * sales.sum() * lost_share / (1 - lost_share) / (1 - won).sum()
            return (mean - sales * np.log(mean)).sum()

        return minimize(loss, [3, -3], method="Nelder-Mead", options={"fatol": 1e-9}).fun

    cut = least_loss(found.lost_share) + found.dispersion * 2.012**2 / 2  # t with 47 degrees
    ends = [
        brentq(lambda share: least_loss(share) - cut, found.lost_share, end) for end in (0.3, 0.9)
    ]
    own = profile_ends(result.lost_share_profile)
    assert own == pytest.approx(ends, abs=0.003)
    # With one product, close substitutes change nothing but the slope.
    assert found.lost_share_low <= own[0] and found.lost_share_high == pytest.approx(
        own[1], abs=0.003
    )


@pytest.mark.parametrize("options", [{}, {"estimator": "poisson"}])
def test_constant_prices_and_assortment_are_unidentified_but_still_forecast(options):
    random = np.random.default_rng(0)
    bins = pd.DataFrame(
        {"bin": np.repeat(range(60), 2), "product_id": ["a", "b"] * 60, "price": [2.1, 3.3] * 60}
    )
    bins["sales"] = random.poisson([200, 100] * 60)
    result = lmsql.fit(bins, features=["price"], **options)
    found = row(result)
    assert found.identification == "unidentified" and set(result.market.identification) == {
        "unidentified"
    }
    assert (
        "prices and assortment never vary" in found.message
        and "price never varies" in found.message
    )
    assert found.lost_share_low < 0.01 and found.lost_share_high > 0.99
    assert result.parameters.std_error.isna().all() and np.isnan(estimate(result, "price"))
    assert list(result.predict(bins[:2]).expected_sales) == pytest.approx([200, 100], rel=0.03)
    assert row(lmsql.fit(bins, lost_share=0.4, **options)).identification == "identified"


@pytest.mark.parametrize("estimator", ["lm", "poisson"])
def test_an_answer_at_the_edge_of_epsilon_is_unidentified(estimator):
    found = row(fit(paper.hotel(0), estimator=estimator, epsilon=0.2))
    assert found.lost_share <= 0.8 + 1e-6
    assert found.at_boundary and found.identification == "unidentified"


def test_a_collinear_feature_is_named_and_left_out():
    instance = shop()
    result = fit(
        instance,
        instance.bins.assign(cents=100 * instance.bins.price + 5),
        features=["price", "cents"],
    )
    assert "cents is collinear" in row(result).message
    assert np.isnan(estimate(result, "cents"))
    assert estimate(result, "price") == pytest.approx(estimate(fit(instance), "price"), rel=1e-4)


def test_estimators_that_disagree_lower_the_verdict():
    instance = paper.five(0, arrivals=25, n_bins=3000)
    found = row(fit(instance, estimator="lm"))
    assert found.identification != "identified"
    assert "Poisson estimator puts it at" in found.message
    assert found.lost_share_low <= instance.lost_share <= found.lost_share_high


@pytest.mark.parametrize("estimator", ["lm", "poisson"])
def test_pooling_brings_thin_groups_closer_to_the_truth(estimator):
    instances = [shop(seed, arrivals=400, n_bins=14, shock=0.15) for seed in range(25)]
    bins = pd.concat(
        [one.bins.assign(group_id=f"{seed:02}", kind="k") for seed, one in enumerate(instances)]
    )
    truth = np.array([one.lost_share for one in instances])
    alone, pooled = (
        fit(instances[0], bins, estimator=estimator, pool_by=by, workers=1) for by in (None, "kind")
    )
    assert (pooled.fits.lost_share - truth).abs().mean() < 0.6 * (
        alone.fits.lost_share - truth
    ).abs().mean()
    errors = [
        (one.parameters.query("term == 'price'").estimate + 0.8).abs().mean()
        for one in (alone, pooled)
    ]
    assert errors[1] < errors[0]
    assert not pooled.fits.at_boundary.any()
    assert (
        (pooled.fits.lost_share_low < truth) & (truth < pooled.fits.lost_share_high)
    ).mean() >= 0.85
    assert pooled.fits.message.str.contains("Pooled among 25 groups").all()


def test_a_pool_that_knows_nothing_claims_nothing():
    sales = np.random.default_rng(0).poisson(50, 400)
    bins = pd.DataFrame(
        {"group_id": np.repeat(range(20), 20), "bin": range(400), "product_id": "a", "sales": sales}
    )
    fits = lmsql.fit(bins.assign(kind="k"), pool_by="kind", solver="search", workers=1).fits
    assert set(fits.identification) == {"unidentified"}


@pytest.mark.parametrize(("arrivals", "shock"), [(2000, 0.0), (2000, 0.3), (100, 0.0)])
def test_prediction_intervals_hold_four_fifths_of_new_sales(arrivals, shock):
    instance = shop(arrivals=arrivals, n_bins=900, shock=shock)
    future = fit(instance, instance.bins.query("bin < 300")).predict(
        instance.bins.query("bin >= 300")
    )
    assert future.sales.between(future.sales_low, future.sales_high).mean() == pytest.approx(
        0.8, abs=0.05
    )


def test_predict_follows_the_published_coefficients():
    result = fit(shop())
    future = pd.DataFrame(
        {"bin": 99, "product_id": ["p3", "p1", "p2"], "price": [2.0, 4.0, 1.0]}, index=[7, 5, 6]
    )
    future = future.assign(available=[True, True, False], exposure=0.5)
    attraction = np.exp(
        [estimate(result, "intercept", p) for p in ("p3", "p1")]
        + estimate(result, "price") * np.array([2, 4])
    )
    expected = (
        0.5
        * np.exp(estimate(result, "intercept", part="arrival"))
        * attraction
        / (1 + attraction.sum())
    )
    predicted = result.predict(future)
    assert list(predicted.index) == [7, 5, 6]
    assert list(predicted.expected_sales) == pytest.approx([*expected, 0])


@pytest.mark.parametrize("attraction", ["mnl", "mci"])
def test_elasticities_and_diversion_match_a_small_price_rise(attraction):
    instance = shop()
    result = fit(instance, attraction=attraction)
    mean = (lambda x: np.exp(np.log(x).mean())) if attraction == "mci" else "mean"
    usual = instance.bins.groupby("product_id", as_index=False).price.agg(mean).assign(bin=0)
    before = result.predict(usual).expected_sales
    change = (
        result.predict(usual.assign(price=usual.price * [1, 1.00001, 1])).expected_sales - before
    )
    found = result.elasticities.query("price_of_product_id == 'p2'")
    assert list(found.elasticity) == pytest.approx(change / before / 1e-5, rel=1e-3)
    assert list(found.diversion_ratio.iloc[[0, 2]]) == pytest.approx(
        -change[[0, 2]] / change[1], rel=1e-3
    )


@pytest.mark.parametrize("options", [{}, {"l2_penalty": 1e-9}], ids=["stacked", "alone"])
def test_a_price_rise_adds_no_units_where_a_product_was_listed_for_a_while(options):
    random = np.random.default_rng(0)
    price, listed = random.uniform(1, 5, (4, 160)), np.ones((4, 160), bool)
    listed[3, 40:] = False
    attraction = np.exp(np.array([[3.0], [2.5], [2.5], [4.5]]) - 0.8 * price)
    instance = draw(random, attraction, 5000, {"price": price}, {}, available=listed)
    result = fit(instance, instance.bins.query("available"), features=["price"], **options)
    found = result.elasticities.query("price_of_product_id == 'p4'").set_index("product_id")
    others = np.exp(np.array([3.0, 2.5, 2.5]) - 0.8 * price[:3].mean(axis=1))
    assert list(found.diversion_ratio[:3]) == pytest.approx(others / (1 + others.sum()), abs=0.02)
    assert found.elasticity @ result.demand.groupby("product_id").sales.sum() < 0


def test_recent_level_follows_a_lasting_change_and_ignores_noise():
    instance = shop(n_bins=160)
    past, future = instance.bins.query("bin < 150"), instance.bins.query("bin >= 150")
    steady = fit(instance, past, level_half_life=10, future=future)
    assert set(steady.forecast.recent_level) == {1.0}
    grown = past.assign(
        sales=past.sales * np.where((past.bin > 100) & (past.product_id == "p1"), 2, 1)
    )
    wanted = 2 * future.query("product_id == 'p1'").sales.sum()
    plain, followed = (
        fit(instance, grown, level_half_life=half_life)
        .predict(future)
        .query("product_id == 'p1'")
        .expected_sales.sum()
        for half_life in (None, 10)
    )
    assert plain < 0.75 * wanted
    assert followed == pytest.approx(wanted, rel=0.15)


def test_groups_that_err_together_count_as_fewer_witnesses():
    def pooled_width(seeds):
        bins = [shop(seed, arrivals=400, n_bins=30, shock=0.3).bins for seed in seeds]
        bins = pd.concat([one.assign(group_id=index, kind="k") for index, one in enumerate(bins)])
        fits = fit(shop(), bins, estimator="poisson", pool_by="kind", workers=1).fits
        return (fits.lost_share_high - fits.lost_share_low).iloc[0]

    assert pooled_width([0] * 20) > 1.2 * pooled_width(range(20))


def test_a_handful_of_sales_identifies_nothing():
    verdicts = {row(fit(shop(seed, arrivals=6, n_bins=30))).identification for seed in range(20)}
    assert verdicts == {"unidentified"}


def test_arrivals_are_not_extrapolated_to_absurd_heights():
    bins = pd.DataFrame({"bin": range(9), "product_id": "rockets", "week": range(9)})
    options = {"arrival_features": ["week"], "lost_share": 0.5, "estimator": "poisson"}
    future = bins[:1].assign(bin=30, week=30)
    result = lmsql.fit(bins.assign(sales=2.0**bins.week), future=future, **options)
    assert result.forecast.expected_sales.item() == pytest.approx(3 * 256, rel=1e-3)
    assert "arrivals were held" in row(result).message
    with pytest.warns(UserWarning, match="arrivals were held"):
        result.predict(future)


def test_rounding_noise_in_a_price_is_not_variation():
    instance = shop()
    units = instance.bins.sales.astype("float32")
    result = fit(
        instance, instance.bins.assign(price=units * np.float32(5.99) / units + 1e-7 * (units % 2))
    )
    assert "price never varies" in row(result).message
    assert result.elasticities.elasticity.isna().all()


@pytest.mark.parametrize("estimator", ["lm", "poisson"])
@pytest.mark.parametrize("units", [5, 500, 2.5])
@pytest.mark.parametrize("features", [[], ["price"]])
def test_sales_that_never_move_identify_nothing(estimator, units, features):
    bins = pd.DataFrame({"bin": np.repeat(range(80), 2), "product_id": ["a", "b"] * 80})
    bins = bins.assign(sales=units, price=np.random.default_rng(0).uniform(1, 2, 160))
    solver = {"solver": "search"} if estimator == "lm" else {}
    found = row(lmsql.fit(bins, features=features, estimator=estimator, **solver))
    assert found.identification == "unidentified"
    assert found.lost_share_high - found.lost_share_low > 0.9


@pytest.mark.parametrize("wanders", ["traffic", "products"])
def test_intervals_allow_for_drift_beside_prices_that_move_slowly(wanders):
    random, bins, truth = np.random.default_rng(0), [], []
    for group in range(60):
        price = 3 + lfilter([0.35], [1, -0.9], random.normal(size=(3, 100)))
        walks = lfilter([0.03], [1, -0.95], random.normal(size=(4, 100)))
        attraction = np.exp(1.5 - 0.8 * price + 2 * walks[1:] * (wanders == "products"))
        rate = 2000 * np.exp(walks[0] * (wanders == "traffic"))
        instance = draw(random, attraction, rate, {"price": price}, {})
        bins.append(instance.bins.assign(group_id=f"{group:02}"))
        truth.append(instance.lost_share)
    fits = lmsql.fit(pd.concat(bins), features=["price"], estimator="poisson", workers=1).fits
    assert ((fits.lost_share_low <= truth) & (truth <= fits.lost_share_high)).mean() >= 0.85
    assert (
        (fits.identification == "identified") & ((fits.lost_share - truth).abs() > 0.1)
    ).sum() <= 1
