"""Sales that stand in several tables, or partly in the names of their files."""

from pathlib import Path

import pandas as pd
import pytest

from tests.scaffold.reading import Reading, hints, read, run_init
from tests.scaffold.shop import MONDAY, PRODUCTS, till_lines, totals, under

LINES, DAYS = till_lines(), totals(pd.date_range(MONDAY, periods=42))
ORDERS = LINES.drop_duplicates("order")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, frame, headers):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    under(frame, headers).to_csv(name, index=False)


def assert_sells(reading, truth):
    found = reading.sales.groupby(["group_id", "product_id", "sold_at"]).quantity.sum()
    assert found.to_dict() == truth.groupby(["store", "sku", "at"]).units.sum().to_dict()
    assert reading.warnings == []


def test_lines_find_their_orders_and_their_products():
    save("shop_db/orders.csv", ORDERS[::-1], "id=order, created_at=at, store=store")
    lines = LINES.assign(id=LINES.index + 1, code="V" + LINES.sku)
    save("shop_db/order_items.csv", lines, "id=id, order_id=order, menu_key=code, quantity=units")
    save(
        "shop_db/menu.csv",
        PRODUCTS.assign(code="V" + PRODUCTS.sku),
        "menu_key=code, sku=sku, price=price",
    )
    reading = read("--transactions", "shop_db")
    assert_sells(reading, LINES)
    assert reading.sales.revenue.sum() == pytest.approx(LINES.total.sum())


def test_tomorrows_orders_and_lines_are_joined_too():
    def send(month):
        save(
            f"in/heads_2024-0{month}.csv",
            ORDERS[ORDERS["at"].dt.month == month],
            "Order=order, Date=at, Store=store",
        )
        save(
            f"in/lines_2024-0{month}.csv",
            LINES[LINES["at"].dt.month == month],
            "Order=order, SKU=sku, Qty=units",
        )

    send(1), send(2)
    project_vars = read("--transactions", "in").vars
    send(3)
    assert_sells(Reading(project_vars), LINES)


def test_a_line_with_no_order_is_a_bad_row_and_a_key_that_repeats_is_refused():
    save("lines.csv", LINES, "Bon=order, SKU=sku, Qty=units")
    save("orders.csv", ORDERS[1:].astype({"order": float}), "Nr=order, Date=at")
    arguments = ("--transactions", "lines.csv", "--join", "orders.csv:Bon=Nr")
    assert "lines.csv, line 2: '1001' is no 'Nr' in orders.csv" in run_init(*arguments)
    save("orders.csv", LINES, "Nr=order, Date=at, Item=name")
    assert "in the column 'Nr' twice" in run_init(*arguments, status=2)
    assert "give that file too" in run_init(*arguments[:2], status=2)


@pytest.mark.parametrize(
    "name", ["stores/{}.csv", "in/store_{}_2024-02.csv", "branches/{}/sales.csv"]
)
def test_files_that_say_that_they_are_stores_are_read_so(name):
    for store, own in DAYS.groupby("store"):
        save(name.format(store), own, "Date=at, SKU=sku, Qty=units")
    assert_sells(read("--transactions", name.partition("/")[0]), DAYS)


def test_other_files_are_stores_if_the_stock_says_so_or_the_hint_is_followed():
    for store, own in DAYS.groupby("store"):
        save(f"sales/{store}.csv", own, "Date=at, SKU=sku, Qty=units")
    unaided = read("--transactions", "sales")
    assert unaided.sales.quantity.sum() == DAYS.units.sum()
    [flags] = hints(unaided.said)
    assert_sells(read("--transactions", "sales", *flags), DAYS)
    save("stock.csv", DAYS[-12:], "Store=store, SKU=sku, Stock=units")
    assert_sells(read("--transactions", "sales", "--stock", "stock.csv"), DAYS)


def test_a_file_for_each_day_takes_its_date_from_its_name():
    for day, own in DAYS.groupby("at"):
        save(f"sales/z report {day:%d.%m.%Y}.csv", own, "Store=store, SKU=sku, Qty=units")
    assert_sells(read("--transactions", "sales"), DAYS)


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_calendar_dates_day_and_week_codes(is_wide):
    days = DAYS.assign(d="d_" + (DAYS["at"].dt.day_of_year).astype(str))
    days = days.assign(
        wk=12401 + (days["at"].dt.day_of_year - 1) // 7, wd=days["at"].dt.day_of_week
    )
    save("calendar.csv", days.drop_duplicates("d"), "date=at, wday=wd, wm_yr_wk=wk, d=d")
    save("prices.csv", days[days.wd == 0], "store=store, sku=sku, wm_yr_wk=wk, sell_price=price")
    save("sales.csv", days, "store=store, sku=sku, d=d, units=units")
    if is_wide:
        days.pivot_table("units", ["store", "sku"], "d").to_csv("sales.csv")
    reading = read(
        "--transactions", "sales.csv", "--offers", "prices.csv", "--calendar", "calendar.csv"
    )
    assert_sells(reading, DAYS)
    starts = reading.rows("select distinct valid_from from loaded_offers order by 1")
    assert [start for (start,) in starts] == list(pd.date_range(MONDAY, periods=6, freq="7D"))
