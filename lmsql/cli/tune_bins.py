"""`lmsql tune-bins`."""

from __future__ import annotations

import logging
import tempfile
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lmsql.cli.project_options import demand_plugin, load_project, project_options, say
from lmsql.errors import DataError, LmsqlError

if TYPE_CHECKING:
    from lmsql.tuning import Score
    from lmsql.workflow import Project

_USUAL_BINS = ("day", "3 days", "week", "2 weeks")


@click.command("tune-bins")
@click.argument("bins", nargs=-1)
@click.option(
    "--holdout-days",
    type=click.IntRange(1, 100_000),
    help="Days to hold out. [default: a fifth of the history]",
)
@click.option(
    "--period-days",
    type=click.IntRange(1, 100_000),
    default=7,
    show_default=True,
    help="Days over which errors are measured: how far ahead you order.",
)
@project_options
def tune_bins(
    bins: tuple[str, ...], holdout_days: int | None, period_days: int, **location: Any
) -> None:
    """Compare bin sizes on held-out sales. The warehouse is left as it is.

    BINS are sizes such as week or "3 days". The default is day, 3 days, week and 2 weeks.
    """
    from lmsql.tuning import compare

    project = load_project(**location)
    logging.getLogger("lmsql").setLevel(logging.WARNING)
    built = {}
    with tempfile.TemporaryDirectory(prefix="lmsql-") as scratch:
        for index, size in enumerate(dict.fromkeys(bins or _USUAL_BINS)):
            say(f"Backtesting bin: {size}", err=True)
            path = Path(scratch, str(index), project.warehouse_path.name)
            try:
                _backtest(project, size, holdout_days, path)
                built[size] = path
            except DataError as error:
                if bins:
                    raise
                say(f"Left out. {error}", err=True)
        scores = compare(built, period_days) if built else []
    _print(scores, period_days)


def _backtest(project: Project, size: str, holdout_days: int | None, path: Path) -> None:
    from lmsql.tuning import history_of

    _run(project, "+int_slots", path, bin=size)
    held_out, total = history_of(path, holdout_days)
    if held_out >= total:
        raise DataError(f"With bin: {size}, all {total} bins would be held out.")
    _run(project, "+fit_backtests +fit_results", path, bin=size, backtest_bins=held_out)


def _run(project: Project, select: str, path: Path, **settings: Any) -> None:
    from lmsql.workflow.run.runner import Request, run_project

    settings_file = copy(project.settings)
    settings_file["target-path"] = str(path.parent / "target")  # spares the last build's artefacts
    trial = replace(
        project,
        settings=settings_file,
        target=replace(project.target, path=path),
        raw_vars=project.raw_vars | settings,
        var_origins=project.var_origins | dict.fromkeys(settings, "tune-bins"),
    )
    for failure in run_project(trial, Request("run", [select]), demand_plugin()).failures:
        raise DataError(failure.message)


def _print(scores: list[Score], period_days: int) -> None:
    from lmsql.workflow.grid import format_grid

    scored = [score for score in scores if score.wmape is not None]
    if not scored:
        raise LmsqlError("No bin size gave a forecast. `lmsql build` says why, in lm_fits.")
    header = ["bin", f"WMAPE per {period_days} days", "zero sales", "identified groups", "fit time"]
    rows = [
        [
            score.bin,
            "no forecast" if score.wmape is None else f"{score.wmape:.1%}",
            f"{score.zero_share or 0:.1%}",
            f"{score.identified} of {score.groups}",
            f"{score.seconds:.1f} s",
        ]
        for score in scores
    ]
    for line in format_grid(header, rows).splitlines():
        say(line)
    say(f"\nLowest error: bin: {min(scored, key=lambda score: score.wmape or 0).bin}")
