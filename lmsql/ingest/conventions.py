"""What a value cannot tell by itself (01/02/2024, 1.234) is decided from its whole column."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial

from lmsql.errors import DataError
from lmsql.ingest.cells import show
from lmsql.ingest.dates import ORDERS, date_readings
from lmsql.ingest.grid import Grid
from lmsql.ingest.numbers import readings
from lmsql.ingest.sources import Field, Kind
from lmsql.ingest.times import split_clock

Witnesses = dict[str, str]
"""A convention -> the first value that only it can read, and where that stands."""

_WORDS = {".": "a decimal point", ",": "a decimal comma"} | {
    order: f"the {order.replace('_', ' ')}" for order in ORDERS
}


@dataclass
class _Survey:
    witnesses: Witnesses = field(default_factory=dict)
    unclear: dict[str, int] = field(default_factory=dict)
    """The first few values that can be read in two ways, and their lines."""


class Conventions:
    """Evidence is sought in the column, then in its file's like columns, then in other files."""

    def __init__(self, source: str, grids: Sequence[Grid], fields: Sequence[Field]) -> None:
        self._source, self._grids, self._fields = source, grids, fields
        self._survey: Callable[[Grid, Field], _Survey] = cache(_survey)
        self._decided: dict[tuple[Grid, str], str] = {}
        self.left_empty: dict[str, str] = {}
        """A lenient field -> the first of its values that could not be read, and why."""

    def decider(self, grid: Grid, column: Field) -> Callable[[str], str]:
        return partial(self._decide, grid, column)

    def notes(self, grid: Grid) -> list[str]:
        return [
            f"{name} has {_WORDS[convention]}"
            for (decided_for, name), convention in self._decided.items()
            if decided_for is grid
        ]

    def _decide(self, grid: Grid, column: Field, value: str) -> str:
        if (grid, column.name) not in self._decided:
            self._decided[grid, column.name] = self._weigh(grid, column, value)
        return self._decided[grid, column.name]

    def _weigh(self, grid: Grid, column: Field, value: str) -> str:
        is_time = column.kind is Kind.TIME
        alike = [
            other
            for other in self._fields
            if other.name in grid.layout.positions
            and (column.is_lenient or not other.is_lenient)
            and (other.kind is Kind.TIME if is_time else other.kind.is_numeric)
        ]
        circles = [
            [(grid, column)],
            [(grid, other) for other in alike],
            # Only files saved the same way can be taken to share a convention.
            [(file, other) for file in self._grids if file.form == grid.form for other in alike],
        ]
        witnesses: Witnesses = {}
        for circle in circles:
            for pair in circle:
                witnesses = self._survey(*pair).witnesses | witnesses
            if witnesses:
                break
        if len(witnesses) == 1:
            return next(iter(witnesses))
        unclear = self._survey(grid, column).unclear
        if not witnesses and not is_time and grid.usual_decimal and "," not in "".join(unclear):
            return grid.usual_decimal
        example, line = next(iter(unclear.items()), (value, grid.layout.line + 1))
        header = grid.layout.headers(column.name)[0]
        raise DataError(
            f"{grid.where(line)}, column {show(header)}: {show(example)} "
            + self._question(example, is_time, witnesses)
        )

    def _question(self, value: str, is_time: bool, witnesses: Witnesses) -> str:
        if is_time:
            dates = date_readings(split_clock(value)[0])
            options = [f"{day:%d %B %Y}" for day in dict.fromkeys(dates.values())]
            remedy = f"Set the var `date_format` (init: --date-format) to {' or '.join(dates)}."
        else:
            options = [f"{number:g}" for number in readings(value).values()]
            remedy = f"Set `decimal` in the var {self._source} (init: --decimal) to point or comma."
        conflict = ", but ".join(f"{at} has {_WORDS[way]}" for way, at in witnesses.items())
        cause = f"the values disagree: {conflict}" if conflict else "no other value tells which"
        return f"may be {' or '.join(options)}, and {cause}. {remedy}"


def _survey(grid: Grid, column: Field) -> _Survey:
    cells = grid.cells(grid.layout.positions[column.name][:1])
    texts = ((line, cell) for line, cell in cells if isinstance(cell, str) and len(cell) <= 80)
    return (_survey_dates if column.kind is Kind.TIME else _survey_numbers)(grid, texts)


def _survey_numbers(grid: Grid, cells: Iterable[tuple[int, str]]) -> _Survey:
    survey = _Survey()
    seen: set[str] = set()
    for line, text in cells:
        if text in seen or text.isdecimal():
            continue
        if len(seen) < 100_000:
            seen.add(text)
        found = readings(text)
        if len(found) == 1:
            survey.witnesses.setdefault(min(found), f"{show(text)} ({grid.where(line)})")
        elif len(set(found.values())) == 2 and ("," in text or not survey.unclear):
            survey.unclear = dict([*survey.unclear.items(), (text, line)][:2])
    return survey


def _survey_dates(grid: Grid, cells: Iterable[tuple[int, str]]) -> _Survey:
    first_seen: dict[str, tuple[int, str]] = {}
    for line, text in cells:
        day = split_clock(text)[0]
        if day not in first_seen and date_readings(day).keys() - {""}:
            first_seen[day] = line, text
    by_day = {day: dict(date_readings(day)) for day in first_seen}
    if _year_is_last(list(by_day.values())):
        for found in by_day.values():
            found.pop("year_first", None)
    survey = _Survey()
    for day, found in by_day.items():
        line, text = first_seen[day]
        if len(found) == 1:
            survey.witnesses.setdefault(min(found), f"{show(text)} ({grid.where(line)})")
        elif len(set(found.values())) > 1 and not survey.unclear:
            survey.unclear[text] = line
    return survey


def _year_is_last(dates: list[dict[str, date]]) -> bool:
    """15/01/24 is also a date in 2015, but a year changes less often than a day or month."""
    both = [found for found in dates if "year_first" in found and len(found) > 1]
    if_first = {found["year_first"].year for found in both}
    if_last = {next(iter(found.values())).year for found in both}
    # Monthly totals (22-01-01, 22-02-01 ... 24-12-01) have one day, and few years for their months.
    months = {found["year_first"].month for found in both}
    return len(if_last) < len(if_first) >= len(months)
