"""One build of 100,000 groups, beside one of a tenth of them.

On two cores it takes half an hour. The warehouse and DuckDB's spill need much disk.
"""

import shutil

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP, WeeklyShop, groups_fitted
from benchmarks.whole_builds import COSTS, METHOD

TITLE = "100,000 groups"

DISK_GB = 60


def run(settings: Settings) -> list[Table]:
    most = 100 if settings.quick else 100_000
    if not settings.quick and shutil.disk_usage(settings.scratch).free < DISK_GB * 1e9:
        raise OSError(f"100,000 groups need {DISK_GB} GB free in {settings.scratch}.")
    rows, seconds = [], []
    for groups in (most // 10, most):
        with WeeklyShop(settings.scratch, groups) as shop:
            built = shop.build()
            size = (built.project / "warehouse" / "lmsql.duckdb").stat().st_size
            rows.append([groups_fitted(built), *built.costs(), size / 1e9])
            seconds.append(built.seconds)
    growth = seconds[1] / seconds[0]
    return [
        Table(
            f"{most:,} groups on one machine",
            f"{SHOP} {METHOD} Target: at most 11 × the time of a tenth of the groups. It took "
            f"{growth:.1f} ×: {verdict(growth <= 11)}.",
            ["Groups ok", *COSTS, "Warehouse GB"],
            rows,
        )
    ]
