"""A build in parts on a Dask cluster of local processes: the driver's share, and a death."""

import json
import os
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import psutil

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP, WeeklyShop
from benchmarks.whole_builds import OURS, TimedBuild, Tool, beside

TITLE = "On a Dask cluster"

_TARGETS: dict[int, float | None] = {3_000: 0.3, 30_000: 0.1}
"""Groups → the most that the driver may use of a local build's CPU time."""
_QUICK_TARGETS = dict.fromkeys((900, 1_500))
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_WORKERS = 2
_MARTS = ("lm_fits", "lm_demand", "lm_stockouts", "lm_forecast", "lm_orders")
_CPU_BEFORE_THE_KILL = 4.0
_STORES, _PRODUCTS, _MANY_WORKERS = 1_000, 30_000, 256


@dataclass
class _Cluster:
    address: str
    cpu_seconds: float = 0.0
    """Of all workers."""
    peak_gb: float = 0.0
    """Of the largest."""
    has_killed: bool = False


@dataclass(frozen=True)
class _Measured:
    rows: int
    parts: int
    driver_seconds: float
    warehouse_gb: float
    workers: _Cluster


def run(settings: Settings) -> list[Table]:
    if not find_spec("distributed"):
        return []
    with WeeklyShop(settings.scratch, 60) as shop:
        shop.build()  # compiles the kernels
    rows: list[list[object]] = []
    measured = []
    for groups, most in (_QUICK_TARGETS if settings.quick else _TARGETS).items():
        with WeeklyShop(settings.scratch, groups) as shop:
            is_first, local = not rows, shop.build()
            expected = _digests(local)
            rows.append([groups, OURS.name, "Local", local.seconds, local.cpu_seconds, *[None] * 3])
            for kills in (True, False) if is_first else (False,):
                with _cluster(OURS, settings.scratch, kills) as workers:
                    built = shop.build(afresh=True, scheduler=workers.address)
                where = "Dask, with a worker killed" if kills else "Dask"
                same = verdict(_digests(built) == expected)
                rows.append([groups, OURS.name, where, *_share(built, local, most), same])
            measured.append(_measured(built, workers))
            if is_first and (other := beside()):
                local = shop.build(other)
                with _cluster(other, settings.scratch, kills=False) as workers:
                    built = shop.build(other, afresh=True, scheduler=workers.address)
                rows.append([groups, other.name, "Dask", *_share(built, local, None), None])
    return [
        Table(
            "What stays on the driver",
            f"{SHOP} The cluster is a scheduler and {_WORKERS} worker processes on one machine. "
            "One is killed with SIGKILL in the middle of a part. On Dask the CPU time is that of "
            "the build's own process, which no cluster shortens. Its share is of the same "
            "release's local build, with all its processes.",
            ["Groups", "lmsql", "Where", "Seconds", "CPU seconds", "Share", "Target", "Same marts"],
            rows,
        ),
        _on_paper(*measured),
    ]


def _share(built: TimedBuild, local: TimedBuild, most: float | None) -> list[object]:
    share = built.cpu_seconds / local.cpu_seconds
    target = most and f"{most:.0%}: {verdict(share <= most)}"
    return [built.seconds, built.cpu_seconds, f"{share:.0%}", target]


def _measured(built: TimedBuild, workers: _Cluster) -> _Measured:
    rows = built.row("select count(*) as n from marts.lm_demand")["n"]
    parts = built.row("select count(distinct part) as n from intermediate.int_parts")["n"]
    return _Measured(rows, parts, built.cpu_seconds, built.warehouse_gb, workers)


def _on_paper(small: _Measured, large: _Measured) -> Table:
    """What each further row cost between the two sizes, times the rows of a large chain."""
    more = large.rows - small.rows
    on_workers = (large.workers.cpu_seconds - small.workers.cpu_seconds) / more
    on_driver = (large.driver_seconds - small.driver_seconds) / more
    stored = (large.warehouse_gb - small.warehouse_gb) / more
    part_rows = large.rows / large.parts

    def needs(name: str, rows: float) -> Sequence[object]:
        hours = rows * on_workers / 3600
        parts = f"{rows / part_rows:,.0f}"
        return [name, parts, hours, hours / _MANY_WORKERS, rows * on_driver / 3600, rows * stored]

    series = _STORES * _PRODUCTS
    return Table(
        f"{_STORES:,} stores × {_PRODUCTS:,} products, on paper",
        "This was not run. A row is one product in one group and bin. Between the two builds on "
        f"Dask, each further million rows cost {on_workers * 1e6:.1f} CPU seconds on the workers, "
        f"{on_driver * 1e6:.1f} on the driver, and {stored * 1e9:,.0f} MB of warehouse. A part "
        f"held {part_rows:,.0f} rows, and the largest worker {large.workers.peak_gb:.2f} GB. The "
        "table multiplies these, as if every store sold every product and a daily row cost what "
        "a weekly one does.",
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


def _digests(built: TimedBuild) -> list[object]:
    """Floats are shortened, as DuckDB's threads add them up in any order."""
    column = "columns(lambda name: name <> 'seconds')"
    short = column + "::varchar.regexp_replace('(\\.\\d{3})\\d+', '\\1')"
    return [
        built.row(f"select sum(hash(t))::varchar as n from (select {short} from marts.{mart}) as t")
        for mart in _MARTS
    ]


@contextmanager
def _cluster(tool: Tool, folder: Path, kills: bool) -> Iterator[_Cluster]:
    from distributed import Client

    contact, python = folder / "scheduler.json", Path(tool.command[0]).with_name("python")
    contact.unlink(missing_ok=True)
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder), "OMP_NUM_THREADS": "1"}
    with ExitStack() as stack:

        def start(program: str, *arguments: str) -> psutil.Popen:
            command = [str(python), "-m", f"distributed.cli.dask_{program}", *_LOOPBACK]
            command += ["--scheduler-file", str(contact), *arguments]
            process = psutil.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(_WORKERS)]
        with Client(scheduler_file=str(contact), set_as_default=False, timeout=60) as client:
            client.wait_for_workers(_WORKERS, timeout=60)
        cluster, done = _Cluster(json.loads(contact.read_text())["address"]), threading.Event()
        watcher = threading.Thread(target=_watch, args=(workers, cluster, kills, done))
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(done.set)
        yield cluster
        if kills and not cluster.has_killed:
            raise RuntimeError("The build ended before a worker could be killed.")


def _watch(
    workers: Sequence[psutil.Popen], cluster: _Cluster, kills: bool, done: threading.Event
) -> None:
    """Note what the workers use. One that has worked for a while is in the middle of a part."""
    idle = {worker: sum(worker.cpu_times()[:2]) for worker in workers}
    used = dict.fromkeys(workers, 0.0)
    while not done.wait(0.1):
        for worker in workers:
            with suppress(psutil.Error):  # it was killed
                used[worker] = sum(worker.cpu_times()[:2]) - idle[worker]
                cluster.peak_gb = max(cluster.peak_gb, worker.memory_info().rss / 1e9)
            if kills and not cluster.has_killed and used[worker] > _CPU_BEFORE_THE_KILL:
                worker.kill()
                cluster.has_killed = True
        cluster.cpu_seconds = sum(used.values())
