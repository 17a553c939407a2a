"""What a step has learnt from the sample, kept in the warehouse as small tables.

The schema `learnt` has, for each step, a one-row stamp `<step>` and its tables `<step>__<name>`.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.version import estimator_version
from lmsql.errors import LmsqlError
from lmsql.quoting import identifier, summable_hash

SCHEMA = "learnt"
Tables = dict[str, pa.Table]

_ROW = "lmsql_row"  # DuckDB may be set to store rows in any order
_STAMP = pa.schema(
    dict.fromkeys(("learnt_at", "data_until"), pa.timestamp("us"))
    | dict.fromkeys(("version", "settings", "digest"), pa.string())
    | {"tables": pa.list_(pa.string())}
)


class NothingLearnt(LmsqlError):
    """A step was to apply what no build has learnt."""

    exit_code = 1


@dataclass(frozen=True)
class Run:
    """The row of int_run. The projects of earlier releases have none, and always build."""

    mode: str = "build"
    """`build` learns and applies. `apply` and `refresh` use what was learnt before."""
    recent_from: datetime | None = None
    context_from: datetime | None = None
    data_until: datetime | None = None
    settings: str | None = None
    """A digest of the project's settings."""

    @classmethod
    def of(cls, run: "DuckDBPyRelation | Self | None") -> Self:
        if not isinstance(run, DuckDBPyRelation):
            return run or cls()
        [row] = run.to_arrow_table().to_pylist()
        return cls(**{name: row[name] for name in cls.__dataclass_fields__ if name in row})

    @property
    def learns(self) -> bool:
        return self.mode == "build"


@dataclass(frozen=True)
class Stamp:
    learnt_at: datetime
    """In UTC."""
    data_until: datetime | None
    version: str
    settings: str | None
    digest: str
    """Of all that the step learnt from."""
    tables: list[str]


class Learnt:
    """One step's store. Its tables come back with the types that DuckDB gives them."""

    def __init__(
        self, session: DuckDBPyConnection, step: str, run: DuckDBPyRelation | Run | None = None
    ) -> None:
        self.run = Run.of(run)
        self._session, self._step = session, step

    def get(
        self, learn: Callable[[], Mapping[str, pa.Table]], digest: Callable[[], str] | None = None
    ) -> Tables:
        """What to apply. A build calls `learn`, unless `digest` says that nothing has changed.

        The tables are always read back, so that every mode applies the same bits.
        """
        if self.run.learns:
            known = digest() if digest else ""
            if digest and (stamp := self.stamp()) and self._is_current(stamp, known):
                self._write_stamp(known, stamp.tables)
            else:
                self.save(learn(), known)
        return self.load()

    def stamp(self) -> Stamp | None:
        try:
            rows = self._session.sql(f"from {self._name()}").to_arrow_table()
        except duckdb.CatalogException:
            return None
        is_known = rows.column_names == _STAMP.names and len(rows) == 1
        return Stamp(**rows.to_pylist()[0]) if is_known else None

    def is_current(self, digest: str) -> bool:
        """Whether this very code has learnt from inputs with this digest."""
        return (stamp := self.stamp()) is not None and self._is_current(stamp, digest)

    def save(self, tables: Mapping[str, pa.Table], digest: str = "") -> None:
        """Replace all that the step had learnt."""
        before = self.stamp()
        self._session.execute(f"create schema if not exists {SCHEMA}")
        # First to go and last to come, so that half a store is never taken for a whole one.
        self._session.execute(f"drop table if exists {self._name()}")
        for name in before.tables if before else ():
            self._session.execute(f"drop table if exists {self._name(name)}")
        for name, table in tables.items():
            numbers = pa.array(range(len(table)), pa.int64())
            self._write(self._name(name), table.append_column(_ROW, numbers))
        self._write_stamp(digest, list(tables))

    def load(self) -> Tables:
        if (stamp := self.stamp()) is None:
            raise NothingLearnt(
                f"The warehouse holds nothing that the {self._step} step has learnt. "
                "Run a full build first."
            )
        rows = f"select * exclude ({_ROW}) from {{}} order by {_ROW}"
        return {
            name: self._session.sql(rows.format(self._name(name))).to_arrow_table()
            for name in stamp.tables
        }

    def _is_current(self, stamp: Stamp, digest: str) -> bool:
        return (stamp.version, stamp.digest) == (estimator_version(), digest)

    def _write_stamp(self, digest: str, tables: list[str]) -> None:
        now, run = datetime.now(UTC).replace(tzinfo=None), self.run
        stamp = Stamp(now, run.data_until, estimator_version(), run.settings, digest, tables)
        self._write(self._name(), pa.Table.from_pylist([vars(stamp)], _STAMP))

    def _write(self, name: str, table: pa.Table) -> None:
        self._session.execute(f"drop table if exists {name}")
        self._session.from_arrow(table).create(name)

    def _name(self, table: str | None = None) -> str:
        return identifier(SCHEMA, f"{self._step}__{table}" if table else self._step)


def digest_of(*inputs: object) -> str:
    """Of relations, whatever the order of their rows, and of values that JSON can hold."""
    parts = [_summed(each) if isinstance(each, DuckDBPyRelation) else each for each in inputs]
    # DuckDB's hash function may change.
    text = json.dumps([duckdb.__version__, parts], sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def _summed(rows: DuckDBPyRelation) -> object:
    row_hash = summable_hash(*map(identifier, rows.columns))
    return rows.columns, rows.types, rows.aggregate(f"count(*), sum({row_hash})").fetchall()
