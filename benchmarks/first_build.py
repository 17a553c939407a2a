"""The fixture's build with nothing compiled, and again, beside another release.

Set LMSQL_BESIDE to the path of another `lmsql` command to measure that one too.
"""

import os
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Settings, Table, measure_command, verdict
from benchmarks.whole_builds import OURS, Tool, beside
from lmsql.workflow.project.template_cache import FOR_ALL_PROJECTS

TITLE = "The first build"

_MOST_RATIO = 0.6


def run(settings: Settings) -> list[Table]:
    tools = [OURS, *filter(None, [beside()])]
    warm_rounds = 1 if settings.quick else 5
    projects = [settings.scratch / tool.name for tool in tools]
    for tool, project in zip(tools, projects, strict=True):
        tool.init(project)
    rows, ratios = [], []
    for label, rounds in (("Nothing compiled", 1), ("Compiled", warm_rounds)):
        runs = [
            [_build(*pair, is_cold=not rows) for pair in zip(tools, projects, strict=True)]
            for _ in range(rounds)
        ]
        ours, *others = np.median(runs, axis=0).tolist()
        rows.append([label, *ours])
        for theirs in others:
            ratio, of_cpu = ours[0] / theirs[0], ours[1] / theirs[1]
            ratios.append([label, *theirs, ratio, of_cpu, verdict(ratio <= _MOST_RATIO)])
    costs = ["", "Seconds", "CPU seconds"]
    method = (
        "`lmsql build --target ci` in a project from `lmsql init`, with no warehouse and no "
        "`target` folder, as in a CI job. One run has no compiled kernels or templates, and "
        f"the median of {warm_rounds} has them. CPU time is of all its processes."
    )
    tables = [Table("The fixture", method, costs, rows)]
    if ratios:
        header = [*costs, "Ours ÷ theirs", "In CPU time", f"At most {_MOST_RATIO}"]
        tables.append(Table(tools[-1].name, "Runs alternate.", header, ratios, on_page=False))
    return tables


def _build(tool: Tool, project: Path, is_cold: bool) -> tuple[float, float]:
    cache = project.with_name(f"{project.name}, compiled")
    shutil.rmtree(project / "target", ignore_errors=True)
    if is_cold:
        shutil.rmtree(cache, ignore_errors=True)
        for file in FOR_ALL_PROJECTS.glob("templates.*.cache") if tool is OURS else ():
            file.unlink()
    (project / "warehouse" / "ci.duckdb").unlink(missing_ok=True)
    before = os.times()
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)):
        seconds, _ = measure_command([*tool.command, "build", "--target", "ci"], project)
    after = os.times()
    user = after.children_user - before.children_user
    return seconds, user + after.children_system - before.children_system
