"""What a project's connection needs of lmsql, the same under our runner and under dbt."""

import json
import sys
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from duckdb import DuckDBPyConnection

from lmsql.options.definitions import OPTION_NAMES, Options
from lmsql.plugin.config import config_of, parse_config
from lmsql.plugin.sql_functions.functions import explain_error, needs_plugin, register

__all__ = [
    "VAR_NAMES",
    "check_vars",
    "config_of",
    "configure_connection",
    "explain_error",
    "interrupt",
    "needs_plugin",
    "parse_config",
]

VAR_NAMES = OPTION_NAMES
"""The vars that Python reads, and no SQL model needs to know of."""


def configure_connection(connection: DuckDBPyConnection, config: Mapping[str, Any] | None) -> None:
    """Add the SQL functions and keep `config` for the fit models. Each cursor needs its own."""
    config = dict(config or {})
    parse_config(config)
    connection.execute("set variable lmsql_config = ?", [json.dumps(config)])
    register(connection)


def check_vars(project_vars: Mapping[str, Any]) -> None:
    """Refuse bad values before any model is built.

    Whether they go together is judged at the fit, once SQL has filled in the default features.
    """
    for option in fields(Options):
        if project_vars.get(option.name) is not None:
            option.metadata["parse"](option.name, project_vars[option.name])


def interrupt() -> None:
    """Stop the fits that other threads run, and their workers."""
    if runner := sys.modules.get("lmsql.compute.runner"):
        runner.interrupt()
