import os
import threading

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lmsql.compute import pool, runner
from lmsql.compute.settings import Compute, parse_compute
from lmsql.compute.workers import progress
from lmsql.compute.workers.blas import one_blas_thread
from lmsql.errors import OptionError
from lmsql.market.dispatch import Dispatcher
from lmsql.market.task import Task
from tests.compute.faults import Instant, make_task, run_task


def places(batches):
    return {group: place for batch in batches for group, place in batch.models.items()}


@pytest.mark.parametrize(("n_groups", "solver"), [(1, "cbc"), (40, "search")])
def test_small_work_stays_in_this_process(n_groups, solver):
    ran = places(run_task(make_task(Instant, n_groups, solver=solver), Compute()))
    assert len(ran) == n_groups
    assert {pid for pid, _ in ran.values()} == {os.getpid()}


def test_large_work_goes_to_workers_with_one_thread_and_is_read_as_they_fall_free(monkeypatch):
    monkeypatch.setattr(runner, "cores", lambda: 2)
    monkeypatch.setattr(pool, "cores", lambda: 2)
    whole = make_task(Instant, 60, solver="cbc")
    read, batches = [], []

    def one_by_one():
        for index in range(60):
            read.append(index)
            yield whole.part(index, index + 1)

    with Dispatcher(Compute()) as dispatcher:
        for _, batch in dispatcher.run(one_by_one(), 60, whole.options, "test"):
            assert len(read) - len(batches) <= 4
            batches.append(batch)
    ran = places(batches)
    assert sorted(ran) == list(whole.groups)
    assert os.getpid() not in {pid for pid, _ in ran.values()}
    assert all(threads == {1} for _, threads in ran.values())


def test_steps_share_workers_until_the_build_ends_or_proves_large(monkeypatch):
    task, compute = make_task(Instant, 8), Compute(workers=2)
    with pool.keeping_workers():
        ran = [places(run_task(task, compute)) for _ in range(3)]
        pids = {pid for step in ran for pid, _ in step.values()}
        assert len(pids) <= 2 and all(map(psutil.pid_exists, pids))
    assert not any(map(psutil.pid_exists, pids))
    monkeypatch.setattr(pool, "LONG_STEP_SECONDS", 0)
    with pool.keeping_workers():
        run_task(task, compute)
        assert not pool.are_waiting(compute)


def test_chunks_on_threads_come_back_in_order_and_are_read_as_they_are_needed():
    read = []

    def chunks():
        for number in range(20):
            read.append(threading.get_ident())
            yield number

    with runner.Runner(Compute(workers=3)) as running:
        for index, square in enumerate(running.in_order(lambda number: number**2, chunks())):
            assert square == index**2 and len(read) <= index + 3
    assert read == [threading.get_ident()] * 20


def test_a_part_holds_only_its_own_groups():
    own = {"g00": {"loss": "l2"}, "g02": {"epsilon": 0.01}}
    part = make_task(Task, 4, group_options=own).part(1, 3)
    assert set(part.bins["group_id"]) == {"g01", "g02"}
    assert part.options.group_options == {"g02": {"epsilon": 0.01}}


def test_the_blas_limit_lasts_until_the_last_holder_leaves():
    def threads():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_interrupt_reaches_a_fit_in_another_thread():
    whole = make_task(Instant, 3)
    with Dispatcher(Compute(workers=1)) as dispatcher:
        parts = (whole.part(index, index + 1) for index in range(3))
        batches = dispatcher.run(parts, 3, whole.options, "test")
        next(batches)
        other = threading.Thread(target=runner.interrupt)
        other.start()
        other.join()
        with pytest.raises(KeyboardInterrupt):
            next(batches)


def test_only_long_work_shows_progress_and_compiling_is_left_out_of_its_pace(monkeypatch, capsys):
    clock = iter([50.0, 51.0, 80.0])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    shown = progress.Progress("fit_results", 4100)
    shown.advance(100)
    shown.advance(10)
    assert capsys.readouterr().err == ""
    shown.advance(990)
    assert capsys.readouterr().err == "fit_results: 1,100 of 4,100 groups, about 0:01:30 left\n"


def test_values_from_env_var_are_read():
    assert parse_compute("4", "") == Compute(workers=4)
    assert parse_compute("", "", "90") == Compute(timeout=90)
    assert parse_compute("auto", "tcp://127.0.0.1:1") == Compute(scheduler="tcp://127.0.0.1:1")


@pytest.mark.parametrize(
    ("workers", "scheduler", "complaint"),
    [(0, None, "whole number"), (None, 8786, "address"), (2, "tcp://127.0.0.1:1", "not both")],
)
def test_bad_places_are_refused(workers, scheduler, complaint):
    with pytest.raises(OptionError, match=complaint):
        parse_compute(workers, scheduler)
