"""Scenarios and the what-if macros give one answer, and mark what the history cannot support."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, day, offers, totals

DAYS = np.arange(120)
EVERY = {"wide", "narrow", "small"}
# Scenario: the new prices, what is removed, and the products to mark.
CHANGES = {
    "modest": ({"wide": 3.5}, [], set()),
    "dearer": ({"wide": 6.0}, [], set()),
    "unchanged": ({"narrow": 8.0}, [], set()),
    "never so cheap": ({"narrow": 7.0}, [], {"narrow"}),
    "never so dear": ({"wide": 7.0}, [], {"wide"}),
    "giveaway": ({"wide": 0.3}, [], EVERY),
    "rival's cut": ({"rival": 3.0}, [], set()),
    "rival's giveaway": ({"rival": 1.0}, [], EVERY),
    "rival shuts": ({}, ["rival"], EVERY),
    "dropped": ({"narrow": 4.0}, ["narrow"], set()),
    "all at once": ({"small": 3.0, "rival": 6.0}, ["wide", "narrow"], set()),
}


@pytest.fixture(scope="module", params=["model", "boosted"])
def shop(request, tmp_path_factory):
    """Logit shoppers, with every slope -2. On the third day ahead, `wide` is given away."""
    random = np.random.default_rng(0)
    prices = {
        name: random.choice([3.0, 4.0, 5.0, 6.0], len(DAYS)) for name in ("wide", "small", "rival")
    }
    prices["narrow"] = random.choice([7.999, 8.0], len(DAYS))
    pulls = {name: (0.3 if name == "small" else 3) * prices[name] ** -2 for name in prices}
    per_pull = 20_000 / (1 + sum(pulls.values()))
    lines = [
        totals("g", name, DAYS, random.poisson(per_pull * pulls[name]), prices[name])
        for name in sorted(EVERY)
    ]
    planned = [
        (name, day(120), product, new.get(product), product not in removed)
        for name, (new, removed, _) in CHANGES.items()
        for product in sorted({*new, *removed})
    ]
    planned.append(("baseline", day(122), "wide", 0.3, True))
    columns = ["scenario", "valid_from", "product_id", "price", "available"]
    return build(
        tmp_path_factory.mktemp("shop"),
        "+lm_forecast +lm_forecast_method +lm_what_if_basis",
        transactions=pd.concat(lines),
        offers=offers(("g", "small", 121.5, 122, False, None)),
        competitors=pd.DataFrame(
            {"valid_from": day(DAYS), "competitor_id": "rival", "price": prices["rival"]}
        ),
        scenarios=pd.DataFrame(planned, columns=columns),
        bin="day",
        estimator="poisson",
        horizon=3,
        backtest_bins=0,
        forecaster=request.param,
    )


def what_if(shop, prices, removed=()):
    call = (
        "marts.lm_what_if('g', prices := map(?::varchar[], ?::double[]), removed := ?::varchar[])"
    )
    return shop.frame(f"from {call}", list(prices), list(prices.values()), list(removed))


def scenario(shop, name):
    return shop.frame("from marts.lm_forecast where scenario = ? order by bin, product_id", name)


def marked(rows, on):
    assert set(rows.product_id) == EVERY
    return set(rows.product_id[rows.is_extrapolated & (rows.bin == day(on))])


def test_the_forecaster_that_was_asked_for_runs(shop, request):
    asked = request.node.callspec.params["shop"]
    assert shop.value("select forecaster from marts.lm_forecast_method") == asked


def test_no_change_gives_the_baseline(shop):
    np.testing.assert_allclose(
        what_if(shop, {}).expected_sales, scenario(shop, "baseline").expected_sales
    )


@pytest.mark.parametrize("name", CHANGES)
def test_a_what_if_equals_its_scenario_and_is_marked_like_it(shop, name):
    prices, removed, to_mark = CHANGES[name]
    # A scenario's price also puts its product on the shelf, so the day with a gap is left out.
    answer, planned = (
        rows[(rows.bin != day(121)) | ("small" not in prices)]
        for rows in (what_if(shop, prices, removed), scenario(shop, name))
    )
    np.testing.assert_allclose(answer.expected_sales, planned.expected_sales)
    assert marked(answer, 120) == marked(planned, 120) == to_mark


def test_a_dearer_product_never_sells_more(shop):
    ladder = [what_if(shop, {"wide": price}) for price in (0.1, 1, 2.9, 3, 4, 5, 6, 9, 50)]
    own = np.array([rows.expected_sales[rows.product_id == "wide"] for rows in ladder])
    assert (np.diff(own, axis=0) <= 1e-9).all() and (own[-1] < own[0] / 10).all()


def test_the_elasticities_are_the_logits(shop):
    """Own: -2 (1 - share). Cross: 2 × the other's share. Wide's is 0.092 at the baseline's prices.
    The rival's slope is one for the whole history, in which its share was 0.12."""
    pairs = shop.frame("from marts.lm_elasticities").set_index(
        ["product_id", "price_of_product_id"]
    )
    assert pairs.elasticity["wide", "wide"] == pytest.approx(-1.76, abs=0.05)
    assert pairs.elasticity["small", "small"] == pytest.approx(-1.97, abs=0.05)
    assert pairs.elasticity["narrow", "wide"] == pytest.approx(0.184, abs=0.04)
    assert pairs.diversion_ratio["narrow", "wide"] == pytest.approx(0.036 / 0.908, rel=0.15)
    assert pairs.elasticity["narrow", "rival"] == pytest.approx(0.24, abs=0.04)
    # Its price hardly moved, so its slope is its peers', and is said to be in doubt.
    assert pairs.std_error["narrow", "narrow"] > 10 * pairs.std_error["wide", "wide"]


def test_a_dropped_products_customers_go_to_their_second_choices(shop):
    rows = what_if(shop, {}, ["narrow"]).query("bin == @day(120)").set_index("product_id")
    shares = shop.frame("from marts.lm_substitution where product_id = 'narrow'").dropna()
    gains = (rows.expected_sales - rows.baseline_sales)[shares.to_product_id]
    np.testing.assert_allclose(gains, shares.share * rows.baseline_sales["narrow"])
    assert len(gains) == 2


def test_a_marked_baseline_marks_what_is_derived_from_it(shop):
    assert marked(what_if(shop, {}, ["wide"]), 122) == {"narrow", "small"}


@pytest.mark.parametrize("seed", range(6))
def test_no_price_rise_adds_units_in_any_bin(shop, seed):
    """One day has a shelf that is half empty, and one a giveaway."""
    random = np.random.default_rng(seed)
    names = random.permutation(sorted(EVERY)).tolist()
    raised, removed = names[: 1 + seed % 3], names[1 + seed % 3 :][: seed % 2]
    prices = {name: 8 * random.choice([1.01, 2, 1e4]) for name in raised}
    before, after = (
        what_if(shop, each, removed).groupby("bin").expected_sales.sum() for each in ({}, prices)
    )
    assert (after < before).all()


def test_the_elasticities_are_the_slopes_of_the_what_if(shop):
    rows = what_if(shop, {}).query("bin == @day(120)").set_index("product_id")
    dearer = what_if(shop, {"wide": 1.001 * rows.price["wide"]}).query("bin == @day(120)")
    change = dearer.set_index("product_id").expected_sales - rows.expected_sales
    pairs = shop.frame("from marts.lm_elasticities where price_of_product_id = 'wide'")
    pairs, others = pairs.set_index("product_id").sort_index(), ["narrow", "small"]
    np.testing.assert_allclose(1000 * change / rows.expected_sales, pairs.elasticity, rtol=0.05)
    np.testing.assert_allclose(
        change[others] / -change["wide"], pairs.diversion_ratio[others], 1e-3
    )
