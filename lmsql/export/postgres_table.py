"""A mart's table in PostgreSQL: its columns, and the keys that users' tables hold on it."""

from collections.abc import Collection
from dataclasses import dataclass

import psycopg
from psycopg import sql

from lmsql.export.marts import Column, ExportError, Mart

# PostgreSQL's types are spelt as its `format_type` spells them, so that the two can be compared.
_TYPES = {
    "BOOLEAN": "boolean",
    **dict.fromkeys(("TINYINT", "UTINYINT", "SMALLINT"), "smallint"),
    **dict.fromkeys(("USMALLINT", "INTEGER"), "integer"),
    **dict.fromkeys(("UINTEGER", "BIGINT"), "bigint"),
    **dict.fromkeys(("UBIGINT", "HUGEINT", "UHUGEINT"), "numeric"),
    "FLOAT": "real",
    "DOUBLE": "double precision",
    "DATE": "date",
    "TIME": "time without time zone",
    **dict.fromkeys(
        ("TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"), "timestamp without time zone"
    ),
    "TIMESTAMP WITH TIME ZONE": "timestamp with time zone",
    "INTERVAL": "interval",
    "UUID": "uuid",
    "BLOB": "bytea",
    "JSON": "jsonb",
}

_COLUMNS = """
    select attname, format_type(atttypid, atttypmod),
        exists (select from pg_depend where refobjid = attrelid and refobjsubid = attnum)
    from pg_attribute
    where attrelid = to_regclass(%s) and attnum > 0 and not attisdropped
"""
_STORED_COLUMNS = """
    select attname from pg_attribute
    where attrelid = to_regclass(%s) and attnum > 0 and not attisdropped and attgenerated = ''
"""
_REFERENCES = """
    select conname, nspname, relname, array_agg(theirs.attname), array_agg(ours.attname)
    from pg_constraint
    join pg_class on pg_class.oid = conrelid
    join pg_namespace on pg_namespace.oid = relnamespace
    cross join unnest(conkey, confkey) as pair (their_number, our_number)
    join pg_attribute as theirs on (theirs.attrelid, theirs.attnum) = (conrelid, their_number)
    join pg_attribute as ours on (ours.attrelid, ours.attnum) = (confrelid, our_number)
    where confrelid = to_regclass(%(table)s)
        or confrelid in (select relid from pg_partition_tree(to_regclass(%(table)s)))
    group by pg_constraint.oid, conname, nspname, relname
    order by nspname, relname, conname
"""
_LACKS_REPLICA_IDENTITY = """
    select 1 from pg_class
    where oid = to_regclass(%s) and relreplident = 'd'
        and not exists (select from pg_index where indrelid = pg_class.oid and indisprimary)
        and exists (select from pg_publication_tables where schemaname = %s and tablename = relname)
"""


def postgres_type(column: Column) -> str:
    if column.type.endswith("]") or column.type.startswith(("STRUCT", "MAP")):
        return "jsonb"
    if column.type.startswith("DECIMAL"):
        return column.type.replace("DECIMAL", "numeric")
    return _TYPES.get(column.type, "text")


@dataclass(frozen=True)
class Reference:
    """A foreign key that points to a mart's table."""

    name: str
    schema: str
    table: str
    columns: list[str]
    mart_columns: list[str]


class Table:
    def __init__(
        self, server: psycopg.Connection, schema: str, mart: Mart, published: Collection[str]
    ) -> None:
        """`published` are the columns of the last export. Any others are the user's."""
        self._published = published
        self.server = server
        self.schema = schema
        self.mart = mart
        self.name = sql.Identifier(schema, mart.name)
        self._text = self.name.as_string(server)
        found = self.run("select relkind from pg_class where oid = to_regclass({})", self._text)
        self._kind = (found.fetchone() or [None])[0]

    def __str__(self) -> str:
        return f"{self.schema}.{self.mart.name}"

    def run(self, statement: str, *parts: object) -> psycopg.Cursor:
        return self.server.execute(sql.SQL(statement).format(*parts))

    @property
    def is_new(self) -> bool:
        return self._kind is None

    @property
    def is_table(self) -> bool:
        return self._kind in ("r", "p")

    @property
    def own_rows(self) -> sql.Composable:
        """Its name, for a statement that must not reach the tables that inherit from it."""
        return self.name if self._kind == "p" else sql.SQL("only {}").format(self.name)

    def references(self) -> list[Reference]:
        return [Reference(*row) for row in self.server.execute(_REFERENCES, {"table": self._text})]

    def prepare(self) -> None:
        """Make it if it is new, and let its rows be deleted where it is replicated."""
        if self.is_new:
            self.run("create table {} ()", self.name)
        if self.server.execute(_LACKS_REPLICA_IDENTITY, [self._text, self.schema]).fetchone():
            self.run("alter table {} replica identity full", self.name)

    def refuse_to_lose_values(self) -> None:
        """The rows are about to be replaced, and with them all that a user wrote in them."""
        ours = {*self._published, *(column.name for column in self.mart.columns)}
        filled = "select from {} where {} is not null limit 1"
        for (name,) in self.server.execute(_STORED_COLUMNS, [self._text]).fetchall():
            if name not in ours and self.run(filled, self.own_rows, sql.Identifier(name)).rowcount:
                raise ExportError(
                    f"{self} has values in the column {name}, which the mart lacks. An export "
                    "would lose them, so nothing was published. Move them to a table of your own "
                    "and join that in a view, or make the column a part of the mart's model. "
                    "Then drop the column."
                )

    def column_changes(self) -> list[sql.Composable]:
        wanted = {column.name: postgres_type(column) for column in self.mart.columns}
        changes: list[sql.Composable] = []
        for name, kind, is_used in self.server.execute(_COLUMNS, [self._text]):
            column, new_kind = sql.Identifier(name), wanted.pop(name, None)
            if new_kind is None:
                if name in self._published:
                    changes.append(sql.SQL("drop column {}").format(column))
            # Release 0.1 wrote json, and a view made on such a column must go on working.
            elif new_kind != kind and not (is_used and (kind, new_kind) == ("json", "jsonb")):
                retype = sql.SQL("alter column {0} type {1} using {0}::text::{1}")
                changes.append(retype.format(column, sql.SQL(new_kind)))
        return changes + [
            sql.SQL("add column {} {}").format(sql.Identifier(name), sql.SQL(kind))
            for name, kind in wanted.items()
        ]

    def match_columns(self) -> None:
        if changes := self.column_changes():
            self.run("alter table {} {}", self.name, sql.SQL(", ").join(changes))

    def describe(self) -> None:
        self.run("comment on table {} is {}", self.name, self.mart.comment)
        for column in self.mart.columns:
            name = sql.Identifier(self.schema, self.mart.name, column.name)
            self.run("comment on column {} is {}", name, column.comment)
