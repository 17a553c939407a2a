"""The shelves step by itself, on arrays: its speed, and what it can do with coarser records."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from resource import RUSAGE_CHILDREN, getrusage

import numpy as np

from benchmarks.harness import Settings, Table
from benchmarks.shelf_records import records_of
from lmsql import shelves
from lmsql.simulate.history import History
from lmsql.simulate.shoppers import SHOPS, draw_crowd

TITLE = "The shelves step"

_FIRST_SEED = 200
_MILLISECONDS_OF_RUNS = 250
_GRAINS = {"time": "till lines", "day": "daily totals", "week": "weekly totals"}
_TOLD = {"log": "an exact log", "counts": "closing counts", None: "nothing else"}
_FIRST_USE = (
    "from benchmarks.shelves_step import _histories, records_of, shelves;"
    "shelves.estimate(records_of(_histories('everything', 1, weeks=8), 'day', 'counts'))"
)


def run(settings: Settings) -> list[Table]:
    tables = [_speed(3 if settings.quick else 8), _coarser(3 if settings.quick else 20)]
    return tables if settings.quick else [*tables, _start_up(settings)]


def _histories(shop: str, count: int, **changes: int) -> list[History]:
    market = replace(SHOPS[shop], **changes)
    seeds = range(_FIRST_SEED, _FIRST_SEED + count)
    return [draw_crowd(market, seed, store=0, name="shop").shop() for seed in seeds]


def _milliseconds(records: shelves.Records) -> float:
    runs: list[float] = []
    while len(runs) < 3 or sum(runs) < _MILLISECONDS_OF_RUNS:
        started = time.process_time()
        groups = len(shelves.estimate(records).groups.group)
        runs.append(1000 * (time.process_time() - started) / groups)
    return min(runs)


def _speed(groups: int) -> Table:
    shops = {weeks: _histories("everything", groups, weeks=weeks) for weeks in (52, 104, 208)}
    rows = []
    for grain, told, weeks in (
        *(("week", told, 104) for told in _TOLD),
        ("week", "counts", 208),
        *(("time", told, 52) for told in _TOLD),
        ("time", None, 104),
        ("time", None, 208),
    ):
        records = records_of(shops[weeks], grain, told)
        taken = _milliseconds(records)
        rows.append([_GRAINS[grain], _TOLD[told], weeks, len(records.sales.at) // groups, taken])
    return Table(
        "Speed",
        "Milliseconds of one core's CPU time for a group of 8 products, with both passes and the "
        f"pooling: the best of several runs over {groups} groups of the simulated shop "
        f"`everything`. The machine's load average was {os.getloadavg()[0]:.0f}; other work "
        "inflates CPU time.",
        ["Sales", "With", "Weeks", "Rows", "ms a group"],
        rows,
    )


def _coarser(groups: int) -> Table:
    rows = []
    for shop in ("logit", "everything", "few_shoppers"):
        histories = _histories(shop, groups)
        truth = np.array([history.stockout_lost_sales for history in histories])
        for grain in ("day", "week"):
            for told in _TOLD:
                found = shelves.estimate(records_of(histories, grain, told)).groups
                held = np.mean((found.lost_low <= truth) & (truth <= found.lost_high))
                width = np.median((found.lost_high - found.lost_low) / truth)
                usual = max(("firm", "rough", "guess"), key=list(found.confidence).count)
                ratio = f"{found.lost.sum() / truth.sum():.2f}"
                rows.append([shop, _GRAINS[grain], _TOLD[told], ratio, f"{held:.0%}", width, usual])
    return Table(
        "Totals without times",
        f"{groups} seeds of three simulated shops: in `logit` shelves empty by chance for days, "
        "and in the others they sell out. Stock is counted once for each total. The width is the "
        "median 95% range ÷ the true loss.",
        ["Shop", "Sales", "With", "Estimated ÷ true", "Ranges hold", "Width", "Usual confidence"],
        rows,
    )


def _start_up(settings: Settings) -> Table:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(settings.scratch / "numba")}
    rows = []
    for label in ("First use, which compiles", "Later uses"):
        before = getrusage(RUSAGE_CHILDREN).ru_utime
        subprocess.run([sys.executable, "-c", _FIRST_USE], env=environment, check=True)
        rows.append([label, getrusage(RUSAGE_CHILDREN).ru_utime - before])
    return Table(
        "Start-up",
        "CPU seconds for a new process to import lmsql and estimate one small group.",
        ["", "Seconds"],
        rows,
    )
