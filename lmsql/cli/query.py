"""`lmsql query`."""

import sys
from typing import Any

import click

from lmsql.cli.project_options import demand_plugin, load_project, project_options


@click.command()
@click.argument("sql")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
    help="csv and json give every row and digit.",
)
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    help="Most rows to print. [default: 1,000 in a table, else all]",
)
@project_options
def query(sql: str, form: str, limit: int | None, **location: Any) -> None:
    """Run SQL on the warehouse, read-only. `-` reads the SQL from standard input."""
    from lmsql.workflow.show.queries import print_query

    if sql == "-":
        sql = sys.stdin.read().removeprefix("\ufeff")
    print_query(load_project(**location), demand_plugin(), sql, form, limit)
