"""What the workflow runner itself costs, beside real dbt."""

import json
import os
import shutil
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import duckdb

from benchmarks.harness import Settings, Table, measure_command, timed
from benchmarks.real_projects import LMSQL

TITLE = "The workflow runner"

DBT = [sys.executable, "-c", "from dbt.cli.main import cli; cli()"]


def run(settings: Settings) -> list[Table]:
    repeats = 1 if settings.quick else 5
    tables = [_start_up(repeats * 2), _publishing(settings)]
    if find_spec("dbt"):
        os.environ["DO_NOT_TRACK"] = "1"
        tables.insert(0, _overhead(settings, repeats))
    return tables


def _seconds(command: Sequence[str | Path], repeats: int, cwd: Path | None = None) -> float:
    return median(measure_command(command, cwd)[0] for _ in range(repeats))


def _write_project(folder: Path, files: dict[str, str]) -> Path:
    files = files | {
        "dbt_project.yml": "name: bench\nprofile: bench\nmodels: {bench: {+materialized: table}}",
        "profiles.yml": "bench: {target: dev, outputs: {dev: {type: duckdb, path: bench.duckdb}}}",
    }
    (folder / "models").mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def _chain(folder: Path, length: int) -> Path:
    """Models of one row, each with two tests: nearly all of the time is the tool's."""
    files = {"models/m0.sql": "select 1 as id"} | {
        f"models/m{i}.sql": f"select * from {{{{ ref('m{i - 1}') }}}}" for i in range(1, length)
    }
    columns = [{"name": "id", "data_tests": ["unique", "not_null"]}]
    described = [{"name": f"m{i}", "columns": columns} for i in range(length)]
    return _write_project(folder, files | {"models/m.yml": json.dumps({"models": described})})


def _overhead(settings: Settings, repeats: int) -> Table:
    lengths = [5] if settings.quick else [5, 100]
    projects = {
        f"{n} one-row models, {2 * n} tests": (_chain(settings.scratch / f"chain{n}", n), "dev")
        for n in lengths
    }
    if not settings.quick:
        measure_command([*LMSQL, "init", shipped := settings.scratch / "shipped"])
        projects["the shipped project, `--target ci`, its SQL and fits included"] = shipped, "ci"
    rows = []
    for label, (folder, target) in projects.items():
        build = ["build", "--full-refresh", "--target", target]
        times = []
        for tool in (LMSQL, DBT):
            measure_command([*tool, *build], folder)  # warms dbt's parse cache
            times.append(_seconds([*tool, *build], repeats, folder))
        ours, theirs = times
        rows.append([label, ours, theirs, ours / theirs])
    return Table(
        "The workflow's overhead",
        f"Whole `build` commands on the same project, median of {repeats} after one to warm up, so "
        "dbt has its parse cache. Both times include the work that both tools do, "
        "such as the shipped project's SQL.",
        ["Project", "lmsql (s)", "dbt (s)", "Ratio"],
        rows,
    )


def _start_up(repeats: int) -> Table:
    ours = _seconds([*LMSQL, "--help"], repeats)
    bare = _seconds([sys.executable, "-c", ""], repeats)
    return Table(
        "Start-up",
        f"Median of {repeats}.",
        ["`lmsql --help` (s)", "Bare Python (s)"],
        [[ours, bare]],
    )


def _publishing(settings: Settings) -> Table:
    rows = []
    for gigabytes in [0.02] if settings.quick else [0.2, 2]:
        folder = _write_project(settings.scratch / "publish", {"models/small.sql": "select 1"})
        empty = _seconds([*LMSQL, "build"], 1, folder)
        warehouse = folder / "bench.duckdb"
        with duckdb.connect(warehouse) as connection:
            connection.execute(
                f"create table ballast as select hash(range) from range({int(gigabytes * 1e9 / 8)})"
            )
        _, copying = timed(_copy_to_disk, warehouse, folder / "copy")
        seconds, peak = measure_command([*LMSQL, "build"], folder)
        rows.append([warehouse.stat().st_size / 1e9, seconds, empty, copying, peak])
        shutil.rmtree(folder)
    return Table(
        "Publishing a large warehouse",
        "A build of one tiny model in a warehouse that also holds a large table. Every build "
        "starts from a copy of the file, so this is the least that a build can take.",
        ["File (GB)", "Build (s)", "On an empty file (s)", "Copy and sync alone (s)", "Peak GB"],
        rows,
    )


def _copy_to_disk(source: Path, copy: Path) -> None:
    with shutil.copyfile(source, copy).open("rb+") as file:
        os.fsync(file.fileno())
