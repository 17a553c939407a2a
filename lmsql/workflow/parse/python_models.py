"""Python models: `def model(dbt, session)`, read without running and then run."""

import ast
import re
import sys
import traceback
from types import ModuleType, SimpleNamespace
from typing import Any

from lmsql.errors import LmsqlError
from lmsql.quoting import as_json
from lmsql.workflow.errors import BuildError, ProjectError
from lmsql.workflow.parse.scope import Scope
from lmsql.workflow.warehouse.session import Connection


def discover(scope: Scope) -> None:
    """Find the model's config and parents in its `dbt.config`, `dbt.ref` and `dbt.source` calls."""
    node = scope.node
    try:
        tree = ast.parse(node.code)
    except SyntaxError as error:
        raise ProjectError(
            f"{node.path}, line {error.lineno}, column {error.offset}: {error.msg}"
        ) from None
    if not any(
        isinstance(item, ast.FunctionDef) and item.name == "model" and len(item.args.args) == 2
        for item in tree.body
    ):
        raise ProjectError(
            f"{node.path}: a Python model needs `def model(dbt, session)`. Keep helper modules "
            "outside the models folder, and list theirs under `module_paths` in profiles.yml."
        )
    calls = [item for item in ast.walk(tree) if isinstance(item, ast.Call)]
    for name in ("config", "ref", "source"):
        for call in calls:
            if isinstance(call.func, ast.Attribute) and ast.unparse(call.func) == f"dbt.{name}":
                _apply(scope, name, call)
    if node.materialized not in ("table", "incremental"):
        raise ProjectError(
            f"{node.path}: a Python model cannot be materialized as {node.materialized}. "
            'Add dbt.config(materialized="table").'
        )


def own_imports(code: str) -> list[str]:
    """The modules of lmsql that a model imports. Unlike a user's, they are safe to import early."""
    return re.findall(r"(?m)^(?:from|import) (lmsql\b[\w.]*)", code)


def _apply(scope: Scope, name: str, call: ast.Call) -> None:
    where = f"{scope.node.path}, line {call.lineno}"
    try:
        args = [ast.literal_eval(value) for value in call.args]
        keywords = {str(item.arg): ast.literal_eval(item.value) for item in call.keywords}
    except ValueError:
        raise ProjectError(f"{where}: dbt.{name}() takes only literal values.") from None
    try:
        scope.names[name](*args, **keywords)
    except (ProjectError, TypeError) as error:
        raise ProjectError(f"{where}: {error}") from None


def run_model(scope: Scope, session: Connection, *, incremental: bool) -> Any:
    """What the model's function returns."""
    node = scope.node
    dbt = SimpleNamespace(
        ref=lambda *names: session.sql(
            scope.render("from {{ ref(*_names) }}", node.origin, _names=names)
        ),
        source=lambda *names: session.sql(f"from {scope.source(*names)}"),
        config=scope.config,
        this=node.relation,
        is_incremental=incremental,
    )
    # A Python model has no `var`, so what it calls can read them here.
    session.execute("set variable project_vars = ?", [as_json(scope.manifest.project.vars)])
    # Dataclasses in the model look their module up by name.
    module = sys.modules[node.unique_id] = ModuleType(node.unique_id)
    module.__file__ = str(node.path)
    try:
        exec(compile(node.code, str(node.path), "exec"), module.__dict__)
        result = module.model(dbt, session)
    except (Exception, SystemExit) as error:
        raise BuildError(_explain(error, str(node.path))) from error
    finally:
        sys.modules.pop(node.unique_id, None)  # another part's thread may have taken it
    if result is None or isinstance(result, str | int | float | list | tuple | dict):
        raise BuildError(
            f"{node.path}: model() returned {type(result).__name__}. It must return a DuckDB "
            "relation, an Arrow table or a DataFrame."
        )
    return result


def _explain(error: BaseException, path: str) -> str:
    if isinstance(error, LmsqlError) and not isinstance(error, ProjectError):
        return str(error)  # it speaks of the user's data, and may name a line of its own
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == path]
    where = f"{path}, line {own[-1].lineno}" if own else path
    if isinstance(error, ProjectError):
        return f"{where}: {error}"
    message = f"{where}: {type(error).__name__}: {error}"
    if own and frames[-1] is not own[-1]:
        message += f"\n(raised in {frames[-1].filename}, line {frames[-1].lineno})"
    return message
