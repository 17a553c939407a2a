"""Times whole builds, by this lmsql and by another beside it.

Set LMSQL_BESIDE to the path of another `lmsql` command to measure that one too.
"""

import json
import os
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.harness import measure_command
from benchmarks.real_projects import LMSQL, Build

_BESIDE = os.environ.get("LMSQL_BESIDE")
_STEP_OF_MODEL = {
    "int_shelf_step": "Shelves",
    "fit_all_bins": "Fits",
    "fit_backtests": "Forecasts",
    "fit_forecasts": "Forecasts",
    "fit_training_bins": "Forecasts",  # the backtest of 0.1.0
}
STEPS = ("Shelves", "Fits", "Forecasts", "SQL and the rest")
COSTS = ("Seconds", *STEPS, "CPU seconds", "Peak GB", "Other work")
METHOD = (
    "A build is `lmsql build` in a project from `lmsql init`: Parquet files to tested marts. The "
    "columns after Seconds divide it by step, with backtests among the forecasts. CPU time and "
    "memory are those of all its processes together, and the kernels are compiled already. "
    "Other work is the share of the machine's cores that other programs took meanwhile: where it "
    "is high, the seconds are too long, and CPU time is the better guide."
)


@dataclass(frozen=True)
class Tool:
    name: str
    command: Sequence[str]

    def init(self, project: Path, *flags: str | Path) -> None:
        # Away from the checkout, whose package would shadow the other's.
        measure_command([*self.command, "init", project, *flags], project.parent)

    def build(self, project: Path, **settings: Any) -> "TimedBuild":
        return self._timed("build", project, settings)

    def refresh(self, project: Path, **settings: Any) -> "TimedBuild":
        return self._timed("refresh", project, settings)

    def _timed(self, verb: str, project: Path, settings: Mapping[str, Any]) -> "TimedBuild":
        before, all_before = _cpu_of_children(), _cpu_of_machine()
        command = [*self.command, verb, "--vars", json.dumps(settings)]
        seconds, peak_gb = measure_command(command, project)
        cpu_seconds = _cpu_of_children() - before
        others = max(_cpu_of_machine() - all_before - cpu_seconds, 0)
        other_work = others / (seconds * (os.cpu_count() or 1))
        steps = dict.fromkeys(STEPS[:-1], 0.0)
        for result in json.loads((project / "target" / "run_results.json").read_text())["results"]:
            if step := _STEP_OF_MODEL.get(result["unique_id"].rpartition(".")[2]):
                steps[step] += result["execution_time"]
        size = (project / "warehouse" / "lmsql.duckdb").stat().st_size / 1e9
        by_step = list(steps.values())
        return TimedBuild(project, seconds, peak_gb, cpu_seconds, other_work, by_step, size)


@dataclass(frozen=True)
class TimedBuild(Build):
    cpu_seconds: float
    other_work: float
    python_seconds: Sequence[float]
    warehouse_gb: float

    def costs(self) -> list[float | str | None]:
        """In the order of COSTS."""
        steps = [seconds or None for seconds in self.python_seconds]
        rest = self.seconds - sum(self.python_seconds)
        return [
            self.seconds,
            *steps,
            rest,
            self.cpu_seconds,
            self.peak_gb,
            f"{self.other_work:.0%}",
        ]


OURS = Tool("this release", LMSQL)


def beside() -> Tool | None:
    if not _BESIDE:
        return None
    said = subprocess.run([_BESIDE, "--version"], capture_output=True, text=True, check=True)
    return Tool(said.stdout.split()[-1], [_BESIDE])


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _cpu_of_machine() -> float:
    times = psutil.cpu_times()
    return times.user + times.system + getattr(times, "nice", 0)
