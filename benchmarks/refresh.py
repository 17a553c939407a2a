"""`lmsql refresh` beside a full build of the same sales: its time, and how its figures differ."""

import shutil
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP
from benchmarks.whole_builds import COSTS, METHOD, OURS, TimedBuild
from lmsql.simulate.shop import Shop
from lmsql.simulate.shop_files import write_shop

TITLE = "Refresh"

_M5 = """
    select store, department as category, item as product_id, date as sold_at, units as quantity
    from source where {}
"""
_FEW = "store in ('CA_1', 'TX_1') and item like 'FOODS_1_00%'"
_DEPARTMENT = "FOODS_1"
"""The part of M5 that is built again every morning."""
_DAYS_AHEAD = 7
_MOST_TIME, _MOST_GAP, _MOST_WORSE = 0.25, 0.03, 0.01
_DATE_COLUMNS = {"transactions": "sold_at", "offers": "valid_from"}
_FIGURES = {
    "Expected demand": """select group_id, product_id, bin, expected_demand as units
        from marts.lm_forecast where scenario = 'baseline'""",
    "Order levels": "select group_id, product_id, order_up_to as units from marts.lm_orders",
    "Past demand": "select group_id, product_id, bin, primary_demand as units from marts.lm_demand",
}

Target = tuple[str, float, float]
"""A name, the figure, and the most that it should be."""


@dataclass(frozen=True)
class Feed:
    """A shop's whole files, which `arrive` cuts off as they stood on a morning."""

    name: str
    folder: Path
    step: timedelta
    settings: dict[str, Any]

    @property
    def sources(self) -> list[str]:
        return [name for name in _DATE_COLUMNS if (self.folder / f"{name}.parquet").exists()]

    def end(self) -> date:
        sales = duckdb.read_parquet(str(self.folder / "transactions.parquet"))
        [(last,)] = sales.aggregate("max(sold_at)::date").fetchall()
        return last + self.step

    def arrive(self, morning: date) -> list[str | Path]:
        """Give the flags of `init`."""
        flags: list[str | Path] = []
        for name in self.sources:
            rows = duckdb.read_parquet(str(self.folder / f"{name}.parquet"))
            path = self.folder / f"known-{name}.parquet"
            rows.filter(f"{_DATE_COLUMNS[name]} < '{morning}'").write_parquet(str(path))
            flags += [f"--{name}", path]
        return flags


def run(settings: Settings) -> list[Table]:
    weekly = settings.scratch / "weekly"
    groups = 10 if settings.quick else 5_000
    write_shop(Shop(groups=groups, products=8, grain="week", rival=False), weekly, "parquet")
    feeds = [Feed(f"{groups:,} weekly groups", weekly, timedelta(7), {"solver": "search"})]
    targets: list[Target] = []
    if settings.data:
        feeds.append(_m5(settings, "M5", _FEW if settings.quick else "true", {}))
    tables = _one_step(feeds, targets)
    if settings.data:
        rows = _FEW if settings.quick else f"department = '{_DEPARTMENT}'"
        by_day = {"bin": "day", "horizon": _DAYS_AHEAD, "solver": "search"}
        part = _m5(settings, "M5 by day", rows, by_day)
        tables.append(_in_a_row(part, 2 if settings.quick else 14, targets))
    judged = [
        [name, f"{got:.2%}", f"{most:.0%}", verdict(got <= most)] for name, got, most in targets
    ]
    return [*tables, Table("Targets", "", ["", "Measured", "At most", ""], judged, on_page=False)]


def _m5(settings: Settings, name: str, rows: str, given: dict[str, Any]) -> Feed:
    assert settings.data
    (folder := settings.scratch / name.replace(" ", "-")).mkdir()
    source = duckdb.read_parquet(str(settings.data / "m5_four_stores.parquet"))
    source.query("source", _M5.format(rows)).write_parquet(str(folder / "transactions.parquet"))
    return Feed(name, folder, timedelta(1), given)


def _one_step(feeds: list[Feed], targets: list[Target]) -> list[Table]:
    costs, compared = [], []
    for feed in feeds:
        daily, whole = feed.folder / "daily", feed.folder / "whole"
        OURS.init(daily, *feed.arrive(feed.end() - feed.step))
        OURS.build(daily, **feed.settings)
        flags = feed.arrive(feed.end())
        refreshed = _refreshed(daily, feed)
        OURS.init(whole, *flags)
        built = OURS.build(whole, **feed.settings)
        for name, timed in {"refresh": refreshed, "build": built}.items():
            costs.append([feed.name, name, *timed.costs(), timed.warehouse_gb])
        shares = refreshed.seconds / built.seconds, refreshed.cpu_seconds / built.cpu_seconds
        gaps = [_gap(refreshed.query(sql), built.query(sql)) for sql in _FIGURES.values()]
        compared.append([feed.name, *map("{:.0%}".format, shares), *map("{:.2%}".format, gaps)])
        targets.append((f"{feed.name}: time ÷ a build's", shares[0], _MOST_TIME))
        targets.append((f"{feed.name}: gap in expected demand", gaps[0], _MOST_GAP))
        shutil.rmtree(feed.folder)
    return [
        Table(
            "One new day, or one new week",
            "A shop is built without its last day or week, which then arrives. The refresh stands "
            f"beside a full build of the same files. {SHOP} M5 is the daily totals of four Walmart "
            f"stores, with the default settings. {METHOD}",
            ["Shop", "Run", *COSTS, "Warehouse, GB"],
            costs,
        ),
        Table(
            "The refresh against the full build",
            "Time and CPU time are the refresh's, as a share of the build's. Each gap is the sum "
            "of absolute differences, row by row, as a share of the build's total. Expected demand "
            "is the baseline of `lm_forecast`.",
            ["Shop", "Time", "CPU time", *(f"Gap in {name.lower()}" for name in _FIGURES)],
            compared,
        ),
    ]


def _in_a_row(feed: Feed, mornings: int, targets: list[Target]) -> Table:
    sales = duckdb.read_parquet(str(feed.folder / "transactions.parquet")).df()
    sold = sales.astype({"sold_at": "datetime64[us]"}).set_index(["store", "product_id", "sold_at"])
    first = feed.end() - timedelta(mornings + _DAYS_AHEAD)
    daily, whole = feed.folder / "daily", feed.folder / "whole"
    OURS.init(daily, *feed.arrive(first))
    OURS.build(daily, **feed.settings)
    shutil.copytree(daily, whole)
    errors = []
    for morning in range(1, mornings + 1):
        feed.arrive(first + timedelta(morning))
        runs = {"refreshes": _refreshed(daily, feed), "builds": OURS.build(whole, **feed.settings)}
        both = pd.DataFrame({name: _forecast(run) for name, run in runs.items()}).fillna(0)
        errors.append(both.sub(sold["quantity"].reindex(both.index, fill_value=0), axis=0))
    rows = []
    for name, missed in {"All mornings": pd.concat(errors), "The last": errors[-1]}.items():
        for score, values in {
            "RMSE": np.sqrt((missed**2).mean()),
            "MAE": missed.abs().mean(),
        }.items():
            worse = values["refreshes"] / values["builds"] - 1
            rows.append([name, score, *values, f"{worse:+.2%}"])
            targets.append((f"Refreshes in a row, {name.lower()}: {score}", worse, _MOST_WORSE))
    return Table(
        f"{mornings} refreshes in a row",
        f"M5's department {_DEPARTMENT} in four stores, in daily bins. Each morning's forecast of "
        f"the next {_DAYS_AHEAD} days is scored against what each product then sold on each day. "
        "One project is only refreshed, and its twin is built in full every morning.",
        ["Forecasts of", "Score", "Refreshes", "Daily builds", "Difference"],
        rows,
    )


def _refreshed(project: Path, feed: Feed) -> TimedBuild:
    refreshed = OURS.refresh(project, **feed.settings)
    if reason := refreshed.row("select coalesce(reason, '') as why from intermediate.int_run")[
        "why"
    ]:
        raise RuntimeError(f"{feed.name} was built in full, because {reason}.")
    return refreshed


def _forecast(built: TimedBuild) -> pd.Series:
    rows = built.query(
        """select store, product_id, bin, expected_sales
        from marts.lm_forecast join marts.lm_groups using (group_id)
        where scenario = 'baseline' and product_id <> '(other)'"""
    )
    return rows.set_index(["store", "product_id", "bin"])["expected_sales"]


def _gap(ours: pd.DataFrame, reference: pd.DataFrame) -> float:
    """A row that only one has counts in full."""
    keys = list(ours.columns.drop("units"))
    left, right = (rows.set_index(keys)["units"] for rows in (ours, reference))
    return float(left.sub(right, fill_value=0).abs().sum() / right.sum())
