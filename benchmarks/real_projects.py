"""Builds a project from real data with the commands that a user would run."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from benchmarks.harness import measure_command

LMSQL = (sys.executable, "-m", "lmsql")


@dataclass(frozen=True)
class Build:
    project: Path
    seconds: float
    peak_gb: float

    def query(self, sql: str) -> pd.DataFrame:
        with duckdb.connect(self.project / "warehouse" / "lmsql.duckdb", read_only=True) as opened:
            return opened.sql(sql).df()

    def row(self, sql: str) -> dict[str, Any]:
        [row] = self.query(sql).to_dict("records")
        return row

    def held_out(self) -> pd.DataFrame:
        """The rows that `lm_backtest` scores, with each model's forecast and what was sold."""
        return self.query(
            """
            select predictions.*, predictions.expected_sales as lmsql, actual.sales
            from fit.fit_backtests as predictions
            join intermediate.int_bins as actual using (group_id, bin, product_id)
            where actual.available and actual.exposure > 0
            """
        )


def write_sources(folder: Path, queries: Mapping[str, str], **files: Path) -> dict[str, Path]:
    """A Parquet file per query. The queries read each of `files` as a view of its name."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.parquet" for name in queries}
    with duckdb.connect() as connection:
        for name, path in files.items():
            connection.read_parquet(str(path)).create_view(name)
        for name, query in queries.items():
            connection.sql(query).write_parquet(str(paths[name]))
    return paths


def build(project: Path, sources: Mapping[str, Path], **settings: Any) -> Build:
    """`lmsql init`, then `lmsql build` with `settings` as vars."""
    flags = [part for name, path in sources.items() for part in (f"--{name}", path)]
    measure_command([*LMSQL, "init", project, *flags])
    command = [*LMSQL, "build", "--project-dir", str(project), "--vars", json.dumps(settings)]
    return Build(project, *measure_command(command))
