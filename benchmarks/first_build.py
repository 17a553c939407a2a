"""The fixture's build with nothing compiled, and again, beside another release.

Set LMSQL_BESIDE to the path of another `lmsql` command to measure that one too.
"""

import os
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Settings, Table, measure_command
from benchmarks.whole_builds import OURS, Tool, beside

TITLE = "The first build"


def run(settings: Settings) -> list[Table]:
    tools = [OURS, *filter(None, [beside()])]
    cold_rounds, warm_rounds = (1, 2) if settings.quick else (3, 7)
    projects = [settings.scratch / tool.name for tool in tools]
    for tool, project in zip(tools, projects, strict=True):
        tool.init(project)
    rows = []
    for label, rounds in (("Nothing compiled", cold_rounds), ("Compiled", warm_rounds)):
        runs = [
            [_build(*pair, is_cold=not rows) for pair in zip(tools, projects, strict=True)]
            for _ in range(rounds)
        ]
        ours, *others = np.median(runs, axis=0).tolist()
        theirs = others[0] if others else [np.nan] * 2
        rows.append([label, *ours, *theirs, ours[0] / theirs[0], ours[1] / theirs[1]])
    return [
        Table(
            "The fixture",
            "`lmsql build --target ci` into an empty warehouse, in each release's own project from "
            "`lmsql init`. It is what a CI job runs. Medians of runs that alternate between the "
            f"releases: {cold_rounds} with nothing compiled or cached, and {warm_rounds} after "
            "that. CPU time is of all its processes.",
            [
                *("", "Seconds", "CPU seconds"),
                *(f"{tools[-1].name if others else 'Other'}: {what}" for what in ("s", "CPU s")),
                *("Ratio of seconds", "Of CPU seconds"),
            ],
            rows,
        )
    ]


def _build(tool: Tool, project: Path, is_cold: bool) -> tuple[float, float]:
    cache = project.with_name(f"{project.name}, compiled")
    for folder in (cache, project / "target") if is_cold else ():
        shutil.rmtree(folder, ignore_errors=True)
    (project / "warehouse" / "ci.duckdb").unlink(missing_ok=True)
    before = os.times()
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)):
        seconds, _ = measure_command([*tool.command, "build", "--target", "ci"], project)
    after = os.times()
    user = after.children_user - before.children_user
    return seconds, user + after.children_system - before.children_system
