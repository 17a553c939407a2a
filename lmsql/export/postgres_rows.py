"""Puts a mart's rows into its PostgreSQL table, and touches no row of any other table."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import duckdb
from psycopg import sql

from lmsql.export.marts import Column, ExportError
from lmsql.export.postgres_table import Reference, Table, postgres_type
from lmsql.quoting import identifier


def replace_rows(warehouse: duckdb.DuckDBPyConnection, table: Table) -> None:
    table.run("delete from {}", table.own_rows)
    table.match_columns()
    _copy(warehouse, table, table.name)


class Merge:
    """For a table that foreign keys point to, where a delete would set off their actions.

    Rows are matched on every referenced column, so that no update changes a key either.
    """

    def __init__(self, table: Table, references: Sequence[Reference]) -> None:
        self.table = table
        self._references = references
        self._key = sorted({name for each in references for name in each.mart_columns})
        self._staged = sql.Identifier("pg_temp", table.mart.name)
        self._same_key = _equal("old", self._key, "new", self._key)

    def add_and_update(self, warehouse: duckdb.DuckDBPyConnection) -> None:
        table, staged, same_key = self.table, self._staged, self._same_key
        table.match_columns()
        table.run("create table {} (like {})", staged, table.name)
        _copy(warehouse, table, staged)
        table.run("analyze {}", staged)
        names = [column.name for column in table.mart.columns]
        others = [sql.Identifier(name) for name in names if name not in self._key]
        if others:
            values = sql.SQL(", ").join(sql.SQL("{0} = new.{0}").format(name) for name in others)
            update = "update {} as old set {} from {} as new where {}"
            table.run(update, table.own_rows, values, staged, same_key)
        # No row can point to a null key, and no null matches: such rows are simply replaced.
        table.run("delete from {} where ({}) is null", table.own_rows, _listed(self._key))
        table.run(
            "insert into {0} ({1}) select {1} from {2} as new "
            "where not exists (select from {3} as old where {4})",
            *(table.name, _listed(names), staged, table.own_rows, same_key),
        )

    def remove_the_rest(self) -> None:
        """Once the other marts have their new rows, since those may hold the foreign keys."""
        table = self.table
        gone = sql.SQL("not (({}) is null) and not exists (select from {} as new where {})").format(
            _listed(self._key, "old"), self._staged, self._same_key
        )
        # The lock keeps anyone from pointing to these rows between the check and the delete.
        if table.run("select from {} as old where {} for update", table.own_rows, gone).rowcount:
            for reference in self._references:
                self._refuse_if_pointed_to(reference, gone)
            table.run("delete from {} as old where {}", table.own_rows, gone)
        if table.run("select count(*) from {}", table.own_rows).fetchone() != (table.mart.rows,):
            raise ExportError(
                f"The foreign keys to {table} take ({', '.join(self._key)}) as its key, but in "
                "the mart that is repeated or partly null, so nothing was published. Drop "
                "those foreign keys."
            )

    def _refuse_if_pointed_to(self, reference: Reference, gone: sql.Composable) -> None:
        table = self.table
        table.run("set local row_security = off")  # an error, rather than rows hidden from us
        found = table.run(
            "select {} from {} as old join {} as theirs on {} where {} limit 1",
            _listed(reference.mart_columns, "old"),
            table.own_rows,
            sql.Identifier(reference.schema, reference.table),
            _equal("old", reference.mart_columns, "theirs", reference.columns),
            gone,
        ).fetchone()
        table.run("set local row_security to default")
        if found:
            row = ", ".join(map("{} = {}".format, reference.mart_columns, found))
            raise ExportError(
                f"{reference.schema}.{reference.table} points to a row of {table} that the mart "
                f"no longer has ({row}), so nothing was published. Delete or change your rows "
                f"that point to it, or drop the foreign key {reference.name}."
            )


def _listed(names: Iterable[str], *alias: str) -> sql.Composable:
    return sql.SQL(", ").join(sql.Identifier(*alias, name) for name in names)


def _equal(left: str, names: Sequence[str], right: str, others: Sequence[str]) -> sql.Composable:
    return sql.SQL(" and ").join(
        sql.SQL("{} = {}").format(sql.Identifier(left, name), sql.Identifier(right, other))
        for name, other in zip(names, others, strict=True)
    )


def _as_postgres_reads_it(column: Column) -> str:
    name = identifier(column.name)
    special = {"jsonb": f"to_json({name})", "bytea": rf"'\x' || hex({name})"}
    return special.get(postgres_type(column), name)


def _copy(warehouse: duckdb.DuckDBPyConnection, table: Table, into: sql.Identifier) -> None:
    mart = table.mart
    values = ", ".join(map(_as_postgres_reads_it, mart.columns))
    names = _listed(column.name for column in mart.columns)
    with tempfile.TemporaryDirectory(prefix="lmsql-") as scratch:
        spool = Path(scratch, "rows.csv")
        # Quotes on every value keep empty text apart from null, and `\.` from the end of data.
        warehouse.execute(
            f"copy (select {values} from {mart.relation}) to ? "
            "(format csv, header false, force_quote *)",
            [str(spool)],
        )
        statement = sql.SQL("copy {} ({}) from stdin (format csv)").format(into, names)
        with spool.open("rb") as rows, table.server.cursor().copy(statement) as copy:
            while block := rows.read(1 << 20):
                copy.write(block)
