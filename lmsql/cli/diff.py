"""`lmsql diff`."""

import math
from pathlib import Path

import click

from lmsql.cli.project_options import say

# These differ between any two builds, whatever the results.
_VOLATILE = ("lm_runs", "lm_fit_history", "lm_parameter_history", "lm_fits.seconds")
_WAREHOUSE = click.Path(exists=True, dir_okay=False, path_type=Path)
_TOLERANCE = click.FloatRange(min=0, max=math.inf, max_open=True)


@click.command()
@click.argument("old", type=_WAREHOUSE)
@click.argument("new", type=_WAREHOUSE)
@click.option(
    "--rtol", type=_TOLERANCE, default=1e-6, show_default=True, help="Relative tolerance."
)
@click.option(
    "--atol", type=_TOLERANCE, default=1e-9, show_default=True, help="Absolute tolerance."
)
@click.option(
    "--table",
    "tables",
    multiple=True,
    metavar="PATTERN",
    help="Compare only these, as lm_fits or 'staging.*'. [default: marts.*, or all if no marts]",
)
@click.option(
    "--ignore", multiple=True, metavar="PATTERN", help="Leave out a table, or a table.column."
)
@click.option("--volatile", is_flag=True, help="Compare timings and the run history too.")
def diff(
    old: Path,
    new: Path,
    rtol: float,
    atol: float,
    tables: tuple[str, ...],
    ignore: tuple[str, ...],
    volatile: bool,
) -> None:
    """Compare two warehouses; exit with 1 if they differ.

    Fractional numbers agree if |new - old| <= atol + rtol * |old|. All else must be equal.
    """
    from lmsql.workflow.show.diff import DiffOptions, compare_warehouses, list_tables

    if not tables and any(
        schema == "marts" for path in (old, new) for schema, _ in list_tables(path)
    ):
        tables = ("marts.*",)
    left_out = () if volatile else tuple(name for name in _VOLATILE if name not in tables)
    compared = changed = 0
    for table in compare_warehouses(
        old, new, DiffOptions(tables, (*ignore, *left_out), rtol, atol)
    ):
        compared += 1
        if table.changes:
            changed += 1
            say("\n  ".join([table.name, *table.changes]))
    verdict = (
        f"{changed} of {compared} tables differ"
        if changed
        else f"No difference in {compared} tables"
    )
    say(f"{verdict} (rtol {rtol:g}, atol {atol:g}).")
    if changed:
        raise click.exceptions.Exit(1)
