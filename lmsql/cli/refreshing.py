"""What `lmsql refresh` adds to a build. The model int_run decides all else."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import duckdb

from lmsql.cli.project_options import say
from lmsql.quoting import identifier
from lmsql.workflow import Project
from lmsql.workflow.run.runner import Outcome
from lmsql.workflow.warehouse.published import open_warehouse

_log = logging.getLogger(__name__)

_STEPS = ("int_shelf_step", "fit_all_bins", "fit_backtests", "fit_forecasts")
_DAYS = """
    select recent_from::date::varchar, (learnt_until - interval 1 second)::date::varchar
    from {}.int_run where mode = 'refresh'
"""


def as_refresh(project: Project, select: Sequence[str]) -> tuple[Project, Sequence[str]]:
    """The project and the selection with which a build is a refresh."""
    if not _can_refresh(project):
        _log.warning(
            "This is a full build and not a refresh, because the project has the models of an "
            "earlier release. After `lmsql upgrade` it can refresh."
        )
        return project, select
    # Whatever is selected, the stored history must move on as a whole.
    wanted = (*select, "+int_finished_run") if select else ()
    return replace(project, raw_vars=project.raw_vars | {"refresh": True}), wanted


def say_what_was_left(project: Project, outcome: Outcome) -> None:
    """After a published run that stands on a refresh: its own, or an earlier one."""
    ran = {result.node.name for result in outcome.results}
    may_stand = project.vars.get("refresh") if "int_run" in ran else not ran.isdisjoint(_STEPS)
    if not may_stand or not (refresh := _last_refresh(project)):
        return
    if "int_run" in ran:
        say(
            "\nRefreshed from {} on. The market's size, second choices and backtests are as the "
            "last build left them, with sales up to {}.".format(*refresh)
        )
    else:
        _log.warning(
            "The last run was a refresh, so the selected models have learnt nothing anew. To let "
            "them, put a + before their names, or build everything."
        )


def _can_refresh(project: Project) -> bool:
    folders = (project.root / folder for folder in project.folders("model"))
    return any(any(folder.rglob("int_run.py")) for folder in folders)


def _last_refresh(project: Project) -> tuple[str, str] | None:
    """If the last run was a refresh: its first day, and the last day that was learnt from."""
    with open_warehouse(project.warehouse_path, project.target.config_options) as warehouse:
        found = "select schema_name from duckdb_tables() where table_name = 'int_run'"
        for (schema,) in warehouse.sql(found).fetchall():
            with suppress(duckdb.BinderException):  # a user's own table of that name
                for days in warehouse.sql(_DAYS.format(identifier(schema))).fetchall():
                    return days
    return None
