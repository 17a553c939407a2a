"""Runs a user's query on the published warehouse and prints its rows."""

import csv
import io
import json
import logging
import math
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

import duckdb

from lmsql.workflow.errors import BuildError, ProjectError
from lmsql.workflow.grid import format_grid
from lmsql.workflow.interruption import interruptible
from lmsql.workflow.project.settings import Project
from lmsql.workflow.redaction import printable
from lmsql.workflow.run.runner import reading
from lmsql.workflow.warehouse.session import Connection, Plugin

log = logging.getLogger(__name__)

_TABLE_ROWS = 1000
_BATCH_ROWS = 10_000


def print_query(project: Project, plugin: Plugin, sql: str, form: str, limit: int | None) -> None:
    with interruptible(), reading(project, plugin) as database, database.cursor() as cursor:
        try:
            if not cursor.extract_statements(sql):
                raise ProjectError("The query is empty.")
            database.memory.lift()
            print_rows(cursor.execute(sql), form, limit)
        except duckdb.Error as error:
            message = plugin.explain_error(sql, str(error))
            if "read-only mode" in message:
                message += "\n`lmsql query` only reads. To keep a table, make it a model or a seed."
            raise BuildError(message) from None


def print_rows(cursor: Connection, form: str, limit: int | None) -> None:
    """Print what the cursor has just run. csv and json stream, so memory stays flat."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Whatever the locale, a file gets UTF-8 and its line ends untouched.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace", newline="")
    header = [column[0] for column in cursor.description or []]
    if limit is None and form == "table":
        limit = _TABLE_ROWS
    rows = _rows(cursor) if header else iter(())
    wanted = islice(rows, limit)
    if form == "csv":
        _print_csv(header, wanted)
    elif form == "json":
        _print_json(header, wanted)
    elif header:
        print(format_grid(header, list(wanted)))
        if next(rows, None) is not None:
            log.warning("Only the first %s rows are shown. See --limit.", f"{limit:,}")


def _rows(cursor: Connection) -> Iterator[Sequence[Any]]:
    while batch := cursor.fetchmany(_BATCH_ROWS):
        yield from batch


def _print_csv(header: list[str], rows: Iterator[Sequence[Any]]) -> None:
    # A file or a pipe gets the exact text. A terminal must not obey it.
    on_terminal = sys.stdout.isatty()

    def cell(value: Any) -> Any:
        if isinstance(value, bool | list | dict):
            value = json.dumps(_for_json(value), ensure_ascii=False)
        return printable(value) if on_terminal and isinstance(value, str) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    # Before Python 3.13 the writer leaves a bare carriage return unquoted.
    careful = csv.writer(sys.stdout, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(cell, header))
    for row in rows:
        has_return = any(isinstance(value, str) and "\r" in value for value in row)
        (careful if has_return else writer).writerow(map(cell, row))


def _print_json(header: list[str], rows: Iterator[Sequence[Any]]) -> None:
    keys: list[str] = []
    for name in header:  # an object cannot hold one name twice
        while name in keys:
            name += "_"
        keys.append(name)
    sys.stdout.write("[")
    for position, row in enumerate(rows):
        record = dict(zip(keys, map(_for_json, row), strict=True))
        sys.stdout.write((",\n" if position else "\n") + json.dumps(record))
    sys.stdout.write("\n]\n")


def _for_json(value: Any) -> Any:
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_for_json, value))
    if isinstance(value, str | int | None):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
