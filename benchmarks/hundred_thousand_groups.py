"""One build of 100,000 groups, beside one of a tenth of them.

On two cores it takes up to half an hour. The warehouse and the parts' tables need much disk.
"""

import shutil

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP, WeeklyShop, groups_fitted
from benchmarks.whole_builds import COSTS, METHOD

TITLE = "100,000 groups"

DISK_GB = 60
MOST_GROWTH = 10.5


def run(settings: Settings) -> list[Table]:
    most = 100 if settings.quick else 100_000
    if not settings.quick and shutil.disk_usage(settings.scratch).free < DISK_GB * 1e9:
        raise OSError(f"100,000 groups need {DISK_GB} GB free in {settings.scratch}.")
    with WeeklyShop(settings.scratch, 60) as shop:
        shop.build()  # compiles the kernels, which would flatter the growth
    rows, seconds = [], []
    for groups in (most // 10, most):
        with WeeklyShop(settings.scratch, groups) as shop:
            built = shop.build()
            parts = built.row("select count(distinct part) as n from intermediate.int_parts")["n"]
            rows.append([groups_fitted(built), max(parts, 1), *built.costs(), built.warehouse_gb])
            seconds.append(built.seconds)
    growth = seconds[1] / seconds[0]
    return [
        Table(
            f"{most:,} groups on one machine",
            f"{SHOP} {METHOD} Target: at most {MOST_GROWTH} × the time of a tenth of the groups. "
            f"It took {growth:.1f} ×: {verdict(growth <= MOST_GROWTH)}.",
            ["Groups ok", "Parts", *COSTS, "Warehouse, GB"],
            rows,
        )
    ]
