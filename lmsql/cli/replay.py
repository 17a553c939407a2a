"""`lmsql replay`."""

import textwrap
from typing import Any

import click

from lmsql.cli.project_options import (
    demand_plugin,
    is_terminal,
    load_project,
    project_options,
    say,
    say_in_passing,
)

_WIDTH = 100


@click.command()
@click.option(
    "--days",
    type=click.IntRange(1, 100_000),
    default=91,
    show_default=True,
    help="How many of the last days to play again.",
)
@click.option(
    "--sales-only",
    is_flag=True,
    help="Take demand to be what really sold, with no estimate of what stock-outs hid.",
)
@project_options
def replay(days: int, sales_only: bool, **location: Any) -> None:
    """Play the last days again with lmsql's orders, and say what they would have earned."""
    from lmsql.replay import run

    project, progress = load_project(**location), say_in_passing if is_terminal() else str
    lines, before = run.replay(project, demand_plugin(), days, sales_only, progress), "heading"
    for kind, message in lines[["kind", "message"]].itertuples(index=False):
        if kind not in (before, "figure"):
            say("")
        indent, before = {"figure": "  ", "caveat": "- "}.get(kind, ""), kind
        say(textwrap.fill(message, _WIDTH, initial_indent=indent, subsequent_indent="  "))
    say("\nmarts.lm_replay has each product, and `lmsql report` now has a page for the replay.")
