"""Whole builds of many groups: how they grow, and what an incremental one saves."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import duckdb

from benchmarks.harness import Settings, Table, verdict
from benchmarks.whole_builds import COSTS, METHOD, OURS, TimedBuild, Tool, beside
from lmsql.simulate.shop import Shop
from lmsql.simulate.shop_files import write_shop

TITLE = "Many groups"

SHOP = (
    "Each group is 104 weeks × 8 products from `lmsql simulate --grain week`, with offers, "
    f"promotions and stock-outs, fitted with `solver: search`. {METHOD}"
)
_SIZES, _QUICK_SIZES = (500, 1_500), (20, 60)


class WeeklyShop:
    """Use in a `with` block, which deletes the files: they are large."""

    def __init__(self, scratch: Path, groups: int) -> None:
        self._groups = groups
        self._folder = scratch / f"shop-{groups}"
        self._transactions = self._folder / "transactions.parquet"

    def __enter__(self) -> "WeeklyShop":
        shop = Shop(groups=self._groups, products=8, weeks=104, grain="week", rival=False)
        write_shop(shop, self._folder, "parquet")
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._folder)

    def build(self, tool: Tool = OURS) -> TimedBuild:
        """The second build by a tool is incremental."""
        if not (project := self._folder / tool.name).exists():
            offers = self._folder / "offers.parquet"
            tool.init(project, "--transactions", self._transactions, "--offers", offers)
        return tool.build(project, solver="search")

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


def groups_fitted(built: TimedBuild) -> int:
    return built.row("select count(*) as n from marts.lm_fits where status = 'ok'")["n"]


def run(settings: Settings) -> list[Table]:
    sizes = _QUICK_SIZES if settings.quick else _SIZES
    other = beside()
    with WeeklyShop(settings.scratch, 5) as shop:
        shop.build()  # compiles the kernels
    rows, ours, theirs = [], [], None
    for groups in sizes:
        with WeeklyShop(settings.scratch, groups) as shop:
            ours.append(shop.build())
            rows.append([OURS.name, groups_fitted(ours[-1]), *ours[-1].costs()])
            if other:
                theirs = shop.build(other)
                rows.append([other.name, groups_fitted(theirs), *theirs.costs()])
            if groups == sizes[0]:
                shop.change_one_percent()
                rebuilt = _rebuilt(groups, ours[0], shop.build())
    builds = Table(
        "Transactions to marts",
        f"{SHOP} Each figure is from one build. 0.1.0 has no shelves step, orders or alerts, and "
        "makes one backtest of 100 groups where this release makes three.",
        ["lmsql", "Groups ok", *COSTS],
        rows,
    )
    return [builds, _targets(sizes, ours, theirs), rebuilt]


def _targets(sizes: Sequence[int], ours: Sequence[TimedBuild], theirs: TimedBuild | None) -> Table:
    small, large = ours
    growth, most = large.cpu_seconds / small.cpu_seconds, 1.1 * sizes[1] / sizes[0]
    rows = [
        [f"CPU time ÷ that of {sizes[0]:,} groups", growth, most, verdict(growth <= most)],
        ["Peak GB", large.peak_gb, 2, verdict(large.peak_gb <= 2)],
    ]
    if theirs:
        share = large.cpu_seconds / theirs.cpu_seconds
        rows.append(["CPU time ÷ that of the other release", share, 0.8, verdict(share <= 0.8)])
    return Table(
        f"Targets, at {sizes[1]:,} groups",
        "From the builds above. The targets for memory and against 0.1.0 were set for 5,000 "
        "groups, which this page does not measure.",
        ["", "Measured", "At most", ""],
        rows,
    )


def _rebuilt(groups: int, full: TimedBuild, again: TimedBuild) -> Table:
    refitted = again.row("select n_fitted from fit.fit_all_bins")["n_fitted"]
    share = again.cpu_seconds / full.cpu_seconds
    return Table(
        "A rebuild with 1% of the groups changed",
        "The same shop, after late sales reach every 100th group. Only groups whose bins changed "
        "are fitted again, but the shelves step, the forecasts and every SQL model run in full. "
        "Target: 15% of the full build's CPU time.",
        ["Groups", "Refitted", *COSTS, "Share", ""],
        [[groups, refitted, *again.costs(), share, verdict(share <= 0.15)]],
    )
