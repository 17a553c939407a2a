import shutil

import pytest

from lmsql.market.task import Task
from tests.plugin.projects import SEARCH, lmsql


@pytest.fixture
def fitted(monkeypatch):
    """The groups that reach the estimator in this process, first passes apart."""
    groups = []
    run = Task.run

    def counted(task):
        if "fits" in task.tables:
            groups.extend(task.groups)
        return run(task)

    monkeypatch.setattr(Task, "run", counted)
    return groups


@pytest.fixture(scope="session")
def built_shop(tmp_path_factory):
    """A project over twelve simulated groups, built once by our runner."""
    folder = tmp_path_factory.mktemp("plugin")
    lmsql("simulate", folder, "--groups", 12, "--weeks", 30, "--grain", "week", "--no-rival")
    sources = ["--transactions", folder / "transactions.csv", "--offers", folder / "offers.csv"]
    lmsql("init", folder / "shop", *sources)
    lmsql("build", "--project-dir", folder / "shop", "--vars", SEARCH)
    return folder / "shop"


@pytest.fixture
def shop(built_shop, tmp_path):
    """A copy of that project to change."""
    return shutil.copytree(built_shop, tmp_path / "shop")
