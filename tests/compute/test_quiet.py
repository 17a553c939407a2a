import os
import subprocess
import sys

import pytest

from tests.workflow.projects import TinyProject

MODEL = """
import warnings, numpy as np

def model(dbt, session):
    warnings.warn("check the tills")
    np.mean([])  # numpy warns from within its own code
    return session.sql("select 1 as x")
"""


@pytest.fixture
def project(tmp_path):
    return TinyProject(tmp_path / "tiny").write({"models/a.py": MODEL})


@pytest.mark.parametrize("setting", ["", "default"])
def test_a_build_shows_only_the_users_own_warnings_unless_asked(project, tmp_path, setting):
    command = [sys.executable, "-m", "lmsql", "run", "--project-dir", tmp_path / "tiny"]
    environment = os.environ | {"PYTHONWARNINGS": setting}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "check the tills" in done.stderr
    assert ("invalid value encountered" in done.stderr) == bool(setting)


def test_tests_see_them_all(project):
    with pytest.warns(Warning) as seen:
        project.run("run")
    assert any("invalid value encountered" in str(each.message) for each in seen)
