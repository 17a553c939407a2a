"""`lmsql orders`."""

from pathlib import Path
from typing import Any

import click

from lmsql.cli.project_options import load_project, project_options, say


@click.command()
@click.option(
    "--output",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the files. [default: target/orders in the project]",
)
@click.option(
    "--format", "file_format", type=click.Choice(["csv", "xlsx"]), default="csv", show_default=True
)
@click.option(
    "--supplier", "suppliers", multiple=True, help="Only this one, by id or name. May be repeated."
)
@click.option(
    "--record",
    is_flag=True,
    help="Record them as open orders, in placed_orders.csv, so that later builds count on them.",
)
@project_options
def orders(
    output: Path | None, file_format: str, suppliers: tuple[str, ...], record: bool, **location: Any
) -> None:
    """Write today's orders, one file for each supplier and store."""
    from lmsql.export.purchase_orders import read_orders, record_orders, write_orders
    from lmsql.ingest.placed import PLACED_ORDERS
    from lmsql.workflow.warehouse.published import open_warehouse

    project = load_project(**location)
    with open_warehouse(project.warehouse_path) as warehouse:
        found = read_orders(warehouse, suppliers)
    due = [order for order in found if order.lines]
    paths = write_orders(due, output or project.artifacts_path / "orders", file_format)
    for order, path in zip(due, paths, strict=True):
        say(f"{order.message}\n  Wrote {path}")
    for order in found:
        if not order.lines:
            say(order.message)
    if not due:
        say("Nothing is to be ordered today. marts.lm_orders says why, product by product.")
    elif record:
        record_orders(due, project.root / PLACED_ORDERS)
        say(f"Recorded in {PLACED_ORDERS}. Change a quantity there if you order another.")
    else:
        say("If these will not be in your open orders tomorrow, run this again with --record.")
