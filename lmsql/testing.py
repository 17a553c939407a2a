"""Builds a warehouse from Python. Installed as a pytest plugin, it adds `lmsql_warehouse`.

pytest loads this module in every project, so it imports the rest of lmsql only when used.
PYTEST_DONT_REWRITE keeps pytest from warning when the module was imported before it started.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pytest
    from duckdb import DuckDBPyConnection

try:
    from pytest import fixture
except ImportError:  # `build_warehouse` serves scripts too

    def fixture(**_: Any) -> Any:  # type: ignore[no-redef]
        return lambda function: function


def build_warehouse(
    project_dir: Path | str,
    *,
    target: str | None = None,
    vars: Mapping[str, Any] | None = None,
    select: str | Sequence[str] | None = None,
    path: Path | None = None,
) -> Path:
    """Do what `lmsql build` does, and give the warehouse's path. Raises LmsqlError on failure.

    `path` builds there and leaves the target's own file alone.
    """
    from lmsql.cli.project_options import demand_plugin
    from lmsql.workflow.errors import BuildError
    from lmsql.workflow.project.settings import Project
    from lmsql.workflow.run.runner import Request, run_project

    project = Project.load(project_dir, target=target, vars=vars)
    if path:
        project = replace(project, target=replace(project.target, path=path.resolve()))
    request = Request("build", [select] if isinstance(select, str) else select or ())
    if failures := run_project(project, request, demand_plugin()).failures:
        raise BuildError("\n\n".join(f"{item.node.name}: {item.message}" for item in failures))
    return project.warehouse_path


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("lmsql_project_dir", "Project that lmsql_warehouse builds.", default=".")
    parser.addini("lmsql_target", "Target that lmsql_warehouse builds.", default="ci")


@fixture(scope="session")
def lmsql_warehouse_path(
    pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
) -> Path:
    """The project's `ci` target, built and tested once a session in a temporary folder."""
    project_dir = pytestconfig.rootpath / pytestconfig.getini("lmsql_project_dir")
    path = tmp_path_factory.mktemp("lmsql") / "warehouse.duckdb"
    return build_warehouse(project_dir, target=pytestconfig.getini("lmsql_target"), path=path)


@fixture(scope="function")
def lmsql_warehouse(lmsql_warehouse_path: Path) -> Iterator[DuckDBPyConnection]:
    """A read-only connection to that warehouse, with the lm_* SQL functions."""
    from lmsql import register
    from lmsql.workflow.warehouse.published import open_warehouse

    with open_warehouse(lmsql_warehouse_path) as connection:
        register(connection)
        yield connection
