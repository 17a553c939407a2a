"""Each setting gives the same rows in bulk, row by row and from Parquet."""

import io
import zipfile
from datetime import datetime

import pandas as pd
import pytest

from lmsql.errors import DataError, OptionError
from lmsql.ingest import archive, plain_csv

TILL = (
    "Date,SKU,Store,Qty,Status\n2024-01-01,A,,2,Paid\n2024-01-02,B,7,3, VOID\n2024-01-03,C,7,4,\n"
)


@pytest.fixture(params=["bulk", "row by row", "Parquet"])
def any_way(load, request, monkeypatch):
    def run(text, **settings):
        if request.param == "Parquet":
            table = pd.read_csv(io.StringIO(text), skipinitialspace=True).convert_dtypes()
            table.to_parquet(load.folder / "till.parquet")
            load(path="till.parquet", **settings)
        else:
            if request.param == "row by row":
                monkeypatch.setattr(plain_csv, "attempts", lambda *_: [])
            load(text, **settings)
            assert load.methods == [request.param]
        return load

    return run


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"drop": {"status": "void"}}, "AC"),
        ({"drop": {"Status": ["*"]}}, "C"),
        ({"keep": {"Status": ["pa*", ""]}}, "AC"),
        ({"keep": {"Qty": [2, 3]}, "drop": {"SKU": "B"}}, "A"),
        ({"keep": {"Status": []}}, "ABC"),
    ],
)
def test_filters_keep_every_unit_accounted_for(any_way, settings, kept):
    load = any_way(TILL, if_empty={"Store": "Web"}, **settings)
    assert "".join(load.column("product_id")) == kept
    assert all(error.startswith("filtered: ") for error in load.errors)
    assert load.select("sum(quantity), list(group_id)") == [(9, ["Web", "7", "7"])]


def test_a_row_that_is_filtered_out_need_not_be_readable(load):
    assert (
        len(load("Date,SKU,Qty,Type\n2024-01-01,A,1,Sale\n,,x,Note\n", keep={"Type": "Sale"})) == 1
    )


@pytest.mark.parametrize(
    ("headers", "cells", "date_format", "expected"),
    [
        ("dt,hour", "2024-03-05,7", None, "2024-03-05 07:00"),
        ("Date,Time", "2024-03-05,1430", None, "2024-03-05 14:30"),
        ("Day,Month,Year", "5,mars,2024", None, "2024-03-05"),
        ("a,b,c,d", "2024,3,5,23", None, "2024-03-05 23:00"),
        ("Week,Year", "W01,2025", None, "2024-12-30"),
        ("Year,Qtr", "2024,3", None, "2024-07-01"),
        ("When", "Q3-24", None, "2024-07-01"),
        ("When", "KW 5/2024", None, "2024-01-29"),
        ("When", "202053", "year_week", "2020-12-28"),
        ("When", "202412", "%G%V", "2024-03-18"),
        ("When", "202300", "%Y%W", "2022-12-26"),
        ("When", "2024-12", "%Y-%U", "2024-03-24"),
        ("When", "202412", "year_month", "2024-12-01"),
        ("When", "d_3", "days from 2011-01-29", "2011-01-31"),
        ("When", "FY25 P03", "4-5-4 from 2023-07-02", "2024-09-01"),
        ("Year,Period", "2024,13", "4 weeks from 2023-01-02", "2024-12-02"),
        ("When", "14", "months from 2023-01-01", "2024-02-01"),
    ],
)
def test_periods_and_parts_of_dates(any_way, headers, cells, date_format, expected):
    columns = {"sold_at": headers.split(",")}
    load = any_way(f"SKU,{headers}\nA,{cells}\n", columns=columns, date_format=date_format)
    assert load.column("sold_at") == [datetime.fromisoformat(expected)]


def test_a_week_that_does_not_exist_is_a_bad_row(load):
    with pytest.raises(DataError, match="line 3, column 'Week': '202453'"):
        load("Week,SKU\n202452,A\n202453,A\n", date_format="year_week")


@pytest.mark.parametrize(
    ("delimiter", "prices"),
    [
        (",", ["$4.50", '"$1,234.00"', "-$2.00", "$-2.00", "($3.25)", "7"]),
        (";", ["4,50 €", "1.234,00\xa0€", "-2,00€", "€ -2,00", "-3,25 €", "7"]),
        (";", ["EUR 4.50", "EUR 1,234.00", "-2 EUR", "-EUR 2", "-3.25", "7"]),
    ],
)
def test_money_loads_in_bulk(load, delimiter, prices):
    rows = [["Date", "SKU", "Price"], *(["2024-01-01", "A", price] for price in prices)]
    load("\n".join(map(delimiter.join, rows)))
    assert (load.column("price"), load.methods) == ([4.5, 1234, -2, -2, -3.25, 7], ["bulk"])


def test_a_thousands_group_with_nothing_to_confirm_it_is_still_asked_about(load):
    with pytest.raises(DataError, match=r"may be 1234 or 1\.234"):
        load('Date,SKU,Price\n2024-01-01,A,$5\n2024-01-01,A,"$1,234"\n')


def test_fill_down_gives_no_date_to_a_totals_row(load):
    text = "Order,Date,SKU,Qty\n1,2024-01-01,A,1\n,,B,2\n , \nTotal,,,3\n"
    load(text, fill_down=["Date"])
    assert load.column("product_id") == ["A", "B"]
    assert load.errors == [
        "skipped: till.csv, line 4: an empty row",
        "skipped: till.csv, line 5: a totals row",
    ]


def test_a_wide_table_skips_its_totals_and_names_the_line_of_a_bad_cell(load):
    table = "Store,SKU,2024-01-01,2024-01-08,Total\nS,A,1,0,1\nS,B,,{},2\nTotal,,1,2,3\n"
    assert [row[1:4] for row in load(table.format(2), wide="dates")] == [
        ("A", datetime(2024, 1, 1), 1),
        ("B", datetime(2024, 1, 8), 2),
    ]
    with pytest.raises(DataError, match=r"line 3.*'two' is not a number"):
        load(table.format("two"), wide="dates")


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return content.getvalue()


def test_an_archive_is_read_like_a_folder_and_leaves_nothing_behind(load):
    sale = "Date,SKU\n2024-01-01,A\n"
    files = {"../a.csv": sale, "b/b.csv": sale, "README.txt": "Hello", "__MACOSX/._a.csv": "\0"}
    assert len(load(zipped(files), path="in/all.zip")) == 2
    assert [path.name for path in load.folder.rglob("*.*")] == ["all.zip"]


def test_one_of_an_archives_tables_can_be_named(load, caplog):
    files = {"train.csv": "Date,SKU,Qty\n2024-01-01,A,2\n", "stores.csv": "Store,City\n1,Rome\n"}
    assert len(load(zipped(files), path="all.zip")) == 1
    assert "all.zip/stores.csv has no dates" in caplog.text
    with pytest.raises(DataError, match=r"all.zip/test.csv or all.zip/train.csv"):
        load(zipped(files | {"test.csv": "Date,SKU\n2024-02-01,A\n"}), path="all.zip")
    assert len(load(path="all.zip/train.csv")) == 1


def test_an_archive_that_would_fill_the_disk_is_refused(load, monkeypatch):
    monkeypatch.setattr(archive, "_ALWAYS_ALLOWED_BYTES", 1000)
    with pytest.raises(DataError, match="unpacks to 1,000,000 bytes"):
        load(zipped({"a.csv": "0" * 10**6}), path="all.zip")


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"drop": {"Staus": "x"}}, DataError, "which `drop` names. Did you mean 'Status'"),
        ({"drop": "Status"}, OptionError, "must map headers to values"),
        ({"negate": "sold_at"}, OptionError, "negate must be quantity or"),
        ({"end_inclusive": True}, OptionError, "not a setting of transactions"),
        ({"wide": "dates"}, DataError, "no column for each of the dates"),
        ({"date_format": "weeks from 2024-02-30"}, OptionError, "date_format must be"),
    ],
)
def test_wrong_settings_are_named(load, settings, error, message):
    with pytest.raises(error, match=message):
        load(TILL, **settings)
