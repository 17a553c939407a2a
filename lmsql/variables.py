"""The project's vars, for Python models, which have no `var()`.

Jinja cannot list vars, so SQL could pass on only those that its own release knew of.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from duckdb import DuckDBPyConnection

from lmsql.quoting import as_json

_PACKAGE = "lmsql"


def project_vars(session: DuckDBPyConnection, names: Iterable[str]) -> dict[str, Any]:
    """Those of `names` that are set, as JSON values, under our runner or under dbt."""
    [(text,)] = session.execute("select getvariable('project_vars')").fetchall()
    values = json.loads(text or as_json(_from_dbt(names)))
    return {name: values[name] for name in names if values.get(name) is not None}


def project_folder() -> Path:
    """Where our models are. Our runner works in that folder, and dbt may have them as a package."""
    if not (config := _dbt_config()):
        return Path.cwd()
    return Path(config.load_dependencies().get(_PACKAGE, config).project_root)


def _dbt_config() -> Any:
    factory = sys.modules.get("dbt.adapters.factory")
    adapter = factory and factory.FACTORY.adapters.get("duckdb")
    return adapter and adapter.config


def _from_dbt(names: Iterable[str]) -> dict[str, Any]:
    if not (config := _dbt_config()):
        return {}
    from dbt.context.providers import RuntimeVar
    from dbt.context.target import TargetContext

    package = _PACKAGE if _PACKAGE in config.load_dependencies() else config.project_name
    node: Any = SimpleNamespace(package_name=package, name=package)  # vars may be scoped to it
    context = TargetContext(config.to_target_dict(), config.cli_vars).to_dict()
    var = context["var"] = RuntimeVar(context, config, node)
    return {name: var(name, None) for name in names}
