"""Compares the tables of two warehouses, with a tolerance on fractional numbers."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import duckdb

from lmsql.errors import did_you_mean
from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.warehouse.published import FORMAT_TABLE, open_warehouse
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import SAFE_CONFIG, Connection, column_types

_FRACTIONAL = re.compile(r"DOUBLE|FLOAT|DECIMAL\(.*\)")
_MISSING_CATALOG = re.compile(r'Catalog "(.+?)" does not exist')


@dataclass(frozen=True)
class DiffOptions:
    """Patterns for `table`, `schema.table`, and in `ignored` also `table.column`."""

    tables: Sequence[str] = ()
    ignored: Sequence[str] = ()
    rtol: float = 1e-6
    atol: float = 1e-9

    def ignores(self, *path: str) -> bool:
        return any(_matches(pattern, path) for pattern in self.ignored)


@dataclass
class TableDiff:
    name: str
    changes: list[str] = field(default_factory=list)
    """One sentence each; none if the table is the same."""


def _matches(pattern: str, path: Sequence[str]) -> bool:
    """Whether the pattern fits the path with or without its schema."""
    parts = pattern.lower().split(".")
    names = [name.lower() for name in path]
    return any(
        len(parts) == len(tail) and all(map(fnmatchcase, tail, parts))
        for tail in (names, names[1:])
    )


def list_tables(path: Path) -> dict[tuple[str, str], bool]:
    """(schema, name) -> whether it is a view."""
    with open_warehouse(path) as connection:
        rows = connection.execute(
            "select table_schema, table_name, table_type = 'VIEW' from information_schema.tables"
        ).fetchall()
    own = FORMAT_TABLE.schema, FORMAT_TABLE.identifier
    return {(schema, name): is_view for schema, name, is_view in rows if (schema, name) != own}


def compare_warehouses(old: Path, new: Path, options: DiffOptions) -> Iterator[TableDiff]:
    files = {"old": old, "new": new}
    held = {side: list_tables(path) for side, path in files.items()}
    everything = sorted(held["old"].keys() | held["new"].keys())
    for pattern in options.tables:
        if not any(_matches(pattern, table) for table in everything):
            hint = did_you_mean(pattern, [name for _, name in everything])
            raise ProjectError(f"Neither warehouse has a table {pattern!r}.{hint}")
    chosen = [
        table
        for table in everything
        if any(_matches(pattern, table) for pattern in options.tables or ["*"])
        and not options.ignores(*table)
    ]
    if not chosen:
        raise ProjectError("There is no table to compare.")
    with (
        tempfile.TemporaryDirectory(prefix="lmsql-") as spill,
        duckdb.connect(config=SAFE_CONFIG | {"temp_directory": spill}) as connection,
    ):
        catalogs = {"old": "old", "new": "old" if old.samefile(new) else "new"}
        for side, path in files.items():
            connection.execute(
                f"attach if not exists {literal(path)} as {catalogs[side]} (read_only)"
            )
        for table in chosen:
            name = ".".join(table)
            if absent := [side for side in files if table not in held[side]]:
                yield TableDiff(name, ["table added" if absent == ["old"] else "table removed"])
                continue
            try:
                old_rows, new_rows = (
                    _copy_view(connection, path, table, side)
                    if held[side][table]
                    else Relation(catalogs[side], *table)
                    for side, path in files.items()
                )
                yield TableDiff(
                    name, _Comparison(connection, old_rows, new_rows, table, options).changes()
                )
            except duckdb.Error as error:
                raise ProjectError(f"Cannot compare {name}; see --ignore. {error}") from None


def _copy_view(connection: Connection, path: Path, view: tuple[str, str], side: str) -> Relation:
    """A view works only under the catalog name that it was made with, so read it apart."""
    copy = Relation("temp", "main", f"{side}_view")

    def read_as(catalog: str) -> None:
        with duckdb.connect(config=SAFE_CONFIG) as apart:
            apart.execute(f"attach {literal(path)} as {identifier(catalog)} (read_only)")
            apart.execute(f"use {identifier(catalog)}")
            rows = apart.sql(f"from {Relation(catalog, *view)}").to_arrow_reader()
            connection.register("view_rows", rows)
            connection.execute(f"create or replace temp table {copy} as from view_rows")
            connection.unregister("view_rows")

    try:
        read_as("warehouse")
    except duckdb.Error as error:
        if not (named := _MISSING_CATALOG.search(str(error))):
            raise
        read_as(named[1])
    return copy


class _Comparison:
    def __init__(
        self,
        connection: Connection,
        old: Relation,
        new: Relation,
        table: tuple[str, str],
        options: DiffOptions,
    ) -> None:
        self._connection, self._old, self._new, self._options = connection, old, new, options
        self._old_types, self._new_types = (
            {
                name: kind
                for name, kind in column_types(connection, relation).items()
                if not options.ignores(*table, name)
            }
            for relation in (old, new)
        )
        self._shared = [n for n, kind in self._old_types.items() if self._new_types.get(n) == kind]
        self._exact = [n for n in self._shared if not _FRACTIONAL.fullmatch(self._old_types[n])]

    def changes(self) -> list[str]:
        old, new = self._old_types, self._new_types
        return [
            *(f"column {name} removed" for name in old if name not in new),
            *(f"column {name} added" for name in new if name not in old),
            *(
                f"column {name} was {kind}, is {new[name]}"
                for name, kind in old.items()
                if new.get(name, kind) != kind
            ),
            *self._row_changes(),
        ]

    def _key(self) -> tuple[list[str], bool]:
        """The fewest leading exact columns that tell rows apart, and whether they do."""
        for length in range(1, len(self._exact) + 1):
            listed = ", ".join(map(identifier, self._exact[:length]))
            repeats = " or ".join(
                f"exists (select 1 from {table} group by {listed} having count(*) > 1)"
                for table in (self._old, self._new)
            )
            if not self._connection.execute(f"select {repeats}").fetchall()[0][0]:
                return self._exact[:length], True
        return self._exact, False

    def _differs(self, name: str) -> str:
        old, new = f"a.{identifier(name)}", f"b.{identifier(name)}"
        unequal = f"{old} is distinct from {new}"
        if name in self._exact:
            return unequal
        old, new = f"{old}::double", f"{new}::double"
        allowed = f"{self._options.atol!r} + {self._options.rtol!r} * abs({old})"
        close = f"isfinite({old}) and isfinite({new}) and abs({old} - {new}) <= {allowed}"
        return f"({unequal} and not coalesce({close}, false))"

    def _row_changes(self) -> list[str]:
        key, is_unique = self._key()
        values = [name for name in self._shared if name not in key]
        # Rows that share a key are paired in the order of their values.
        window = f"partition by {_listed(key)} order by {_listed(values)}"
        rank = "1" if is_unique else f"row_number() over ({window})"
        paired = " and ".join(
            f"a.{name} is not distinct from b.{name}"
            for name in map(identifier, [*key, "lmsql rank"])
        )
        row = ", ".join(f"coalesce(a.{name}, b.{name})::varchar" for name in map(identifier, key))
        row = f"[{row}]::varchar[]"
        both = 'a."lmsql rank" is not null and b."lmsql rank" is not null'
        measures = [
            f"count(*) filter ({condition}), min({row}) filter ({condition})"
            for condition in ('b."lmsql rank" is null', 'a."lmsql rank" is null')
        ]
        for name in values:
            old, new = f"a.{identifier(name)}", f"b.{identifier(name)}"
            size = (
                "0"
                if name in self._exact
                else f"coalesce(abs({old}::double - {new}::double), 'inf')"
            )
            changed = f"filter ({both} and {self._differs(name)})"
            worst = f"max(({size}, {old}::varchar, {new}::varchar, {row}))"
            measures.append(f"count(*) {changed}, {worst} {changed}")
        [found] = self._connection.execute(
            f"""
            select {", ".join(measures)}
            from (select *, {rank} as "lmsql rank" from {self._old}) as a
            full join (select *, {rank} as "lmsql rank" from {self._new}) as b on {paired}
            """
        ).fetchall()
        counts, examples = found[::2], found[1::2]
        changes = [
            f"{_rows(count)} {how}" + _at(key, example, ", as")
            for how, count, example in zip(("removed", "added"), counts, examples, strict=False)
            if count
        ]
        for name, count, example in zip(values, counts[2:], examples[2:], strict=True):
            if count:
                _, was, now, place = example
                how = "as" if name in self._exact else "most"
                shift = f"from {_shown(was)} to {_shown(now)}"
                changes.append(
                    f"{name} changed in {_rows(count)}, {how} {shift}{_at(key, place, '')}"
                )
        return changes


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(identifier, names)) or "(select 1)"


def _rows(count: int) -> str:
    return f"{count:,} {'row' if count == 1 else 'rows'}"


def _shown(value: Any) -> str:
    return "NULL" if value is None else str(value)


def _at(key: Sequence[str], values: Sequence[Any], lead: str) -> str:
    place = ", ".join(f"{name}={_shown(value)}" for name, value in zip(key, values, strict=True))
    return place and f"{lead} at {place}"
