"""The SQL models: their speed on many till lines, and the time of the demo."""

import json
import shutil
import sys
from typing import Any

from benchmarks.harness import Settings, Table, measure_command, verdict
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

    def models(**given: Any) -> tuple[float, float, float]:
        (project / "warehouse" / "lmsql.duckdb").unlink(missing_ok=True)
        command = [*LMSQL, "run", "--project-dir", project, "--select", "+int_bins"]
        seconds, peak = measure_command([*command, "--vars", json.dumps(given)])
        results = json.loads((project / "target" / "run_results.json").read_text())["results"]
        return sum(result["execution_time"] for result in results), seconds, peak

    offers = str(folder / "offers.parquet")
    variants: dict[str, dict[str, Any]] = {
        "with offers, no backtest": {"offers": offers, "backtest_bins": 0},
        "with offers": {"offers": offers},
        "inferred stock-outs": {},
    }
    # In turns, so that a slow spell of the machine falls on all of them alike.
    turns = [[bare(), *(models(**given) for given in variants.values())] for _ in range(5)]
    baseline, *best = map(min, zip(*turns, strict=True))
    rows: list[list[Any]] = [["bare group-by", baseline[0], 1.0, baseline[1], 1.0, baseline[2], ""]]
    for name, (inside, whole, peak) in zip(variants, best, strict=True):
        ratios = inside / baseline[0], whole / baseline[1]
        rows.append([name, inside, ratios[0], whole, ratios[1], peak, verdict(max(ratios) <= 4)])
    shutil.rmtree(folder)
    return Table(
        "The SQL stage",
        f"{n_lines:,} till lines in Parquet, of {shop.groups} groups × 8 products, to weekly "
        "`int_bins` with `lmsql run --select +int_bins`, beside a DuckDB group-by of the same file "
        "by group, product and week. Best of five. The whole command includes starting Python, "
        "reading the project and publishing. The models pass over the file three times: to check "
        "its ids, to find its period and hours, and to add up each day. "
        "Target: at most 4 × the group-by.",
        ["", "queries, s", "×", "whole command, s", "×", "peak GB", "target"],
        rows,
    )


def _demo(settings: Settings) -> Table:
    built = build(settings.scratch / "demo", {})
    return Table(
        "The demo",
        "`lmsql build` of the sample shop: proofs, backtest, forecasts and tests. "
        "Target: under 20 s.",
        ["seconds", "peak GB", "target"],
        [[built.seconds, built.peak_gb, verdict(built.seconds < 20)]],
    )
