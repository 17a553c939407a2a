"""`compile` and `show`: a node's SQL and first rows, with nothing built."""

from collections.abc import Sequence
from pathlib import Path

import duckdb

from lmsql.workflow.errors import BuildError, ProjectError
from lmsql.workflow.interruption import interruptible
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.parser import new_node
from lmsql.workflow.parse.scope import Scope
from lmsql.workflow.run.artifacts import write_manifest
from lmsql.workflow.run.executor import Executor
from lmsql.workflow.run.runner import reading
from lmsql.workflow.run.seeds import seed_query
from lmsql.workflow.show.queries import print_rows
from lmsql.workflow.warehouse.session import Plugin


def inline_node(manifest: Manifest, code: str) -> Node:
    node = new_node(manifest.project, "operation", Path("--inline"), Path("inline"), code)
    Scope(manifest, node).compile()
    return node


def compile_nodes(manifest: Manifest, plugin: Plugin, nodes: Sequence[Node]) -> None:
    """Set `compiled` on each node, write it under target/compiled, and check its syntax."""
    errors = []
    with (
        reading(manifest.project, plugin, may_be_absent=True) as database,
        database.cursor() as cursor,
    ):
        executor = Executor(manifest, database)
        for node in nodes:
            try:
                sql = executor.compile(node, cursor)
                if not node.is_python:
                    executor.execute(
                        node, sql, lambda query: cursor.extract_statements(f"(\n{query}\n)")
                    )
            except ProjectError as error:
                errors.append(str(error))
    write_manifest(manifest)
    if errors:
        raise BuildError("\n\n".join(errors))


def show_node(manifest: Manifest, plugin: Plugin, node: Node, form: str, limit: int | None) -> None:
    project = manifest.project
    with (
        interruptible(),
        reading(project, plugin, may_be_absent=True) as database,
        database.cursor() as cursor,
    ):
        database.memory.lift()
        executor = Executor(manifest, database)
        if node.kind == "seed":
            sql = seed_query(cursor, node, project.root)
        elif node.is_python:  # it may write as it runs, so show what it last built
            sql = f"from {node.relation}"
        else:
            sql = executor.compile(node, cursor)
        cut = "" if limit is None else f"limit {limit}"
        try:
            executor.execute(node, sql, lambda query: cursor.execute(f"from (\n{query}\n) {cut}"))
            print_rows(cursor, form, limit)
        except duckdb.Error as error:
            raise BuildError(f"{node.origin}: {error}") from None
        except BuildError as error:
            if "Catalog Error" not in str(error):
                raise
            raise BuildError(
                f"{error}\nWhat it reads must be built first: run `lmsql build`."
            ) from None
