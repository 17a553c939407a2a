from datetime import date, datetime

import duckdb
import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from lmsql.export.marts import ExportError, find_marts
from lmsql.export.workbook import write_workbook
from tests.export.support import AWKWARD_IDS, lmsql


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def export(path, statements, **settings):
    with duckdb.connect() as connection:
        connection.execute(f"create schema marts; {statements}")
        write_workbook(connection, find_marts(connection), path, **settings)
    return sheets(path)


def test_text_stays_text_and_comments_come_along(project, tmp_path):
    lmsql("export", project, "-o", tmp_path / "marts.xlsx")
    read = sheets(tmp_path / "marts.xlsx")
    assert [row[0] for row in read["lm_fits"][1:]] == AWKWARD_IDS
    assert read["lm_fits"][2] == ["4006381333931", 0.0625, False]
    assert read["lm_market"][1] == ["a", datetime(2025, 3, 30, 2, 30), 0]
    assert ["lm_fits", "lost_share", "Lost ÷ arrivals"] in read["columns"]
    ids = openpyxl.load_workbook(tmp_path / "marts.xlsx")["lm_fits"]["A"]
    assert {cell.data_type for cell in ids} == {"s"}


@pytest.mark.parametrize(("rows", "lengths"), [(0, [0]), (6, [3, 3]), (7, [3, 3, 1])])
def test_a_long_mart_continues_on_more_sheets(tmp_path, rows, lengths):
    statement = f"create table marts.t as from range({rows}) as r(n)"
    read = export(tmp_path / "a.xlsx", statement, rows_per_sheet=3)
    parts = [read[name] for name in ["t", "t (2)", "t (3)"] if name in read]
    assert [len(part) - 1 for part in parts] == lengths
    assert all(part[0] == ["n"] for part in parts)
    assert [n for part in parts for (n,) in part[1:]] == list(range(rows))


def test_values_that_excel_would_change_become_text(tmp_path):
    read = export(
        tmp_path / "a.xlsx",
        "create table marts.t as select 'inf'::double, 9007199254740993, date '1899-01-01', "
        "date '2025-01-31', 1.25::decimal(4, 2)",
    )
    assert read["t"][1] == ["inf", "9007199254740993", "1899-01-01", date(2025, 1, 31), 1.25]


def test_sheet_names_are_made_legal_and_distinct(tmp_path):
    names = ["a/b", "columns", "x" * 31 + "1", "x" * 31 + "2"]
    read = export(
        tmp_path / "a.xlsx", "".join(f'create table marts."{n}" as select 1;' for n in names)
    )
    assert list(read) == ["a_b", "columns", "x" * 31, "x" * 27 + " (2)", "columns (2)"]


def test_text_too_long_for_a_cell_is_refused_not_cut(tmp_path):
    with pytest.raises(ExportError, match="40,000 characters in note"):
        export(tmp_path / "a.xlsx", "create table marts.t as select repeat('x', 40000) as note")
    assert not list(tmp_path.iterdir())


def test_text_that_looks_like_the_files_own_markup_stays_text(tmp_path):
    names = ["<r><t>a</t></r>", "<r><t>a</t></r></is></c><c><f>1+1</f><is><r><t>b</t></r>"]
    table = f"create table marts.t as select unnest({names}) as name"
    assert export(tmp_path / "a.xlsx", table)["t"][1:] == [[name] for name in names]
