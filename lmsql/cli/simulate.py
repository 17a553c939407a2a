"""`lmsql simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from lmsql.errors import LmsqlError

_MOST_LINES_PER_GROUP = 50_000_000
_MOST_CHOICES = 30_000_000
"""Shoppers × products that can be drawn one by one in seconds."""


@click.command(context_settings={"show_default": True})
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default="simulated")
@click.option("--seed", type=click.IntRange(0), default=1, help="The same seed, the same files.")
@click.option("--groups", type=click.IntRange(1), default=3, help="Groups of substitutes.")
@click.option("--products", type=click.IntRange(1, 1000), default=4, help="Products per group.")
@click.option("--weeks", type=click.IntRange(1, 1040), default=104, help="Weeks of history.")
@click.option(
    "--arrivals",
    type=click.FloatRange(0.01, 1e9),
    default=50.0,
    help="People a day who consider a group.",
)
@click.option(
    "--stockouts",
    type=click.FloatRange(0, 0.9),
    default=0.08,
    help="Share of the time that a product is off the shelf.",
)
@click.option(
    "--grain",
    type=click.Choice(["time", "day", "week"]),
    default="time",
    help="Till lines, or daily or weekly totals.",
)
@click.option(
    "--sells-out/--by-chance",
    default=None,
    help="Whether demand empties the shelves, with stock counts, baskets and a products file, or "
    "chance does. By default demand, unless the shop is very large.",
)
@click.option("--rival/--no-rival", default=True, help="A rival in the first group.")
@click.option(
    "--suppliers", is_flag=True, help="Add suppliers, open orders and a category that spoils."
)
@click.option("--format", "file_format", type=click.Choice(["csv", "parquet"]), default="csv")
@click.option("--force", is_flag=True, help="Overwrite files that are there.")
def simulate(
    folder: Path, file_format: str, force: bool, sells_out: bool | None, **design: Any
) -> None:
    """Write a simulated shop's sources into FOLDER, with the truth that they hide."""
    from lmsql.simulate.shop import Shop
    from lmsql.simulate.shop_files import FILES, SELLING_OUT_FILES, SUPPLIER_FILES, write_shop

    shop = Shop(**design)
    choices = 7 * shop.weeks * shop.arrivals * max(shop.products, 4)
    if shop.suppliers:
        if sells_out is False:
            raise LmsqlError("--suppliers needs stock counts, which --by-chance does not make.")
        sells_out = True
    if sells_out and choices > _MOST_CHOICES:
        raise LmsqlError(
            "That is too many shoppers to draw one by one. Lower --arrivals, or use --by-chance."
        )
    if sells_out is None:
        sells_out = choices * shop.groups <= _MOST_CHOICES
        if not sells_out:
            click.echo("This shop is very large, so its shelves empty by chance.", err=True)
    shop = replace(shop, sells_out=sells_out)
    if shop.grain == "time" and 7 * shop.weeks * shop.arrivals > _MOST_LINES_PER_GROUP:
        raise LmsqlError(
            "That is too many till lines for one group. Lower --arrivals, or use --grain day."
        )
    names = *FILES, *SELLING_OUT_FILES * sells_out, *SUPPLIER_FILES * shop.suppliers
    for path in (folder / f"{name}.{file_format}" for name in names):
        if path.exists() and not force:
            raise LmsqlError(f"{path} exists. Choose another folder, or overwrite it with --force.")
    try:
        written = write_shop(shop, folder, file_format)
    except OSError as error:
        raise LmsqlError(f"Cannot write to {folder}: {error.strerror or error}.") from None
    for path, rows in written.items():
        click.echo(f"{rows:>12,} rows  {path}")
