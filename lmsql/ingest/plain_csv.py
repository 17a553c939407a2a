"""The fast path for regular CSV: DuckDB reads it, and gives up at the first odd value.

It accepts only what the careful reader would read to the same value, and never guesses a
dialect or a type.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import duckdb

from lmsql.ingest import casts, row_filter
from lmsql.ingest.casts import is_regular_label
from lmsql.ingest.delimited import DelimitedFile
from lmsql.ingest.grid import Broken, Grid
from lmsql.ingest.numbers import readings
from lmsql.ingest.reshape import Filled
from lmsql.ingest.sources import GROUP_SEPARATOR, Field, Kind
from lmsql.ingest.spec import Spec
from lmsql.quoting import file_literal, identifier, literal
from lmsql.text import MAX_LINE_LENGTH, compression

_SAMPLE_ROWS = 200
_MOST_COLUMNS = 2_000  # DuckDB reserves 32 kB a column on each thread
_YEAR_LAST = re.compile(r"\d\d?([-/.])\d\d?\1\d{4}( \d\d?:\d\d(:\d\d)?)?")


@dataclass(frozen=True)
class Attempt:
    values: dict[str, str]
    """Field -> SQL that gives its value or raises."""
    scan: str
    proof: str | None = None
    """A condition that some loaded row must meet for a guessed date order to stand."""


def attempts(
    grid: Grid, fields: Sequence[Field], spec: Spec, look_up: Callable[[Field, str, list[str]], str]
) -> Iterator[Attempt]:
    """Readings to try in turn: one, or two where the day may come first or second.

    `look_up` gives SQL that reads a time field from a scan's cells as the careful reader would.
    """
    file, cell_at = grid, _column
    if isinstance(grid, Filled) and not grid.needs_order:
        file, cell_at = grid.inner, grid.cell_sql
    if not isinstance(file, DelimitedFile):
        return
    positions = grid.layout.positions
    scan = scan_of(file, {place for places in positions.values() for place in places})
    width = len(grid.layout.header.names)
    sample = [cells for _, cells in islice(grid.rows(), _SAMPLE_ROWS)]
    rows = [cells for cells in sample if not isinstance(cells, Broken) and len(cells) == width]
    declared = spec.date_format
    has_own_form = bool(declared and not declared.order)
    is_exotic = spec.clock_zone or (declared and has_own_form and declared.has_clock)
    if scan is None or is_exotic:
        return
    if not rows or len(rows) < len(sample):
        return
    fields = [field for field in fields if field.name in positions]
    examples = {
        field.name: [" ".join(row[place] for place in positions[field.name]) for row in rows]
        for field in fields
    }
    numbers = [text for field in fields if field.kind.is_numeric for text in examples[field.name]]
    mark = spec.decimal or _decimal_mark(numbers) or file.usual_decimal
    rules = row_filter.rules(grid.layout.header, spec)
    filtered = row_filter.reason_sql(rules, lambda place: casts.trimmed(cell_at(place)))
    looked_up = {
        field.name: look_up(field, scan, list(map(cell_at, positions[field.name])))
        for field in fields
        if field.kind is Kind.TIME and (has_own_form or _is_label(examples[field.name]))
    }
    shapes = {
        field.name: _YEAR_LAST.fullmatch(next(filter(None, examples[field.name]), ""))
        for field in fields
        if field.kind is Kind.TIME and field.name not in looked_up
    }
    guessed = [name for name, shape in shapes.items() if shape]
    known = declared.order if declared else None
    orders = [known] if known else ["day_first", "month_first"]
    proof = " or ".join(f"day({name}) > 12" for name in guessed if not known)
    for order in orders if guessed else orders[:1]:
        if guessed and order == "year_first":
            return
        values = {"_error": filtered}
        for field in fields:
            parts = list(map(cell_at, positions[field.name]))
            cell = casts.joined(parts, field.kind)
            if field.kind is Kind.TEXT:
                values[field.name] = f"if(contains({cell}, chr(10)), error('irregular'), {cell})"
                continue
            if field.name in looked_up:
                value = looked_up[field.name]
            elif shape := shapes.get(field.name):
                value = _year_last(cell, shape, order == "day_first")
            else:
                value = casts.from_text(cell, field.kind, spec, mark, examples[field.name])
            is_label = field.kind in (Kind.ID, Kind.CATEGORY)
            missing = "''" if is_label else "'', 'NA', 'NaN', 'nan', 'NULL', 'null'"
            empty = " and ".join(f"coalesce({part}, '') in ({missing})" for part in parts)
            allowed = empty if field.nullable else "false"
            values[field.name] = f"coalesce({value}, if({allowed}, null, error('irregular')))"
        yield Attempt(values, scan, proof or None)


def holds(
    connection: duckdb.DuckDBPyConnection, rows: str, attempt: Attempt, fields: Sequence[Field]
) -> bool:
    """The checks that are cheaper once loaded. `rows` is a table and a `where` clause."""
    for field in fields:
        if field.kind in (Kind.ID, Kind.CATEGORY):
            query = f"select distinct {identifier(field.name)} from {rows}"
            labels = (label for (label,) in connection.execute(query).fetchall() if label)
            for part in (part for label in labels for part in label.split(GROUP_SEPARATOR)):
                # DuckDB and Python differ on blanks before a quote. Line ends hint at a stray one.
                if re.search(r"^['\"]|[\r\n]", part) or not is_regular_label(part, field.kind):
                    return False
    query = f"select 1 from {rows} and ({attempt.proof}) limit 1"
    return not attempt.proof or bool(connection.execute(query).fetchall())


def _has_broken_lines(file: DelimitedFile) -> bool:
    """Quotes or mixed line ends above the data make DuckDB skip too many lines, silently."""
    titles = (cell for _, cells in file.layout.titles for cell in cells)
    cells = [*file.layout.header.names, *titles]
    return not file.line_end or any(re.search('[\r\n"]', cell) for cell in cells)


def _column(place: int) -> str:
    return f"c{place}"


def _is_label(examples: Sequence[str]) -> bool:
    """Days, hours or periods, which repeat, in a form that SQL does not read."""
    example = next(filter(str.strip, examples), "")
    is_plain = _YEAR_LAST.fullmatch(example) or re.fullmatch(r"\d{4}-\d\d-\d\d", example)
    return bool(example.strip() and ":" not in example and not is_plain)


def _decimal_mark(texts: list[str]) -> str | None:
    marks = {mark for found in map(readings, set(texts)) if len(found) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def _year_last(cell: str, shape: re.Match[str], day_first: bool) -> str:
    separator, clock, seconds = shape.groups()
    parts = ["%d", "%m", "%Y"] if day_first else ["%m", "%d", "%Y"]
    pattern = separator.join(parts) + (" %H:%M" if clock else "") + (":%S" if seconds else "")
    # strptime takes 24 for the year 24, and 5 for the minute 05.
    digits = re.sub("%[dmH]", r"\\d\\d?", pattern.replace(".", "[.]").replace("%Y", r"[1-9]\d{3}"))
    digits = re.sub("%[MS]", r"\\d\\d", digits)
    return f"if(regexp_full_match({cell}, '{digits}'), try_strptime({cell}, '{pattern}'), null)"


def scan_of(file: DelimitedFile, used: set[int]) -> str | None:
    """The file as the text columns c0, c1, ..., if DuckDB can read it."""
    width, packing = len(file.layout.header.names), compression(file.path)
    if file.encoding != "utf-8" or packing not in ("none", "gzip"):
        return None
    if width > _MOST_COLUMNS or _has_broken_lines(file):
        return None
    columns = ", ".join(f"c{place}: 'varchar'" for place in range(width))
    others = ", ".join(f"c{place}" for place in range(width) if place not in used)
    # A line end inside a cell may be two stray quotes that have swallowed the rows between.
    check = f"where if(contains(concat({others}), chr(10)), error('irregular'), true)"
    return f"""read_csv(
        {file_literal(file.path)}, auto_detect = false, header = false, skip = {file.layout.line},
        columns = {{{columns}}}, delim = {literal(file.delimiter)}, quote = {literal(file.quote)},
        escape = {literal(file.quote)}, compression = '{packing}', strict_mode = true,
        max_line_size = {MAX_LINE_LENGTH}, hive_partitioning = false)
        {check if others else ""}"""
