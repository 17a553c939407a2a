"""`lmsql export`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lmsql.cli.project_options import load_project, project_options, say
from lmsql.errors import LmsqlError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from lmsql.export.marts import Mart


@click.command()
@click.argument("names", metavar="[MART]...", nargs=-1)
@click.option(
    "--output",
    "--to",
    "-o",
    help="A folder, a .xlsx file or a postgresql:// URL. [default: target/export in the project]",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["parquet", "csv", "xlsx", "postgres"]),
    help="[default: what --output implies, else parquet]",
)
@click.option("--schema", help="PostgreSQL schema to publish in. [default: marts]")
@click.option(
    "--escape-formulas",
    is_flag=True,
    help="In CSV, put ' before text that a spreadsheet would run as a formula.",
)
@project_options
def export(
    names: tuple[str, ...],
    output: str | None,
    form: str | None,
    schema: str | None,
    escape_formulas: bool,
    **location: Any,
) -> None:
    """Copy the marts, or those named, to files or to PostgreSQL."""
    from lmsql.export.marts import find_marts
    from lmsql.workflow.warehouse.published import open_warehouse

    if any("://" in name for name in names):
        raise click.UsageError("Give the address after --to.")
    form = _format(form, output or "")
    if escape_formulas and form != "csv":
        raise click.UsageError("--escape-formulas applies only to CSV.")
    if schema and form != "postgres":
        raise click.UsageError("--schema applies only to PostgreSQL.")
    project = load_project(**location)
    with open_warehouse(project.warehouse_path) as warehouse:
        marts = find_marts(warehouse, names)
        if form == "postgres":
            place = _to_postgres(warehouse, marts, output or "", schema or "marts")
        else:
            path = Path(output) if output else project.artifacts_path / "export"
            place = _to_files(warehouse, marts, path, form, escape_formulas)
    for mart in marts:
        say(f"{mart.rows:>12,}  {mart.name}")
    say(f"Exported these rows to {place}.")


def _format(asked: str | None, output: str) -> str:
    # No message here repeats `output`, as it may hold a password.
    implied: str | None
    if re.match(r"postgres(ql)?://|\s*(host|hostaddr|dbname|user|password|service)\s*=", output):
        implied = "postgres"
    elif "://" in output:
        raise click.UsageError("The only URL that --output takes starts with postgresql://.")
    elif output.lower().endswith((".csv", ".parquet")):
        raise click.UsageError("Each mart gets a file of its own: give --output a folder.")
    else:
        implied = "xlsx" if output.lower().endswith(".xlsx") else None
    if asked and implied and asked != implied:
        raise click.UsageError(f"--format {asked} does not go with that --output ({implied}).")
    return asked or implied or "parquet"


def _to_files(
    warehouse: DuckDBPyConnection, marts: list[Mart], path: Path, form: str, escape_formulas: bool
) -> str:
    from lmsql.export.files import columns_with_formulas, write_files
    from lmsql.export.workbook import write_workbook

    if form == "xlsx":
        path = path if path.suffix.lower() == ".xlsx" else path / "marts.xlsx"
        if (rows := sum(mart.rows for mart in marts)) > 200_000:
            say(f"Writing {rows:,} rows to Excel takes a while; Parquet is far quicker.", err=True)
        write_workbook(warehouse, marts, path)
        return str(path)
    write_files(warehouse, marts, path, form, escape_formulas=escape_formulas)
    if form == "csv" and not escape_formulas and (risky := columns_with_formulas(warehouse, marts)):
        say(
            f"Warning: a spreadsheet would run some text in {', '.join(risky)} as a formula. For "
            "spreadsheets use --format xlsx, or add --escape-formulas.",
            err=True,
        )
    return str(path)


def _to_postgres(
    warehouse: DuckDBPyConnection, marts: list[Mart], address: str, schema: str
) -> str:
    try:
        from lmsql.export.postgres import publish
        from lmsql.export.postgres_address import Address
    except ImportError:
        raise LmsqlError(
            'PostgreSQL needs an extra. In a clone of lmsql, run: pip install ".[postgres]"'
        ) from None
    return publish(warehouse, marts, Address.parse(address), schema)
