"""One build of 100,000 groups, beside one of a tenth of them.

On two cores it takes over half an hour. LMSQL_GROUPS gives other sizes, as in 10000,30000, or one.
"""

import os
import shutil

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP, WeeklyShop, groups_fitted
from benchmarks.whole_builds import COSTS, METHOD

TITLE = "100,000 groups"

_GB_PER_GROUP = 0.0004
"""Of disk, for the warehouse and the parts' tables."""
_MOST_GROWTH = 1.05
"""Of the time that a group takes."""


def run(settings: Settings) -> list[Table]:
    usual = "20,60" if settings.quick else "10000,100000"
    sizes = sorted(map(int, os.environ.get("LMSQL_GROUPS", usual).split(",")))
    if shutil.disk_usage(settings.scratch).free < (needed := sizes[-1] * _GB_PER_GROUP) * 1e9:
        raise OSError(f"{sizes[-1]:,} groups need {needed:.0f} GB free in {settings.scratch}.")
    if not settings.quick:
        with WeeklyShop(settings.scratch, 60) as shop:
            shop.build()  # compiles the kernels, which would flatter the growth
    rows, paces = [], []
    for groups in sizes:
        with WeeklyShop(settings.scratch, groups) as shop:
            built = shop.build()
            parts = built.row("select count(distinct part) as n from intermediate.int_parts")["n"]
            rows.append([groups_fitted(built), max(parts, 1), *built.costs(), built.warehouse_gb])
            paces.append(built.seconds / groups)
    header = ["Groups ok", "Parts", *COSTS, "Warehouse, GB"]
    tables = [Table(f"{sizes[-1]:,} groups on one machine", f"{SHOP} {METHOD}", header, rows)]
    if len(sizes) > 1:
        growth = paces[-1] / paces[0]
        method = "A group's time in the largest build ÷ that in the smallest."
        row = [growth, _MOST_GROWTH, verdict(growth <= _MOST_GROWTH)]
        tables.append(Table("Growth", method, ["Measured", "At most", ""], [row], on_page=False))
    return tables
