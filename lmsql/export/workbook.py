"""The marts as one Excel workbook. Text is always written as text, never as a formula."""

import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import duckdb
from xlsxwriter import Workbook
from xlsxwriter.exceptions import XlsxFileError

from lmsql.export.marts import ExportError, Mart
from lmsql.export.staging import staged

ROWS_PER_SHEET = 1_048_575
"""Excel's limit, less the header."""

_CELL_LENGTH = 32_767
_SHEET_NAME_LENGTH = 31
_EXACT_INTEGERS = 10**15
# Excel has no dates before 1900, and counts a 29 February in that year.
_FIRST_DATE = date(1900, 3, 1)


def write_workbook(
    connection: duckdb.DuckDBPyConnection,
    marts: Sequence[Mart],
    path: Path,
    rows_per_sheet: int = ROWS_PER_SHEET,
) -> None:
    """A sheet per mart, continued on further sheets when long, and one that explains columns."""
    with staged(path.parent) as scratch, tempfile.TemporaryDirectory(dir=scratch) as spool:
        settings = {"constant_memory": True, "tmpdir": spool, "use_zip64": True}
        try:
            with Workbook(scratch / path.name, settings) as workbook:
                sheets = _Sheets(workbook)
                for mart in marts:
                    header = [column.name for column in mart.columns]
                    rows = _rows(connection, mart)
                    for _ in range(max(1, math.ceil(mart.rows / rows_per_sheet))):
                        sheets.add(mart.name, header, islice(rows, rows_per_sheet))
                sheets.add("columns", ["mart", "column", "meaning"], _glossary(marts))
        except XlsxFileError as error:
            raise ExportError(f"Cannot write {path}: {error}") from None


def write_sheet(
    path: Path, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """A small workbook of one sheet."""
    try:
        with Workbook(path, {"in_memory": True}) as workbook:
            _Sheets(workbook).add(name, header, rows)
    except XlsxFileError as error:
        raise ExportError(f"Cannot write {path}: {error}") from None


def _rows(connection: duckdb.DuckDBPyConnection, mart: Mart) -> Iterator[tuple[Any, ...]]:
    result = connection.execute(f"select * from {mart.relation}")
    while rows := result.fetchmany(10_000):
        yield from rows


def _glossary(marts: Sequence[Mart]) -> Iterator[tuple[str | None, ...]]:
    for mart in marts:
        yield mart.name, None, mart.comment
        yield from ((mart.name, column.name, column.comment) for column in mart.columns)


class _Sheets:
    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._taken = {"history"}  # Excel keeps this name for itself
        self._bold = workbook.add_format({"bold": True})
        # With the text format, an id such as 007 survives being edited too.
        self._text = workbook.add_format({"num_format": "@"})
        self._day = workbook.add_format({"num_format": "yyyy-mm-dd"})
        self._moment = workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def add(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        sheet = self._workbook.add_worksheet(self._free_name(name))
        sheet.freeze_panes(1, 0)
        for column, title in enumerate(header):
            sheet.set_column(column, column, max(19, len(title) + 3))
            sheet.write_string(0, column, title, self._bold)
        row = 0
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values):
                if value is not None and not self._write_typed(sheet, row, column, value):
                    if len(text := str(value)) > _CELL_LENGTH:
                        raise ExportError(
                            f"Row {row} of sheet {sheet.name} has {len(text):,} characters in "
                            f"{header[column]}; a cell holds {_CELL_LENGTH:,}. Export Parquet."
                        )
                    sheet.write_string(row, column, text, self._text)
        sheet.autofilter(0, 0, row, len(header) - 1)

    def _write_typed(self, sheet: Any, row: int, column: int, value: Any) -> bool:
        """False if Excel has no exact type for the value."""
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif (isinstance(value, float) and math.isfinite(value)) or (
            isinstance(value, int | Decimal) and abs(int(value)) < _EXACT_INTEGERS
        ):
            sheet.write_number(row, column, value)
        elif isinstance(value, datetime):
            if value.tzinfo or value.date() < _FIRST_DATE:
                return False
            sheet.write_datetime(row, column, value, self._moment)
        elif isinstance(value, date) and value >= _FIRST_DATE:
            sheet.write_datetime(row, column, value, self._day)
        else:
            return False
        return True

    def _free_name(self, wanted: str) -> str:
        stem = re.sub(r"[\[\]:*?/\\']", "_", wanted)
        name, number = stem[:_SHEET_NAME_LENGTH], 1
        while name.lower() in self._taken:
            number += 1
            suffix = f" ({number})"
            name = stem[: _SHEET_NAME_LENGTH - len(suffix)] + suffix
        self._taken.add(name.lower())
        return name
