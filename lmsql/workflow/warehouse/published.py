"""Opens a published warehouse, and keeps the record of its format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import duckdb

from lmsql import __version__
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, connect, relation_type

# Raise this when an older lmsql would misread, or damage, what a newer one has built.
FORMAT_VERSION = 1
FORMAT_TABLE = Relation(None, "main", "lmsql_format")
# DuckDB's words on POSIX and on Windows, and Windows' own.
_LOCKED = ("Could not set lock", "File is already open in", "used by another process")


def open_warehouse(path: Path, config: Mapping[str, Any] | None = None) -> Connection:
    """A read-only connection, or an error that says why there can be none."""
    if not path.is_file():
        raise ProjectError(f"There is no warehouse at {path}. Run `lmsql build` first.")
    try:
        connection = connect(path, config or {}, read_only=True)
    except duckdb.Error as error:
        raise cannot_open(path, str(error)) from None
    try:
        check_format(connection, path)
    except ProjectError:
        connection.close()
        raise
    return connection


def cannot_open(path: Path, cause: str) -> ProjectError:
    if any(words in cause for words in _LOCKED):
        return held_by_writer(path)
    return ProjectError(f"Cannot open the warehouse {path}: {cause}")


def held_by_writer(path: Path) -> ProjectError:
    return ProjectError(
        f"Another program has {path} open for writing. Close it, or have it connect read-only."
    )


def check_format(connection: Connection, path: Path) -> None:
    """A file with no record, such as one that dbt built, is taken to be of the current format."""
    if not relation_type(connection, FORMAT_TABLE):
        return
    query = f"select format_version, written_by from {FORMAT_TABLE} where format_version > ?"
    for version, writer in connection.execute(query, [FORMAT_VERSION]).fetchall():
        raise ProjectError(
            f"{path} is in format {version}, from {writer}, which is newer than the format "
            f"{FORMAT_VERSION} that lmsql {__version__} knows. Upgrade lmsql, or use another "
            "`path` in profiles.yml."
        )


def record_format(connection: Connection) -> None:
    connection.execute(
        f"""
        create or replace table {FORMAT_TABLE} as
        select {FORMAT_VERSION} as format_version, 'lmsql {__version__}' as written_by;
        comment on table {FORMAT_TABLE} is 'The format of this warehouse, in one row.';
        comment on column {FORMAT_TABLE}.format_version is 'lmsql refuses one newer than its own.';
        comment on column {FORMAT_TABLE}.written_by is 'The release that last built here.';
        """
    )
