"""A build on a Dask cluster of local processes: what stays on the driver, and a killed worker."""

import json
import os
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import psutil

from benchmarks.harness import Settings, Table, verdict
from benchmarks.scale import SHOP, WeeklyShop
from benchmarks.whole_builds import OURS, TimedBuild, Tool, beside

TITLE = "On a Dask cluster"

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_WORKERS = 2
_MARTS = {"lm_fits": "* exclude (seconds)", "lm_demand": "*", "lm_forecast": "*", "lm_orders": "*"}
_CPU_BEFORE_THE_KILL = 1.5


def run(settings: Settings) -> list[Table]:
    if not find_spec("distributed"):
        return []
    groups, other = 300 if settings.quick else 2_000, beside()
    with WeeklyShop(settings.scratch, groups) as shop:
        local = shop.build()
        expected = _digests(local)
        rows = [[OURS.name, "Local workers", local.seconds, None, None]]
        for kills in (True, False):
            with _cluster(OURS, settings.scratch, kills) as address:
                built = shop.build(afresh=True, scheduler=address)
            where = "Dask, with a worker killed" if kills else "Dask"
            rows.append([OURS.name, where, *_costs(built), verdict(_digests(built) == expected)])
        target = ""
        if other:
            with _cluster(other, settings.scratch, kills=False) as address:
                theirs = shop.build(other, scheduler=address)
            rows.append([other.name, "Dask", *_costs(theirs), None])
            share = built.cpu_seconds / theirs.cpu_seconds
            target = (
                f" Target: half of {other.name}'s. It is {share:.1f} ×: {verdict(share <= 0.5)}."
            )
    return [
        Table(
            f"{groups:,} groups",
            f"{SHOP} The cluster is a scheduler and {_WORKERS} worker processes on one machine. "
            "One is killed with SIGKILL during the shelves step. The driver's part is the CPU "
            f"time of the build's own process, which no cluster shortens.{target}",
            ["lmsql", "Where", "Seconds", "Driver's CPU seconds", "Equals the local build"],
            rows,
        )
    ]


def _costs(built: TimedBuild) -> list[float]:
    return [built.seconds, built.cpu_seconds]


def _digests(built: TimedBuild) -> list[object]:
    """Floats are shortened, as DuckDB's threads add them up in any order."""
    short = "columns(*)::varchar.regexp_replace('(\\.\\d{3})\\d+', '\\1')"
    return [
        built.row(
            f"select sum(hash(t))::varchar as n from (select {short} from "
            f"(select {columns} from marts.{mart})) as t"
        )
        for mart, columns in _MARTS.items()
    ]


@contextmanager
def _cluster(tool: Tool, folder: Path, kills: bool) -> Iterator[str]:
    """The address of its scheduler."""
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
        killed, done = threading.Event(), threading.Event()
        stack.callback(done.set)
        if kills:
            threading.Thread(target=_kill_when_busy, args=(workers[0], killed, done)).start()
        yield json.loads(contact.read_text())["address"]
        if kills and not killed.is_set():
            raise RuntimeError("The build ended before a worker could be killed.")


def _kill_when_busy(worker: psutil.Popen, killed: threading.Event, done: threading.Event) -> None:
    """Once it has worked for a while; then it is in the middle of a batch."""
    idle = worker.cpu_times().user
    while not done.is_set():
        if worker.cpu_times().user > idle + _CPU_BEFORE_THE_KILL:
            worker.kill()
            return killed.set()
        time.sleep(0.05)
