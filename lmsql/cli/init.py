"""`lmsql init`."""

import logging
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lmsql.errors import DataError, LmsqlError
from lmsql.ingest.sources import CATALOG

if TYPE_CHECKING:
    from lmsql.scaffold.plan import Plan

_READER_SETTINGS = {
    "table": "The table, where PATH is an SQLite or DuckDB file, or a postgresql:// address.",
    "query": "A query of SQLite or PostgreSQL, in place of a table.",
    "password_env": "The environment variable that holds the password, if not PGPASSWORD.",
    "join": "A file that has more columns for each row: orders.csv:order_id.",
    "date_codes": "A file that gives the dates of day or week codes: calendar.csv:week_code.",
    "file_name": "What each file's name says: {product}, or sales_{store}_{date}.",
    "sheet": "The sheet, where a workbook has several that fit.",
    "encoding": "The code page of a file that is not Unicode, such as cp1250.",
    "delimiter": "One character, or tab.",
    "decimal": "The decimal mark: point or comma.",
    "counted": "When stock is counted: opening or closing.",
    "period_ending": "Dates are the last day of a week, month, quarter or period; or none.",
    "wide": "dates or products, where the file has a column for each.",
    "fill_down": "Headers that are filled only on an order's first line: Date,Order.",
    "reversals": "net, all or keep: sales that a later line takes back.",
    "spellings": "merge or keep: ids that differ only in case or spaces.",
    "overlaps": "replace, add or auto: files that hold the same days.",
    "group_by": "Form groups with columns of --products or --stores: store,category.",
}
_ROW_SETTINGS = {
    "keep": ("[SOURCE.]HEADER=VALUES", "Use only these rows: 'Entry Type=Sale'."),
    "drop": (
        "[SOURCE.]HEADER=VALUES",
        "Leave out these rows: Status=Void,Refunded. * is any value.",
    ),
    "negate": ("[SOURCE.]NAME", "Read the opposite of quantity, revenue or available; or none."),
}


def _source_options(command: Callable[..., None]) -> Callable[..., None]:
    settings = {name: ("[SOURCE=]VALUE", text) for name, text in _READER_SETTINGS.items()}
    for name, (metavar, text) in reversed((settings | _ROW_SETTINGS).items()):
        flag = "--" + name.replace("_", "-")
        command = click.option(flag, multiple=True, metavar=metavar, help=text)(command)
    for name, source in reversed(CATALOG.items()):
        flag, text = "--" + name.replace("_", "-"), source.description
        command = click.option(flag, multiple=True, metavar="PATH", help=text)(command)
    return command


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@_source_options
@click.option(
    "--map",
    "maps",
    multiple=True,
    metavar="[SOURCE.]NAME=HEADER",
    help="Which header is which column: sold_at=Date, group_id=Store,Category, offers.price=RRP. "
    "With no header, go without the column.",
)
@click.option("--feature", multiple=True, metavar="COLUMN", help="A column that sways the choice.")
@click.option(
    "--arrival-feature", multiple=True, metavar="COLUMN", help="A column that sways how many come."
)
@click.option(
    "--date-format",
    multiple=True,
    metavar="[SOURCE=]VALUE",
    help="day_first, month_first, year_first, year_week, year_month, a pattern such as %d/%m/%Y, "
    "or a count such as 'weeks from 2024-01-01'.",
)
@click.option("--timezone", metavar="ZONE", help="The shops' time zone, such as Europe/Paris.")
@click.option(
    "--bin", "bin_", metavar="LENGTH", help="hour, day, week, month, quarter, '3 days', 4-4-5, ..."
)
@click.option("--currency", metavar="CODE", help="The currency of the prices, such as EUR.")
@click.option(
    "--bad-rows",
    type=click.Choice(["stop", "quarantine"]),
    help="What a row that cannot be read does to a build.  [default: stop]",
)
def init(
    folder: Path,
    maps: tuple[str, ...],
    feature: tuple[str, ...],
    arrival_feature: tuple[str, ...],
    timezone: str | None,
    bin_: str | None,
    currency: str | None,
    bad_rows: str | None,
    **flags: tuple[str, ...],
) -> None:
    """Write a new project in DIR, for your files or else for the sample shop.

    A PATH is a file, a folder or a quoted glob.
    """
    from lmsql.scaffold.plan import Request, plan_project
    from lmsql.scaffold.starter import refuse_overwriting, write_project

    paths = {name: flags.pop(name) for name in CATALOG}
    request = Request(
        paths={name: given for name, given in paths.items() if given},
        settings=flags,
        maps=maps,
        features=[name.lower() if name.lower() == "price" else name for name in feature],
        arrival_features=arrival_feature,
        project={"timezone": timezone, "bin": bin_, "currency": currency, "bad_rows": bad_rows},
    )
    refuse_overwriting(folder, with_sample=not request.paths)
    try:
        with _each_warning_once():
            plan = plan_project(request, folder)
    except DataError as error:  # nothing was built, so it is the call that needs mending
        raise LmsqlError(str(error)) from None
    write_project(folder, plan.vars)
    _print_columns(plan)
    for title, lines in {"Decided": plan.decisions, "Read": plan.totals}.items():
        if lines:
            click.echo("\n".join([f"{title}:", *(f"  {_printable(line)}" for line in lines), ""]))
    for warning in plan.warnings:
        click.echo(f"Warning: {_printable(warning)}\n")
    click.echo(f"Wrote a project in {folder}{'' if plan.columns else ', with the sample shop'}.")
    click.echo(f"Its settings are in {folder / 'dbt_project.yml'}. Next:")
    click.echo(f"  lmsql build --project-dir {shlex.quote(str(folder))}")


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """A file is opened several times, and its encoding would be remarked on each time."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    readers = ("loaded.attributes", "loaded.durations", "load", "locate", "archive")
    names = ("lmsql.text", *(f"lmsql.ingest.{reader}" for reader in readers))
    loggers = list(map(logging.getLogger, names))
    for logger in loggers:
        logger.addFilter(is_new)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_new)


def _print_columns(plan: "Plan") -> None:
    absent = {"quantity": "none: each row is one unit", "counted_at": "none: today's stock"}
    for source, survey in plan.columns.items():
        click.echo(f"{source}: {_printable(survey.files)}")
        is_main = source == "transactions"
        absent["available"] = (
            "none: the rows say nothing of stock"
            if source == "offers"
            else "none: each row is on the shelf"
        )
        absent["group_id"] = "none: all is one group" if is_main else "none: for every group"
        lines = {
            name: " + ".join(headers) or f"({absent.get(name, 'none')})"
            for name, headers in survey.found.items()
        }
        width = max(map(len, lines), default=0)
        for name, text in lines.items():
            click.echo(f"  {name:<{width}} <- {_printable(text)}")
        if survey.unused:
            more = ", ..." if len(survey.unused) > 20 else ""
            click.echo(f"  not used: {_printable(', '.join(survey.unused[:20]))}{more}")
        click.echo("" if lines else "  (the file is empty)\n")


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
