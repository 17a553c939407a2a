"""One part's whole build, in any process: its tables come in, and its models' tables go out."""

import logging
import os
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import duckdb

from lmsql.quoting import identifier, literal, summable_hash
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.project.templates import using_environment
from lmsql.workflow.run.executor import Executor
from lmsql.workflow.run.parts.job import Job
from lmsql.workflow.run.parts.parcels import Parcel, key_of, parcel_of, side_tables, tables_in
from lmsql.workflow.run.parts.split import Split
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import SAFE_CONFIG, Connection, Database

THIS_PROCESS = uuid.uuid4()
_MEMORY_BYTES = 192 * 2**20
"""For each thread of a part's DuckDB, which spills the rest, or is given more if it cannot."""


@dataclass(frozen=True)
class Table:
    parcel: Parcel
    rows: int
    has_strays: bool
    """Whether some row's key is null, or another part's."""
    digest: object
    """Of the rows, if the table has no key. Otherwise None."""


@dataclass
class Built:
    """Models go by their names here."""

    process: uuid.UUID = THIS_PROCESS
    tables: dict[str, list[Table]] = field(default_factory=dict)
    """A model's own comes first."""
    learnt: list[Parcel] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    compiled: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: tuple[str, str] | None = None
    """The model, and its message."""


@dataclass(frozen=True)
class PartTask:
    """To the runner a part is a single group, which cannot be cut further."""

    job: Job
    number: int
    given: Sequence[Parcel]
    unread: Sequence[Parcel]
    is_alone: bool = False
    n_rows: int = 0

    @property
    def groups(self) -> list[int]:
        return [self.number]

    def part(self, start: int, stop: int) -> Self:
        return self

    def failed(self, message: str) -> None:
        return None

    def run(self) -> tuple[Built | None, float]:
        started, built = time.perf_counter(), Built()
        manifest, split = self.job.opened(is_alone=self.is_alone)
        target = manifest.project.target
        with (
            tempfile.TemporaryDirectory(prefix="lmsql-part-") as spill,
            duckdb.connect(
                config=SAFE_CONFIG | target.config_options | {"temp_directory": spill}
            ) as connection,
            using_environment(self.job.environment),
            _noting_warnings(built.warnings),
        ):
            database = Database(connection, target, self.job.plugin, _MEMORY_BYTES)
            with database.session() as cursor:
                database.memory.retrying("A part", lambda: self._unpack(cursor, split))
            self._build(manifest, split, database, built)
            if not built.failure:
                with database.session() as cursor:
                    database.memory.retrying("A part", lambda: self._pack(cursor, split, built))
            database.close_sessions()
        return built, time.perf_counter() - started

    def _unpack(self, cursor: Connection, split: Split) -> None:
        for schema in {str(node.relation.schema) for node in (*split.nodes, *split.given)}:
            cursor.execute(f"create schema if not exists {identifier(schema)}")
        for parcel in self.given:
            parcel.stored_in(cursor)
        for parcel in self.unread:
            refusal = (
                f"A part has only the columns of {parcel.relation.identifier}, and not its rows. "
                f"Take it out of `columns_only` in the meta of {split.plan.name}."
            )
            rows = parcel.no_rows(f"error({literal(refusal)})")
            cursor.execute(f"create or replace view {parcel.relation} as {rows}")
        for node in split.given if self.number else ():
            for column, value in split.rules.after_learning.get(node.name, {}).items():
                cursor.execute(f"update {node.relation} set {identifier(column)} = ?", [value])

    def _build(self, manifest: Manifest, split: Split, database: Database, built: Built) -> None:
        executor = Executor(manifest, database, writes_files=False)
        for node in split.nodes:
            for key in ("persist_docs", "post_hook"):  # they are for the joined table
                node.config.pop(key, None)
            with database.session() as cursor:
                result = executor.run(node, cursor)
            built.seconds[node.name] = result.seconds
            if node.compiled is not None and (result.failed or not self.number):
                built.compiled[node.name] = node.compiled
            if result.failed:
                built.failure = node.name, result.message
                return

    def _pack(self, cursor: Connection, split: Split, built: Built) -> None:
        outbox = self.job.outbox if _is_ours(self.job.outbox) else None
        models = {node.relation.identifier for node in (*split.nodes, *split.given)}
        for node in split.tables:
            beside = side_tables(cursor, node.relation) if node.is_python else []
            built.tables[node.name] = [
                self._table(cursor, relation, split.plan, outbox)
                for relation in (node.relation, *(r for r in beside if r.identifier not in models))
            ]
        if split.rules.learnt_schema and not self.number:
            learnt = tables_in(cursor, split.rules.learnt_schema)
            built.learnt = [parcel_of(cursor, relation) for relation in learnt]

    def _table(
        self, cursor: Connection, relation: Relation, plan: Node, outbox: Path | None
    ) -> Table:
        # A name of its own, since a part that is overdue may be built twice at once.
        parcel = parcel_of(cursor, relation, outbox and outbox / uuid.uuid4().hex)
        strays, digest = "false", f"count(*) || ' ' || coalesce(sum({summable_hash('own')}), 0)"
        if name := key_of(parcel.columns, self.job.keys):
            key = identifier(name)
            strays, digest = f"count({key}) < count(*)", "null"
            if self.number:  # part 0 also has the keys that the plan lacks
                strays += f" or bool_or({key} not in (select {key} from {plan.relation}))"
        query = f"select count(*), {strays}, {digest} from {relation} as own"
        [(rows, has_strays, summed)] = cursor.execute(query).fetchall()
        return Table(parcel, rows, bool(has_strays), summed)


def _is_ours(folder: Path) -> bool:
    """Whether this worker sees the driver's folder, and as the same user."""
    if not os.access(folder, os.W_OK):
        return False
    return not hasattr(os, "geteuid") or folder.stat().st_uid == os.geteuid()


@contextmanager
def _noting_warnings(messages: list[str]) -> Iterator[None]:
    """Those of this thread: a Dask worker may build several parts at once."""
    thread, logger = threading.get_ident(), logging.getLogger("lmsql")

    class Noting(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                messages.append(record.getMessage())

    logger.addHandler(handler := Noting(logging.WARNING))
    try:
        yield
    finally:
        logger.removeHandler(handler)
