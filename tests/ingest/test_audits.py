"""Faults of a feed are found and mended, and what shops really do is left alone."""

import pandas as pd
import pytest

from tests.ingest.mornings import TODAY, ago, between, counts, daily, lines, morning, sold, totals

DAYS, LINES = daily(), lines(busy=0.5)
BEFORE, LAST = between(DAYS, 999, 2), between(DAYS, 1, 1)
IS_FRUIT = LAST.SKU.str[0] == "F"


def per(period, rows):
    starts = rows.Date.dt.to_period(period).dt.start_time
    return rows.assign(Date=starts).groupby(["Date", "Store", "SKU"], as_index=False).Qty.sum()


def notes(reading, kind):
    query = f"select distinct group_id, from_at, to_at from loaded_feed_notes where kind = '{kind}'"
    return reading.rows(f"{query} order by all")


def without_south(rows, since):
    return rows[(rows.Store != "South") | (rows.Date < since)]


OFF = {
    "cents": LAST.assign(Price=LAST.Price * 100),
    "a tenth": LAST.assign(Price=LAST.Price / 10),
    "one store in cents": LAST.assign(
        Price=LAST.Price.mask(LAST.Store == "South", LAST.Price * 100)
    ),
    "grams": LAST.assign(
        Qty=LAST.Qty.mask(IS_FRUIT, (LAST.Qty * 1000).round()),
        Price=LAST.Price.mask(IS_FRUIT, LAST.Price / 1000),
    ),
    "grams at the kilo price": LAST.assign(Qty=LAST.Qty.mask(IS_FRUIT, (LAST.Qty * 1000).round())),
    "units by a hundred": LAST.assign(Qty=(LAST.Qty * 100).round(1)),
    "units by ten": LAST.assign(Qty=(LAST.Qty * 10).round(2)),
}


@pytest.mark.parametrize("name", OFF)
def test_a_day_that_is_off_by_a_power_of_ten_is_scaled_back(tmp_path, name):
    reading = morning(tmp_path, transactions={"history": BEFORE, "last": OFF[name]})
    assert sold(reading) == pytest.approx(totals(DAYS))
    assert reading.sales.revenue.sum() == pytest.approx((DAYS.Qty * DAYS.Price).sum())
    [warning] = reading.warnings
    assert "last.csv: on 2024-10-15" in warning
    touched = reading.rows("select count(distinct product_id) from loaded_feed_notes")
    assert touched == [(2 if "grams" in name else LAST.SKU.nunique(),)]


def test_takings_offers_and_counts_are_scaled_back_too(tmp_path):
    def last_by(rows, column, factor):
        return rows.assign(
            **{column: rows[column].mask(rows.Date == rows.Date.max(), rows[column] * factor)}
        )

    sales = DAYS.assign(Revenue=DAYS.Qty * DAYS.Price).drop(columns="Price")
    stock = pd.concat([counts(ago(days)) for days in range(6)])
    reading = morning(
        tmp_path,
        transactions=last_by(sales, "Revenue", 100),
        offers=last_by(DAYS.drop(columns="Qty"), "Price", 100),
        stock=last_by(stock, "Stock", 1000),
    )
    assert reading.sales.revenue.sum() == pytest.approx(sales.Revenue.sum())
    assert reading.rows("select max(price) from loaded_offers") == [(6,)]
    assert reading.rows("select sum(on_hand) from loaded_stock") == [(stock.Stock.sum(),)]


@pytest.mark.parametrize("days", [2, 30, 365])
@pytest.mark.parametrize("rows", [DAYS, LINES], ids=["totals", "lines"])
def test_a_line_in_the_future_is_named_and_set_aside(tmp_path, rows, days):
    slip = rows[-1:].assign(Date=ago(-days))
    reading = morning(tmp_path, transactions=pd.concat([rows[:9], slip, rows[9:]]))
    assert sold(reading) == pytest.approx(totals(rows))
    [warning] = reading.warnings
    assert f"all.csv, line 11: '{slip.SKU.iloc[0]}' is dated {ago(-days):%F}" in warning


@pytest.mark.parametrize("rows", [DAYS, LINES], ids=["totals", "lines"])
def test_a_day_that_was_loaded_twice_counts_once(tmp_path, rows):
    reading = morning(tmp_path, transactions=pd.concat([rows, between(rows, 3, 2)]))
    assert sold(reading) == pytest.approx(totals(rows))
    assert "every row of 2024-10-14 is there twice, and so it is on 1" in reading.warnings[0]


def test_a_count_in_the_future_is_set_aside(tmp_path):
    reading = morning(
        tmp_path, transactions=DAYS, stock=pd.concat([counts(), counts(ago(-30))[:1]])
    )
    assert reading.rows("select max(counted_at) from loaded_stock where _error is null") == [
        (TODAY,)
    ]


@pytest.mark.parametrize(
    ("rows", "since", "leeway"),
    [
        (DAYS, ago(3), 0),
        (DAYS, ago(1), 0),
        (LINES, ago(2), 0),
        (LINES, ago(1.55), 2),
        (LINES, ago(0.6), 2),
    ],
)
def test_a_store_that_is_behind_is_named(tmp_path, rows, since, leeway):
    reading = morning(tmp_path, transactions=without_south(rows, since))
    [(group, from_at, _)] = notes(reading, "behind")
    assert group == "South" and abs(from_at - since) <= pd.Timedelta(hours=leeway)
    assert reading.warnings[0].startswith("transactions: South has sent no sales since 2024-10-1")
    behind = dict(reading.rows("select store, days_behind from loaded_feeds"))
    assert behind == {"North": 0, "South": (TODAY - since).days}


@pytest.mark.parametrize(("period", "is_counted"), [("W", True), ("M", True), ("W", False)])
def test_a_last_total_that_is_not_complete_says_where_it_stops(tmp_path, period, is_counted):
    stock = {"stock": counts()} if is_counted else {}
    reading = morning(
        tmp_path, transactions=per(period, daily(380 if period == "M" else 121)), **stock
    )
    until = notes(reading, "partial")[-1][-1]
    assert abs(until - TODAY) <= pd.Timedelta(days=0 if is_counted else 1)
    assert "is not complete" in reading.warnings[0]


def test_a_count_at_midnight_does_not_make_a_slow_day_a_short_one(tmp_path):
    slow = pd.concat([BEFORE, LAST.assign(Qty=(0.8 * LAST.Qty).round())])
    stock = counts(TODAY - pd.Timedelta(minutes=1))
    assert notes(morning(tmp_path, transactions=slow, stock=stock), "partial") == []


def test_sales_that_end_long_before_the_count_put_a_caveat_on_every_order(tmp_path):
    reading = morning(tmp_path, transactions=between(DAYS, 999, 31), stock=counts())
    assert [group for group, *_ in notes(reading, "stale")] == ["North", "South"]
    behind = reading.rows("select distinct source, days_behind from loaded_feeds order by 1")
    assert behind == [("stock", 0), ("transactions", 30)]


def test_ids_in_another_spelling_are_matched_and_strangers_are_named(tmp_path):
    codes = {"SKU": {"M1": "0042"}}
    today = counts().replace(
        {"Store": {"North": "NORTH", "South": "Sth"}, "SKU": {"M1": "42", "M2": "m2"}}
    )
    stock = {"old": counts(ago(7)).replace(codes), "today": today}
    reading = morning(tmp_path, transactions=DAYS.replace(codes), stock=stock)
    north = reading.rows(
        f"select product_id from loaded_stock where group_id = 'North' and counted_at = '{TODAY}'"
    )
    assert {product for (product,) in north} == set(DAYS.replace(codes).SKU)
    assert "'Sth' has no sales" in "".join(reading.warnings)
    assert notes(reading, "ids") == [("South", None, None)]


def test_a_source_that_is_empty_or_of_other_dates_is_named(tmp_path):
    prices = DAYS.drop(columns="Qty").assign(Date=DAYS.Date - pd.DateOffset(years=10))
    none = pd.DataFrame({"SKU": [], "Qty": []})
    reading = morning(
        tmp_path, transactions=DAYS, offers=prices, stock=counts()[:0], open_orders=none
    )
    assert [warning[:32] for warning in reading.warnings] == [
        "offers: The rows of offers are d",
        "stock: It has no rows.",
    ]


SHUT = pd.DataFrame({"Date": pd.date_range(ago(3), TODAY), "Store": "South", "is_open": False})
WHOLE_WEEKS = per("W", between(daily(121), 999, 3))
REAL = {
    "nothing": {"transactions": DAYS, "stock": counts()},
    "till lines up to noon": {"transactions": LINES[LINES.Date < ago(0.5)]},
    "one store's first lines of the day": {
        "transactions": pd.concat([LINES, LINES[:2].assign(Store="North", Date=ago(-0.34))])
    },
    "a closure in the calendar": {"transactions": without_south(DAYS, ago(3)), "calendar": SHUT},
    "a closure in which the stock stands still": {
        "transactions": without_south(DAYS, ago(3)),
        "stock": pd.concat([counts(ago(2)), counts()]),
    },
    "a store that has shut": {"transactions": without_south(DAYS, ago(40))},
    "a store that never opens on Tuesdays": {
        "transactions": LINES[(LINES.Store == "North") | (LINES.Date.dt.day_of_week != 1)]
    },
    "back from two weeks' holiday": {"transactions": pd.concat([between(DAYS, 999, 16), LAST])},
    "a rush at half price": {
        "transactions": pd.concat([BEFORE, LAST.assign(Qty=LAST.Qty * 9 + 1, Price=LAST.Price / 2)])
    },
    "a clearance of one product": {
        "transactions": pd.concat([BEFORE, LAST[1:], LAST[:1].assign(Qty=400, Price=0.12)])
    },
    "a large order of everything": {
        "transactions": pd.concat([BEFORE, LAST.assign(Qty=400)]).query("SKU in ('M2', 'C1')")
    },
    "till lines with no time": {"transactions": LINES.assign(Date=LINES.Date.dt.floor("D"))},
    "a large order": {"transactions": pd.concat([DAYS, LAST[:3].assign(Qty=1000)])},
    "prices that rise thirtyfold in time": {
        "transactions": DAYS.assign(Price=DAYS.Price * 30 ** (DAYS.index / len(DAYS)))
    },
    "whole weeks, counted within the last": {"transactions": WHOLE_WEEKS, "stock": counts(ago(6))},
    "whole weeks, counted after the last": {"transactions": WHOLE_WEEKS, "stock": counts()},
    "the best sellers sold out": {
        "transactions": pd.concat([BEFORE, LAST[~LAST.SKU.isin(["M1", "F1"])]])
    },
}


@pytest.mark.parametrize("name", REAL)
def test_what_shops_really_do_is_no_fault(tmp_path, name):
    reading = morning(tmp_path, **REAL[name])
    assert reading.warnings == []
    assert sold(reading) == pytest.approx(totals(REAL[name]["transactions"]))
    assert reading.rows("from loaded_feed_notes") == []


def test_the_audit_can_be_switched_off(tmp_path):
    rows = pd.concat([BEFORE, OFF["grams"]])
    reading = morning(tmp_path, {"audit": False}, transactions=rows)
    assert (sold(reading), reading.warnings) == (pytest.approx(totals(rows)), [])
