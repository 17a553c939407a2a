import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pandas as pd
import psutil
import pytest

from lmsql.compute.settings import Compute
from lmsql.compute.workers import worker
from lmsql.compute.workers.interface import WorkersUnavailable
from lmsql.market.task import Task
from tests.compute.faults import ALWAYS_FATAL, Fatal, Stuck, make_task, run_task
from tests.market.shelves import assert_same_rows


def stacked(batches, table):
    return pd.concat([batch.tables[table] for batch in batches if len(batch.tables[table])])


def test_dead_workers_cost_only_the_group_that_always_kills_them(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FAULT_FOLDER", str(tmp_path))
    survived = run_task(make_task(Fatal, 12), Compute(workers=2))
    serial = run_task(make_task(Task, 12), Compute(workers=1))

    assert (tmp_path / "died-once").exists()
    assert "A worker died" in caplog.text
    fits = stacked(survived, "fits").set_index("group_id")
    assert fits["status"].to_dict() == {
        f"g{number:02}": "failed" if number == 3 else "ok" for number in range(12)
    }
    assert "died twice" in fits.loc[ALWAYS_FATAL, "message"]
    expected = stacked(serial, "parameters").query("group_id != @ALWAYS_FATAL")
    assert_same_rows(stacked(survived, "parameters"), expected)


def test_a_worker_that_hangs_is_ended_and_costs_only_its_group(caplog):
    stuck, finished = run_task(make_task(Stuck, 2), Compute(workers=2, timeout=3))
    assert "A worker hung" in caplog.text
    assert stuck.tables["fits"]["status"].tolist() == ["failed"]
    assert "alone in 3 s. Raise worker_timeout" in stuck.tables["fits"]["message"][0]
    assert list(finished.models) == ["g01"]


def test_workers_that_cannot_start_stop_the_run_and_blame_no_group(tmp_path, monkeypatch):
    task = make_task(Task, 2)
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif '--process-name' in sys.orig_argv:\n    os._exit(1)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(WorkersUnavailable, match="workers to 1"):
        run_task(task, Compute(workers=2))


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


@pytest.mark.parametrize(
    "stop",
    [
        pytest.param(lambda pid: os.killpg(pid, signal.SIGINT), id="ctrl-c"),
        pytest.param(lambda pid: os.kill(pid, signal.SIGKILL), id="kill-9"),
    ],
)
def test_nothing_outlives_the_driver(stop, tmp_path):
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from tests.compute.faults import run_endlessly; run_endlessly()"
    )
    with psutil.Popen(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as driver:
        family = [driver]
        try:
            workers = {int(driver.stdout.readline()) for _ in range(2)}
            family += driver.children(recursive=True)
            assert workers <= {process.pid for process in family}
            assert list(tmp_path.iterdir())

            stop(driver.pid)
            deadline = time.monotonic() + 30
            while running(family) and time.monotonic() < deadline:
                time.sleep(0.05)
            assert running(family) == []
            assert list(tmp_path.iterdir()) == []
        finally:
            for process in running(family):
                process.kill()


def test_on_windows_a_worker_waits_on_the_driver_itself(monkeypatch):
    windows = Mock()
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform="win32"))
    worker._wait_for_end(os.getppid())  # there, getppid never changes
    windows.OpenProcess.assert_called_once_with(windows.SYNCHRONIZE, False, os.getppid())
    windows.WaitForSingleObject.assert_called_once_with(windows.OpenProcess(), windows.INFINITE)
