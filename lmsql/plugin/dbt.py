"""The dbt-duckdb plugin: list `module: lmsql.plugin.dbt` under `plugins:` in a profile."""

from typing import Any

from dbt.adapters.duckdb.plugins import BasePlugin
from duckdb import DuckDBPyConnection

from lmsql.compute.quiet import hide_library_warnings
from lmsql.plugin.connection import configure_connection, parse_config


class Plugin(BasePlugin):
    def initialize(self, plugin_config: dict[str, Any]) -> None:
        # dbt-duckdb mixes the profile's DuckDB settings into every plugin's config.
        settings = (self.creds and self.creds.settings) or {}
        self._config = {key: value for key, value in plugin_config.items() if key not in settings}
        parse_config(self._config)
        hide_library_warnings()

    def configure_cursor(self, cursor: DuckDBPyConnection) -> None:
        configure_connection(cursor, self._config)
