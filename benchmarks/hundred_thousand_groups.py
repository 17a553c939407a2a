"""One build of 100,000 groups, and from it an estimate for a cluster.

On two cores it takes about half an hour. The warehouse and DuckDB's spill need much disk.
"""

import os
import shutil

from benchmarks.harness import Settings, Table
from benchmarks.scale import SEARCH, SHOP, ShopProject

TITLE = "100,000 groups"

DISK_GB = 50
CLUSTER_CORES = (16, 64, 256)


def run(settings: Settings) -> list[Table]:
    groups = 200 if settings.quick else 100_000
    if not settings.quick and shutil.disk_usage(settings.scratch).free < DISK_GB * 1e9:
        raise OSError(f"100,000 groups need {DISK_GB} GB free in {settings.scratch}.")
    with ShopProject(settings.scratch / "hundred-thousand", groups) as shop:
        built = shop.build(**SEARCH)
    cores = os.cpu_count() or 1
    in_sql = built.seconds - built.fit_seconds
    # A cluster takes over the estimator; reading bins and storing results stay on the driver.
    in_workers = built.estimator_seconds
    on_driver = max(built.fit_seconds - in_workers / cores, 0)
    measured = Table(
        f"{groups:,} groups on one machine",
        f"{SHOP} `solver: search`, {cores} cores. The time grows somewhat faster than the groups: "
        "the SQL spills to disk, and every few hundred groups that the driver reads cost it a pass "
        "over all bins' ids.",
        ["Groups ok", "Minutes", "SQL", "Fitting", "Peak GB", "Warehouse GB"],
        [
            [
                built.n_ok,
                built.seconds / 60,
                in_sql / 60,
                built.fit_seconds / 60,
                built.peak_gb,
                built.warehouse_gb,
            ]
        ],
    )
    estimated = Table(
        "The same build on a Dask cluster: an estimate",
        "Not measured. The groups' own fitting time in the run above is divided among the "
        "workers' cores. The SQL, and reading bins and storing results, stay on a driver like "
        "this machine. The network is taken to cost nothing; a group moves about 0.2 MB.",
        ["Worker cores", "On the driver, minutes", "On the workers", "In all"],
        [
            [
                size,
                (in_sql + on_driver) / 60,
                in_workers / size / 60,
                (in_sql + on_driver + in_workers / size) / 60,
            ]
            for size in CLUSTER_CORES
        ],
    )
    return [measured, estimated]
