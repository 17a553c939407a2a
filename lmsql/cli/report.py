"""`lmsql report`."""

from pathlib import Path
from typing import Any

import click

from lmsql.cli.project_options import load_project, project_options, say
from lmsql.report import TOP_GROUPS

_MAIL_LIMIT_MB = 20
_FEWER_GROUPS = 100


@click.command()
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="File to write. [default: target/report.html in the project]",
)
@click.option("--title", help="Heading of the page. [default: the project folder's name]")
@click.option(
    "--top",
    type=click.IntRange(min=0),
    default=TOP_GROUPS,
    show_default=True,
    help="How many of the costliest groups get charts and calendars. All are counted and listed.",
)
@project_options
def report(output: Path | None, title: str | None, top: int, **location: Any) -> None:
    """Write one HTML page of the results, which works offline."""
    from lmsql.report.page import write_report
    from lmsql.workflow.warehouse.published import open_warehouse

    project = load_project(**location)
    path = output or project.artifacts_path / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter("the name must end in .html.", param_hint="--output")
    currency = str(project.vars.get("currency") or "").strip() or None
    with open_warehouse(project.warehouse_path) as warehouse:
        write_report(warehouse, path, title or project.root.name, top, currency)
    megabytes = path.stat().st_size / 1e6
    say(f"Wrote {path} ({megabytes:.2f} MB). Open it in a browser.")
    if megabytes > _MAIL_LIMIT_MB and top > _FEWER_GROUPS:
        say(f"For a smaller file, add --top {_FEWER_GROUPS}. Every group is still counted.")
