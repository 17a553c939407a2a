"""dbt's unit tests: a SQL model run on given rows, and compared with the rows expected."""

import csv
import io
import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from lmsql.errors import did_you_mean
from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import BuildError, ProjectError
from lmsql.workflow.grid import format_grid
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.scope import Scope
from lmsql.workflow.project.files import find_files, read_text
from lmsql.workflow.project.templates import REQUIRED, env_var, render_value
from lmsql.workflow.project.variables import Var
from lmsql.workflow.project.yaml_files import Block, plain
from lmsql.workflow.run.results import Result
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, column_types, relation_type

_FIXTURE_KEYS = {"rows", "format", "fixture"}
_ROWS_SHOWN = 20


class UnitTest:
    def __init__(self, manifest: Manifest, node: Node, cursor: Connection) -> None:
        self._manifest = manifest
        self._node = node
        self._cursor = cursor
        self._spec: Block = render_value(
            node.properties.only(["given", "expect", "overrides"]), manifest.project.names(), ""
        )
        self.model = node.parents[0]
        self._scope = Scope(manifest, self.model, cursor)
        self._tables = ExitStack()

    def run(self, execute: Callable[[Node, str, Callable[[str], Any]], Any]) -> Result:
        """`execute` runs the model's SQL, and places any error in the model's file."""
        with self._tables:
            self._override()
            self._load_inputs()
            sql = self._scope.compile()
            actual = execute(self.model, sql, lambda query: self._table("actual", query))
            return self._compare(actual)

    def _table(self, name: str, query: str) -> Relation:
        table = Relation("temp", "main", f"unit_test_{name}", "table")
        self._cursor.execute(f"create or replace temp table {table} as (\n{query}\n)")
        self._tables.callback(self._cursor.execute, f"drop table if exists {table}")
        return table

    def _override(self) -> None:
        overrides = self._spec.block("overrides")
        overrides.check_keys({"macros", "vars", "env_vars"})
        names, project = self._scope.names, self._manifest.project
        names["var"] = Var(project.raw_vars | overrides.block("vars"), names, project.vars_read)
        environment = overrides.block("env_vars")
        names["env_var"] = lambda name, default=REQUIRED: (
            str(environment[name]) if name in environment else env_var(name, default)
        )
        macros = overrides.block("macros")
        if self.model.materialized == "incremental" and "is_incremental" not in macros:
            raise ProjectError(
                f"{self._node.origin}: {self.model.name} is incremental, so the test must set "
                "is_incremental to true or false under `overrides: macros:`."
            )
        for path, value in macros.items():
            name = path.rpartition(".")[2]
            if name not in names:
                hint = did_you_mean(name, names)
                raise ProjectError(f"{macros.where(path)}: there is no macro {path!r}.{hint}")
            for namespace in (names, names["dbt"], names[project.name]):
                if name in namespace:
                    is_macro = callable(namespace[name])
                    namespace[name] = (lambda *_, fixed=value, **__: fixed) if is_macro else value

    def _load_inputs(self) -> None:
        finders = {"ref": self._manifest.find_ref, "source": self._manifest.find_source}
        for position, given in enumerate(self._spec.blocks("given")):
            given.check_keys({"input", *_FIXTURE_KEYS})
            call = f"{{{{ {given.text('input')} }}}}"
            parent = render_value(call, finders | {"this": self.model}, given.where("input"))
            if parent not in (self.model, *self.model.parents):
                raise ProjectError(f"{given.where()}: {self.model.name} does not read this input.")
            query = self._fixture(given, lambda parent=parent: self._columns_of(parent))  # type: ignore[misc]
            table = self._table(str(position), query)
            if parent is self.model:
                self._scope.names["this"] = table
            else:
                self._scope.stand_ins[parent] = table
        if missing := [p.name for p in self.model.parents if p not in self._scope.stand_ins]:
            raise ProjectError(
                f"{self._node.origin}: `given` has no input for {', '.join(missing)}. "
                "For an empty one, write `rows: []`."
            )

    def _columns_of(self, parent: Node) -> dict[str, str]:
        if parent.materialized == "ephemeral":
            sql = Scope(self._manifest, parent, self._cursor).compile()
            return column_types(self._cursor, f"(\n{sql}\n)")
        if parent.relation.sql or relation_type(self._cursor, parent.relation):
            return column_types(self._cursor, parent.relation)
        if parent is self.model:  # not built yet: see what its first build would give
            return column_types(
                self._cursor, f"(\n{Scope(self._manifest, parent, self._cursor).compile()}\n)"
            )
        raise BuildError(
            f"{self._node.origin}: the test takes its column types from {parent.name}, which is "
            f"not built. Run `lmsql run --select +{parent.name}` first."
        )

    def _fixture(
        self, spec: Block, find_types: Callable[[], Mapping[str, str]], *, named_only: bool = False
    ) -> str:
        """A query for the rows of `spec`. Columns that it leaves out are null, or left out."""
        form = spec.get("format", "dict")
        if form not in ("dict", "csv", "sql"):
            raise ProjectError(f"{spec.where('format')}: `format` is dict, csv or sql.")
        if form == "dict":
            rows = plain(spec.blocks("rows"))
        else:
            text = self._fixture_file(spec, form) if "fixture" in spec else spec.text("rows")
            if form == "sql":
                return text
            reader = csv.DictReader(io.StringIO(text.strip()), restkey="(no header)")
            rows = [{name: cell or None for name, cell in row.items()} for row in reader]
        rows = [{name.strip().lower(): value for name, value in row.items()} for row in rows]
        types = {name.lower(): (name, kind) for name, kind in find_types().items()}
        named = {name for row in rows for name in row}
        if unknown := sorted(named - types.keys()):
            hint = did_you_mean(unknown[0], types)
            raise ProjectError(f"{spec.where('rows')}: there is no column {unknown[0]!r}.{hint}")
        if named_only and named:
            types = {name: column for name, column in types.items() if name in named}
        selects = (
            "select "
            + ", ".join(
                f"{_value(row.get(key), kind)} as {identifier(name)}"
                for key, (name, kind) in types.items()
            )
            for row in rows or [{}]
        )
        return "\nunion all ".join(selects) + ("" if rows else " limit 0")

    def _fixture_file(self, spec: Block, form: str) -> str:
        project = self._manifest.project
        folders = [f"{folder}/fixtures" for folder in project.folders("test")]
        files = {path.stem: path for path, _ in find_files(project.root, folders, f".{form}")}
        if (name := spec.text("fixture")) not in files:
            raise ProjectError(
                f"{spec.where('fixture')}: there is no {name}.{form} in {' or '.join(folders)}."
                + did_you_mean(name, files)
            )
        return read_text(project.root / files[name])

    def _compare(self, actual: Relation) -> Result:
        if "expect" not in self._spec:
            raise ProjectError(f"{self._node.origin}: a unit test needs `expect`.")
        spec = self._spec.block("expect")
        spec.check_keys(_FIXTURE_KEYS)
        query = self._fixture(spec, lambda: column_types(self._cursor, actual), named_only=True)
        expected = self._table("expected", query)
        header = list(column_types(self._cursor, expected))
        got, wanted = (
            f"select {', '.join(map(identifier, header))} from {t}" for t in (actual, expected)
        )
        differences = self._cursor.execute(
            f"select 'missing', * from ({wanted} except all {got}) union all "
            f"select 'unexpected', * from ({got} except all {wanted}) order by all"
        ).fetchall()
        if not differences:
            return Result(self._node, "pass", rows=0)
        # Floats in full: the last digit may be all that differs.
        rows = [
            [repr(v) if isinstance(v, float) else v for v in row]
            for row in differences[:_ROWS_SHOWN]
        ]
        message = f"{self._node.origin}: {self.model.name} does not give the rows expected.\n"
        return Result(
            self._node, "fail", message + format_grid(["", *header], rows), len(differences)
        )


def _value(value: Any, kind: str) -> str:
    if isinstance(value, dict | list):
        return f"cast({literal(json.dumps(value, default=str))}::json as {kind})"
    if isinstance(value, bool):
        return f"cast({value} as {kind})"
    return f"cast({'null' if value is None else literal(value)} as {kind})"
