"""Awkward data gets a right answer or a clear row, and the rest of the build goes on."""

import json

import numpy as np
import pandas as pd
import pytest

from lmsql.errors import LmsqlError
from tests.models.building import build, day, offers, simulated, totals

NASTY = """O'Brien"; drop table x; -- {{ 1/0 }} {% if %} <script>=1+1\\"""
FEATURE = """on "sale"; {{ it's }}"""
SCALES = {"as given": (1, 1), "fractions": (0.125, 1), "millions": (1, 1e6), NASTY: (1, 1)}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    design = {"groups": 1, "weeks": 52, "grain": "day", "arrivals": 400, "rival": False}
    files = simulated(tmp_path_factory.mktemp("files"), **design)
    files["transactions"] = files["transactions"].astype({"sold_at": "datetime64[us]"})
    return files


@pytest.fixture(scope="module")
def shop(tmp_path_factory, files):
    base, shelves = files["transactions"], files["offers"]
    base = base.assign(
        **{FEATURE: (base.sold_at.dt.month % 2 == base.product_id.str.len() % 2) * 1.0}
    )
    week = (base.sold_at - base.sold_at.min()).dt.days // 7
    flawed = base[FEATURE].mask(week == 3).mask(week == 5, np.inf)
    sales = [
        *(
            base.assign(group_id=name, quantity=base.quantity * units, price=base.price * money)
            for name, (units, money) in SCALES.items()
        ),
        base.assign(group_id="halves"),
        base[week == 0].assign(group_id="one bin"),
        base[week < 20].assign(group_id="contradiction"),
        base[base.product_id == "Decaf"].assign(group_id="one product", product_id=NASTY),
        base[week != 20].assign(group_id="silent bin"),
        pd.concat([base, base]).assign(group_id="doubled"),
        base.assign(group_id="bad feature", **{FEATURE: flawed}),
        base.assign(group_id="no price", price=np.nan),
        base.assign(group_id="one unpriced", price=base.price.mask(base.product_id == "Decaf")),
        base.assign(group_id="constant", price=2.0, quantity=50, **{FEATURE: 0.0}).query(
            "product_id == 'Decaf'"
        ),
        base.head(3).assign(group_id="only returns", quantity=-2),
        base.head(4).assign(group_id="as given", quantity=0),
    ]
    known = [
        shelves.assign(group_id=name, price=shelves.price * money)
        for name, (_, money) in SCALES.items()
    ]
    known.append(shelves.assign(group_id="halves"))
    known.append(shelves.head(1).assign(group_id="only offers"))
    return build(
        tmp_path_factory.mktemp("shop"),
        select=None,
        transactions=pd.concat(sales),
        offers=pd.concat(known),
        features=["price", FEATURE],
        arrival_features="seasonality",
        group_options={
            NASTY: {"zero_sales": "half"},
            "halves": {"zero_sales": "half"},
            "contradiction": {"lost_share": 0.2},
        },
        market_share=pd.DataFrame(
            {"group_id": ["contradiction"], "lost_share_low": 0.7, "lost_share_high": 0.8}
        ),
        solver="search",
        backtest_bins=4,
    )


@pytest.fixture(scope="module")
def fits(shop):
    return shop.frame("from marts.lm_fits").set_index("group_id")


@pytest.mark.parametrize("group", SCALES)
def test_units_and_names_do_not_change_the_answer(fits, files, group):
    plain = "halves" if group == NASTY else "as given"  # the one with the same options
    assert fits.lost_share[group] == pytest.approx(fits.lost_share[plain], abs=0.01)
    lost = fits.stockout_lost_sales[group] / SCALES[group][0]
    assert lost == pytest.approx(files["truth"].stockout_lost_sales[0], rel=0.15)


def test_text_stays_text(shop, fits):
    assert fits.zero_sales[NASTY] == "half"
    assert FEATURE in set(shop.frame("from marts.lm_parameters").term)
    assert NASTY in set(shop.frame("from marts.lm_forecast").product_id)
    assert len(shop.frame("from marts.lm_what_if(?)", NASTY)) == 4 * 8


@pytest.mark.parametrize("group", ["contradiction", "only returns", "only offers"])
def test_a_group_that_cannot_be_fitted_says_why(fits, group):
    assert fits.status[group] != "ok" and len(fits.message[group]) > 20


def test_a_group_that_was_not_fitted_keeps_its_sales(shop, files):
    market = shop.frame("from marts.lm_market where group_id = 'contradiction'")
    assert (
        market.sales.sum() == files["transactions"].query("sold_at < '2023-05-22'").quantity.sum()
    )
    assert market.arrivals.isna().all()


def test_one_bin_cannot_tell_the_market(fits):
    assert (fits.n_bins["one bin"], fits.identification["one bin"]) == (1, "unidentified")


@pytest.mark.parametrize("group", ["silent bin", "doubled", "bad feature"])
def test_flaws_that_leave_the_answer_alone(fits, files, group):
    assert fits.lost_share[group] == pytest.approx(files["truth"].lost_share[0], abs=0.08)


def test_one_product_is_fitted(fits):
    assert (fits.status["one product"], fits.n_products["one product"]) == ("ok", 1)


def test_duplicate_rows_are_added_and_reported(shop, fits, files):
    assert fits.sales["doubled"] == 2 * fits.sales["as given"]
    assert shop.quality("bins")["repeated_sale"] == len(files["transactions"])


def test_rows_set_aside_and_values_filled_are_reported(shop):
    assert shop.quality("transactions").items() >= {"return": 3, "zero_quantity": 4}.items()
    assert shop.quality("transactions", "units")["return"] == -6
    assert shop.quality("bins").keys() >= {"bad_feature", "filled_feature", "closed_bin"}


def test_no_revenue_is_made_up(shop, fits):
    assert np.isnan(fits.stockout_lost_revenue["no price"])
    for table, column in [
        ("lm_forecast", "expected_revenue"),
        ("lm_demand", "stockout_lost_revenue"),
    ]:
        rows = shop.frame(f"from marts.{table} where group_id in ('no price', 'one unpriced')")
        is_unpriced = (rows.group_id == "no price") | (rows.product_id == "Decaf")
        assert (rows[column].isna() == is_unpriced).all()
    assert fits.stockout_lost_revenue["one unpriced"] == pytest.approx(rows[column].sum())


def test_an_unidentified_group_forecasts_but_adds_nothing_to_totals(shop, fits):
    assert fits.identification["constant"] == "unidentified"
    market = shop.frame("from marts.lm_market where group_id = 'constant'")
    assert (
        market[["expected_arrivals", "arrivals", "lost_sales", "lost_share"]].isna().all(axis=None)
    )
    assert market.sales.sum() == fits.sales["constant"]
    expected = shop.frame("from marts.lm_forecast where group_id = 'constant'").expected_sales
    assert expected.tolist() == pytest.approx([350] * 8, rel=0.02)


def test_a_source_with_no_price_and_no_group_builds_with_the_defaults(tmp_path):
    days = np.arange(140)
    sales = pd.concat(totals("", product, days, 20 + days % 3) for product in ("007", "7"))
    shop = build(
        tmp_path,
        None,
        transactions=sales.drop(columns=["price", "group_id"]),
        show_unidentified=True,
        solver="search",
    )
    options = json.loads(shop.value("select options from intermediate.int_fit_options"))
    assert options["features"] == [] and "bounds" not in options
    [fit] = shop.frame("from marts.lm_fits").itertuples()
    assert (fit.group_id, fit.status, fit.identification, fit.n_products) == (
        "all",
        "ok",
        "unidentified",
        2,
    )
    assert shop.frame("from marts.lm_market").arrivals.notna().all()
    forecast = shop.frame("from marts.lm_forecast")
    assert forecast.expected_sales.tolist() == pytest.approx([147] * 16, rel=0.02)
    assert forecast.expected_revenue.isna().all()


def test_an_empty_source_builds_empty_marts_and_says_so(tmp_path):
    shop = build(tmp_path, None, transactions=totals("g", "a", [0]).head(0))
    assert shop.quality("transactions") == {"empty": 0}
    assert shop.frame("from marts.lm_fits").empty and shop.frame("from marts.lm_demand").empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": ["colour"]}, 'No source has a column "colour"'),
        ({"features": ["weight"]}, "lmsql uses that name itself"),
        ({"features": ["price"]}, "neither transactions nor offers have one"),
    ],
)
def test_features_that_cannot_be_had_are_refused(tmp_path, settings, message):
    sources = {
        "transactions": totals("g", "a", [0], price=np.nan),
        "offers": offers(("g", "a", 0, 1, True, None)),
    }
    with pytest.raises(LmsqlError, match=message):
        build(tmp_path, "+int_fit_options", **sources, **settings)


def test_a_scenario_that_sets_a_calendar_feature_is_refused(tmp_path):
    calendar = pd.DataFrame({"date": day(range(30)), "heat": 1.0})
    scenarios = pd.DataFrame({"scenario": ["hot"], "product_id": "a", "heat": 9.0})
    sources = {"transactions": totals("g", "a", range(30)), "calendar": calendar}
    with pytest.raises(LmsqlError, match="cannot change a feature of the calendar"):
        build(tmp_path, "+stg_scenarios", scenarios=scenarios, arrival_features=["heat"], **sources)
