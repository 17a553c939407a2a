"""The tables in which a fit model keeps its results, one for each kind, beside its own.

A Python model returns one table, but stacking every kind in it would mean writing forty null
columns for each row of demand, at three times the time and twice the memory.
"""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Protocol

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.errors import LmsqlError
from lmsql.market.tables.tables import COLUMNS, TEXT
from lmsql.plugin.storage.arrow import schema_of
from lmsql.plugin.storage.chunked_rows import of_groups
from lmsql.plugin.storage.spool import Spool
from lmsql.plugin.storage.stored_bins import StoredBins
from lmsql.quoting import identifier

# The rows of these kinds carry the fingerprint of what they were fitted from.
_MARKED = ("fits", "evidence")


class EveryGroupFailed(LmsqlError):
    """To publish would replace good results by nulls."""

    exit_code = 1


class This(Protocol):
    """`dbt.this` in a Python model."""

    database: str
    schema: str
    identifier: str


class ResultTables:
    """New rows wait on disk until `write`, so a fit that fails or is interrupted loses nothing."""

    def __init__(
        self,
        session: DuckDBPyConnection,
        this: This,
        stored: StoredBins,
        kinds: Mapping[str, Mapping[str, str]],
        is_incremental: bool,
    ) -> None:
        self._session = session
        self._names = {kind: side_table(this, kind) for kind in kinds}
        folder = warehouse_folder(session)
        self._spools = {
            kind: Spool(schema_of(_marked(kind, columns), stored.bin_type), folder)
            for kind, columns in kinds.items()
        }
        self._kept: dict[str, list[str]] = {kind: [] for kind in _MARKED}
        self._reusable = is_incremental and all(map(self._has_same_columns, kinds))

    def keep_unchanged(self, kinds: Collection[str], fingerprints: Mapping[str, str]) -> list[str]:
        """Keep the old rows of groups with the same fingerprint, and return the other groups."""
        marked = "evidence" if "evidence" in kinds else "fits"
        if self._reusable:
            old = self._old(marked)
            usable = old.filter("status != 'failed'") if marked == "fits" else old
            self._kept[marked] = [
                group
                for group, known in usable.select("group_id, fingerprint").distinct().fetchall()
                if fingerprints.get(group) == known
            ]
        return sorted(fingerprints.keys() - self._kept[marked])

    def add(
        self, position: int, tables: Mapping[str, pd.DataFrame], fingerprints: Mapping[str, str]
    ) -> None:
        for kind, frame in tables.items():
            if kind in _MARKED:
                marks = [fingerprints[group] for group in frame["group_id"].tolist()]
                frame = frame.assign(fingerprint=marks)
            self._spools[kind].add(position, frame)

    def evidence(self) -> pd.DataFrame:
        """The first pass's rows for every group, kept or new."""
        rows = self._new("evidence")
        if kept := self._kept["evidence"]:
            rows = rows.union(of_groups(self._session, self._old("evidence"), kept))
        return rows.select(*COLUMNS["evidence"]).to_arrow_table().to_pandas()

    def failures(self) -> list[tuple[str, str]]:
        """The groups whose fit failed in this run, with their messages."""
        failed = self._new("fits").filter("status = 'failed'")
        return failed.select("group_id, message").order("all").fetchall()

    def has_a_fit(self) -> bool:
        """Whether any group, kept or new, was fitted."""
        fits = self._new("fits")
        if kept := self._kept["fits"]:
            fits = fits.union(of_groups(self._session, self._old("fits"), kept))
        return bool(fits.filter("status = 'ok'").limit(1).fetchall())

    def write(self) -> None:
        """dbt and our runner both undo this if the model then fails."""
        for kind, name in self._names.items():
            if kept := self._kept["evidence" if kind == "evidence" else "fits"]:
                stale = "group_id not in (select unnest(?::varchar[]))"
                self._session.execute(f"delete from {name} where {stale}", [kept])
                self._new(kind).insert_into(name)
            else:
                self._session.execute(f"drop table if exists {name}")
                self._new(kind).create(name)

    def _old(self, kind: str) -> DuckDBPyRelation:
        return self._session.sql(f"from {self._names[kind]}")

    def _new(self, kind: str) -> DuckDBPyRelation:
        return self._session.from_arrow(self._spools[kind])

    def _has_same_columns(self, kind: str) -> bool:
        """Not after an upgrade or with another type of bin, where inserting would cast silently."""
        try:
            old, new = self._old(kind), self._new(kind)
        except duckdb.CatalogException:
            return False
        return (old.columns, old.types) == (new.columns, new.types)


def _marked(kind: str, columns: Mapping[str, str]) -> Mapping[str, str]:
    return {**columns, "fingerprint": TEXT} if kind in _MARKED else columns


def side_table(this: This, kind: str) -> str:
    """The quoted name of `<this>__<kind>`."""
    return ".".join(map(identifier, (this.database, this.schema, f"{this.identifier}__{kind}")))


def warehouse_folder(session: DuckDBPyConnection) -> Path | None:
    """The system's temporary folder may be held in memory; this one has room for results."""
    query = "select path from duckdb_databases() where database_name = current_database()"
    [(path,)] = session.execute(query).fetchall()
    return Path(path).parent if path and Path(path).is_file() else None
