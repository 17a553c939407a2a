"""Orders, alerts, range and prices, on shops small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

from lmsql.errors import LmsqlError
from tests.models.building import build, day, totals

MARTS = "+lm_orders +lm_alerts +lm_range +lm_prices +lm_what_if_basis +lm_forecast"
DAYS = 7 * 30 + 3
"""The sales end on a Wednesday night, in the middle of a weekly bin."""
WEEK = np.array([1, 1, 1, 1, 1, 2, 0]) * 1.0
"""Saturdays are twice as busy, and Sundays closed."""
PRICES = np.tile([3.0, 2.4, 3.6, 2.7, 3.3, 2.4], 6).repeat(7)[:DAYS]
OTHER_PRICES = np.tile([2.4, 3.3, 3.0, 3.6, 2.4, 2.7, 3.0], 5).repeat(7)[:DAYS]
ODD = "it's {} 100%"


def shop():
    random, days = np.random.default_rng(0), np.arange(DAYS)

    def sold(group, product, rate, price=2.0, display=0.0):
        quantity = random.poisson(rate * WEEK[days % 7])
        return totals(group, product, days, quantity, price, display=display)

    promoted = days // 7 % 5 == 2
    rows = pd.concat(
        [
            *(sold("stock", name, 20) for name in ("fresh", "stale", "ancient", "packed", "late")),
            sold("stock", ODD, 20),
            sold("stock", "weighed", 20).eval("quantity = quantity * 0.013"),
            sold("alerts", "fine", 60),
            sold("alerts", "low", 20),
            sold("alerts", "empty", 20 * (days < DAYS - 3), price=5.0),
            sold("alerts", "phantom", 20 * (days < DAYS - 6)),
            sold("alerts", "forgotten", 10 * (days < DAYS - 70)),
            sold("alerts", "retired", 10 * (days < DAYS - 70)),
            sold("alerts", "often out", 30 * ~np.isin(DAYS - days, [5, 13, 15, 21])),
            sold("prices", "cheap", 80 * (PRICES / 3) ** -1.2, PRICES),
            sold("prices", "dear", 80 * (OTHER_PRICES / 3) ** -3, OTHER_PRICES),
            sold("prices", "fixed", 30),
            sold("prices", "displayed", 30 + 60 * promoted, 2 - 0.5 * promoted, 1.0 * promoted),
            sold("prices", "uncosted", 30),
            sold("delivered", "refilled", 20 * (days < DAYS - 3)),
            sold("delivered", "other", 20),
            *(sold(f"store {number}", "other", 20) for number in range(4)),
            *(sold(f"store {number}", "70", 20 * (days < DAYS - 60)) for number in range(3)),
            sold("store 3", "70", 20 * (days < DAYS - 4)),
            sold("unpriced", "plain", 20, price=np.nan),
            *(sold("wide", f"top {number}", 30) for number in range(6)),
            sold("wide", "rare a", 6),
            sold("wide", "rare b", 2 * (days < DAYS - 1)),
        ]
    )
    return rows[rows["quantity"] > 0]


def count(product, on_hand, days_ago=0, on_order=0):
    return product, day(DAYS - days_ago), float(on_hand), float(on_order)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    counts = [
        count("fresh", 50, on_order=30),
        count("stale", 100, days_ago=3),
        count("ancient", 100, days_ago=60),
        count("packed", 41),
        count("weighed", 0.4),
        count("fine", 1e20),
        count("low", 5),
        count("empty", 0),
        *(count("phantom", 400 + 20 * (ago > 6), days_ago=ago) for ago in range(8)),
        count("forgotten", 12),
        count("refilled", 0, days_ago=1),
        count("refilled", 90),
        count("rare a", 3),
        count("rare b", 0, days_ago=0.1),
    ]
    products = [
        {"product_id": "packed", "pack_size": 24, "cost": 1.5},
        {"product_id": "late", "lead_time_days": 31.5},
        {"product_id": "top 0", "lead_time_days": 1e12},
        {"product_id": "low", "name": "Low-fat milk"},
        *({"product_id": name, "cost": 1.0} for name in ("dear", "fixed", "displayed")),
        {"product_id": "cheap", "cost": 2.0},
    ]
    return build(
        tmp_path_factory.mktemp("decisions"),
        MARTS,
        transactions=shop(),
        stock=pd.DataFrame(counts, columns=["product_id", "counted_at", "on_hand", "on_order"]),
        products=pd.DataFrame(products),
        features=["log_price", "display"],
        horizon=4,
        min_product_share=0.04,
        currency="eur",
        backtest_bins=0,
    )


@pytest.fixture(scope="module")
def orders(built):
    return built.frame("from marts.lm_orders").set_index("product_id").fillna({"caveat": ""})


@pytest.fixture(scope="module")
def prices(built):
    return built.frame("from marts.lm_prices").set_index("product_id")


def test_demand_is_the_forecast_over_the_days_that_the_order_must_last(built, orders):
    weeks = built.frame("from marts.lm_forecast where product_id = 'fresh' order by bin")[
        "usual_promotions_sales"
    ]
    # Thursday to Sunday are 4 of a week's 7 parts of trade, and Monday to Friday 5.
    assert orders.loc["fresh", "expected_demand"] == pytest.approx(weeks[0] * 9 / 7, 0.01)
    assert orders.loc["fresh", "expected_demand"] == pytest.approx(180, 0.05)
    assert 180 + 1.2 * 180**0.5 < orders.loc["fresh", "order_up_to"] < 180 + 4 * 180**0.5


def test_a_lead_time_beyond_the_horizon_is_forecast_too(built, orders):
    late = orders.loc["late"]
    week = built.value(
        "select avg(usual_promotions_sales) from marts.lm_forecast where product_id = 'late'"
    )
    # It would arrive on a closed Sunday, so the days are five weeks, and Thursday to Saturday.
    assert late["expected_demand"] == pytest.approx(week * (5 + 4 / 7), 0.01)
    assert late["lead_time_days"] == 32 and late["days_beyond_forecast"] == 0
    assert "its last week is repeated" in orders.loc["top 0", "caveat"]


def test_stock_that_lasts_until_the_delivery_comes_off_the_level_in_whole_packs(orders):
    fresh, packed, weighed = (orders.loc[name] for name in ("fresh", "packed", "weighed"))
    assert fresh["order_quantity"] == pytest.approx(fresh["order_up_to"] - 80, abs=3)
    assert fresh["days_of_cover"] == pytest.approx(2.5, 0.05) and fresh["caveat"] == ""
    assert packed["order_quantity"] % 24 == 0
    assert abs(packed["order_quantity"] - (packed["order_up_to"] - 41)) < 24
    assert packed["order_cost"] == 1.5 * packed["order_quantity"]
    assert 180 < weighed["order_up_to"] / 0.013 < 270
    assert 140 < weighed["order_quantity"] / 0.013 < 200
    assert orders.loc["fine", "order_quantity"] == 0


def test_a_count_is_brought_up_to_date_or_set_aside(orders):
    since = shop().query("product_id == 'stale'")["quantity"].tail(3).sum()
    assert orders.loc["stale", "on_hand"] == 100 - since
    for product, why in [("ancient", "too old to use"), (ODD, "no stock count")]:
        row = orders.loc[product]
        assert pd.isna(row["order_quantity"]) and row["order_up_to"] > 180
        assert why in row["caveat"] and f"{product} (stock)" in row["message"]


def test_an_empty_shelf_is_ordered_for_and_a_retired_product_is_not(orders):
    assert orders.loc["empty", "expected_demand"] == pytest.approx(180, 0.1)
    assert 140 < orders.loc["empty", "order_quantity"] < orders.loc["empty", "order_up_to"] - 30
    assert orders.loc["forgotten", ["order_up_to", "order_quantity"]].tolist() == [0, 0]
    assert orders.loc["retired", "order_up_to"] == 0


def test_a_product_that_most_stores_have_dropped_is_ordered_with_a_warning(orders):
    last = orders.query("group_id == 'store 3'").loc["70"]
    assert "Most stores have stopped" in last["caveat"] and "product 70" in last["message"]


def test_rare_products_are_ordered_one_by_one(orders):
    assert "(other)" not in orders.index
    rare = orders.loc[["rare a", "rare b"]]
    assert rare["expected_demand"].tolist() == pytest.approx([54, 18], 0.2)
    assert 42 < rare.loc["rare a", "order_quantity"] < rare.loc["rare a", "order_up_to"] - 3


def test_each_kind_of_alert_is_raised_and_no_other(built):
    alerts = built.frame("from marts.lm_alerts order by rank").set_index("product_id")
    assert alerts["kind"].to_dict() == {
        "empty": "out_of_stock",
        "phantom": "phantom_stock",
        "forgotten": "phantom_stock",
        "low": "running_out",
        "rare a": "running_out",
        "rare b": "out_of_stock",
        "weighed": "running_out",
        "often out": "repeated_stockouts",
    }
    assert alerts.loc[["empty", "phantom"], "probability"].tolist() == [1, 0.99]
    assert alerts["revenue_at_risk"].is_monotonic_decreasing
    leaving = built.value(
        "select share from marts.lm_substitution where product_id = ? and to_product_id is null",
        "empty",
    )
    assert alerts.loc["empty", "revenue_at_risk"] == pytest.approx(2 * 20 * leaving * 5, 0.1)
    assert alerts.loc["low", "message"].startswith("Hurry a delivery of Low-fat milk (alerts)")
    assert "4 times" in alerts.loc["often out", "message"]
    assert "€" in alerts.loc["often out", "message"]


def test_dropping_a_product_loses_what_the_what_if_says(built):
    dropped = built.frame("from marts.lm_range").set_index("product_id")
    units, revenue = built.frame(
        """
        select sum(baseline_sales - expected_sales), sum(price * (baseline_sales - expected_sales))
        from marts.lm_what_if_removed('prices', 'dear')
        """
    ).iloc[0]
    dear = dropped.loc["dear"]
    assert [dear["lost_sales"], dear["lost_revenue"]] == pytest.approx([units, revenue], 1e-4)
    assert dear["lost_margin_low"] < dear["lost_margin"] < dear["lost_margin_high"]
    assert "have no cost" in dear["caveat"]
    plain = dropped.loc["plain"]
    assert plain["lost_sales"] == plain["expected_sales"] and pd.isna(plain["lost_revenue"])
    assert "units" in plain["message"] and "no price" in plain["caveat"]


def test_prices_move_toward_the_true_best_within_those_seen(prices):
    # Alone, the best prices would be 12.00 and 1.50.
    assert prices.loc["cheap", ["advice", "best_price"]].tolist() == ["raise", 3.6]
    assert prices.loc["dear", ["advice", "best_price"]].tolist() == ["lower", 2.4]
    assert "to €3.60" in prices.loc["cheap", "message"]


@pytest.mark.parametrize("product", ["cheap", "dear"])
def test_the_gain_from_a_price_is_what_the_what_if_says(built, prices, product):
    row = prices.loc[product]
    rows = built.frame("from marts.lm_what_if_price('prices', ?, ?)", product, row["best_price"])
    units = rows.groupby("product_id")[["baseline_sales", "expected_sales"]].sum()
    group = prices.loc[units.index]
    before = group["price"] - group["cost"]
    usual_rate = np.average(
        (before / group["price"]).dropna(), weights=units["baseline_sales"][before.notna()]
    )
    before = before.fillna(usual_rate * group["price"])
    after = before.mask(before.index == product, row["best_price"] - row["cost"])
    gain = after @ units["expected_sales"] - before @ units["baseline_sales"]
    assert row["margin_gain"] == pytest.approx(gain, 1e-4)
    assert 0 < row["margin_gain_low"] < gain < row["margin_gain_high"]
    assert not rows["is_extrapolated"].any()


def test_a_price_that_cannot_be_judged_gets_the_reason_and_no_advice(prices):
    reasons = {
        "fixed": "price_never_moved",
        "displayed": "only_with_promotion",
        "uncosted": "no_cost",
        "plain": "no_price",
    }
    rows = prices.loc[list(reasons)]
    assert rows["reason"].to_dict() == reasons and set(rows["advice"]) == {"none"}
    assert rows[["best_price", "margin_gain"]].isna().all(axis=None)


def test_every_row_has_its_sentence(built):
    for mart in ("orders", "alerts", "range", "prices"):
        assert built.frame(f"from marts.lm_{mart}")["message"].str.endswith(".").all()


@pytest.mark.parametrize(
    "settings",
    [{"bin": "day", "horizon": 8}, {"bin": "hour", "horizon": 8}, {"bin": "month", "horizon": 0}],
    ids=["day", "hour", "month"],
)
def test_any_bin_gives_the_same_demand(tmp_path, settings):
    random, days = np.random.default_rng(1), np.arange(75)
    days = days.repeat(random.poisson(40 * WEEK[days % 7]))
    lines = totals("g", "p", days + random.uniform(9, 18, len(days)) / 24, quantity=1)
    built = build(
        tmp_path,
        "+lm_orders",
        transactions=lines,
        lead_time_days=14,
        review_days=0,
        backtest_bins=0,
        **settings,
    )
    [row] = built.frame("from marts.lm_orders").to_dict("records")
    assert row["expected_demand"] == pytest.approx(2 * 7 * 40, 0.07)
    assert row["expected_demand"] < row["order_up_to"] < 1.5 * row["expected_demand"]
    assert row["days_beyond_forecast"] == 0


@pytest.mark.parametrize(
    "settings", [{"service_level": 95}, {"lead_time_days": 0, "review_days": 0}]
)
def test_settings_that_make_no_sense_are_refused(tmp_path, settings):
    with pytest.raises(LmsqlError, match=f"The var {list(settings)[-1]} must be"):
        build(tmp_path, "+int_today", transactions=totals("g", "p", range(30)), **settings)
