"""The names that a node's Jinja sees, and the rendering of a node to SQL."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from types import MethodType, SimpleNamespace
from typing import Any

from lmsql.quoting import identifier
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.parse.adapter import Adapter
from lmsql.workflow.parse.config import merge_config
from lmsql.workflow.parse.macros import builtin_macros
from lmsql.workflow.parse.nodes import GenericTest, Manifest, Node
from lmsql.workflow.project.templates import discovering, located, render, render_value
from lmsql.workflow.project.variables import Var
from lmsql.workflow.project.yaml_files import Block, plain
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, relation_type

# In a test's arguments, these calls need no braces.
_BARE_CALL = re.compile(r"\s*(env_var|ref|var|source)\s*\(.+\)\s*", re.DOTALL)


class _Config:
    """`config(...)` sets while the graph is found; `config.get(...)` reads."""

    def __init__(self, node: Node, *, settable: bool) -> None:
        self._node = node
        self._settable = settable

    def __call__(self, given: Mapping[str, Any] | None = None, /, **keywords: Any) -> str:
        if self._settable:
            merge_config(self._node.config, {**(given or {}), **keywords}, "")
        return ""

    def get(self, name: str, default: Any = None) -> Any:
        value = self._node.materialized if name == "materialized" else self._node.config.get(name)
        return default if value is None else value

    def meta_get(self, name: str, default: Any = None) -> Any:
        return self.get("meta", {}).get(name, default)

    def require(self, name: str) -> Any:
        if self._node.config.get(name) is None and not self._settable:
            raise ProjectError(f"{self._node.name} needs the config {name!r}.")
        return self.get(name)


class Scope:
    """Without a cursor it finds the node's parents and config; with one it gives final SQL."""

    def __init__(self, manifest: Manifest, node: Node, cursor: Connection | None = None) -> None:
        self.manifest = manifest
        self.node = node
        self.cursor = cursor
        self.stand_ins: dict[Node, Relation] = {}
        """Relations to read in place of parents."""
        self._inlined: dict[Node, str] = {}
        self._in_hook = False
        project = manifest.project
        self.names = names = project.names() | manifest.run_names
        adapter = Adapter(cursor, names)
        self.config = _Config(node, settable=cursor is None)
        builtin: dict[str, Any] = {
            name: MethodType(macro, names) for name, macro in builtin_macros().items()
        }
        own = {name: MethodType(macro, names) for name, macro in manifest.macros.items()}
        builtin |= {
            "is_incremental": self.is_incremental,
            "should_full_refresh": self.should_full_refresh,
            "run_query": adapter.run_query,
            "statement": adapter.statement,
        }
        names |= builtin | own
        names |= {
            "dbt": builtin,
            project.name: own,
            "adapter": adapter,
            "api": SimpleNamespace(Relation=Relation),
            "config": self.config,
            "database": node.relation.database,
            "execute": cursor is not None,
            "load_result": adapter.load_result,
            "model": describe_node(manifest, node),
            "ref": self.ref,
            "schema": node.relation.schema,
            "source": self.source,
            "this": node.relation,
            "var": Var(project.raw_vars, names, project.vars_read),
        }

    def ref(self, *names: str, **version: Any) -> Relation:
        if version:
            raise UnsupportedFeature("model versions")
        return self._depend_on(lambda: self.manifest.find_ref(*names))

    def source(self, source_name: str, table_name: str) -> Relation:
        return self._depend_on(lambda: self.manifest.find_source(source_name, table_name))

    def _depend_on(self, find: Callable[[], Node]) -> Relation:
        try:
            parent = find()
        except ProjectError:
            if self.node.enabled:
                raise
            return self.node.relation  # a disabled model may name one that is gone
        if parent is self.node and self._in_hook:
            return parent.relation
        if parent not in self.node.parents and self.node.kind != "operation":
            if self.cursor is not None:
                raise ProjectError(
                    f"{parent.name!r} is named only inside a condition, so the order of the build "
                    "could not allow for it. Add the line "
                    f"-- depends_on: {{{{ ref('{parent.name}') }}}}"
                )
            self.node.parents.append(parent)
        if parent in self.stand_ins:
            return self.stand_ins[parent]
        if parent.materialized == "ephemeral" and self.cursor is not None:
            if parent not in self._inlined:
                self._inlined[parent] = Scope(self.manifest, parent, self.cursor).compile()
            return Relation(None, None, _cte_name(parent), "cte")
        return parent.relation

    def should_full_refresh(self) -> bool:
        return bool(self.config.get("full_refresh", self.names["flags"].FULL_REFRESH))

    def is_incremental(self) -> bool:
        return (
            self.cursor is not None
            and self.node.materialized == "incremental"
            and not self.should_full_refresh()
            and relation_type(self.cursor, self.node.relation) == "table"
        )

    def render(self, text: str, origin: str, **more: Any) -> str:
        return self._finished(lambda: render(text, self.names | more, origin))

    def render_hook(self, text: str, origin: str, **more: Any) -> str:
        """Unlike the model's query, a hook may `ref` the model itself."""
        self._in_hook = True
        return self.render(text, origin, **more)

    def _finished(self, write: Callable[[], str]) -> str:
        """The SQL that `write` gives, with the ephemeral models that it reads written in."""
        self._inlined = {}
        token = discovering.set(self.cursor is None)
        try:
            sql = write()
        finally:
            discovering.reset(token)
        if not self._inlined:
            return sql
        tables = (
            f"{identifier(_cte_name(node))} as (\n{body}\n)" for node, body in self._inlined.items()
        )
        return "with " + ",\n".join(tables) + f"\nselect * from (\n{sql}\n)"

    def compile(self) -> str:
        node = self.node
        if node.generic is None:
            return self.render(node.code, node.origin)
        return self._finished(partial(self._call_generic, node.generic))

    def _call_generic(self, test: GenericTest) -> str:
        written = test.arguments
        arguments = plain(render_value(_with_braces(written), self.names, written.where()))
        model: object = self._depend_on(lambda: test.subject)
        if where := self.node.config.get("where"):
            model = f"(select * from {model} where {where}) dbt_subquery"
        if test.column is not None:
            arguments["column_name"] = test.column
        with located(self.node.origin):
            return str(self.names[f"test_{test.name}"](**{"model": model, **arguments}))


def _cte_name(node: Node) -> str:
    return f"__dbt__cte__{node.name}"


def _with_braces(value: Any) -> Any:
    if isinstance(value, Block):
        return value.mapped(lambda _, item: _with_braces(item))
    if isinstance(value, list):
        return list(map(_with_braces, value))
    return f"{{{{ {value} }}}}" if isinstance(value, str) and _BARE_CALL.fullmatch(value) else value


def describe_node(manifest: Manifest, node: Node) -> dict[str, Any]:
    """The node under the names that dbt uses, for `model` in Jinja and for manifest.json."""
    return {
        "unique_id": node.unique_id,
        "name": node.name,
        "resource_type": node.kind,
        "package_name": manifest.project.name,
        "original_file_path": node.path.as_posix(),
        "path": "/".join(node.path.parts[1:]),
        "fqn": list(node.fqn),
        "database": node.relation.database,
        "schema": node.relation.schema,
        "alias": node.relation.identifier,
        "language": "python" if node.is_python else "sql",
        "description": node.description,
        "columns": {
            name: {"name": name, "description": text} for name, text in node.columns.items()
        },
        "config": {"enabled": node.enabled, **node.config, "materialized": node.materialized},
        "tags": node.tags,
        "meta": node.config.get("meta", {}),
        "depends_on": {"nodes": [parent.unique_id for parent in node.parents]},
    }
