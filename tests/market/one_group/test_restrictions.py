"""Partial information, bounds, priors, weights and selection change the answer as they should."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.market.one_group.knowledge import win_loss_range
from lmsql.simulate import paper
from tests.market.one_group.shops import arrival_rate, estimate, fit, row, shop

BOTH = pytest.mark.parametrize("estimator", ["lm", "poisson"])


@BOTH
@pytest.mark.parametrize(("known", "expected"), [(0.3, 0.3), ([0.7, 0.8], 0.7), ([None, 0.2], 0.2)])
def test_a_binding_lost_share_moves_the_whole_model(estimator, known, expected):
    result = fit(shop(), estimator=estimator, lost_share=known)
    found, market = row(result), result.market
    assert found.lost_share == pytest.approx(expected, abs=1e-5)
    assert "lost_share" in found.message and "binds" in found.message
    # The coefficients carry it, and not a few bins with absurd imputations.
    assert 1 - result.demand.expected_sales.sum() / market.expected_arrivals.sum() == pytest.approx(
        expected, abs=0.02
    )


@BOTH
def test_a_slack_range_changes_nothing(estimator):
    free, limited = (
        row(fit(shop(), estimator=estimator, lost_share=known)) for known in (None, [0.1, 0.9])
    )
    assert limited.lost_share == pytest.approx(free.lost_share, abs=1e-4)
    assert limited.message == ""


@pytest.mark.parametrize(
    "options",
    [{"lost_share": 0.3}, {"l2_penalty": 5}, {"max_features": 1}, {"bounds": {"price": [-0.5, 0]}}],
)
def test_the_bound_stays_under_the_objective(options):
    instance = shop(n_bins=30, extra=1, slopes=[0.1])
    proved, searched = (
        row(fit(instance, estimator="lm", solver=solver, **options)) for solver in ("cbc", "search")
    )
    assert proved.proved_by in ("cbc", "lp")
    assert proved.bound <= proved.objective <= searched.objective * (1 + 1e-9)


@BOTH
def test_a_range_for_some_dates_holds_on_those_dates(estimator):
    instance = shop()
    bins = instance.bins.assign(
        bin=pd.Timestamp("2024-01-01") + pd.to_timedelta(instance.bins.bin, "D")
    )
    period = {
        "valid_from": "2024-02-01",
        "valid_to": "2024-03-01",
        "lost_share_low": 0.65,
        "lost_share_high": 0.9,
    }
    result = fit(instance, bins, estimator=estimator, lost_share_periods=[period])
    february = result.market[result.market.bin.dt.month == 2]
    assert february.lost_sales.sum() / february.arrivals.sum() == pytest.approx(0.65, abs=1e-5)
    assert "from 2024-02-01 until 2024-03-01" in row(result).message


def test_a_win_loss_sample_becomes_wilsons_interval():
    # 81 of 263 at 95% is Newcombe's (1998) worked example.
    assert win_loss_range(182, 81, 0.95) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    found = row(fit(shop(), win_loss={"wins": 182, "losses": 81, "confidence": 0.95}))
    assert found.lost_share == pytest.approx(0.3662, abs=1e-4)


@BOTH
def test_door_counts_cap_arrivals(estimator):
    instance = shop()
    result = fit(
        instance, instance.bins.assign(door=1750), estimator=estimator, arrivals_ceiling="door"
    )
    assert result.market.arrivals.max() <= 1750
    assert arrival_rate(result) == pytest.approx(1750, rel=1e-4)
    assert "arrivals_ceiling (door) binds" in row(result).message


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (
            {"lost_share": 0.2, "win_loss": {"wins": 10, "losses": 90}},
            ["lost_share (0.2)", "win_loss"],
        ),
        ({"lost_share": 0.9, "arrivals_ceiling": "door"}, ["lost_share (0.9)", "arrivals_ceiling"]),
        (
            {
                "lost_share": [0, 0.3],
                "lost_share_periods": [{"valid_to": 60, "lost_share_low": 0.8}],
            },
            ["lost_share (0 to 0.3)", "until 60"],
        ),
        ({"arrivals_ceiling": "price_sum"}, ["arrivals_ceiling", "sales"]),
        ({"bounds": {"intercept": [0, 1], "intercept[p1]": [2, 3]}}, ["intercept[p1]"]),
    ],
)
def test_contradictions_are_named(options, named):
    instance = shop()
    found = row(fit(instance, instance.bins.assign(door=2500, price_sum=9), **options))
    assert found.status == "skipped"
    assert all(name in found.message for name in [*named, "contradict"]), found.message


@BOTH
def test_bounds_hold_in_the_users_units(estimator):
    bounds = {"price": [-0.5, 0], "intercept[p2]": [0.9, None], "arrival.intercept": [None, 7.4]}
    result = fit(shop(), estimator=estimator, bounds=bounds)
    assert estimate(result, "price") == pytest.approx(-0.5)
    assert estimate(result, "intercept", "p2") >= 0.9 - 1e-9
    assert estimate(result, "intercept", part="arrival") <= 7.4 + 1e-9
    assert "The bounds on price" in row(result).message


@BOTH
def test_a_prior_pulls_in_proportion_to_its_strength(estimator):
    def slope(strength):
        priors = {"price": {"value": -0.3, "strength": strength}}
        return estimate(fit(shop(), estimator=estimator, priors=priors), "price")

    assert slope(1e-6) == pytest.approx(-0.8, abs=0.02)
    assert slope(1e-6) < slope(1e3) < slope(1e9) == pytest.approx(-0.3, abs=1e-3)


def test_penalties_are_added_to_the_objective_as_documented():
    instance = shop(extra=1, slopes=[0.3])
    result = fit(
        instance, l1_penalty=2, l2_penalty=3, priors={"price": {"value": -1, "strength": 4}}
    )
    price, x0 = estimate(result, "price"), estimate(result, "x0")
    plain = fit(instance, estimator="lm", bounds={"price": [price, price], "x0": [x0, x0]})
    penalty = 2 * (abs(price) + abs(x0)) + 3 * (price**2 + x0**2) + 4 * (price + 1) ** 2
    assert row(result).objective == pytest.approx(row(plain).objective + penalty, rel=1e-4)


@BOTH
def test_zero_weight_leaves_bins_out(estimator):
    instance = shop()
    spoilt = instance.bins.assign(weight=1.0 * (instance.bins.bin >= 30))
    spoilt.loc[spoilt.bin < 30, "sales"] = 500
    weighted, cut = (
        fit(instance, bins, estimator=estimator) for bins in (spoilt, spoilt.query("bin >= 30"))
    )
    assert list(weighted.parameters.estimate) == pytest.approx(cut.parameters.estimate, rel=1e-3)


def test_iterated_weights_help_where_products_differ_in_size():
    def error(reweight):
        fits = (
            fit(paper.binary(seed, 100), estimator="lm", loss="l2", reweight=reweight)
            for seed in range(25)
        )
        return np.mean([abs(estimate(result, "price") + 0.03) for result in fits])

    assert error(2) < 0.85 * error(0)


@pytest.mark.parametrize(("estimator", "penalty"), [("lm", 60), ("poisson", 1000)])
def test_lasso_zeroes_noise_and_ridge_only_shrinks(estimator, penalty):
    instance = shop(extra=6, slopes=[0.4])
    lasso, ridge = (
        fit(instance, estimator=estimator, **{name: penalty})
        for name in ("l1_penalty", "l2_penalty")
    )
    assert [estimate(lasso, f"x{index}") == 0 for index in range(6)] == [False] + [True] * 5
    assert all(estimate(ridge, f"x{index}") != 0 for index in range(6))
    assert estimate(fit(instance, estimator=estimator), "price") < estimate(ridge, "price") < 0


def test_standardize_frees_a_penalty_of_units():
    instance = shop()
    cents = instance.bins.assign(price=100 * instance.bins.price)
    first, second = (fit(instance, bins, l2_penalty=20, standardize=True) for bins in (None, cents))
    assert 100 * estimate(second, "price") == pytest.approx(estimate(first, "price"), rel=1e-5)
    assert (
        100 * estimate(fit(instance, cents, l2_penalty=20), "price")
        < estimate(first, "price") - 0.01
    )


def test_lasso_among_a_thousand_features_warns_of_its_bias_and_refit_removes_it():
    instance = paper.large(1, 1, 1000, 300, n_active=20)
    shrunk, refitted = (fit(instance, l1_penalty=2, refit=refit) for refit in (False, True))
    assert "Set refit: true" in row(shrunk).message
    chosen = refitted.parameters.query("estimate != 0 and term != 'intercept'").term
    assert set(chosen) == {f"x{index}" for index in range(20)}
    assert arrival_rate(refitted) == pytest.approx(1000, rel=0.1)


def test_a_penalty_chosen_on_held_out_sales_forecasts_better_than_none():
    errors = {0: 0.0, "auto": 0.0}
    for seed in range(3):
        instance = shop(seed, arrivals=150, n_bins=130, extra=40, slopes=[0.4])
        past, future = instance.bins.query("bin < 30"), instance.bins.query("bin >= 30")
        for penalty in errors:
            result = fit(instance, past, estimator="poisson", l1_penalty=penalty)
            errors[penalty] += (result.predict(future).expected_sales - future.sales).abs().sum()
    assert "predicted the last 6 bins best" in row(result).message
    assert errors["auto"] < 0.93 * errors[0]


@BOTH
def test_best_subset_finds_three_of_twelve_as_enumeration_does(estimator):
    instance = shop(n_bins=40, extra=11, slopes=[0, 0.15, 0, 0, -0.1])
    result = fit(instance, estimator=estimator, max_features=3)
    assert set(result.parameters.query("estimate != 0").term) == {"intercept", "price", "x1", "x4"}
    subsets = list(combinations(instance.options["features"], 3))
    bins = pd.concat([instance.bins.assign(group_id=str(index)) for index in range(len(subsets))])
    by_group = {str(index): {"features": subset} for index, subset in enumerate(subsets)}
    every = fit(instance, bins, estimator=estimator, group_options=by_group, workers=1)
    assert row(result).objective == pytest.approx(every.fits.objective.min(), rel=1e-5)


def test_a_group_overrides_options():
    bins = pd.concat([shop().bins.assign(group_id=name) for name in "ab"])
    own = {"b": {"estimator": "poisson", "lost_share": 0.3}}
    fits = lmsql.fit(bins, features=["price"], solver="search", group_options=own).fits
    assert list(fits.estimator) == ["lm", "poisson"]
    assert list(fits.lost_share) == pytest.approx([shop().lost_share, 0.3], abs=0.03)


def test_a_known_share_and_door_counts_hold_together():
    instance = shop(shock=0.1)
    options = {"estimator": "poisson", "lost_share": 0.35, "arrivals_ceiling": "door"}
    result = fit(instance, instance.bins.assign(door=2150), **options)
    assert result.market.arrivals.max() == pytest.approx(2150)
    assert row(result).lost_share == pytest.approx(0.35, abs=1e-5)
