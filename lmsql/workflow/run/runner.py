"""`build`, `run`, `seed` and `test`, from a project to a published warehouse."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import duckdb

from lmsql.compute.pool import keeping_workers
from lmsql.quoting import identifier
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.interruption import interruptible
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.parser import parse_project
from lmsql.workflow.parse.python_models import own_imports
from lmsql.workflow.parse.selection import select_nodes
from lmsql.workflow.project.settings import Project
from lmsql.workflow.project.template_cache import cached_in
from lmsql.workflow.run.artifacts import write_junit, write_manifest, write_run_results
from lmsql.workflow.run.executor import Executor
from lmsql.workflow.run.overlap import importing_ahead, quick_switching
from lmsql.workflow.run.parts.split import count_parts, plan_among, split_of
from lmsql.workflow.run.progress import Progress, Step
from lmsql.workflow.run.results import Result
from lmsql.workflow.run.scheduler import Scheduler
from lmsql.workflow.warehouse.draft import draft_of
from lmsql.workflow.warehouse.published import open_warehouse
from lmsql.workflow.warehouse.session import (
    SAFE_CONFIG,
    Connection,
    Database,
    Plugin,
    relation_type,
)

_KINDS = {
    "build": {"seed", "model", "test", "unit_test"},
    "run": {"model"},
    "seed": {"seed"},
    "test": {"test", "unit_test"},
}


@dataclass(frozen=True)
class Request:
    command: str = "build"
    select: Sequence[str] = ()
    exclude: Sequence[str] = ()
    threads: int | None = None
    full_refresh: bool = False
    fail_fast: bool = False
    keep_failed: bool = False
    junit: Path | None = None
    watch: Callable[[Step], object] | None = None
    """Called as each node starts, and twice a second."""


@dataclass(frozen=True)
class Outcome:
    results: list[Result]
    seconds: float
    published: bool
    kept: Path | None
    """Where the failed build was saved, if that was asked for."""
    attached: Sequence[str] = ()
    """The other databases that a failed build may have written to."""
    left_out: int = 0
    """The project's models that were not run."""

    @property
    def failures(self) -> list[Result]:
        return [result for result in self.results if result.failed]


def run_project(project: Project, request: Request, plugin: Plugin) -> Outcome:
    started = time.perf_counter()
    with (
        interruptible() as check_interrupt,
        keeping_workers(),
        cached_in(project.artifacts_path, project.root, plugin.is_as_shipped),
    ):
        manifest = parse_project(project, plugin, request.command, request.full_refresh)
        plugin.check_vars(project.vars)
        nodes = [
            node
            for node in select_nodes(manifest, request.select, request.exclude)
            if node.kind in _KINDS[request.command] and node.materialized != "ephemeral"
        ]
        run = _Run(manifest, nodes, request, check_interrupt)
        published, kept, attached = False, None, []
        is_test = request.command == "test"
        if not nodes:
            message = f"There is nothing to {request.command}. `lmsql ls` lists what there is."
            project.flags.warn("NothingToDo", message)
            results = []
        elif is_test and not (any(manifest.hooks.values()) and project.warehouse_path.exists()):
            with reading(project, plugin) as database:
                results = run.nodes_only(database)
        else:  # tests too, if there are hooks: they may write, and the draft is then dropped
            with (
                draft_of(project.target) as draft,
                chdir(project.root),
                _temporary_files_in(draft.scratch),
            ):
                database = Database(draft.connection, project.target, plugin)
                results = run.with_hooks(database)
                check_interrupt()
                if any(result.failed for result in results):
                    attached = database.writable_attachments()
                    if request.keep_failed:
                        kept = project.artifacts_path / "failed" / project.warehouse_path.name
                        draft.save_as(kept)
                elif published := not is_test:
                    draft.publish()
    seconds = time.perf_counter() - started
    write_manifest(manifest)
    write_run_results(manifest, results, seconds, request.command)
    if request.junit:
        write_junit(request.junit, results, seconds, request.command)
    others = set(manifest.refs.values()) - set(nodes)
    left_out = sum(n.enabled and n.materialized not in ("seed", "ephemeral") for n in others)
    return Outcome(results, seconds, published, kept, attached, left_out)


@contextmanager
def reading(project: Project, plugin: Plugin, *, may_be_absent: bool = False) -> Iterator[Database]:
    """The published warehouse, read-only, with the project folder as working directory."""
    target = project.target
    with tempfile.TemporaryDirectory(prefix="lmsql-") as spill, chdir(project.root):
        config = {"temp_directory": spill} | target.config_options
        if may_be_absent and not target.path.exists():
            connection = duckdb.connect(config=SAFE_CONFIG | config)
            connection.execute(f"attach if not exists ':memory:' as {identifier(target.database)}")
        else:
            connection = open_warehouse(target.path, config)
        with connection:
            yield Database(connection, target, plugin)


@contextmanager
def _temporary_files_in(folder: Path) -> Iterator[None]:
    """Have models' temporary files made where the next build clears them, even after a kill."""
    previous, tempfile.tempdir = tempfile.tempdir, str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = previous


@dataclass(frozen=True)
class _Run:
    manifest: Manifest
    nodes: list[Node]
    request: Request
    check_interrupt: Callable[[], None]

    def with_hooks(self, database: Database) -> list[Result]:
        schemas = sorted({str(node.relation.schema) for node in self.nodes if not node.is_test})
        executor = Executor(self.manifest, database)
        with database.session() as cursor:
            # Here and not with each model: two threads that create one schema collide.
            for schema in schemas:
                cursor.execute(f"create schema if not exists {identifier(schema)}")

        def run_hooks(moment: str, results: list[Result]) -> list[Result]:
            if not (hooks := self.manifest.hooks[moment]):
                return []
            names = {"results": results, "schemas": schemas}
            with database.cursor() as cursor:
                for hook in hooks:
                    try:
                        executor.run_hook(hook, cursor, hook.code, hook.origin, **names)
                    except ProjectError as error:
                        return [Result(hook, "error", str(error))]
            return []

        if failed := run_hooks("on-run-start", []):
            database.close_sessions()
            return failed
        results = self.nodes_only(database)
        if any(result.failed for result in results):
            return results  # the draft is dropped, and the hooks may need what is missing
        return results + run_hooks("on-run-end", results)

    def nodes_only(self, database: Database) -> list[Result]:
        executor = Executor(self.manifest, database)

        turn = threading.Lock()

        def run(node: Node) -> Result:
            with (
                turn if node.is_python else nullcontext(),
                database.session(reusable=not node.has_hooks) as cursor,
            ):
                if absent := self._absent_parent(node, cursor):
                    return Result(node, "skipped", f"{absent.name} is neither built nor selected")
                result = executor.run(node, cursor)
            self.check_interrupt()
            return result

        project = self.manifest.project
        threads = self.request.threads or project.target.threads
        fail_fast = self.request.fail_fast or project.flags.fail_fast
        # SQL that calls the plugin's functions imports too, and must not wait for Python models.
        is_safe = not any(database.plugin.is_needed_by(node.code) for node in self.nodes)
        modules = (m for node in self.nodes if node.is_python for m in own_imports(node.code))
        with (
            quick_switching(),
            importing_ahead(modules if is_safe else (), turn),
            Progress(len(self.nodes), self.request.watch) as progress,
        ):
            scheduler = Scheduler(self.nodes, run, progress, fail_fast=fail_fast)
            if plan := plan_among(self.nodes):
                self._build_parts(plan, scheduler, executor, database, threads)
            return scheduler.run(database, threads)

    def _build_parts(
        self, plan: Node, scheduler: Scheduler, executor: Executor, database: Database, threads: int
    ) -> None:
        """If the plan has several, run all that comes before them, and then the parts."""
        scheduler.run(database, threads, [plan])
        if scheduler.has_failures:
            return
        with database.session() as cursor:
            if (count := count_parts(cursor, plan)) < 2:
                return
        from lmsql.workflow.run.parts.driver import InParts, PartFailed

        split = split_of(self.manifest, self.nodes, plan, database.plugin)
        scheduler.run(database, threads, split.early)
        if scheduler.has_failures or not split.tables:
            return
        try:
            InParts(self.manifest, database, executor, split, count, self.check_interrupt).build()
        except PartFailed as failure:
            scheduler.abandon(failure.result)

    def _absent_parent(self, node: Node, cursor: Connection) -> Node | None:
        """`build --select x` also picks the tests that compare x with models never built."""
        others = [parent for parent in node.parents if parent not in self.nodes]
        if node.kind != "test" or others == node.parents:
            return None
        stored = (other for other in others if other.materialized not in ("source", "ephemeral"))
        return next((other for other in stored if not relation_type(cursor, other.relation)), None)
