"""Changes that are made together or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb


@contextmanager
def all_or_nothing(cursor: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """In a transaction of its own, unless one is open: whoever began that one ends it."""
    if is_in_transaction(cursor):
        yield
        return
    cursor.execute("begin")
    try:
        yield
        cursor.execute("commit")
    except BaseException:
        with suppress(duckdb.Error):  # a commit that fails has rolled back already
            cursor.execute("rollback")
        raise


def is_in_transaction(cursor: duckdb.DuckDBPyConnection) -> bool:
    """Outside one, each statement has a new id."""
    first, second = (cursor.execute("select txid_current()").fetchall() for _ in range(2))
    return first == second
