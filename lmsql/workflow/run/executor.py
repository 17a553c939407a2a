"""Runs one node of any kind, and turns whatever goes wrong into its result."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import duckdb

from lmsql.errors import LmsqlError
from lmsql.workflow.errors import BuildError
from lmsql.workflow.interruption import stop_on_signal
from lmsql.workflow.parse import python_models
from lmsql.workflow.parse.config import in_running_order
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.scope import Scope
from lmsql.workflow.parse.sql_analysis import locate_error
from lmsql.workflow.project.files import write_text
from lmsql.workflow.redaction import scrub
from lmsql.workflow.run import materialize
from lmsql.workflow.run.data_tests import run_data_test
from lmsql.workflow.run.incremental import add_rows
from lmsql.workflow.run.results import Result
from lmsql.workflow.run.seeds import seed_query
from lmsql.workflow.run.unit_tests import UnitTest
from lmsql.workflow.warehouse.session import Connection, Database, is_altered, run_freely
from lmsql.workflow.warehouse.transactions import all_or_nothing

log = logging.getLogger(__name__)

Value = TypeVar("Value")
_LONGEST_FILE_NAME = 120
_OWN_TRANSACTION = re.compile(r"""\.begin\(|["']\s*(begin|start transaction)\b""", re.IGNORECASE)


class Executor:
    def __init__(
        self, manifest: Manifest, database: Database, *, writes_files: bool = True
    ) -> None:
        self._manifest = manifest
        self._database = database
        self._writes_files = writes_files
        self.joins: dict[Node, Callable[[Connection], Result]] = {}
        """For each model that was built in parts, what writes its tables."""

    def run(self, node: Node, cursor: Connection) -> Result:
        started = time.perf_counter()
        try:
            result = self._run(node, cursor)
        except LmsqlError as error:
            result = Result(node, "error", str(error))
        except (duckdb.Error, OSError) as error:
            result = Result(node, "error", f"{node.origin}: {error}")
        if result.status == "error":
            with suppress(duckdb.Error):  # an aborted transaction would fail the cursor's next node
                cursor.execute("rollback")
        return replace(result, seconds=result.seconds + time.perf_counter() - started)

    def compile(self, node: Node, cursor: Connection) -> str:
        """The node's final code, which is also written under target/compiled."""
        code = node.code if node.is_python else Scope(self._manifest, node, cursor).compile()
        self.keep_compiled(node, code)
        return code

    def keep_compiled(self, node: Node, code: str) -> None:
        node.compiled = code
        if self._writes_files:
            write_text(self.compiled_path(node), scrub(code))

    def compiled_path(self, node: Node) -> Path:
        project = self._manifest.project
        path = project.artifacts_path / "compiled" / project.name
        path = path.joinpath(*(part for part in node.path.parts if part not in ("..", "/")))
        if node.generic:
            name = node.name if len(node.name) < _LONGEST_FILE_NAME else node.unique_id[-10:]
            return path / f"{name.replace('/', '_')}.sql"
        return path

    def execute(self, node: Node, sql: str, work: Callable[[str], Value]) -> Value:
        """Call `work`, which puts one line before the SQL, and place any error in the file."""
        try:
            return work(sql)
        except duckdb.Error as error:
            message = self._database.plugin.explain_error(sql, str(error))
            message = message.removeprefix("Invalid Input Error: ")  # from error('...') in SQL
            if isinstance(error, duckdb.OutOfMemoryException):
                raise BuildError(
                    f"{node.origin}: {message.splitlines()[0]}\nIn profiles.yml, under `settings`, "
                    "raise `memory_limit` or lower `threads`."
                ) from None
            compiled = self.compiled_path(node)
            if compiled.is_relative_to(root := self._manifest.project.root):
                compiled = compiled.relative_to(root)
            raise BuildError(locate_error(node, sql, message, str(compiled), shift=1)) from None

    def run_hook(
        self, node: Node, cursor: Connection, code: str, origin: str, **names: object
    ) -> None:
        sql = Scope(self._manifest, node, cursor).render_hook(code, origin, **names)
        try:
            if sql.strip():
                run_freely(cursor, sql)
        except duckdb.Error as error:
            raise BuildError(f"{origin}: {error}") from None

    def _run(self, node: Node, cursor: Connection) -> Result:
        if node not in self.joins:  # its parts have run them
            self._run_hooks(node, cursor, "pre_hook")
        retrying = partial(self._database.memory.retrying, node.name, is_python=node.is_python)
        if node.is_test:
            result = retrying(lambda: self._test(node, cursor))
        else:
            build = self.joins.get(node) or partial(self._build, node)
            result = retrying(lambda: build(cursor))
            # Not within the attempt, which would add an incremental model's rows a second time.
            materialize.persist_docs(cursor, node, "view" if result.message == "view" else "table")
        self._run_hooks(node, cursor, "post_hook")
        return result

    def _test(self, node: Node, cursor: Connection) -> Result:
        if node.kind == "unit_test":
            return UnitTest(self._manifest, node, cursor).run(self.execute)
        sql = self.compile(node, cursor)
        return self.execute(
            node, sql, lambda query: run_data_test(cursor, node, query, self._manifest)
        )

    def _build(self, node: Node, cursor: Connection) -> Result:
        """May be tried again, so an incremental model that fails leaves its tables unchanged."""
        scope = Scope(self._manifest, node, cursor)
        incremental = scope.is_incremental()
        with self._query(scope, cursor, incremental) as (writer, sql):
            kind = self._kind(node, sql)

            def write(query: str) -> int | None:
                if incremental:
                    return add_rows(writer, node, query)
                is_new = not (node.is_python or is_altered(writer))
                return materialize.create(writer, node.relation, kind, query, is_new=is_new)

            rows = self.execute(node, sql, write)
        return Result(node, "success", "incremental" if incremental else kind, rows)

    def _kind(self, node: Node, sql: str) -> str:
        if node.materialized != "view":
            return "table"
        if self._database.plugin.is_needed_by(sql):
            log.warning(
                "%s is built as a table, since a view that calls a plugin's functions fails in "
                "other clients. Set materialized='table' to say so.",
                node.origin,
            )
            return "table"
        return "view"

    def _run_hooks(self, node: Node, cursor: Connection, key: str) -> None:
        for code in in_running_order(node.config, key):
            self.run_hook(node, cursor, code, f"{node.origin}, {key}")

    @contextmanager
    def _query(
        self, scope: Scope, cursor: Connection, incremental: bool
    ) -> Iterator[tuple[Connection, str]]:
        """The query for a model's or seed's rows, and the cursor on which it works."""
        node = scope.node
        if node.kind == "seed":
            with self._own_cursor(node, cursor) as reader:
                yield reader, seed_query(reader, node, self._manifest.project.root)
            return
        sql = self.compile(node, cursor)
        if not node.is_python:
            yield cursor, sql
            return
        # It may keep tables beside its own. Transactions do not nest, so it may begin its own.
        is_guarded = incremental and not _OWN_TRANSACTION.search(node.code)
        with (
            self._own_cursor(node, cursor) as session,
            stop_on_signal(session.cursor()) as other,
            all_or_nothing(other) if is_guarded else nullcontext(),
            all_or_nothing(session) if is_guarded else nullcontext(),
        ):
            rows = python_models.run_model(scope, session, incremental=incremental)
            # A stream that is read through one cursor must be written through another.
            writer = session if isinstance(rows, duckdb.DuckDBPyRelation | Sized) else other
            writer.register("lmsql_model_rows", rows)
            yield writer, "from lmsql_model_rows"

    def _own_cursor(self, node: Node, cursor: Connection) -> AbstractContextManager[Connection]:
        """One whose temporary tables go with it; but the node's, if hooks have prepared that."""
        if node.has_hooks:
            return nullcontext(cursor)
        return self._database.session(reusable=False)
