"""What `lmsql docs` tells of each model: its columns, their origins, its neighbours and tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import duckdb

from lmsql.workflow.errors import ProjectError
from lmsql.workflow.parse.graph import children_of
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.scope import Scope
from lmsql.workflow.run.artifacts import write_manifest
from lmsql.workflow.run.runner import reading
from lmsql.workflow.show.lineage import trace_columns
from lmsql.workflow.warehouse.session import Connection, Plugin, column_types


@dataclass(frozen=True)
class ColumnEntry:
    name: str
    type: str
    description: str
    origins: list[str]
    """The `model.column` of each input that it is computed from."""


@dataclass(frozen=True)
class ModelEntry:
    node: Node
    children: list[Node]
    tests: list[Node]
    columns: list[ColumnEntry]
    note: str
    """Why the columns' types or origins are missing, if they are."""


def describe_models(manifest: Manifest, plugin: Plugin, nodes: Sequence[Node]) -> list[ModelEntry]:
    children = children_of(manifest.nodes.values())
    entries = []
    with (
        reading(manifest.project, plugin, may_be_absent=True) as database,
        database.cursor() as cursor,
    ):
        built = {node: _built_columns(cursor, node) for node in manifest.nodes.values()}
        for node in nodes:
            if node.is_test:
                continue
            origins, note = _trace(Scope(manifest, node, cursor), built)
            described = {name.lower(): text for name, text in node.columns.items()}
            columns = [
                ColumnEntry(
                    name, kind, described.get(name.lower(), ""), origins.get(name.lower(), [])
                )
                for name, kind in (built[node] or dict.fromkeys(node.columns, "")).items()
            ]
            readers = [child for child in children[node] if not child.is_test]
            tests = [child for child in children[node] if child.is_test]
            entries.append(ModelEntry(node, readers, tests, columns, note))
    write_manifest(manifest)
    return entries


def _built_columns(cursor: Connection, node: Node) -> dict[str, str]:
    try:
        return {} if node.is_test else column_types(cursor, node.relation)
    except duckdb.Error:
        return {}


def _trace(scope: Scope, built: Mapping[Node, dict[str, str]]) -> tuple[dict[str, list[str]], str]:
    node = scope.node
    if not built[node] and node.materialized != "ephemeral":
        return {}, "Not built yet, so only described columns are listed."
    if node.kind != "model" or not node.parents:
        return {}, ""
    if node.is_python:
        return {}, "Columns cannot be traced through Python."
    schema: dict[str, dict[str, dict[str, str]]] = {}
    names = {}
    for other, columns in built.items():
        if columns and not other.relation.sql:
            place = str(other.relation.schema), str(other.relation.identifier)
            schema.setdefault(place[0], {})[place[1]] = dict.fromkeys(columns, "unknown")
            names[place[0].lower(), place[1].lower()] = other.name
    try:
        sql = scope.compile()
    except ProjectError as error:
        return {}, str(error)
    if (traced := trace_columns(sql, {str(node.relation.database): schema})) is None:
        return {}, "sqlglot cannot trace the columns of this SQL."
    return {
        column: sorted(
            f"{names[schema, table]}.{name}"
            for schema, table, name in found
            if (schema, table) in names
        )
        for column, found in traced.items()
    }, ""
