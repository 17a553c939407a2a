"""Publish the marts to PostgreSQL in one transaction.

Rows are deleted and copied in. Dropping or truncating would block readers, show empty tables to
those with an older snapshot, and lose the views, grants and indexes that users put on the tables.
"""

from collections.abc import Sequence

import duckdb
import psycopg
from psycopg import sql

from lmsql.export.marts import ExportError, Mart
from lmsql.export.postgres_address import Address
from lmsql.export.postgres_rows import Merge, replace_rows
from lmsql.export.postgres_table import Table

LEDGER = "lmsql_exports"
"""Lists the tables of a schema that are ours to replace."""

_NAME_BYTES = 63
# While we wait to change a table's columns, every new reader of it waits behind us.
_LIMIT_LOCK_WAITS = """
    select set_config('lock_timeout', '3s', true) where current_setting('lock_timeout') = '0'
"""
_LISTS_COLUMNS = """
    select 1 from pg_attribute where attrelid = to_regclass(%s) and attname = 'column_names'
"""
_LOCK_REMEDY = (
    "another session has been using it for longer than lock_timeout. End that session's "
    "transaction (pg_stat_activity lists it), or export again later."
)


def publish(
    warehouse: duckdb.DuckDBPyConnection, marts: Sequence[Mart], address: Address, schema: str
) -> str:
    """Replace the marts' rows in `schema`, and return the name of the place they went to."""
    _check_names(schema, marts)
    settings = {"connect_timeout": "20", **address.settings, "client_encoding": "utf8"}
    step = "connect to PostgreSQL"
    try:
        with psycopg.connect(psycopg.conninfo.make_conninfo(**settings)) as server:
            # A second export waits for the lock, and must then see the rows of the first.
            server.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
            step = f"prepare schema {schema}"
            server.execute("select pg_advisory_xact_lock(hashtext(%s))", [f"{LEDGER} {schema}"])
            server.execute(_LIMIT_LOCK_WAITS)
            _prepare_schema(server, schema)
            ours = _published_columns(server, schema)
            tables = _in_order([Table(server, schema, m, ours.get(m.name, [])) for m in marts])
            merges = []
            for table in tables:
                step = f"publish {table}"
                _claim(table)
                table.refuse_to_lose_values()
                table.prepare()
                if references := table.references():
                    merges.append(Merge(table, references))
                    merges[-1].add_and_update(warehouse)
                else:
                    replace_rows(warehouse, table)
                table.describe()
                table.run("analyze {}", table.name)
            for merge in reversed(merges):
                step = f"publish {merge.table}"
                merge.remove_the_rest()
            step = "commit"
            info = server.info
            return f"schema {schema} of database {info.dbname} on {info.host}:{info.port}"
    except (psycopg.Error, duckdb.Error, OSError) as error:
        waited = isinstance(error, psycopg.errors.LockNotAvailable)
        cause = _LOCK_REMEDY if waited else address.redact(str(error).strip())
        raise ExportError(f"Could not {step}, so nothing was published: {cause}") from None


def _check_names(schema: str, marts: Sequence[Mart]) -> None:
    columns = (column.name for mart in marts for column in mart.columns)
    for name in (schema, *(mart.name for mart in marts), *columns):
        if len(name.encode()) > _NAME_BYTES:
            raise ExportError(f"PostgreSQL would cut {name!r} at {_NAME_BYTES} bytes: rename it.")


def _prepare_schema(server: psycopg.Connection, schema: str) -> None:
    ledger = sql.Identifier(schema, LEDGER)
    # `create schema if not exists` would need a right on the database even when it exists.
    if not server.execute("select 1 from pg_namespace where nspname = %s", [schema]).fetchone():
        server.execute(sql.SQL("create schema {}").format(sql.Identifier(schema)))
    server.execute(
        sql.SQL(
            "create table if not exists {} "
            "(table_name text primary key, row_count bigint, exported_at timestamptz)"
        ).format(ledger)
    )
    # Asked first, since even `add column if not exists` would wait for the ledger's readers.
    if not server.execute(_LISTS_COLUMNS, [ledger.as_string(server)]).fetchone():
        server.execute(sql.SQL("alter table {} add column column_names text[]").format(ledger))


def _published_columns(server: psycopg.Connection, schema: str) -> dict[str, list[str]]:
    """By table, as of the last export. Those of 0.2.0 and before did not record them."""
    query = sql.SQL("select table_name, column_names from {} where column_names is not null")
    return dict(server.execute(query.format(sql.Identifier(schema, LEDGER))).fetchall())


def _in_order(tables: list[Table]) -> list[Table]:
    """Each after those that it points to. Changing columns blocks readers, so that comes last."""
    pointing = {table: {f"{r.schema}.{r.table}" for r in table.references()} for table in tables}
    waiting = sorted(tables, key=lambda table: not table.is_new and bool(table.column_changes()))
    ordered = []
    while waiting:
        free = (t for t in waiting if not any(str(t) in pointing[other] for other in waiting))
        ordered.append(next(free, waiting[0]))
        waiting.remove(ordered[-1])
    return ordered


def _claim(table: Table) -> None:
    """Record the table in the ledger, unless it is someone else's."""
    ledger, mart = sql.Identifier(table.schema, LEDGER), table.mart
    names = [column.name for column in mart.columns]
    renew = (
        "update {} set row_count = {}, exported_at = now(), column_names = {} where table_name = {}"
    )
    is_listed = table.run(renew, ledger, mart.rows, names, mart.name).rowcount > 0
    if not (table.is_new or (is_listed and table.is_table)):
        raise ExportError(
            f"{table} exists and lmsql did not publish it, so nothing was published. "
            "Choose another --schema, or drop that table."
        )
    if not is_listed:
        insert = "insert into {} (table_name, row_count, exported_at, column_names) "
        table.run(insert + "values ({}, {}, now(), {})", ledger, mart.name, mart.rows, names)
