from pathlib import Path

import pytest

from lmsql.errors import DataError
from lmsql.ingest.generate import generated_files

ROOT = Path(__file__).parents[2]


def test_the_generated_files_follow_the_list_of_sources():
    wanted = generated_files()
    stale = [path for path, text in wanted.items() if (ROOT / path).read_text() != text]
    assert stale == [], "run python -m lmsql.ingest.generate"
    views = {f"models/sources/{path.name}" for path in ROOT.glob("models/sources/source_*.sql")}
    assert views - set(wanted) == {"models/sources/source_models.sql"}


@pytest.mark.parametrize(
    ("header", "settings", "is_closing"),
    [
        ("On hand", {}, False),
        ("Closing Stock", {}, True),
        ("On hand", {"counted": "closing"}, True),
        ("Closing Stock", {"counted": "opening"}, False),
    ],
)
def test_stock_is_opening_unless_the_header_or_a_setting_says_closing(
    load, header, settings, is_closing
):
    load(f"Date,SKU,{header}\n2024-01-01,A,7\n", "stock", **settings)
    assert load.select("on_hand, is_closing") == [(7, is_closing)]


def test_products_keep_every_column_and_the_last_row_of_each(load, caplog):
    load("SKU,Name,Net Weight,Bin,Cost\nA,Old,1.5,01,1\nB,Tea,2,02,\nA,New,1.5,01,2\n", "products")
    rows = load.select("product_id, name, cost, net_weight, bin", "_error is null")
    assert sorted(rows) == [("A", "New", 2, 1.5, "01"), ("B", "Tea", None, 2, "02")]
    assert "differing rows for 1 of its ids, such as 'A'" in caplog.text


def test_odd_values_in_a_lists_newer_columns_stop_nothing(load, caplog):
    header = "SKU,Price,Status,Supplier,Shelf life (weeks),Service level"
    load(f"{header}\nA,on request,3,Acme,2,95\nB,2.5,gone,,long,0.9\n", "products")
    columns = "price, status, supplier_id, supplier, shelf_life_days, service_level"
    assert load.select(columns) == [
        (None, "3", "Acme", "Acme", 14, 0.95),
        (2.5, "gone", None, None, None, 0.9),
    ]
    assert "column 'Price': 'on request' is not a number. Such cells give no price" in caplog.text


def test_weekdays_are_no_length_of_time_and_a_supplier_may_differ_by_store(load):
    rows = 'Acme,,1,"Mon,Thu"\nAcme,North,2,Fri\nAcme,North,3,Sat\n'
    load(f"Supplier,Store,Lead time (weeks),Order days\n{rows}", "suppliers")
    found = load.select("group_id, lead_time_days, order_days", "_error is null")
    assert found == [(None, 7, "Mon,Thu"), ("North", 21, "Sat")]


def test_a_stock_history_under_an_unknown_header_is_not_added_up(load):
    with pytest.raises(DataError, match="map counted_at to it"):
        load("Business date,SKU,Stock\n2024-01-01,A,7\n2024-01-02,A,6\n", "stock")
