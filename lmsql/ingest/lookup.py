"""Reading a column in SQL by a rule that only Python has, where it holds few distinct values."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import duckdb

from lmsql.ingest.cells import BadValue
from lmsql.quoting import literal

_MOST_VALUES = 50_000


def times_by_lookup(
    connection: duckdb.DuckDBPyConnection,
    scan: str,
    cells: Sequence[str],
    read: Callable[[Any], datetime | None],
) -> str:
    """SQL for what `read` makes of the cells. It is null where that fails, or they are too many."""
    key = " || chr(31) || ".join(f"coalesce({cell}::varchar, '')" for cell in cells)
    query = f"select distinct {key}, {', '.join(cells)} from {scan} limit {_MOST_VALUES + 1}"
    rows = connection.execute(query).fetchall()
    times = {}
    for text, *values in sorted(rows, key=lambda row: row[0]) if len(rows) <= _MOST_VALUES else ():
        with suppress(BadValue):
            if "\0" not in text and (time := read(tuple(values) if cells[1:] else values[0])):
                times[text] = time
    if not times:
        return "null::timestamp"
    # An enum finds a text's place by hashing, and unlike a join it keeps the rows in order.
    place = f"enum_code(try_cast({key} as enum({', '.join(map(literal, times))})))::integer + 1"
    listed = literal(f"[{', '.join(map(str, times.values()))}]")
    return f"({listed}::timestamp[])[{place}]"
