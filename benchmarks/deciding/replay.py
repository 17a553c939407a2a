"""Builds one project again and again, on the records as they stood on different days."""

from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from lmsql.scaffold.starter import write_project
from lmsql.testing import build_warehouse


class Replay:
    def __init__(self, folder: Path, **settings: Any) -> None:
        self.folder, self.settings = folder, settings
        write_project(folder, {"transactions": "transactions.parquet"})
        profile = folder / "profiles.yml"
        profile.write_text(profile.read_text().replace("workers: auto", "workers: 1"))

    def build(self, select: str, **changes: Any) -> "Replay":
        """Vars that are frames become source files. Like the others, they hold for later builds."""
        for name, value in changes.items():
            if isinstance(value, pd.DataFrame):
                value.to_parquet(self.folder / f"{name}.parquet")
                value = f"{name}.parquet"
            self.settings[name] = value
        self._warehouse = build_warehouse(self.folder, vars=self.settings, select=select)
        return self

    def connect(self) -> duckdb.DuckDBPyConnection:
        return duckdb.connect(self._warehouse, read_only=True)

    def table(self, name: str) -> pd.DataFrame:
        with self.connect() as connection:
            return connection.table(name).df()
