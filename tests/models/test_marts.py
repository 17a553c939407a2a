"""Whole builds of a simulated shop, held against its hidden truth."""

import json

import duckdb
import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, simulated

MONDAY_AFTER = pd.Timestamp("2024-12-30")
GROUP_OPTIONS = {
    "Ice cream": {"attraction": "mci", "features": ["price"]},
    "Soup": {"attraction": "linear", "features": ["price"]},
    "Coffee 2": {"features": [], "product_features": ["log_price"], "level_half_life": 0},
    "Ice cream 2": {"features": ["price", "shelf"]},
    "Soup 2": {"substitution": False, "features": []},
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("files"), groups=6, arrivals=100)


@pytest.fixture(scope="module")
def shop(tmp_path_factory, files):
    shelf = np.array(["eye level", "floor", "top"])[np.arange(len(files["offers"])) % 3]
    planned = pd.DataFrame(
        {
            "scenario": ["baseline", *["nothing left"] * 4, "typo", "rival's cut", "late cut"],
            "valid_from": MONDAY_AFTER + pd.to_timedelta([0] * 7 + [10], unit="D"),
            "valid_to": [MONDAY_AFTER + pd.Timedelta(days=3)] + [None] * 7,
            "group_id": ["Coffee"] * 7 + [None],
            "product_id": [
                "Espresso",
                "House blend",
                "Espresso",
                "Colombian",
                "Decaf",
                "Expresso",
                "Supermarket",
                "Vanilla",
            ],
            "available": [False] * 6 + [True] * 2,
            "price": [None] * 6 + [3.0, 1.0],
        }
    )
    given = files["scenarios"].astype({"valid_from": "datetime64[us]"})
    return build(
        tmp_path_factory.mktemp("shop"),
        select=None,
        transactions=files["transactions"],
        offers=files["offers"].assign(shelf=shelf),
        competitors=files["competitors"],
        calendar=files["calendar"],
        scenarios=pd.concat([given, planned]),
        market_share=pd.DataFrame(
            {"group_id": ["Coffee 2"], "lost_share_low": 0.7, "lost_share_high": 0.8}
        ),
        features=["price"],
        arrival_features=["auto", "holiday"],
        group_options=GROUP_OPTIONS,
        estimator="poisson",
        horizon=3,
        backtest_bins=0,
    )


def forecast(shop, scenario, group):
    sql = "from marts.lm_forecast where scenario = ? and group_id = ?"
    return shop.frame(sql, scenario, group).pivot(
        index="bin", columns="product_id", values="expected_sales"
    )


def test_the_rival_and_the_price_coefficient_are_recovered(shop, files):
    truth = files["truth"].set_index("group_id").loc["Coffee"]
    slope = shop.value(
        "select estimate from marts.lm_parameters where group_id = 'Coffee' and term = 'price'"
    )
    assert slope == pytest.approx(truth.price_coefficient, rel=0.15)
    lost = shop.value(
        "select sum(lost_sales) from marts.lm_competitors where competitor_id = 'Supermarket'"
    )
    assert lost == pytest.approx(truth.lost_to_competitors, rel=0.4)
    assert "Supermarket" not in set(shop.frame("from marts.lm_forecast").product_id)


def test_each_group_gets_its_own_options_and_what_is_known(shop):
    fits = shop.frame("from marts.lm_fits").set_index("group_id")
    assert set(fits.status) == {"ok"}
    assert fits.attraction[["Coffee", "Ice cream", "Soup"]].tolist() == ["mnl", "mci", "linear"]
    assert fits.lost_share["Coffee 2"] == pytest.approx(0.7, abs=0.005)
    terms = shop.frame("from marts.lm_parameters where group_id = 'Ice cream 2'").term
    assert terms.str.startswith("shelf=").sum() == 2
    profile = shop.frame("from marts.lm_size_profile")
    assert set(profile.group_id) == {"Soup 2"} and profile.share.sum() == pytest.approx(1)


def test_the_price_bound_follows_each_groups_price_term(shop):
    options = json.loads(shop.value("select options from intermediate.int_fit_options"))
    assert options["bounds"] == {"price": [None, 0]}
    assert options["arrival_features"] == ["season_sin", "season_cos", "holiday"]
    assert options["group_options"]["Coffee 2"]["bounds"] == {"log_price": [None, 0]}
    assert options["group_options"]["Soup 2"]["bounds"] is None


def test_scenarios(shop):
    baseline = forecast(shop, "baseline", "Coffee")
    assert baseline.shape == (3, 4) and baseline.index[0] == MONDAY_AFTER
    assert baseline.Espresso.iloc[0] < 0.75 * baseline.Espresso.iloc[1]
    change = (forecast(shop, "price cut", "Coffee") / baseline).iloc[1]
    assert change["House blend"] > 1.2 and (change.drop("House blend") < 1).all()
    assert (forecast(shop, "rival's cut", "Coffee") < baseline).all(axis=None)
    assert (forecast(shop, "nothing left", "Coffee") == 0).all(axis=None)
    pd.testing.assert_frame_equal(
        forecast(shop, "price cut", "Soup"), forecast(shop, "baseline", "Soup")
    )


def test_a_scenario_may_start_within_a_bin_and_name_no_group(shop):
    for group in ("Ice cream", "Ice cream 2"):
        sql = """select price from marts.lm_forecast
                 where scenario = 'late cut' and group_id = ? and product_id = 'Vanilla'
                 order by bin"""
        before, during, after = shop.frame(sql, group).price
        assert before > during > after == 1


def test_a_scenario_with_an_unknown_product_is_reported(shop):
    assert shop.quality("scenarios") == {"used": 9, "unknown_product": 1}


def test_the_short_what_ifs_equal_the_scenarios(shop, files):
    price = files["scenarios"].price[0]
    for scenario, call in [
        ("price cut", f"lm_what_if_price('Coffee', 'House blend', {price})"),
        ("smaller range", "lm_what_if_removed('Coffee', 'Decaf')"),
    ]:
        answer = shop.frame(f"from marts.{call}").expected_sales
        np.testing.assert_allclose(answer, forecast(shop, scenario, "Coffee").to_numpy().ravel())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("lm_what_if('Tea')", "no group Tea"),
        ("lm_what_if_removed('Coffee', 'Tea')", "no product Tea"),
        ("lm_what_if_price('Coffee', 'Decaf', -1)", "must be above zero"),
        ("lm_what_if_price('Soup 2', 'Tomato', 1)", "No price effect"),
    ],
)
def test_a_what_if_that_cannot_be_answered_says_so(shop, call, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        shop.frame(f"select sum(expected_sales) from marts.{call}")


def test_every_mart_and_column_has_a_comment(shop):
    for kind in ("tables", "columns"):
        comments = shop.frame(f"select * from duckdb_{kind}() where schema_name = 'marts'")
        assert len(comments) >= 13 and comments[comments.comment.isna()].empty
