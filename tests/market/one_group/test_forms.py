"""Each demand form, competitors and size profiles recover their own simulated parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime, minimize

import lmsql
from lmsql.simulate import paper
from lmsql.simulate.choices import draw
from tests.market.one_group.shops import arrival_rate, estimate, fit, row, shop


def simulate(form, seed, arrivals):
    random = np.random.default_rng(seed)
    price, driver = random.uniform(1, 5, (3, 120)), random.uniform(1, 3, 120)
    base = np.array([[1.5], [1.0], [2.0]])
    attraction, rate = np.exp(base - 0.8 * price), arrivals
    options, truth = {"features": ["price"]}, {("price", "choice"): -0.8}
    if form == "mci":
        attraction, truth = np.exp(base) * price**-2.0, {("price", "choice"): -2.0}
        options["attraction"] = "mci"
    elif form == "linear attraction":
        attraction, truth = 0.8 + 0.2 * base - 0.19 * price, {("price", "choice"): -0.19}
        options["attraction"] = "linear"
    else:
        rate, slope = {
            "linear": (arrivals * (1 + 0.5 * driver), 0.5 * arrivals),
            "power": (arrivals * driver**0.7, 0.7),
            "exponential": (arrivals * np.exp(0.4 * driver), 0.4),
        }[form]
        options |= {"market_size": form, "arrival_features": ["driver"]}
        truth["driver", "arrival"] = slope
    return draw(random, attraction, rate, {"price": price, "driver": driver}, options), truth


@pytest.mark.parametrize("estimator", ["lm", "poisson"])
@pytest.mark.parametrize("form", ["mci", "linear attraction", "linear", "power", "exponential"])
def test_a_form_recovers_itself_more_closely_as_arrivals_grow(form, estimator):
    def error(seed, arrivals):
        instance, truth = simulate(form, seed, arrivals)
        result = fit(instance, estimator=estimator)
        ratios = [
            estimate(result, term, part=part) / value for (term, part), value in truth.items()
        ]
        ratios.append(arrival_rate(result) / instance.truth.arrival_rate.mean())
        return np.abs(np.array(ratios) - 1).max()

    few, many = (np.median([error(seed, arrivals) for seed in range(5)]) for arrivals in (1e3, 1e6))
    assert many < 0.01
    assert many < few / 5


@pytest.mark.parametrize("form", ["mci", "linear attraction", "linear", "power"])
def test_a_form_fits_its_own_data_better_than_the_default_form(form):
    instance, _ = simulate(form, 0, 1e6)
    default = fit(instance, attraction="mnl", market_size="exponential")
    assert row(fit(instance)).objective < 0.7 * row(default).objective


def test_life_cycle_arrivals():
    result = fit(paper.life_cycle(0, 3))
    assert estimate(result, "cycle_done", part="arrival") == pytest.approx(2, rel=0.05)
    assert estimate(result, "cycle_left", part="arrival") == pytest.approx(6, rel=0.05)


def test_mci_names_a_value_with_no_logarithm():
    instance, _ = simulate("mci", 0, 1000)
    instance.bins.loc[4, "price"] = -1
    assert "'p2' in bin 1 needs a price above zero" in row(fit(instance)).message


@pytest.mark.parametrize("estimator", ["lm", "poisson"])
def test_a_rivals_hidden_sales_are_recovered(estimator):
    instance = paper.duopoly(0, arrivals=200_000)
    result = fit(instance, estimator=estimator)
    assert estimate(result, "price", "rival") == pytest.approx(-0.02, rel=0.05)
    assert result.market.lost_to_competitors.sum() == pytest.approx(
        instance.truth.rival_sales.sum(), rel=0.04
    )
    assert set(result.demand.product_id) == {"ours"}


def test_two_rivals_that_come_and_go_each_get_their_part():
    random = np.random.default_rng(0)
    price, available = random.uniform(1, 5, (4, 200)), random.uniform(size=(4, 200)) < 0.8
    attraction = np.exp(np.array([[1.5], [1.0], [2.0], [0.5]]) - 0.8 * price)
    options = {"features": ["price"]}
    instance = draw(
        random,
        attraction,
        50_000,
        {"price": price},
        options,
        available=available,
        rivals=["p3", "p4"],
    )
    result = fit(instance)
    truth = 50_000 * (attraction * available / (1 + (attraction * available).sum(axis=0))).sum(
        axis=1
    )
    by_rival = result.competitors.groupby("competitor_id").lost_sales.sum()
    assert list(by_rival) == pytest.approx(truth[2:], rel=0.05)
    market = result.market
    assert list(market.lost_to_no_purchase + market.lost_to_competitors) == pytest.approx(
        market.lost_sales
    )
    assert market.lost_to_competitors.sum() == pytest.approx(by_rival.sum())


def test_a_rival_that_never_changes_gets_no_made_up_share():
    instance = shop()
    rival = instance.bins.query("product_id == 'p1'").assign(
        product_id="r", price=3.0, sales=np.nan
    )
    bins = pd.concat([instance.bins.assign(is_competitor=False), rival.assign(is_competitor=True)])
    result = fit(instance, bins)
    assert result.market.lost_to_competitors.isna().all()
    assert set(result.competitors.identification) == {"unidentified"}
    assert row(result).lost_share == pytest.approx(instance.lost_share, abs=0.03)


@pytest.mark.parametrize("options", [{"estimator": "poisson"}, {"solver": "search"}, {}])
def test_size_profile_sees_through_stockouts(options):
    random = np.random.default_rng(0)
    shares, season = np.array([0.1, 0.35, 0.4, 0.15]), np.linspace(0, 1, 60)
    available = season < np.array([[1.1], [0.5], [0.35], [0.9]])
    demand = random.poisson(np.outer(shares, 600 * np.exp(-season)))
    bins = pd.DataFrame(
        {
            "bin": np.tile(range(60), 4),
            "product_id": np.repeat(["1 S", "2 M", "3 L", "4 XL"], 60),
            "sales": (demand * available).ravel(),
            "available": available.ravel(),
            "season": np.tile(season, 4),
        }
    )
    result = lmsql.fit(bins, substitution=False, arrival_features=["season"], **options)
    assert list(result.size_profile.share) == pytest.approx(shares, abs=0.01)
    assert np.abs(result.size_profile.sales_share - shares).max() > 0.05
    assert row(result).stockout_lost_sales == pytest.approx(demand[~available].sum(), rel=0.05)
    assert (
        row(result).lost_share_low
        < demand[~available].sum() / demand.sum()
        < row(result).lost_share_high
    )
    assert result.demand.recaptured_sales.max() < 1e-9
    assert result.parameters.std_error.max() < 0.1


def test_free_market_size_has_a_conditional_logits_slopes():
    instance = shop(arrivals=300, in_stock=0.8, shock=0.5)
    bins = instance.bins.query("available")

    def loss(x):
        utility = bins.product_id.map({"p1": 0, "p2": x[1], "p3": x[2]}) + x[0] * bins.price
        return -(
            bins.sales * (utility - np.log(np.exp(utility).groupby(bins.bin).transform("sum")))
        ).sum()

    logit = minimize(loss, [0, 0, 0], method="BFGS")
    information = approx_fprime(logit.x, lambda x: approx_fprime(x, loss, 1e-4), 1e-4)
    for known in (0.2, 0.9):
        result = fit(instance, market_size="free", lost_share=known)
        assert estimate(result, "price") == pytest.approx(logit.x[0], rel=1e-4)
        assert row(result).lost_share == pytest.approx(known, abs=1e-6)
        error = estimate(result, "price", column="std_error")
        assert error == pytest.approx(np.sqrt(np.linalg.inv(information)[0, 0]), rel=0.1)


def test_categories_get_one_coefficient_for_each_level_but_the_first():
    random = np.random.default_rng(0)
    price, shelf = random.uniform(1, 5, (3, 90)), random.integers(0, 3, (3, 90))
    attraction = np.exp(1.5 - 0.8 * price + np.array([0, 0.5, -0.3])[shelf])
    weekend = np.arange(90) % 7 > 4
    columns = {
        "price": price,
        "shelf": np.array(["aisle", "end", "low"])[shelf],
        "day": np.where(weekend, "weekend", "weekday"),
    }
    options = {"features": ["price", "shelf"], "arrival_features": ["day"]}
    result = fit(draw(random, attraction, 20_000 * 2.0**weekend, columns, options))
    assert row(result).message == ""
    assert estimate(result, "shelf=end") == pytest.approx(0.5, abs=0.02)
    assert estimate(result, "shelf=low") == pytest.approx(-0.3, abs=0.02)
    assert estimate(result, "day=weekend", part="arrival") == pytest.approx(np.log(2), abs=0.02)
