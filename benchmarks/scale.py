"""Whole builds of many groups: how they grow, and what an incremental one saves."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.harness import Settings, Table, measure_command, verdict
from benchmarks.real_projects import LMSQL
from lmsql.simulate.shop import Shop
from lmsql.simulate.shop_files import write_shop

TITLE = "Many groups"

SHOP = (
    "Each group is 104 weeks × 8 products from `lmsql simulate --grain week`, with offers, "
    "promotions and stock-outs. A build is `lmsql build` in a project from `lmsql init`: Parquet "
    "files to tested marts, with forecasts. Memory is the peak of all its processes together."
)
SEARCH = {"solver": "search"}


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    warehouse_gb: float
    fit_seconds: float
    """Spent in the two Python models; the rest is SQL and publishing."""
    estimator_seconds: float
    """The sum of `lm_fits.seconds`."""
    n_fitted: int
    n_ok: int


class ShopProject:
    """Use in a `with` block, which deletes the files: they are large."""

    def __init__(self, folder: Path, groups: int) -> None:
        self.groups = groups
        self._folder = folder
        self._project = folder / "project"
        self._warehouse = self._project / "warehouse" / "lmsql.duckdb"
        self._transactions = folder / "transactions.parquet"

    def __enter__(self) -> "ShopProject":
        shop = Shop(groups=self.groups, products=8, weeks=104, grain="week", rival=False)
        write_shop(shop, self._folder, "parquet")
        offers = self._folder / "offers.parquet"
        sources = ["--transactions", self._transactions, "--offers", offers]
        measure_command([*LMSQL, "init", self._project, *sources])
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._folder)

    def build(self, **settings: Any) -> Measured:
        self._warehouse.unlink(missing_ok=True)
        return self.rebuild(**settings)

    def rebuild(self, **settings: Any) -> Measured:
        command = [*LMSQL, "build", "--project-dir", self._project, "--vars", json.dumps(settings)]
        seconds, peak_gb = measure_command(command)
        results = json.loads((self._project / "target" / "run_results.json").read_text())["results"]
        fit_seconds = sum(
            result["execution_time"]
            for result in results
            if result["unique_id"].endswith((".fit_all_bins", ".fit_training_bins"))
        )
        with duckdb.connect(self._warehouse, read_only=True) as opened:
            [counts] = opened.sql(
                """select sum(seconds), (select n_fitted from fit.fit_all_bins), count(*)
                from marts.lm_fits where status = 'ok'"""
            ).fetchall()
        warehouse_gb = self._warehouse.stat().st_size / 1e9
        return Measured(seconds, peak_gb, warehouse_gb, fit_seconds, *counts)

    def change_one_percent(self) -> None:
        """Late till lines: one more unit of each product, in one week of every 100th group."""
        changed = self._folder / "changed.parquet"
        with duckdb.connect() as connection:
            connection.read_parquet(str(self._transactions)).create_view("lines")
            connection.sql(
                """with chosen as (
                    select group_id, min(sold_at) as week from lines group by group_id
                    qualify row_number() over (order by group_id) % 100 = 1
                )
                select lines.* replace (quantity + coalesce(sold_at = week, false)::int as quantity)
                from lines left join chosen using (group_id)"""
            ).write_parquet(str(changed))
        changed.replace(self._transactions)


def run(settings: Settings) -> list[Table]:
    groups = 100 if settings.quick else 10_000
    with ShopProject(settings.scratch / "tenth", groups // 10) as tenth:
        small = tenth.build(**SEARCH)
        with_backtest = tenth.build(**SEARCH, backtest_bins=8)
    large, rebuilt = _build_and_rebuild(settings.scratch / "whole", groups, **SEARCH)
    proved, proved_again = _build_and_rebuild(settings.scratch / "proved", groups)
    rebuilds = [("auto", proved, proved_again), ("search", large, rebuilt)]
    return [_growth(groups, small, with_backtest, large), _rebuilds(groups, rebuilds)]


def _build_and_rebuild(folder: Path, groups: int, **settings: Any) -> tuple[Measured, Measured]:
    with ShopProject(folder, groups) as shop:
        full = shop.build(**settings)
        shop.change_one_percent()
        return full, shop.rebuild(**settings)


def _growth(groups: int, small: Measured, backtested: Measured, large: Measured) -> Table:
    growth = large.seconds / small.seconds
    verdicts = (
        f"time {verdict(large.seconds < 120)}, memory {verdict(large.peak_gb < 2)}, "
        f"growth {growth:.1f} × {verdict(growth <= 12)}"
    )
    builds = [
        (small, "100 groups", ""),
        (backtested, "every group", ""),
        (large, "100 groups", verdicts),
    ]
    return Table(
        f"{groups:,} groups, transactions to marts",
        f"{SHOP} `solver: search`, {os.cpu_count()} cores. A backtest fits its groups a second "
        "time. Targets at 10,000 groups: under 120 s, under 2 GB, and at most 12 × the time of a "
        "tenth of them.",
        ["Groups ok", "Backtest", "Seconds", "Of which fitting", "Peak GB", ""],
        [
            [built.n_ok, backtest, built.seconds, built.fit_seconds, built.peak_gb, met]
            for built, backtest, met in builds
        ],
    )


def _rebuilds(groups: int, rebuilds: list[tuple[str, Measured, Measured]]) -> Table:
    return Table(
        "A rebuild with 1% of the groups changed",
        "The same shop, after late sales reach every 100th group. Only those groups are fitted "
        "again, but every SQL model runs in full. Target at 10,000 groups: a fifth of the full "
        "build's time. `auto` is the default solver, which proves its gap.",
        [
            "Solver",
            "Groups",
            "Refitted",
            "Full, s",
            "Fitting",
            "Rebuild, s",
            "Fitting",
            "Share",
            "",
        ],
        [
            [
                solver,
                groups,
                again.n_fitted,
                full.seconds,
                full.fit_seconds,
                again.seconds,
                again.fit_seconds,
                again.seconds / full.seconds,
                verdict(again.seconds <= full.seconds / 5),
            ]
            for solver, full, again in rebuilds
        ],
    )
