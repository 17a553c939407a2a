"""A solver that is missing, crashes, hangs or lies, played by shell scripts."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from lmsql.market.estimate.lm.search import search
from lmsql.market.estimate.proof import ProofSettings, prove, relative_gap
from tests.market.estimate.proof.instances import simulate

HANG = 'trap "" TERM INT; sleep 300 & echo $$ $! > "$PIDS.new"; mv "$PIDS.new" "$PIDS"; wait'


@pytest.fixture(scope="module")
def case():
    lm, _ = simulate(0, products=3)
    return lm, search(lm)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    folder = tmp_path / "scratch; $(it's) empty"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """Put a script in the place of CBC, and of the Python that runs HiGHS."""

    def install(body):
        script = tmp_path / "solver"
        script.write_text(f"#!/bin/sh\n{body}\n")
        script.chmod(0o755)
        monkeypatch.setenv("LMSQL_CBC", str(script))
        monkeypatch.setenv("PIDS", str(tmp_path / "pids"))
        monkeypatch.setattr(sys, "executable", str(script))

    return install


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def all_ended(pids):
    def ended(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(ended(int(pid)) for pid in pids.read_text().split()))


def assert_survived(solution, case, words):
    assert words in solution.notes[0]
    assert solution.proved_by == "lp"
    assert solution.objective == case[1].objective
    assert 0 < relative_gap(solution.objective, solution.bound) <= 0.05


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_sound_solver_leaves_nothing_behind(case, scratch, solver):
    before = psutil.Process().children()
    solution = prove(*case, ProofSettings(solver))
    assert (solution.notes, solution.proved_by) == ((), solver)
    assert not list(scratch.iterdir())
    assert set(psutil.Process().children()) <= set(before)


def test_a_missing_solver_is_named(case, scratch, monkeypatch):
    monkeypatch.setenv("LMSQL_CBC", str(scratch / "nothing"))
    assert_survived(prove(*case, ProofSettings()), case, "CBC was not found")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(("solver", "name"), [("cbc", "CBC"), ("highs", "HiGHS")])
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("kill -s KILL $$", "crashed"),
        ("exit 3", "crashed (exit status 3)"),
        ("true", "gave no answer"),
        ("printf 'Optimal\\nx y' | tee answer.txt > answer.json", "gave an answer that could not"),
        ("echo '[]' > answer.json; : > answer.txt", "gave an answer that could not"),
    ],
)
def test_a_failing_solver_becomes_a_note(case, scratch, fake, solver, name, body, words):
    fake(body)
    assert_survived(prove(*case, ProofSettings(solver)), case, f"{name} {words}")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("status", ["Optimal - objective value 1e9", "Infeasible - objective 0"])
def test_an_impossible_bound_is_not_believed(case, fake, status):
    fake(f"printf '{status}\\n0 x0000001 5 0\\n' > answer.txt")
    assert_survived(prove(*case, ProofSettings()), case, "above the loss of a known fit")


def test_a_solver_that_proves_nothing_gets_no_credit(case, fake):
    fake("echo 'Stopped on iterations - objective value 0' > answer.txt")
    solution = prove(*case, ProofSettings())
    assert solution.proved_by == "lp"
    assert relative_gap(solution.objective, solution.bound) <= 0.05


def test_an_unwritable_temporary_folder_becomes_a_note(case, scratch):
    scratch.rmdir()
    assert_survived(prove(*case, ProofSettings()), case, "could not use the temporary folder")


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_hung_solver_is_stopped_at_the_deadline(case, scratch, fake, tmp_path, solver):
    fake(HANG)
    solution = prove(*case, ProofSettings(solver, gap=0.3, deadline=time.monotonic() + 2))
    assert "did not answer in time" in solution.notes[0]
    assert 0.7 * solution.objective <= solution.bound < solution.objective
    assert all_ended(tmp_path / "pids")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_nothing_outlives_a_python_that_is_killed(scratch, fake, tmp_path, ending):
    python = sys.executable
    fake(HANG)
    code = """
import signal
from lmsql.market.estimate.proof import ProofSettings, prove
from lmsql.market.estimate.lm.search import search
from tests.market.estimate.proof.instances import simulate
signal.signal(signal.SIGINT, signal.default_int_handler)
lm, _ = simulate(0, products=3)
prove(lm, search(lm), ProofSettings())
"""
    root = Path(__file__).parents[4]
    with subprocess.Popen([python, "-c", code], cwd=root, process_group=0) as driver:
        try:
            assert eventually((tmp_path / "pids").exists)
            assert list(scratch.iterdir())
        finally:
            os.killpg(driver.pid, ending)
    assert driver.returncode == -ending
    assert all_ended(tmp_path / "pids")
    assert eventually(lambda: not list(scratch.iterdir()))
