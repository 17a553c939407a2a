"""A real Dask scheduler and worker processes, on loopback only."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# Loaded by the first worker: it finishes one batch, and is killed in the middle of the next.
DIE_MID_RUN = """
import os, signal
from lmsql.market.task import Task

run, finished = Task.run, []

def run_or_die(task):
    outcome = run(task)
    if finished:
        os.kill(os.getpid(), signal.SIGKILL)
    finished.append(task)
    return outcome

def dask_setup(worker):
    Task.run = run_or_die
"""


@contextmanager
def cluster(folder: Path):
    """The scheduler's address, and the process of the worker that will die."""
    contact = folder / "scheduler.json"
    (folder / "die.py").write_text(DIE_MID_RUN)
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK]
            process = subprocess.Popen(
                [*command, "--scheduler-file", contact, *arguments],
                cwd=folder,
                env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)},
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        doomed = start("worker", "--nthreads", "1", "--no-nanny", "--preload", "die.py")
        start("worker", "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 90
        while not (contact.exists() and contact.stat().st_size):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, doomed
