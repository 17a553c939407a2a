"""The plugin's settings in profiles.yml."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from lmsql.compute.settings import COMPUTE_KEYS, Compute, compute_in
from lmsql.errors import OptionError, did_you_mean
from lmsql.options import values as option_values

_KEYS = (*COMPUTE_KEYS, "part_rows", "missing_groups")


@dataclass(frozen=True)
class PluginConfig:
    """The `config:` of the plugin's entry in profiles.yml."""

    compute: Compute
    missing_groups: str
    """`error` or `warn`, when group_options or market_share name a group that has no bins."""
    part_rows: int | None = None
    """Products × slots in a part. 0 builds whole, and None chooses."""


def parse_config(config: Mapping[str, Any]) -> PluginConfig:
    try:
        for key in config.keys() - _KEYS:
            hint = did_you_mean(str(key), _KEYS) or f" Its settings are {', '.join(_KEYS)}."
            raise OptionError(f"there is no setting {key!r}.{hint}")
        missing = config.get("missing_groups") or "error"
        rows = config.get("part_rows")
        return PluginConfig(
            compute_in(config),
            option_values.one_of("error", "warn")("missing_groups", missing),
            None
            if rows in (None, "", "auto")
            else option_values.whole(0, 10**12)("part_rows", rows),
        )
    except OptionError as error:
        raise OptionError(f"In profiles.yml, config of lmsql.plugin.dbt: {error}") from None


def config_of(connection: DuckDBPyConnection) -> PluginConfig:
    """What `configure_connection` was given; the defaults if it was never called."""
    [(text,)] = connection.execute("select getvariable('lmsql_config')").fetchall()
    return parse_config(json.loads(text or "{}"))
