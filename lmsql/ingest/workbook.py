"""Spreadsheets: xlsx, and the other kinds that calamine reads."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from lmsql.errors import DataError, did_you_mean
from lmsql.ingest.archive import MAX_UNPACKED_BYTES
from lmsql.ingest.grid import Grid, Row, find_header
from lmsql.ingest.spec import Spec

MAX_SHEET_CELLS = 100_000_000


class Sheet(Grid):
    unit = "row"
    form = "spreadsheet"

    def __init__(self, sheet: CalamineSheet, file: str, spec: Spec) -> None:
        self._sheet = sheet
        self.title = sheet.name
        self.name = f"{file}, sheet {sheet.name!r}"
        self.layout = find_header(self._all_rows(), spec)

    def rows(self) -> Iterator[Row]:
        return (row for row in self._all_rows() if row[0] > self.layout.line)

    def _all_rows(self) -> Iterator[Row]:
        if not self._sheet.height:
            return
        # A cell merged downwards holds in each of its rows, but is stored only in the first.
        left = self._sheet.start[1] if self._sheet.start else 0
        merges = defaultdict(list)
        for (top, column), (bottom, _) in self._sheet.merged_cell_ranges or ():
            merges[top].append((column - left, bottom))
        carried: list[tuple[int, int, Any]] = []
        for index, cells in enumerate(self._sheet.iter_rows()):
            carried = [merge for merge in carried if merge[1] >= index]
            for place, _, value in carried:
                cells[place] = value
            for place, bottom in merges.get(index, ()):
                if 0 <= place < len(cells):
                    carried.append((place, bottom, cells[place]))
            yield index + 1, cells


def open_sheets(path: Path, name: str, spec: Spec) -> list[Sheet]:
    """The sheets that the user named, or else the only one that has the source's columns."""
    try:
        _refuse_oversized(path, name)
        with path.open("rb") as stream:  # by content: the extension may be wrong
            book = CalamineWorkbook.from_filelike(stream)
        for title in spec.sheets:
            if title not in book.sheet_names:
                hint = did_you_mean(title, book.sheet_names)
                raise DataError(f"{name} has no sheet {title!r}, only {book.sheet_names}.{hint}")
        titles = spec.sheets or book.sheet_names
        sheets = [Sheet(book.get_sheet_by_name(title), name, spec) for title in titles]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{name} cannot be read as a spreadsheet ({error}). "
            "It may be damaged, or have a password."
        ) from None
    if spec.sheets:
        return sheets
    filled = [sheet for sheet in sheets if not sheet.layout.is_empty]
    fitting = [sheet.title for sheet in filled if not sheet.layout.problems]
    if len(fitting) > 1:
        raise DataError(
            f"{name} has several sheets that could be {spec.name}: {fitting}. "
            "Set the source's `sheet` (init: --sheet) to one of them, or to a list."
        )
    return [max(filled or sheets, key=lambda sheet: sheet.layout.merit)]


def _refuse_oversized(path: Path, name: str) -> None:
    """A sheet is held whole, empty cells too: one stray far cell can ask for all memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(f"{name} unpacks to over {MAX_UNPACKED_BYTES:,} bytes. Save it as CSV.")
        for member in archive.namelist():
            with archive.open(member) as stream:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(2048))
            if corner:
                width = sum((char - 64) * 26**i for i, char in enumerate(corner[1][::-1]))
                if width * int(corner[2]) > MAX_SHEET_CELLS:
                    raise DataError(
                        f"{name} has a sheet that reaches cell {(corner[1] + corner[2]).decode()}, "
                        f"past the limit of {MAX_SHEET_CELLS:,} cells. Delete the stray cells."
                    )
