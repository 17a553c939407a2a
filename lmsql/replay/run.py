"""From a built project to a published replay."""

from collections.abc import Callable

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection

from lmsql.compute.workers.blas import one_blas_thread
from lmsql.errors import LmsqlError
from lmsql.replay.earlier_build import built_before
from lmsql.replay.lines import lines_of
from lmsql.replay.period import period_of
from lmsql.replay.results import Results
from lmsql.replay.stage import Stage
from lmsql.replay.tables import stamp_query, write_tables
from lmsql.workflow import Project
from lmsql.workflow.run.runner import reading
from lmsql.workflow.warehouse.draft import draft_of
from lmsql.workflow.warehouse.session import Plugin


def read_stage(
    project: Project, plugin: Plugin, days: int, say: Callable[[str], object] = str
) -> tuple[Stage, str]:
    """With the stamp of the build that it was read from."""
    with reading(project, plugin) as database, database.cursor() as built:
        stamp = _stamp(built)
        start_at = period_of(built, days).start_at
        say(f"Learning from the sales before {start_at:%Y-%m-%d}")
        with built_before(start_at, project, built, plugin) as earlier:
            return Stage.read(built, earlier, days), stamp


def replay(
    project: Project, plugin: Plugin, days: int, sales_only: bool, say: Callable[[str], object]
) -> pd.DataFrame:
    """Writes the tables, and gives the rows of lm_replay_lines. `say` is told of each step."""
    stage, stamp = read_stage(project, plugin, days, say)
    with one_blas_thread():
        say("Ordering day by day")
        results = Results(stage.on_sales_alone() if sales_only else stage)
        say("Trying other demand, and other service levels")
        summary, curve = results.summary(), results.curve()
    currency = str(project.vars.get("currency") or "").strip()
    frames = {
        "lm_replay": results.products(),
        "lm_replay_summary": summary,
        "lm_replay_curve": curve,
        "lm_replay_orders": results.orders(),
        "lm_replay_lines": lines_of(results, summary, curve, currency, sales_only),
    }
    with draft_of(project.target) as draft:
        write_tables(draft.connection, frames, stamp)
        draft.publish()
    return frames["lm_replay_lines"]


def _stamp(built: DuckDBPyConnection) -> str:
    try:
        built.sql("select order_days from intermediate.int_order_terms limit 0")
        built.sql("from intermediate.int_past_bins, intermediate.int_second_choices limit 0")
        [(stamp,)] = built.sql(f"select {stamp_query(built)}").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        raise LmsqlError(
            "The warehouse has no orders of this release to replay. Run `lmsql build` first, after "
            "`lmsql upgrade` if the project is from an earlier release."
        ) from None
    if not stamp:
        raise LmsqlError("The warehouse has no sales to replay.")
    return str(stamp)
