"""`lmsql init`."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lmsql.errors import DataError, LmsqlError
from lmsql.ingest.sources import CATALOG

if TYPE_CHECKING:
    from lmsql.scaffold.survey import Survey

_READER_SETTINGS = {
    "table": "The table, where the file is a DuckDB database.",
    "sheet": "The sheet, where a workbook has several that fit.",
    "encoding": "The code page of a file that is not Unicode, such as cp1250.",
    "delimiter": "One character, or tab.",
    "decimal": "The decimal mark: point or comma.",
    "counted": "When stock is counted: opening or closing.",
}


def _source_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, text in reversed(_READER_SETTINGS.items()):
        metavar = "[SOURCE=]VALUE"
        command = click.option(f"--{name}", multiple=True, metavar=metavar, help=text)(command)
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
    help="day_first, month_first, year_first, or a pattern such as %d/%m/%Y.",
)
@click.option("--timezone", metavar="ZONE", help="The shops' time zone, such as Europe/Paris.")
@click.option("--bin", "bin_", metavar="LENGTH", help="hour, day, week, month, '3 days', ...")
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
        project={"timezone": timezone, "bin": bin_, "bad_rows": bad_rows},
    )
    refuse_overwriting(folder, with_sample=not request.paths)
    try:
        project_vars, surveys = plan_project(request, folder)
    except DataError as error:  # nothing was built, so it is the call that needs mending
        raise LmsqlError(str(error)) from None
    write_project(folder, project_vars)
    _print_mapping(surveys, request.paths)
    click.echo(f"Wrote a project in {folder}{'' if surveys else ', with the sample shop'}.")
    click.echo(f"Its settings are in {folder / 'dbt_project.yml'}. Next:")
    click.echo(f"  lmsql build --project-dir {shlex.quote(str(folder))}")


def _print_mapping(surveys: Mapping[str, "Survey"], paths: Mapping[str, Sequence[str]]) -> None:
    absent = {
        "quantity": "none: each row is one unit",
        "available": "none: each row is on the shelf",
    }
    for source, survey in surveys.items():
        click.echo(f"{source}: {_printable(', '.join(paths[source]))}")
        is_main = source == "transactions"
        absent["group_id"] = "none: all is one group" if is_main else "none: for every group"
        lines = {
            name: " + ".join(headers) or f"({absent.get(name, 'none')})"
            for name, headers in survey.columns.items()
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
