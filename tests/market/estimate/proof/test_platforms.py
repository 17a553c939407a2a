"""Finding CBC on the systems that the tests do not run on."""

import platform
import subprocess

import pulp
import pytest

from lmsql.compute.solvers import mip as solvers
from lmsql.compute.solvers.process import SolverError


@pytest.fixture
def programs(tmp_path, monkeypatch):
    def install(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).touch(0o755)

    monkeypatch.delenv("LMSQL_CBC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(solvers, "pulp_cbc_path", str(tmp_path / "pulp" / "cbc"))
    return install


def test_pulps_cbc_is_found_with_the_suffix_of_windows(programs, tmp_path):
    programs("pulp/cbc.exe")
    assert solvers._cbc_command() == str(tmp_path / "pulp" / "cbc.exe")


@pytest.mark.parametrize(("machine", "folder"), [("arm64", "bin"), ("x86_64", "pulp")])
def test_a_mac_prefers_a_cbc_for_its_processor(programs, tmp_path, monkeypatch, machine, folder):
    programs("pulp/cbc", "bin/cbc")
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "machine", lambda: machine)
    assert solvers._cbc_command() == str(tmp_path / folder / "cbc")


def test_a_mac_without_rosetta_is_told_what_to_do(programs, monkeypatch):
    def start(command, real=subprocess.Popen, **options):
        if command[0].endswith("cbc"):
            raise OSError(86, "Bad CPU type in executable")
        return real(command, **options)

    programs("pulp/cbc")
    monkeypatch.setattr(subprocess, "Popen", start)
    with pytest.raises(SolverError, match="install a CBC for this Mac"):
        solvers.solve_mip(pulp.LpProblem(), "cbc", {}, solvers.Limits(deadline=0))
