"""Changes that are made together or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb


@contextmanager
def all_or_nothing(cursor: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """In a transaction of its own, unless one is open: whoever began that one ends it."""
    if _transaction_id(cursor) == _transaction_id(cursor):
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


def _transaction_id(cursor: duckdb.DuckDBPyConnection) -> object:
    """Outside a transaction, each statement has a new one."""
    return cursor.execute("select txid_current()").fetchall()
