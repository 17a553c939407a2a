"""What a project's connection needs of lmsql, the same under our runner and under dbt."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from duckdb import DuckDBPyConnection

from lmsql.errors import OptionError, did_you_mean
from lmsql.groups.compute import Compute, parse_compute
from lmsql.options import values as option_values
from lmsql.options.definitions import OPTION_NAMES, Options
from lmsql.plugin.functions import explain_error, needs_plugin, register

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

_KEYS = ("workers", "scheduler", "missing_groups")


@dataclass(frozen=True)
class PluginConfig:
    """The `config:` of the plugin's entry in profiles.yml."""

    compute: Compute
    missing_groups: str
    """`error` or `warn`, when group_options or market_share name a group that has no bins."""


def parse_config(config: Mapping[str, Any]) -> PluginConfig:
    try:
        for key in config.keys() - _KEYS:
            hint = did_you_mean(str(key), _KEYS) or f" Its settings are {', '.join(_KEYS)}."
            raise OptionError(f"there is no setting {key!r}.{hint}")
        missing = config.get("missing_groups") or "error"
        return PluginConfig(
            parse_compute(config.get("workers"), config.get("scheduler")),
            option_values.one_of("error", "warn")("missing_groups", missing),
        )
    except OptionError as error:
        raise OptionError(f"In profiles.yml, config of lmsql.plugin.dbt: {error}") from None


def configure_connection(connection: DuckDBPyConnection, config: Mapping[str, Any] | None) -> None:
    """Add the SQL functions and keep `config` for the fit models. Each cursor needs its own."""
    config = dict(config or {})
    parse_config(config)
    connection.execute("set variable lmsql_config = ?", [json.dumps(config)])
    register(connection)


def config_of(connection: DuckDBPyConnection) -> PluginConfig:
    """What `configure_connection` was given; the defaults if it was never called."""
    [(text,)] = connection.execute("select getvariable('lmsql_config')").fetchall()
    return parse_config(json.loads(text or "{}"))


def check_vars(project_vars: Mapping[str, Any]) -> None:
    """Refuse bad values before any model is built.

    Whether they go together is judged at the fit, once SQL has filled in the default features.
    """
    for option in fields(Options):
        if project_vars.get(option.name) is not None:
            option.metadata["parse"](option.name, project_vars[option.name])


def interrupt() -> None:
    """Stop the fits that other threads run, and their workers."""
    if dispatch := sys.modules.get("lmsql.groups.dispatch"):
        dispatch.interrupt()
