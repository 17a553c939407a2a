"""The commands that have a namesake in dbt, and `refresh`, which is a kind of build."""

import json
import logging
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lmsql import __version__
from lmsql.cli.project_options import (
    demand_plugin,
    load_project,
    project_options,
    say,
    with_options,
)

if TYPE_CHECKING:
    from lmsql.workflow.run.runner import Request

_SELECTOR_FLAGS = ("--select", "-s", "--models", "-m", "--exclude")


class _Selecting(click.Command):
    """Takes `--select a b` as dbt does."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            if len(spread) >= 2 and spread[-2] in _SELECTOR_FLAGS and not word.startswith("-"):
                spread.append(spread[-2])
            spread.append(word)
        return super().parse_args(ctx, spread)


_selection = with_options(
    click.option(
        "--select",
        "-s",
        "--models",
        "-m",
        multiple=True,
        metavar="SELECTOR...",
        help="Only these: name, +name, name+, tag:x or a path.",
    ),
    click.option("--exclude", multiple=True, metavar="SELECTOR...", help="All but these."),
)
_threads = click.option(
    "--threads", type=click.IntRange(min=1), help="Nodes to run at once. [default: the target's]"
)
_full_refresh = click.option(
    "--full-refresh", "-f", is_flag=True, help="Rebuild incremental models from nothing."
)
_running = with_options(
    _selection,
    _threads,
    click.option("--fail-fast", "-x", is_flag=True, help="Start nothing more after a failure."),
    click.option(
        "--junit",
        "--junit-xml",
        type=click.Path(dir_okay=False, resolve_path=True, path_type=Path),
        help="Write the results to this file as JUnit XML.",
    ),
    click.option("--quiet", "-q", is_flag=True, help="Print only what went wrong, and the total."),
    click.option("--verbose", "-v", is_flag=True, help="Print a line for each model and test."),
    project_options,
)
_writing = with_options(
    _full_refresh,
    click.option(
        "--keep-failed", is_flag=True, help="Save a failed build under target/failed, to look into."
    ),
    _running,
)
_inline = click.option("--inline", metavar="SQL", help="SQL with Jinja, in place of a selection.")


def _compiling_ahead(root: Path, request: "Request") -> AbstractContextManager[None]:
    """Only for a run that is sure to need compiled code."""
    is_whole = request.command in ("build", "run") and not (request.select or request.exclude)
    if not (is_whole and (root / "models" / "fit").is_dir()):
        return nullcontext()
    from lmsql.cli.compiling_ahead import compiling_ahead

    return compiling_ahead()


def _run(
    command: str, *, quiet: bool, verbose: bool, refreshes: bool = False, **options: Any
) -> None:
    from lmsql.cli.console import StatusLine, print_outcome
    from lmsql.cli.refreshing import as_refresh, say_what_was_left
    from lmsql.workflow.run import progress
    from lmsql.workflow.run.runner import Request, run_project

    if quiet and verbose:
        raise click.UsageError("Give one of --quiet and --verbose.")
    if quiet:
        logging.getLogger("lmsql").setLevel(logging.WARNING)
    location = {key: options.pop(key) for key in ("project_dir", "profiles_dir", "target", "vars")}
    project = load_project(**location)
    if refreshes:
        project, options["select"] = as_refresh(project, options["select"])
    request = Request(command, **options, watch=None if quiet or verbose else StatusLine())
    progress.log.setLevel(logging.NOTSET if verbose else logging.WARNING)
    try:
        with _compiling_ahead(project.root, request):
            outcome = run_project(project, request, demand_plugin())
    finally:
        progress.log.setLevel(logging.NOTSET)
    if outcome.published:
        say_what_was_left(project, outcome)
    print_outcome(command, project, outcome, location, quiet=quiet)
    if outcome.failures:
        raise click.exceptions.Exit(1)


@click.command(cls=_Selecting)
@_writing
def build(**options: Any) -> None:
    """Build and test, and publish if all passes."""
    _run("build", **options)


@click.command(cls=_Selecting)
@_writing
def refresh(**options: Any) -> None:
    """Take in the newest days with what the last build learnt.

    It tests and publishes as a build does. Where a refresh would not do, it builds in full and
    says why.
    """
    _run("build", refreshes=True, **options)


@click.command(cls=_Selecting)
@_writing
def run(**options: Any) -> None:
    """Build the models and publish, without tests."""
    _run("run", **options)


@click.command(cls=_Selecting)
@_running
def test(**options: Any) -> None:
    """Run the tests on the published warehouse."""
    _run("test", **options)


@click.command(cls=_Selecting)
@_writing
def seed(**options: Any) -> None:
    """Load the CSV files of seeds/ as tables."""
    _run("seed", **options)


@click.command(cls=_Selecting)
@with_options(_selection, _inline, _full_refresh, _threads, project_options)
def compile(
    select: tuple[str, ...],
    exclude: tuple[str, ...],
    inline: str | None,
    full_refresh: bool,
    threads: int | None,
    **location: Any,
) -> None:
    """Write each model's final SQL under target/compiled."""
    from lmsql.workflow.parse.parser import parse_project
    from lmsql.workflow.parse.selection import select_nodes
    from lmsql.workflow.show.previews import compile_nodes, inline_node

    manifest = parse_project(load_project(**location), demand_plugin(), "compile", full_refresh)
    chosen = [inline_node(manifest, inline)] if inline else select_nodes(manifest, select, exclude)
    nodes = [node for node in chosen if node.kind in ("model", "test", "operation")]
    compile_nodes(manifest, demand_plugin(), nodes)
    named = [node for node in nodes if inline or node.name in select]
    for node in named:
        say(("" if len(named) == 1 else f"-- {node.name}\n") + str(node.compiled).strip())
    if not named:
        say(f"Compiled {len(nodes)} nodes to {manifest.project.artifacts_path / 'compiled'}")


@click.command(cls=_Selecting)
@_selection
@click.option(
    "--resource-type",
    "kinds",
    multiple=True,
    type=click.Choice(["model", "seed", "source", "test", "unit_test"]),
    help="Only this kind. May be repeated.",
)
@click.option(
    "--output",
    type=click.Choice(["selector", "name", "path", "json"]),
    default="selector",
    show_default=True,
)
@with_options(_threads, project_options)
def ls(
    select: tuple[str, ...],
    exclude: tuple[str, ...],
    kinds: tuple[str, ...],
    output: str,
    threads: int | None,
    **location: Any,
) -> None:
    """List the models, seeds, sources and tests."""
    from lmsql.workflow.parse.parser import parse_project
    from lmsql.workflow.parse.scope import describe_node
    from lmsql.workflow.parse.selection import select_nodes, selector_of
    from lmsql.workflow.run.artifacts import scrubbed, write_manifest

    manifest = parse_project(load_project(**location), demand_plugin(), "list")
    for node in sorted(select_nodes(manifest, select, exclude), key=lambda node: node.unique_id):
        if kinds and node.kind not in kinds:
            continue
        if output == "json":
            say(json.dumps(scrubbed(describe_node(manifest, node))))
        else:
            say({"selector": selector_of(node), "name": node.name, "path": str(node.path)}[output])
    write_manifest(manifest)


@click.command(cls=_Selecting)
@with_options(_selection, _inline)
@click.option("--limit", default=5, show_default=True, help="Rows to show; -1 for all.")
@click.option("--output", type=click.Choice(["text", "json"]), default="text", show_default=True)
@with_options(_full_refresh, _threads, project_options)
def show(
    select: tuple[str, ...],
    exclude: tuple[str, ...],
    inline: str | None,
    limit: int,
    output: str,
    full_refresh: bool,
    threads: int | None,
    **location: Any,
) -> None:
    """Preview a model's rows without building it."""
    from lmsql.workflow.parse.parser import parse_project
    from lmsql.workflow.parse.selection import select_nodes
    from lmsql.workflow.show.previews import inline_node, show_node

    if bool(select) == bool(inline):
        raise click.UsageError("Give one of --select and --inline.")
    manifest = parse_project(load_project(**location), demand_plugin(), "show", full_refresh)
    chosen = [inline_node(manifest, inline)] if inline else select_nodes(manifest, select, exclude)
    nodes = [node for node in chosen if node.kind in ("model", "seed", "operation")]
    nodes = nodes or [node for node in chosen if node.kind == "test"]
    if not nodes:
        raise click.UsageError("The selection holds no model, seed or data test.")
    for node in nodes:
        if len(nodes) > 1:
            say(f"\n{node.name}", err=output == "json")
        form = "json" if output == "json" else "table"
        show_node(manifest, demand_plugin(), node, form, sys.maxsize if limit < 0 else limit)


@click.command()
@with_options(_threads, project_options)
def debug(threads: int | None, **location: Any) -> None:
    """Check the project, the profile and the connection."""
    import duckdb

    from lmsql.workflow.parse.parser import parse_project
    from lmsql.workflow.run.runner import reading

    say(f"lmsql {__version__}, Python {sys.version.split()[0]}, DuckDB {duckdb.__version__}")
    project, plugin = load_project(**location), demand_plugin()
    target = project.target
    say(f"Project    {project.name}, in {project.root}")
    say(f"Profile    {target.profiles_file}")
    say(f"Target     {target.name}, schema {target.schema}, threads {threads or target.threads}")
    say(f"Warehouse  {target.path}{'' if target.path.exists() else ' (not built yet)'}")
    nodes = parse_project(project, demand_plugin(), "debug").nodes.values()
    plugin.check_vars(project.vars)
    models = sum(node.kind == "model" for node in nodes)
    say(f"Files      OK: {models} models, {sum(node.is_test for node in nodes)} tests")
    with reading(project, plugin, may_be_absent=True) as database, database.cursor() as cursor:
        [(memory,)] = cursor.execute("select current_setting('memory_limit')").fetchall()
    say(f"Connection OK: memory limit {memory}\nAll checks passed.")


@click.command(cls=_Selecting)
@click.argument("models", nargs=-1)
@with_options(_selection, project_options)
def docs(
    models: tuple[str, ...], select: tuple[str, ...], exclude: tuple[str, ...], **location: Any
) -> None:
    """Show models, their columns and their lineage.

    Prints those of MODELS, or all, and writes the same as a page, target/index.html.
    """
    from lmsql.workflow.parse.parser import parse_project
    from lmsql.workflow.parse.selection import select_nodes
    from lmsql.workflow.show.catalog import describe_models
    from lmsql.workflow.show.catalog_pages import as_text, write_html

    if models[:1] == ("serve",):
        raise click.UsageError("No server is needed: run `lmsql docs`, and open target/index.html.")
    named = models[1:] if models[:1] == ("generate",) else models  # as in `dbt docs generate`
    manifest = parse_project(load_project(**location), demand_plugin(), "docs")
    nodes = select_nodes(manifest, (*named, *select), exclude)
    entries = describe_models(manifest, demand_plugin(), nodes)
    say("\n\n".join(map(as_text, entries)))
    say(f"\nWrote {write_html(manifest.project, entries)}", err=True)
