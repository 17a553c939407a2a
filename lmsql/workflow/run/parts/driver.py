"""Cuts what the parts need, has the first learn, and hands out the rest."""

import logging
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lmsql.compute.pool import end_waiting_workers
from lmsql.compute.runner import Runner
from lmsql.compute.settings import compute_in
from lmsql.workflow.parse.nodes import Manifest
from lmsql.workflow.run.executor import Executor
from lmsql.workflow.run.parts.job import job_of
from lmsql.workflow.run.parts.joining import join, joinable
from lmsql.workflow.run.parts.parcels import (
    Cut,
    Parcel,
    empty_parcel,
    side_tables,
    tables_in,
)
from lmsql.workflow.run.parts.split import PART, Split
from lmsql.workflow.run.parts.task import THIS_PROCESS, Built, PartTask
from lmsql.workflow.run.results import Result
from lmsql.workflow.warehouse.session import Connection, Database, column_types

log = logging.getLogger(__name__)

_SECONDS_A_PART = 10.0  # enough to be worth a worker


class PartFailed(Exception):
    def __init__(self, result: Result) -> None:
        self.result = result


class InParts:
    """Its files go in the temporary folder, which a build keeps beside the warehouse and clears."""

    def __init__(
        self,
        manifest: Manifest,
        database: Database,
        executor: Executor,
        split: Split,
        count: int,
        check_interrupt: Callable[[], None],
    ) -> None:
        self._manifest, self._database, self._executor = manifest, database, executor
        self._split, self._count, self._check_interrupt = split, count, check_interrupt
        self._compute = compute_in(manifest.project.target.plugins.get(database.plugin.module, {}))
        self._folder = Path(tempfile.mkdtemp(prefix="parts-")).absolute()
        self._built: dict[int, Built] = {}
        self._columns: dict[object, Mapping[str, str]] = {}
        self._cuts: list[Cut] = []
        self._unread: list[Parcel] = []
        self._learnt: list[Parcel] = []
        with database.session() as cursor:
            self._keys = [key for key in column_types(cursor, split.plan.relation) if key != PART]
            self._job = job_of(manifest, split, database.plugin, self._keys, cursor, self._folder)

    def build(self) -> None:
        """Build the parts, and tell the executor to join their tables when their turn comes."""
        started = time.perf_counter()
        self._mention_edits()
        with self._database.session() as cursor:
            self._database.memory.retrying("Cutting the parts", lambda: self._cut(cursor))
        numbers = list(range(self._count))
        try:
            with self._database.memory.at_rest():
                if self._split.rules.learnt_schema:
                    self._learn(numbers.pop(0))
                self._hand_out(numbers)
        finally:
            self._relay_warnings()
        end_waiting_workers()  # joining needs their memory
        self._finish(time.perf_counter() - started)

    def _mention_edits(self) -> None:
        for node in self._split.edited:
            log.warning(
                f"{node.origin} is your own or edited, so it is not built in parts, and nor are "
                "the models that read it. If no part's rows in it depend on another part's, say so "
                "with meta={'split': true} in its config."
            )

    def _cut(self, cursor: Connection) -> None:
        split = self._split
        self._cuts, self._unread = [], []
        for node in split.given:
            if node in split.columns_only:
                self._unread.append(empty_parcel(cursor, node.relation))
                continue
            keys = [] if node in split.shared else self._keys
            beside = side_tables(cursor, node.relation) if node.is_python else []
            for relation in (node.relation, *beside):
                self._cuts.append(Cut(cursor, relation, split.plan.relation, keys, self._folder))
                self._check_interrupt()

    def _task(self, number: int) -> PartTask:
        given = [cut.of_part(number) for cut in self._cuts]
        return PartTask(self._job, number, given + self._learnt, self._unread)

    def _learn(self, number: int) -> None:
        if self._compute.scheduler:
            self._hand_out([number])
        else:  # the cores would wait for it, so its steps share their work among them
            self._build_here(number)
        self._learnt = self._built[number].learnt

    def _build_here(self, number: int) -> None:
        built, _ = replace(self._task(number), is_alone=True).run()
        assert built is not None
        self._keep(number, built)

    def _hand_out(self, numbers: Sequence[int]) -> None:
        for number in list(self._fatal_among(numbers)):
            log.warning(
                f"Part {number + 1} has twice killed or hung its worker. This process builds it, "
                "and hands out its groups in small batches."
            )
            self._build_here(number)

    def _fatal_among(self, numbers: Sequence[int]) -> Iterator[int]:
        with Runner(self._compute) as runner:
            tasks = map(self._task, numbers)
            for index, built in runner.run_any(
                tasks, len(numbers), _SECONDS_A_PART, "Building in parts", unit="parts"
            ):
                if built is None:
                    yield numbers[index]
                else:
                    self._keep(numbers[index], built)

    def _keep(self, number: int, built: Built) -> None:
        self._check_interrupt()
        self._built[number] = built
        for name, sql in built.compiled.items():
            self._executor.keep_compiled(self._manifest.refs[name], sql)
        if built.failure:
            name, message = built.failure
            place = f"(in part {number + 1} of {self._count})"
            raise PartFailed(Result(self._manifest.refs[name], "error", f"{message}\n{place}"))
        for model, tables in enumerate(built.tables.values()):
            for index, table in enumerate(tables):
                parcel = table.parcel.moved_to(self._folder / f"{number}-{model}-{index}")
                # Thousands of parts would each keep a copy of the same names.
                columns = self._columns.setdefault(tuple(parcel.columns.items()), parcel.columns)
                tables[index] = replace(table, parcel=replace(parcel, columns=columns))

    def _relay_warnings(self) -> None:
        """Each once. One that not all parts gave may count rows, so it says whose they are."""
        parts = defaultdict(list)
        for number, built in sorted(self._built.items()):
            for message in dict.fromkeys(built.warnings) if built.process != THIS_PROCESS else ():
                parts[message].append(number)
        said = {m for b in self._built.values() if b.process == THIS_PROCESS for m in b.warnings}
        for message, numbers in parts.items():
            if message not in said:
                place = f"In part {numbers[0] + 1} of {self._count}: " if len(numbers) == 1 else ""
                log.warning("%s%s", place, message)

    def _finish(self, seconds: float) -> None:
        parts = [self._built[number] for number in range(self._count)]
        if schema := self._split.rules.learnt_schema:
            with self._database.session() as cursor:
                for relation in tables_in(cursor, schema):
                    cursor.execute(f"drop table {relation}")
                for parcel in self._learnt:
                    parcel.stored_in(cursor)
        spent: Counter[str] = sum((Counter(part.seconds) for part in parts), Counter())
        for node, parcels in joinable(self._split, parts).items():
            share = spent[node.name] / spent.total()
            self._executor.joins[node] = partial(join, node, parcels, share * seconds)
