"""Mornings on which the range or the plan changes. Sales are steady, so the right demand is plain.

Today is a Wednesday. Each case has a group of its own.
"""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, day, offers, totals

TODAY = 26 * 7 + 2
MONDAY = TODAY + 5
ALL = np.arange(TODAY)
WEEK = ALL // 7
SELECT = "+lm_orders +lm_alerts +int_demand +lm_forecast +lm_products +int_daily_demand"


def steady(group, product, until=TODAY, start=0, quantity=10):
    return totals(group, product, np.arange(start, until), quantity, 5.0)


def promoted(group, *weeks):
    """30 a day at 4.00, and else 10 at 5.00."""
    is_cut = np.isin(WEEK, [3, 8, 14, 20, *weeks])
    return totals(group, "tea", ALL, np.where(is_cut, 30, 10), np.where(is_cut, 4.0, 5.0))


def counts(group, product, days, on_hand, on_order=np.nan):
    given = {"group_id": group, "product_id": product, "on_hand": on_hand, "on_order": on_order}
    return pd.DataFrame({"counted_at": day(np.asarray(days)), **given})


def sales():
    groups = ["promo", "promonow", "weekend", "ended", "range", "outage", "onorder", "festival"]
    return pd.concat(
        [
            *(steady(group, f"{group} staple") for group in groups),
            promoted("promo"),
            promoted("promonow", 26),
            promoted("weekend"),
            *(steady("ended", name, TODAY - 10) for name in ("gone", "gone until 2030")),
            *(steady("ended", name) for name in ("tomorrow", "on Monday", "back on Saturday")),
            steady("range", "old", TODAY - 10),
            steady("range", "successor", start=TODAY - 10),
            steady("range", "oldest"),
            steady("range", "discontinued", TODAY - 14),
            steady("ended", "seasonal", TODAY - 100),
            steady("range", "silent", TODAY - 60),
            steady("range", "silent but active", TODAY - 60),
            totals("range", "slow", np.arange(5, TODAY - 60, 25), 1, 5.0),
            *(steady("outage", name, TODAY - 45) for name in ("counted out", "on order")),
            *(steady("fashion", f"style {n}", 7 * n + 40, 7 * n) for n in range(21)),
            *(steady("returns", f"back {n}", 7 * n + 14) for n in range(6)),
            *(steady("returns", f"back {n}", start=7 * n + 14 + 70) for n in range(6)),
            steady("returns", "away", TODAY - 45),
            totals("returns", "lull", np.arange(0, TODAY - 48, 2), 1, 5.0),
            steady("alone", "counted out", TODAY - 45),
            steady("onorder", "late"),
            steady("festival", "beer"),
            *(steady(group, name, TODAY - 35) for group in ("refit", "shut") for name in "ab"),
        ]
    )


def sources():
    products = pd.DataFrame(
        [
            ("successor", None, None, "old"),
            ("between", None, "Discontinued", "oldest"),
            ("newest", None, None, "between"),
            ("discontinued", None, "DISCONTINUED", None),
            ("silent but active", None, "Active", None),
            ("range staple", "range", None, None),
            ("listed", "range", "active", None),
            ("ended staple", "ended", None, None),
            ("launch", "ended", None, None),
        ],
        columns=["product_id", "category", "status", "replaces"],
    )
    plan = offers(
        ("promo", "tea", MONDAY, MONDAY + 7, True, 4),
        ("promonow", "tea", MONDAY - 7, MONDAY, True, 4),
        ("promonow", "tea", MONDAY, MONDAY + 100, True, 5),
        ("weekend", "tea", MONDAY + 4, MONDAY + 7, True, 4),
        ("onorder", "late", MONDAY, MONDAY + 7, True, 3),
        ("range", "silent", 0, MONDAY - 14, True, 5),
        ("range", "silent", MONDAY - 14, None, True, 5),
        ("ended", "seasonal", TODAY + 2, None, True, 5),
        ("range", "discontinued", 0, None, True, 5),
        ("returns", "lull", 0, None, True, 5),
        ("ended", "gone", TODAY - 10, None, False, None),
        ("ended", "gone until 2030", TODAY - 10, 2200, False, None),
        ("ended", "tomorrow", TODAY + 1, None, False, None),
        ("ended", "on Monday", MONDAY, None, False, None),
        ("ended", "back on Saturday", TODAY, TODAY + 3, False, None),
        (None, "launch", TODAY + 2, None, True, 5),
    )
    out = np.arange(TODAY - 45, TODAY + 1)
    stock = pd.concat(
        [
            *(counts("ended", name, [TODAY], 0) for name in ("gone", "gone until 2030", "launch")),
            *(counts("range", name, [TODAY], 0) for name in ("discontinued", "listed")),
            counts("range", "old", [TODAY], 25),
            counts("range", "successor", [TODAY], 5),
            *(counts(group, "counted out", out, 0) for group in ("outage", "alone")),
            counts("onorder", "onorder staple", [TODAY - 3], 0),
            counts("onorder", "late", [TODAY - 3], 40, 60),
            *(counts("refit", name, [TODAY], 0) for name in "ab"),
        ]
    )
    shut = np.arange(TODAY - 35, TODAY + 60)
    overrides = pd.DataFrame(
        {
            "product_id": "beer",
            "valid_from": day(np.array([TODAY + 3, MONDAY + 5])),
            "valid_to": day(np.array([TODAY + 4, MONDAY + 7])),
            "demand_factor": [0.5, 4.5],
            "note": ["Road works", "Town's festival"],
        }
    )
    return {
        "products": products,
        "offers": plan,
        "stock": stock,
        "calendar": pd.DataFrame(
            {"date": day(shut), "group_id": "refit", "is_open": shut >= TODAY + 2}
        ),
        "open_orders": pd.DataFrame(
            {"group_id": ["outage"], "product_id": "on order", "quantity": 20}
        ),
        "overrides": overrides,
        "review_days": 10,
        "backtest_bins": 0,
        "group_options": {"ended": {"substitution": False}},
    }


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return build(tmp_path_factory.mktemp("range"), SELECT, transactions=sales(), **sources())


@pytest.fixture(scope="module")
def rows(shop):
    return shop.frame(
        """
        select * from intermediate.int_daily_demand
        join intermediate.int_product_states using (group_id, product_id)
        join (select group_id, product_id, order_up_to, order_quantity, on_hand, message, caveat
              from marts.lm_orders) using (group_id, product_id)
        left join (select group_id, product_id, sum(stockout_lost_sales) as lost
                   from intermediate.int_demand group by all) using (group_id, product_id)
        left join (select group_id, product_id, string_agg(kind) as alerts
                   from marts.lm_alerts group by all) using (group_id, product_id)
        """
    ).set_index(["group_id", "product_id"])


@pytest.mark.parametrize(
    ("group", "product", "wanted"),
    [
        ("promo", "tea", [10] * 5 + [30] * 7),
        ("promonow", "tea", [30] * 5),
        ("weekend", "tea", [10] * 9 + [30] * 3),
        ("ended", "tomorrow", [10] + [0] * 8),
        ("ended", "on Monday", [10] * 5 + [0] * 4),
        ("ended", "back on Saturday", [0] * 3 + [10] * 6),
        ("range", "successor", [10] * 9),
        ("range", "newest", [10] * 9),
        ("ended", "seasonal", [0] * 2 + [10] * 7),
        ("range", "silent but active", [10] * 9),
        ("outage", "counted out", [10] * 9),
        ("outage", "on order", [10] * 9),
        ("alone", "counted out", [10] * 9),
        ("refit", "a", [0] * 2 + [10] * 7),
        ("festival", "beer", [10] * 3 + [5] + [10] * 6 + [45] * 2),
    ],
)
def test_each_day_has_its_own_demand(rows, group, product, wanted):
    row = rows.loc[(group, product)]
    assert list(row.demand[: len(wanted)]) == pytest.approx(wanted, rel=0.12)
    assert row.state not in ("ended", "replaced", "never_sold")


def test_a_promotion_is_not_ordered_for_beyond_its_days(rows):
    assert sum(rows.demand["promo", "tea"][:9]) == pytest.approx(170, rel=0.05)
    assert sum(rows.demand["promonow", "tea"][:9]) == pytest.approx(190, rel=0.05)


@pytest.mark.parametrize(
    ("group", "product", "reason"),
    [
        ("ended", "gone", "the offers end it"),
        ("ended", "gone until 2030", "the offers end it"),
        ("range", "discontinued", "its status is DISCONTINUED"),
        ("range", "old", "replaced by successor"),
        ("range", "oldest", "replaced by newest"),
        ("range", "silent", "probably ended"),
        ("range", "listed", "never sold"),
        ("shut", "a", "nothing in its group has sold"),
    ],
)
def test_what_is_not_sold_has_no_order_loss_or_alert_and_says_why(rows, group, product, reason):
    row = rows.loc[(group, product)]
    assert sum(row.demand) == row.order_up_to == 0
    assert not row.lost > 1 and pd.isna(row.alerts)
    assert reason in row.message and row.still_sold_probability < 0.5


def test_a_launch_is_placed_by_its_category_and_ordered_from_its_first_day(rows):
    assert rows.xs("launch", level="product_id").index.tolist() == ["ended"]
    launch = rows.loc[("ended", "launch")]
    assert list(launch.demand[:2]) == [0, 0] and min(launch.demand[2:]) > 3
    assert launch.state == "launch" and launch.order_quantity > 0


def test_a_successor_holds_its_forerunners_sales_and_stock(shop, rows):
    assert rows.on_hand["range", "successor"] == 25 + 5
    held = dict(shop.frame("select product_id, counted_as from marts.lm_products").to_numpy())
    assert (held["old"], held["oldest"]) == ("successor", "newest")
    sold = "select sum(sales) from intermediate.int_demand where product_id = 'successor'"
    assert shop.value(sold) == 10 * TODAY


@pytest.mark.parametrize(
    "key", [("outage", "counted out"), ("outage", "on order"), ("alone", "counted out")]
)
def test_a_product_that_is_counted_out_or_on_order_is_out_of_stock_however_long(rows, key):
    assert rows.state[key] == "out_of_stock" and rows.order_up_to[key] > 0
    assert rows.lost[key] == pytest.approx(450, rel=0.15)


def test_a_silence_is_weighed_against_the_products_own_pace_and_doubt_is_a_question(rows):
    slow, active = rows.loc[("range", "slow")], rows.loc[("range", "silent but active")]
    assert slow.still_sold_probability > 0.5 and sum(slow.demand) > 0
    assert active.still_sold_probability == 1 and "Is it still sold" in active.caveat
    assert "status active" in rows.caveat["range", "silent"]
    assert pd.isna(rows.question["range", "range staple"])


def test_a_product_that_only_looks_ended_keeps_a_small_forecast_and_moves_no_other(shop):
    forecast = shop.frame("from marts.lm_forecast where group_id = 'range' order by bin")
    assert "discontinued" not in set(forecast.product_id)
    silent = forecast[forecast.product_id == "silent"]
    assert len(silent) == 8 and silent.comeback_chance.is_monotonic_increasing
    assert silent.comeback_chance.min() > 0 and silent.comeback_chance.max() < 0.2
    assert list(silent.expected_sales) == pytest.approx(list(70 * silent.comeback_chance), rel=0.02)
    assert (silent.sales_low == 0).all() and (silent.sales_sd > 2 * silent.expected_sales).all()
    staple = forecast[forecast.product_id == "range staple"]
    # Its sales are a little lower, as the product with the status active comes back beside it.
    assert list(staple.expected_demand) == pytest.approx([70] * 8, rel=0.005)


def test_the_chance_of_a_comeback_follows_how_often_others_came_back(shop):
    chance = shop.value(
        "select max(comeback_chance) from marts.lm_forecast where product_id = 'away'"
    )
    # Beyond their first 16 days, six silences ended after 54 more each, and this has run for 29.
    assert chance == pytest.approx(1 - np.exp(-6 / (6 * 54 + 29) * 7 * 7.5), rel=0.1)


def test_a_silence_that_may_be_luck_lowers_the_forecast_under_a_price_list_too(shop, rows):
    assert rows.state["returns", "lull"] in ("selling", "unclear")
    weekly = shop.value(
        "select avg(expected_sales) from marts.lm_forecast where product_id = 'lull'"
    )
    assert 0 < weekly < 0.6 * 3.5


def test_a_range_that_rotates_is_not_swollen_by_its_dead_products(shop):
    sold = shop.frame("from marts.lm_forecast where group_id = 'fashion'")
    dead = sold[sold.comeback_chance.notna()]
    assert dead.product_id.nunique() <= 6
    assert dead.expected_sales.sum() < 0.02 * sold.expected_sales.sum()


def test_a_late_order_does_not_make_a_product_that_sells_look_stopped(rows):
    late = rows.loc[("onorder", "late")]
    assert late.state == "selling" and "phantom_stock" not in str(late.alerts)
    assert "stopped selling" not in str(late.caveat)


def test_a_sale_since_a_count_of_zero_shows_a_refill(rows):
    assert rows.state["onorder", "onorder staple"] == "selling"


def test_a_store_that_reopens_gets_an_opening_order(rows):
    assert (rows.order_quantity["refit"] >= 65).all()
    assert rows.alerts["refit"].isna().all()


def test_a_cut_where_prices_have_never_moved_says_that_it_is_not_allowed_for(rows):
    assert "planned price is not allowed for" in rows.caveat["onorder", "late"]


@pytest.mark.parametrize("key", [("ended", "gone"), ("range", "discontinued")])
def test_an_offer_that_outlasts_its_product_leaves_no_bins_of_unknown_loss(shop, key):
    bins = shop.bins(*key, "int_past_bins")
    assert bins.index.max() <= day(TODAY - 10) and bins.stockout_lost_sales.notna().all()


def test_an_override_is_shown_beside_our_own_figure(shop, rows):
    beer = shop.frame("from marts.lm_forecast where product_id = 'beer' order by bin")
    assert beer.demand_factor.tolist()[:2] == pytest.approx([2, 1], abs=0.01)
    assert beer.model_sales[0] == pytest.approx(70, rel=0.05)
    assert beer.expected_sales[0] == pytest.approx(2 * beer.model_sales[0], rel=0.01)
    assert beer.cumulative_sales.tolist() == pytest.approx(beer.expected_sales.cumsum().tolist())
    assert beer.override_note[0] == "Town's festival"
    assert list(rows.own_demand["festival", "beer"][:12]) == pytest.approx([10] * 12, rel=0.05)


def test_the_track_record_says_whether_an_override_helped(tmp_path):
    given = {"overrides": sources()["overrides"], "backtest_bins": 0}
    later = np.arange(MONDAY + 7)
    beer = {
        group: totals(group, "beer", later, np.where(later >= MONDAY + 5, quantity, 10))
        for group, quantity in {"came": 45, "rained off": 10}.items()
    }
    whole = pd.concat(beer.values())
    for known in (whole[whole.sold_at < day(TODAY)], whole):
        shop = build(tmp_path, "+lm_forecast_accuracy", transactions=known, **given)
    gains = shop.frame("select group_id, override_gain from marts.lm_forecast_accuracy")
    assert dict(gains.to_numpy()) == pytest.approx({"came": 70, "rained off": -70}, rel=0.1)


def test_weekly_totals_are_spread_over_the_open_days_as_far_as_an_order_needs(tmp_path):
    weeks = totals("g", "tea", np.arange(0, 182, 7), 70)
    calendar = pd.DataFrame({"date": day(np.array([183, 188])), "is_open": False})
    given = {"calendar": calendar, "horizon": 1, "lead_time_days": 20, "backtest_bins": 0}
    shop = build(tmp_path, "+int_daily_demand +lm_forecast", transactions=weeks, **given)
    demand = shop.value("select demand from intermediate.int_daily_demand")
    assert list(demand[:27]) == pytest.approx([14, 0, 14, 14, 14, 14, 0] + [10] * 20, rel=0.05)
    assert shop.value("select count(*) from marts.lm_forecast") == 1
