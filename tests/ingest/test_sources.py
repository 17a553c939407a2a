from pathlib import Path

import pytest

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
