"""A cluster's troubles. tests/plugin/test_project.py fits on one, and kills a worker."""

import socket
import threading
from pathlib import Path

import pytest

import lmsql
from lmsql.compute.settings import Compute
from lmsql.compute.version import estimator_version
from lmsql.compute.workers import cluster, worker
from lmsql.compute.workers.interface import WorkersUnavailable
from lmsql.market.task import Task
from tests.compute.faults import Instant, Stuck, make_task, run_task
from tests.market.shelves import QUICK, simulate_bins

distributed = pytest.importorskip("distributed")


@pytest.fixture
def empty_cluster():
    with distributed.LocalCluster(
        n_workers=0, processes=True, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as started:
        yield started


def fit_on(address):
    return lmsql.fit(simulate_bins(2), scheduler=address, **QUICK)


def test_a_scheduler_that_is_not_there_is_an_error_and_no_fallback(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(WorkersUnavailable, match="Cannot reach the Dask scheduler"):
            fit_on(f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_cluster_with_no_worker_is_not_waited_on_for_ever(empty_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_SECONDS", 0.5)
    with pytest.raises(WorkersUnavailable, match="no worker"):
        fit_on(empty_cluster.scheduler_address)


def test_a_scheduler_that_goes_mid_run_is_an_error(empty_cluster, monkeypatch):
    closing = threading.Thread(target=empty_cluster.close)
    submit = cluster.ClusterWorkers.submit

    def submit_then_close(pool, task):
        future = submit(pool, task)
        if closing.ident is None:
            closing.start()
        return future

    monkeypatch.setattr(cluster.ClusterWorkers, "submit", submit_then_close)
    with pytest.raises(WorkersUnavailable, match="Lost the Dask scheduler"):
        fit_on(empty_cluster.scheduler_address)
    closing.join()


def test_a_batch_that_hangs_is_sent_again_once(empty_cluster, tmp_path, caplog):
    empty_cluster.new_spec["options"].update(nthreads=3, env={"FAULT_FOLDER": str(tmp_path)})
    empty_cluster.scale(1)
    address = empty_cluster.scheduler_address
    run_task(make_task(Instant, 1), Compute(scheduler=address))  # its imports are slow
    [batch] = run_task(make_task(Stuck, 1), Compute(scheduler=address, timeout=2))
    assert list(batch.models) == ["g00"] and "overdue" in caplog.text
    with distributed.Client(address, set_as_default=False) as client:
        client.run(lambda: __import__("os").environ.pop("FAULT_FOLDER"))
    with pytest.raises(WorkersUnavailable, match=r"twice not finished a batch in 0\.5 s"):
        run_task(make_task(Stuck, 1), Compute(scheduler=address, timeout=0.5))


def test_a_worker_that_hung_gets_no_work_from_later_steps(
    empty_cluster, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(cluster, "_hung", set())
    empty_cluster.new_spec["options"].update(nthreads=1, env={"FAULT_FOLDER": str(tmp_path)})
    empty_cluster.scale(2)
    address = empty_cluster.scheduler_address
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
        client.run(lambda: bool(__import__("tests.compute.faults")))  # which is slow
    run_task(make_task(Stuck, 1), Compute(scheduler=address, timeout=3))
    assert len(cluster._hung) == 1
    caplog.clear()
    batches = run_task(make_task(Instant, 8), Compute(scheduler=address, timeout=10))
    assert sum(len(batch.models) for batch in batches) == 8 and "overdue" not in caplog.text


def test_a_driver_that_is_another_user_can_read_a_result(tmp_path):
    worker.write(tmp_path / "task", make_task(Instant, 1))
    written = cluster._run(tmp_path / "task", estimator_version())
    assert written.stat().st_mode & 0o777 == 0o644
    assert list(worker.read(written).batch.models) == ["g00"]


def test_a_worker_with_another_estimator_fits_nothing():
    with pytest.raises(WorkersUnavailable, match=r"this process 0\.0\.1\+abc"):
        cluster._run(make_task(Task, 1), "0.0.1+abc")


def test_a_result_that_never_arrives_is_asked_for_again(empty_cluster, monkeypatch):
    result, waits = distributed.Future.result, []

    def lost_once(future, timeout=None):
        waits.append(timeout)
        if len(waits) == 1:
            raise TimeoutError
        return result(future, timeout)

    monkeypatch.setattr(distributed.Future, "result", lost_once)
    empty_cluster.scale(1)
    assert list(fit_on(empty_cluster.scheduler_address).fits.status) == ["ok", "ok"]
    assert waits[0] == cluster.FETCH_SECONDS and 2 * cluster.FETCH_SECONDS in waits


@pytest.mark.parametrize("is_shared", [True, False])
def test_workers_read_their_own_tasks_if_they_see_the_folder(empty_cluster, monkeypatch, is_shared):
    sent, submit = [], distributed.Client.submit

    def spy(client, function, task, *others, **more):
        sent.append(type(task) is Task)
        if isinstance(task, Path) and not is_shared:
            task = task.with_name("on another machine")
        return submit(client, function, task, *others, **more)

    monkeypatch.setattr(distributed.Client, "submit", spy)
    empty_cluster.scale(1)
    here = lmsql.fit(simulate_bins(2), workers=1, **QUICK)
    assert fit_on(empty_cluster.scheduler_address).parameters.equals(here.parameters)
    assert any(sent) != is_shared
