"""The reader of record: every cell in Python, every row accounted for by its line."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from functools import cached_property
from itertools import islice
from operator import itemgetter
from typing import Any

from lmsql.errors import DataError
from lmsql.ingest import cells as cell_readers
from lmsql.ingest import row_filter
from lmsql.ingest.cells import BadValue, is_blank, is_missing, show, trim
from lmsql.ingest.clutter import clutter_kind, lacks_keys
from lmsql.ingest.conventions import Conventions
from lmsql.ingest.features import how_to_declare
from lmsql.ingest.grid import Broken, Grid, Row
from lmsql.ingest.numbers import read_number
from lmsql.ingest.periods import joined_date, parts_of_date
from lmsql.ingest.sources import GROUP_SEPARATOR, Field, Kind
from lmsql.ingest.spec import Spec
from lmsql.ingest.subtotals import subtotal_lines
from lmsql.ingest.times import TimeReader, split_clock

_BATCH_CELLS = 250_000
_FOOT_ROWS = 10

Batch = dict[str, list[Any]]
"""Field -> values, and `_error`."""


class CarefulReader:
    def __init__(
        self, grid: Grid, fields: Sequence[Field], spec: Spec, conventions: Conventions
    ) -> None:
        self._grid, self._spec = grid, spec
        self._fields = [field for field in fields if field.name in grid.layout.positions]
        self._keys = [field.name for field in self._fields if field.required]
        self._readers = {
            field.name: cell_reader(field, grid, spec, conventions) for field in self._fields
        }
        self._rules = row_filter.rules(grid.layout.header, spec)
        self._sums = {name: 0.0 for name in ("quantity", "revenue") if name in self._readers}
        names = grid.layout.header.names
        self._width = len(names)
        self._named_width = max((place + 1 for place, name in enumerate(names) if name), default=0)

    def batches(self, rows: Iterable[Row]) -> Iterator[Batch]:
        rows = iter(rows)
        size = max(_BATCH_CELLS // max(self._width, 1), 2 * _FOOT_ROWS)
        batch = list(islice(rows, size))
        while batch:
            following = list(islice(rows, size))
            if len(following) < size:  # keep the foot of the file in one batch
                batch, following = batch + following, []
            yield self._read(batch, is_last=not following)
            batch = following

    def _read(self, rows: list[Row], is_last: bool) -> Batch:
        faults: dict[int, str] = {}
        table = []
        errors: list[str | None] = [None] * len(rows)
        for index, (_, cells) in enumerate(rows):
            if isinstance(cells, Broken) or len(cells) != self._width:
                cells, fault = self._reshape(cells)
                if fault:
                    faults[index] = f": {fault}"
            if self._rules and index not in faults:
                errors[index] = row_filter.reason(self._rules, cells)
            table.append(cells)
        batch = {field.name: self._column(field, table, faults) for field in self._fields}
        for name in self._sums:
            self._sums[name] += sum(filter(None, batch[name]))
        foot = self._foot(rows, faults) if is_last and faults else len(rows)
        for index in sorted(faults):
            line, cells = rows[index]
            kind = self._clutter(cells, batch, index, at_foot=index >= foot)
            lacks_key = any(batch[name][index] is None for name in self._keys)
            if not kind and lacks_key and line in self._subtotals:
                kind = "the heading or subtotal of a group"
            if kind:
                errors[index] = f"skipped: {self._grid.where(line)}: {kind}"
                for values in batch.values():
                    values[index] = None
                continue
            if errors[index]:  # a row that is filtered out need not be readable
                continue
            errors[index] = message = f"{self._grid.where(line)}{faults[index]}."
            if not self._spec.quarantine:
                raise DataError(
                    f"{message} (With the var `bad_rows: quarantine`, such rows are set aside.)"
                )
        return {**batch, "_error": errors}

    @cached_property
    def _subtotals(self) -> set[int]:
        is_report = self._grid.may_have_clutter and {"quantity", "sold_at"} <= set(self._readers)
        return subtotal_lines(self._grid, self._readers) if is_report else set()

    def _reshape(self, cells: Sequence[Any] | Broken) -> tuple[Sequence[Any], str | None]:
        """A row of the header's width, and the fault if the cells cannot be trusted."""
        nothing = [None] * self._width
        if isinstance(cells, Broken):
            return nothing, f"{show(cells.text)} {cells.cause}"
        if len(cells) >= self._named_width and all(map(is_blank, cells[self._width :])):
            return [*cells, *nothing][: self._width], None
        count = f"{len(cells)} cells where the header has {self._named_width}"
        if len(cells) < self._named_width:
            missing = show(self._grid.layout.header.names[len(cells)])
            return nothing, f"{count}; it ends after {show(cells[-1])}, before column {missing}"
        extra = next(cell for cell in cells[self._width :] if not is_blank(cell))
        last = show(self._grid.layout.header.names[self._named_width - 1])
        return nothing, (
            f"{count}; {show(extra)} follows column {last}. "
            "Put quotes around a cell that holds the delimiter"
        )

    def _column(
        self, field: Field, table: list[Sequence[Any]], faults: dict[int, str]
    ) -> list[Any]:
        layout = self._grid.layout
        cells = list(map(itemgetter(*layout.positions[field.name]), table))
        read = self._readers[field.name]
        known: dict[Any, Any] = {}
        if set(map(type, cells)) == {str}:
            with suppress(BadValue):  # in order of appearance, so that messages do not vary
                known = {cell: read(cell) for cell in dict.fromkeys(cells)}
                return list(map(known.__getitem__, cells))
        values: list[Any] = []
        for cell in cells:
            # Only text is remembered: 1, 1.0 and True are equal as keys, and lists are no keys.
            is_text = type(cell) is str or (type(cell) is tuple and set(map(type, cell)) == {str})
            if is_text and cell in known:
                values.append(known[cell])
                continue
            try:
                value = read(cell)
                if is_text:
                    known[cell] = value
            except BadValue as cause:
                value = None
                header = " + ".join(map(show, layout.headers(field.name)))
                shown = " + ".join(map(show, cell if isinstance(cell, tuple) else [cell]))
                faults.setdefault(len(values), f", column {header}: {shown} {cause}")
            values.append(value)
        return values

    @staticmethod
    def _foot(rows: list[Row], faults: dict[int, str]) -> int:
        """Where the run of unreadable rows that ends the file begins."""
        start = len(rows)
        while start - 1 in faults:
            start -= 1
        return start

    def _clutter(
        self, cells: Sequence[Any] | Broken, batch: Batch, index: int, at_foot: bool
    ) -> str | None:
        if isinstance(cells, Broken) or not self._grid.may_have_clutter:
            return None
        layout = self._grid.layout
        if kind := clutter_kind(cells, layout, self._keys, at_foot):
            for name in self._sums:
                self._sums[name] -= batch[name][index] or 0
            return kind
        # A total with no label shows itself by being the sum of all other rows.
        is_sum = any(
            batch[name][index] and math.isclose(2 * batch[name][index], total, abs_tol=0.02)
            for name, total in self._sums.items()
        )
        return (
            "a totals row" if at_foot and is_sum and lacks_keys(cells, layout, self._keys) else None
        )


def cell_reader(
    field: Field, grid: Grid, spec: Spec, conventions: Conventions
) -> Callable[[Any], Any]:
    """The reader of one field. Where several columns form it, the cell is a tuple."""
    decide = conventions.decider(grid, field)
    times = TimeReader(spec.zone, spec.clock_zone, spec.date_format, decide)
    labels = spec.date_format.labels if spec.date_format else None
    parts = parts_of_date(grid.layout.headers(field.name), labels)

    def read_time(cell: Any) -> datetime | None:
        if parts:
            return times.read(joined_date(cell, parts))
        return times.read(_date_and_clock(*cell) if isinstance(cell, tuple) else cell)

    def read_id(cell: Any) -> str | None:
        if not isinstance(cell, tuple):
            return cell_readers.read_id(cell)
        parts = [part for part in map(cell_readers.read_id, cell) if part]
        if 0 < len(parts) < len(cell):
            raise BadValue("has an empty part")
        return GROUP_SEPARATOR.join(parts) or None

    def read_finite(cell: Any) -> float | None:
        value = read_number(cell, spec.decimal, decide)
        if isinstance(cell, bool) or (value is not None and math.isinf(value)):
            raise BadValue("is not a finite number")
        if field.kind is Kind.SHARE and value is not None and not 0 <= value <= 1:
            raise BadValue("is not a share: write it like 0.35 or 35%")
        return value

    def read_measure(cell: Any) -> float | None:
        try:
            return read_number(cell, spec.decimal, decide)
        except BadValue as cause:
            with suppress(BadValue):
                return float(bool(cell_readers.read_flag(cell)))
            raise BadValue(f"{cause}; {how_to_declare(field, spec)}") from None

    readers: dict[Kind, Callable[[Any], Any]] = {
        Kind.ID: read_id,
        Kind.TEXT: cell_readers.read_text,
        Kind.TIME: read_time,
        Kind.NUMBER: read_finite,
        Kind.SHARE: read_finite,
        Kind.FLAG: cell_readers.read_flag,
        Kind.MEASURE: read_measure,
        Kind.CATEGORY: cell_readers.read_label,
    }
    read = readers[field.kind]

    def read_present(cell: Any) -> Any:
        if (value := read(cell)) is None:
            raise BadValue(f"is empty, but every row needs its {field.name}")
        return value

    def read_leniently(cell: Any) -> Any:
        try:
            return read(cell)
        except (BadValue, DataError) as cause:
            where = f"{grid.name}, column {show(grid.layout.headers(field.name)[0])}"
            said = str(cause) if isinstance(cause, DataError) else f"{where}: {show(cell)} {cause}."
            conventions.left_empty.setdefault(field.name, said)
            return None

    if field.is_lenient:
        return read_leniently
    return read if field.nullable else read_present


def _date_and_clock(day: Any, clock: Any) -> Any:
    if is_missing(day) or is_missing(clock):
        return day
    if isinstance(clock, datetime):  # spreadsheets give a time of day a dummy date
        clock = clock.time()
    if isinstance(day, date):
        day = f"{day:%Y-%m-%d}"
    day_text, own_clock = split_clock(str(day).removesuffix(".0"))
    if own_clock and set(own_clock[0]) - set("0:.T "):
        return day
    text = clock.isoformat() if isinstance(clock, time) else trim(str(clock))
    if digits := re.fullmatch(r"(\d\d?)(\d\d)?(\d\d)?(?:\.0| ?h)?", text):  # 9, 930 or 093005
        text = ":".join([*filter(None, digits.groups()), "00"][:3])
    return f"{day_text} {text}"
