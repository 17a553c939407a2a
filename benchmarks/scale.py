"""Whole builds of many groups: how their time, memory and warehouse grow."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness import Settings, Table, verdict
from benchmarks.whole_builds import COSTS, METHOD, OURS, TimedBuild, Tool, beside
from lmsql.simulate.shop import Shop
from lmsql.simulate.shop_files import write_shop

TITLE = "Many groups"

SHOP = (
    "Each group is 104 weeks × 8 products from `lmsql simulate --grain week`, with offers, "
    "promotions and stock-outs, fitted with `solver: search`."
)
_SIZES, _QUICK_SIZES = (500, 5_000), (5, 10)
_GROUPS_THAT_COMPILE = 60
"""A smaller job may do without some of the compiled code."""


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
        """A tool's second build starts from the warehouse of its first."""
        project, offers = self._folder / tool.name, self._folder / "offers.parquet"
        if not project.exists():
            tool.init(project, "--transactions", self._transactions, "--offers", offers)
        return tool.build(project, solver="search")


def groups_fitted(built: TimedBuild) -> int:
    return built.row("select count(*) as n from marts.lm_fits where status = 'ok'")["n"]


def run(settings: Settings) -> list[Table]:
    sizes = _QUICK_SIZES if settings.quick else _SIZES
    tools = [OURS, *filter(None, [beside()])]
    if not settings.quick:
        with WeeklyShop(settings.scratch, _GROUPS_THAT_COMPILE) as shop:
            for tool in tools:
                shop.build(tool)
    builds: dict[str, list[TimedBuild]] = {tool.name: [] for tool in tools}
    rows: dict[str, list[list[Any]]] = {tool.name: [] for tool in tools}
    for groups in sizes:
        with WeeklyShop(settings.scratch, groups) as shop:
            for tool in tools:
                built = shop.build(tool)
                builds[tool.name].append(built)
                rows[tool.name].append([groups_fitted(built), *built.costs(), built.warehouse_gb])
    header = ["Groups ok", *COSTS, "Warehouse, GB"]
    method = f"{SHOP} {METHOD} Each figure is from one build."
    return [
        Table("Transactions to marts", method, header, rows.pop(OURS.name)),
        *(Table(f"By {name}", "", header, own, on_page=False) for name, own in rows.items()),
        _targets(sizes, list(builds.values())),
    ]


def _targets(sizes: Sequence[int], builds: Sequence[Sequence[TimedBuild]]) -> Table:
    """`builds` has ours of each size, and then the other release's, if there is one."""
    (small, large), *others = builds
    growth = large.seconds / small.seconds
    rows = [
        (f"Time ÷ that of {sizes[0]:,} groups", growth, 1.05 * sizes[1] / sizes[0]),
        ("Peak GB", large.peak_gb, 2),
    ]
    for _, theirs in others:
        rows += [
            ("Time ÷ the other release's", large.seconds / theirs.seconds, 0.7),
            ("Warehouse ÷ the other release's", large.warehouse_gb / theirs.warehouse_gb, 0.5),
        ]
    return Table(
        f"Targets, at {sizes[1]:,} groups",
        "From the builds above.",
        ["", "Measured", "At most", ""],
        [[name, measured, most, verdict(measured <= most)] for name, measured, most in rows],
        on_page=False,
    )
