"""Whole builds of many groups: how they grow, and what an incremental one saves."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import duckdb
import pandas as pd

from benchmarks.harness import Settings, Table, verdict
from benchmarks.whole_builds import COSTS, METHOD, OURS, TimedBuild, Tool, beside
from lmsql.simulate.shop import Shop
from lmsql.simulate.shop_files import write_shop

TITLE = "Many groups"

SHOP = (
    "Each group is 104 weeks × 8 products from `lmsql simulate --grain week`, with offers, "
    "promotions and stock-outs, fitted with `solver: search`."
)
_SIZES, _QUICK_SIZES = (500, 5_000), (20, 60)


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

    def build(
        self, tool: Tool = OURS, solver: str = "search", afresh: bool = False, scheduler: str = ""
    ) -> TimedBuild:
        """The second build by a tool is incremental, unless it is to start `afresh`."""
        project = self._folder / tool.name
        if afresh:
            shutil.rmtree(project)
        if not project.exists():
            offers = self._folder / "offers.parquet"
            tool.init(project, "--transactions", self._transactions, "--offers", offers)
        if scheduler:
            profile = project / "profiles.yml"
            profile.write_text(
                profile.read_text().replace("workers: auto", f"scheduler: {scheduler}")
            )
        return tool.build(project, solver=solver)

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
    rows, ours, theirs, rebuilds, moves = [], [], None, [], []
    for groups in sizes:
        with WeeklyShop(settings.scratch, groups) as shop:
            ours.append(full := shop.build())
            rows.append([OURS.name, groups_fitted(full), *full.costs()])
            if other:
                theirs = shop.build(other)
                rows.append([other.name, groups_fitted(theirs), *theirs.costs()])
            solver = "auto" if groups == sizes[0] else "search"
            if solver == "auto":
                full = shop.build(solver=solver, afresh=True)
            before = _by_product(full)
            shop.change_one_percent()
            again = shop.build(solver=solver)
            rebuilds.append([solver, groups, *_rebuilt(full, again)])
            moves.append([solver, *_moved(before, _by_product(again))])
    return [
        Table(
            "Transactions to marts",
            f"{SHOP} {METHOD} Each figure is from one build. 0.1.0 has no shelves step, boosted "
            "forecast, orders or alerts, and makes one backtest of 100 groups where this release "
            "makes three.",
            ["lmsql", "Groups ok", *COSTS],
            rows,
        ),
        _targets(sizes, ours, theirs),
        Table(
            "A rebuild with 1% of the groups changed",
            "The same shops, after late sales reach every 100th group. The shelves and the fit "
            "take only the groups whose records changed, or what they learn from the others. The "
            "forecasts and every SQL model run in full. Target: 15% of the full build's time.",
            [
                "Solver",
                "Groups",
                "Shelves redone",
                "Refitted",
                "Full build, s",
                *COSTS,
                "Share",
                "Target",
            ],
            rebuilds,
        ),
        Table(
            "What that rebuild moves in the other groups",
            "Groups learn from each other, so late sales in a few change the results of those "
            "whose own sales are as they were. A rebuild that left these alone would differ from "
            "a full build. A figure has moved if it differs by over a millionth. Forecasts are "
            "each product's total over the horizon.",
            [
                "Solver",
                "Groups with the same sales",
                "Primary demand moved",
                "Forecasts moved",
                "Median move of a forecast",
                "Largest",
                "Order levels moved",
            ],
            moves,
        ),
    ]


def _targets(sizes: Sequence[int], ours: Sequence[TimedBuild], theirs: TimedBuild | None) -> Table:
    small, large = ours
    growth, most = large.seconds / small.seconds, 1.1 * sizes[1] / sizes[0]
    rows = [
        [f"Time ÷ that of {sizes[0]:,} groups", growth, most, verdict(growth <= most)],
        ["Peak GB", large.peak_gb, 2, verdict(large.peak_gb <= 2)],
    ]
    if theirs:
        share = large.seconds / theirs.seconds
        rows.append(["Time ÷ that of the other release", share, 0.8, verdict(share <= 0.8)])
    return Table(
        f"Targets, at {sizes[1]:,} groups",
        "From the builds above.",
        ["", "Measured", "At most", ""],
        rows,
    )


def _rebuilt(full: TimedBuild, again: TimedBuild) -> list[object]:
    redone = again.row(
        """select (from fit.fit_all_bins select n_fitted) as fits,
            count_if(was_estimated)::int as shelves
        from intermediate.int_shelf_step__evidence join intermediate.int_groups using (group_key)
        where split = 'full'"""
    )
    share = again.seconds / full.seconds
    return [
        redone["shelves"],
        redone["fits"],
        full.seconds,
        *again.costs(),
        share,
        verdict(share <= 0.15),
    ]


def _by_product(built: TimedBuild) -> pd.DataFrame:
    return built.query(
        """with past as (
            select group_id, product_id, sum(sales) as sales, sum(primary_demand) as demand
            from marts.lm_demand group by all
        ), future as (
            select group_id, product_id, sum(expected_sales) as forecast
            from marts.lm_forecast where scenario = 'baseline' group by all
        )
        select past.*, forecast, order_up_to::double as order_up_to
        from past join future using (group_id, product_id)
        join marts.lm_orders using (group_id, product_id)"""
    ).set_index(["group_id", "product_id"])


def _moved(before: pd.DataFrame, after: pd.DataFrame) -> list[object]:
    move = (after / before - 1).abs()
    move = move[move["sales"].groupby("group_id").transform("max") == 0]
    has_moved = move > 1e-6
    groups = has_moved.groupby("group_id").any()
    return [
        len(groups),
        int(groups["demand"].sum()),
        int(groups["forecast"].sum()),
        f"{move['forecast'].median():.2%}",
        f"{move['forecast'].max():.2%}",
        f"{has_moved['order_up_to'].mean():.0%}",
    ]
