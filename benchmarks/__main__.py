"""Run the benchmarks, and write each one's tables into its page in docs/benchmarks.

A topic is a module of this folder with a `TITLE` and a `run(settings)` that returns tables.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import click
import psutil

from benchmarks.harness import Settings

PAGES = Path(__file__).parent.parent / "docs" / "benchmarks"
TOPICS = sorted(
    module.stem
    for module in Path(__file__).parent.glob("*.py")
    if re.search(r"^TITLE = ", module.read_text(), flags=re.MULTILINE)
)


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS))
@click.option(
    "--quick", is_flag=True, help="Small sizes and few seeds. Prints, and writes nothing."
)
@click.option("--data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(topics: tuple[str, ...], quick: bool, data: Path | None) -> None:
    """Run TOPICS, or all of them."""
    if len(topics) != 1:  # a process each, so that no topic inherits another's memory or caches
        flags = ["--quick"] * quick + (["--data", str(data)] if data else [])
        command = [sys.executable, "-m", "benchmarks", *flags]
        failed = [topic for topic in topics or TOPICS if subprocess.call([*command, topic])]
        sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
    (topic,) = topics
    module = import_module(f"benchmarks.{topic}")
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(quick, data and data.resolve(), Path(scratch))
        tables = module.run(settings)
    if not tables:
        click.echo(f"{topic} needs --data, and was skipped.")
        return
    click.echo("\n".join(table.markdown() for table in tables))
    if not quick:
        heading = f"# {module.TITLE}\n\nTopic `{topic}`, on {_machine()}.\n\n"
        section = "\n".join(table.markdown() for table in tables if table.on_page)
        (PAGES / f"{topic}.md").write_text(heading + section)


def _machine() -> str:
    memory = psutil.virtual_memory().total / 2**30
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{cores} {platform.machine()} cores and {memory:.0f} GiB, with Python "
        f"{platform.python_version()} and DuckDB {version('duckdb')}"
    )


if __name__ == "__main__":
    main()
