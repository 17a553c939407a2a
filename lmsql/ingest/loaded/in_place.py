"""A large typed source is a view of its files, until a row of it has to change."""

from collections.abc import Sequence

import duckdb

from lmsql.quoting import identifier


def is_view(connection: duckdb.DuckDBPyConnection, target: Sequence[str]) -> bool:
    query = "from duckdb_views() where database_name = ? and schema_name = ? and view_name = ?"
    return bool(connection.execute(query, list(target)).fetchall())


def make_table(connection: duckdb.DuckDBPyConnection, target: Sequence[str]) -> None:
    if is_view(connection, target):
        view, copy = identifier(*target), identifier(*target[:-1], "copied_rows")
        connection.execute(
            f"""create or replace table {copy} as from {view};
                drop view {view};
                alter table {copy} rename to {identifier(target[-1])}"""
        )
