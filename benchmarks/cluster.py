"""A build in parts on a Dask cluster of local processes: faults, and the driver's share.

LMSQL_GROUPS gives other sizes, or one: 3000,30000 is usual. With 0, only the faults are tried.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import psutil

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP, WeeklyShop
from benchmarks.whole_builds import OURS, TimedBuild, Tool

TITLE = "On a Dask cluster"

_TARGETS = {3_000: 0.3, 30_000: 0.1}
"""Groups → the most that the driver may use of a local build's CPU time."""
_MOST_BUILT_WHOLE = 7_500
"""Beyond this a local build runs the cluster's parts, so it need not be run to know its work."""
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_WORKERS = 2
_FAULTS = (psutil.Process.kill, psutil.Process.suspend)
_CPU_BEFORE_A_FAULT = 1.5
_GROUPS_WITH_FAULTS = 625  # enough to leave a family out of the part that learns
_STORES, _PRODUCTS, _MANY_WORKERS = 1_000, 30_000, 256


@dataclass(frozen=True)
class _Configured(Tool):
    config: Mapping[str, object]
    """The plugin's."""

    def init(self, project: Path, *flags: str | Path) -> None:
        super().init(project, *flags)
        lines = "\n            ".join(f"{key}: {value}" for key, value in self.config.items())
        profile = project / "profiles.yml"
        profile.write_text(profile.read_text().replace("workers: auto", lines))


@dataclass
class _Cluster:
    address: str
    cpu_seconds: float = 0.0
    """Of all workers."""
    peak_gb: float = 0.0
    """Of the largest."""

    def build(self, shop: WeeklyShop, **config: object) -> TimedBuild:
        return shop.build(_Configured("Dask", OURS.command, {"scheduler": self.address, **config}))


@dataclass(frozen=True)
class _Measured:
    groups: int
    rows: int
    parts: int
    driver: TimedBuild
    workers: _Cluster
    local_cpu_seconds: float | None

    @classmethod
    def of(
        cls, groups: int, built: TimedBuild, workers: _Cluster, local: TimedBuild | None
    ) -> "_Measured":
        rows = built.row("select count(*) as n from marts.lm_demand")["n"]
        parts = built.row("select count(distinct part) as n from intermediate.int_parts")["n"]
        if parts < 2:
            raise RuntimeError(f"{groups:,} groups are too few to be built in parts.")
        return cls(groups, rows, parts, built, workers, local and local.cpu_seconds)

    @property
    def share(self) -> float:
        own = self.driver.cpu_seconds
        return own / (self.local_cpu_seconds or own + self.workers.cpu_seconds)


def run(settings: Settings) -> list[Table]:
    if not find_spec("distributed"):
        return []
    faults, small = _with_faults(settings.scratch)  # first, since it also compiles the kernels
    sizes = os.environ.get("LMSQL_GROUPS", "0" if settings.quick else "3000,30000").split(",")
    measured = [_measure(settings.scratch, groups) for groups in sorted(map(int, sizes)) if groups]
    if settings.quick and not measured:
        measured = [small]
    if not measured:
        return [faults]
    return [_shares(measured), faults, _on_paper(measured[-1]), _targets(measured)]


def _measure(folder: Path, groups: int) -> _Measured:
    with WeeklyShop(folder, groups) as shop:
        local = shop.build() if groups <= _MOST_BUILT_WHOLE else None
        with _cluster(folder) as workers:
            built = workers.build(shop)
        return _Measured.of(groups, built, workers, local)


def _with_faults(folder: Path) -> tuple[Table, _Measured]:
    with WeeklyShop(folder, _GROUPS_WITH_FAULTS) as shop:
        local = shop.build()
        patience = (
            round(max(local.seconds, local.cpu_seconds)) + 10
        )  # no part is more work than all
        with _cluster(folder, has_faults=True) as workers:
            built = workers.build(shop, part_rows=1, worker_timeout=patience)
        files = [each.project / "warehouse" / "lmsql.duckdb" for each in (local, built)]
        differs = subprocess.call([*OURS.command, "diff", *files], stdout=sys.stderr)
        measured = _Measured.of(_GROUPS_WITH_FAULTS, built, workers, local)
    table = Table(
        "A worker killed, and another hung",
        "The same kind of shop, with a part for each family. In the middle of the first, one "
        f"worker gets SIGKILL and another SIGSTOP. `worker_timeout` is {patience} s. `lmsql diff` "
        "then compares every mart with that of a whole build on one machine.",
        ["Groups", "Parts", "Seconds", "Same marts"],
        [[measured.groups, measured.parts, built.seconds, "no" if differs else "yes"]],
    )
    return table, measured


def _shares(measured: Sequence[_Measured]) -> Table:
    return Table(
        "What stays on the driver",
        f"{SHOP} The cluster is a scheduler and {_WORKERS} worker processes on one machine. The "
        "driver is the build's own process, which no cluster shortens. Its share is of a local "
        f"build's CPU time. Beyond {_MOST_BUILT_WHOLE:,} groups a local build runs the same parts, "
        "so none was run, and the share is of the driver's and workers' time together.",
        [
            *("Groups", "Parts", "Seconds", "Driver, CPU s", "Workers, CPU s"),
            *("Local build, CPU s", "Driver's share"),
        ],
        [
            [
                *(each.groups, each.parts, each.driver.seconds, each.driver.cpu_seconds),
                *(each.workers.cpu_seconds, each.local_cpu_seconds, f"{each.share:.0%}"),
            ]
            for each in measured
        ],
    )


def _targets(measured: Sequence[_Measured]) -> Table:
    rows = [
        [each.groups, each.share, most, verdict(each.share <= most)]
        for each in measured
        if (most := _TARGETS.get(each.groups))
    ]
    header = ["Groups", "Measured", "At most", ""]
    return Table("Targets", "The driver's share.", header, rows, on_page=False)


def _on_paper(measured: _Measured) -> Table:
    """What a row cost in the largest build, times the rows of a large chain."""
    on_workers = measured.workers.cpu_seconds / measured.rows
    on_driver = measured.driver.cpu_seconds / measured.rows
    stored = measured.driver.warehouse_gb / measured.rows
    part_rows = measured.rows / measured.parts

    def needs(name: str, rows: float) -> Sequence[object]:
        hours = rows * on_workers / 3600
        parts = f"{rows / part_rows:,.0f}"
        return [name, parts, hours, hours / _MANY_WORKERS, rows * on_driver / 3600, rows * stored]

    series = _STORES * _PRODUCTS
    return Table(
        f"{_STORES:,} stores × {_PRODUCTS:,} products, on paper",
        "This was not run. A row is one product in one group and bin. In the largest build "
        f"above, a million rows cost {on_workers * 1e6:.1f} CPU seconds on the workers, "
        f"{on_driver * 1e6:.1f} on the driver, and {stored * 1e9:,.0f} MB of warehouse. A part "
        f"held {part_rows:,.0f} rows, and the largest worker {measured.workers.peak_gb:.2f} GB. "
        "The table multiplies these, as if every store sold every product and a daily row cost "
        "what a weekly one does.",
        [
            "Two years of",
            "Parts",
            "Workers' CPU hours",
            f"Hours on {_MANY_WORKERS} workers",
            "Driver's CPU hours",
            "Warehouse, GB",
        ],
        [needs("Weeks", series * 104), needs("Days", series * 728)],
    )


@contextmanager
def _cluster(folder: Path, has_faults: bool = False) -> Iterator[_Cluster]:
    from distributed import Client

    contact, count = folder / "scheduler.json", _WORKERS + len(_FAULTS) * has_faults
    contact.unlink(missing_ok=True)
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder), "OMP_NUM_THREADS": "1"}
    with ExitStack() as stack:

        def start(program: str, *arguments: str) -> psutil.Popen:
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *_LOOPBACK]
            command += ["--scheduler-file", str(contact), *arguments]
            process = psutil.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(count)]
        with Client(scheduler_file=str(contact), set_as_default=False, timeout=60) as client:
            client.wait_for_workers(count, timeout=120)
        cluster, done = _Cluster(json.loads(contact.read_text())["address"]), threading.Event()
        faults = list(_FAULTS * has_faults)
        watcher = threading.Thread(target=_watch, args=(workers, cluster, faults, done))
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(done.set)
        yield cluster
        if faults:
            raise RuntimeError("The build ended before its workers could be killed and stopped.")


def _watch(
    workers: Sequence[psutil.Popen],
    cluster: _Cluster,
    faults: list[Callable[[psutil.Process], None]],
    done: threading.Event,
) -> None:
    """Note what the workers use. One that has worked for a while is in the middle of a part."""
    idle = {worker: sum(worker.cpu_times()[:2]) for worker in workers}
    used, sound = dict.fromkeys(workers, 0.0), list(workers)
    while not done.wait(0.1):
        for worker in list(sound):
            with suppress(psutil.Error):
                used[worker] = sum(worker.cpu_times()[:2]) - idle[worker]
                cluster.peak_gb = max(cluster.peak_gb, worker.memory_info().rss / 1e9)
            if faults and used[worker] > _CPU_BEFORE_A_FAULT:
                faults.pop(0)(worker)
                sound.remove(worker)
        cluster.cpu_seconds = sum(used.values())
