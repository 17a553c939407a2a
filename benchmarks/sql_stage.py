"""The SQL models: their speed on many till lines, and the time of the demo."""

import json
import os
import shutil
import sys
from typing import Any
from unittest.mock import patch

from benchmarks.harness import Settings, Table, measure_command
from benchmarks.real_projects import LMSQL, build
from lmsql.simulate.shop import Shop
from lmsql.simulate.shop_files import write_shop

TITLE = "The SQL models"

BARE = """
import pathlib, sys, time, duckdb
started = time.perf_counter()
duckdb.execute('''
    create table bins as
    select group_id, product_id, date_trunc('week', sold_at) as bin, count(*), avg(price)
    from read_parquet('{}') group by all'''.format(sys.argv[1].replace("'", "''")))
pathlib.Path(sys.argv[2]).write_text(str(time.perf_counter() - started))
"""


def run(settings: Settings) -> list[Table]:
    return [_speed(settings), _demo(settings)]


def _speed(settings: Settings) -> Table:
    folder = settings.scratch / "sql_stage"
    shop = Shop(groups=5 if settings.quick else 100, products=8, arrivals=485, rival=False)
    lines = folder / "transactions.parquet"
    n_lines = write_shop(shop, folder, "parquet")[lines]
    project, timing = folder / "project", folder / "seconds"
    measure_command([*LMSQL, "init", project, "--transactions", lines])

    def bare() -> tuple[float, float, float]:
        seconds, peak = measure_command([sys.executable, "-c", BARE, lines, timing])
        return float(timing.read_text()), seconds, peak

    def models(**given: Any) -> tuple[float, float, float, float]:
        (project / "warehouse" / "lmsql.duckdb").unlink(missing_ok=True)
        command = [*LMSQL, "run", "--project-dir", project, "--select", "+int_past_bins"]
        seconds, peak = measure_command([*command, "--vars", json.dumps(given)])
        results = json.loads((project / "target" / "run_results.json").read_text())["results"]
        times = {row["unique_id"].rpartition(".")[2]: row["execution_time"] for row in results}
        shelves = times.pop("int_shelf_step")
        return sum(times.values()), shelves, seconds, peak

    offers = str(folder / "offers.parquet")
    variants: dict[str, dict[str, Any]] = {
        "with offers, no backtest": {"offers": offers, "backtest_bins": 0},
        "with offers": {"offers": offers},
        "inferred stock-outs": {},
    }
    inside, whole, peak = min(bare() for _ in range(5))
    rows: list[list[Any]] = [["bare group-by", inside, 1.0, None, whole, peak]]
    for name, given in variants.items():
        queries, *others = models(**given)
        rows.append([name, queries, queries / inside, *others])
    shutil.rmtree(folder)
    return Table(
        "The SQL stage",
        f"{n_lines:,} till lines in Parquet, of {shop.groups} groups × 8 products, to weekly "
        "bins with one `lmsql run --select +int_past_bins`, beside the best of five DuckDB "
        "group-bys of the same file by group, product and week. The whole command includes the "
        "shelves step, starting Python, reading the project and publishing. The SQL passes over "
        "the file to check its ids, to find its period and hours, and to add up each day; and "
        "once more if any line is large enough to be a bulk order. The shelves step reads the "
        "lines too.",
        ["", "SQL, s", "× the group-by", "Shelves step, s", "Whole command, s", "Peak GB"],
        rows,
    )


def _demo(settings: Settings) -> Table:
    compiled = build(settings.scratch / "demo", {})
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(settings.scratch / "numba")):
        first = build(settings.scratch / "first", {})
    return Table(
        "The demo",
        "`lmsql build` of the sample shop: shelves, proofs, forecasts, orders and tests. "
        "The first `make demo` also installs lmsql, which takes as long as the network makes it.",
        ["", "Seconds", "Peak GB"],
        [
            ["The first build, which compiles", first.seconds, first.peak_gb],
            ["Later ones", compiled.seconds, compiled.peak_gb],
        ],
    )
