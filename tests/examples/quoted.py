"""The output and figures that the manual quotes, and a command that renews them.

    python -m tests.examples.quoted [benchmarks] [sample] [tutorial]

In a page, a comment on a line of its own says where the block after it comes from:

    <!-- sample -->               the last `lmsql query` above it, run on the sample shop
    <!-- sample: select ... -->   that query, which the reader does not see
    <!-- sample: summary -->      the last lines of its build
    <!-- tutorial -->             any of those, from the tutorial's project
    <!-- benchmarks: figures -->  a table of `benchmark_tables`
"""

import os
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from click.testing import CliRunner

import lmsql
from lmsql.cli.main import main
from tests.examples import benchmark_tables

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
QUERY = re.compile(r'lmsql query "([^"]+)"')
_BLOCK = re.compile(
    r"^(?P<mark><!-- (?P<source>\w+)(?:: (?P<what>[^\n]+))? -->\n)(?:```.*?\n```\n|(?:[^\n]+\n)+)",
    re.MULTILINE | re.DOTALL,
)


def build_sample(folder):
    """Built, and then replayed."""
    project = folder / "sample"
    settings = ["--project-dir", str(project), "--vars", "{currency: USD, solver: search}"]
    for command in (["init", str(project)], ["build", *settings], ["replay", *settings]):
        done = CliRunner().invoke(main, command, catch_exceptions=False)
        assert done.exit_code == 0, done.output
    return project / "warehouse/lmsql.duckdb"


def run_tutorial(folder):
    """Its commands as they are printed. Gives the project, and what they said."""
    (folder / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", "".join(blocks)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "target/tutorial/shop", done.stdout


def check(source, warehouse=None):
    pages = _renewed(source, warehouse)
    assert pages, f"No page quotes the {source}."
    for page, text in pages.items():
        remedy = f"Run `python -m tests.examples.quoted {source}`, and read the words around it."
        if page.read_text() != text:
            lines = [line for line in text.splitlines() if line not in page.read_text().split("\n")]
            raise AssertionError("\n".join([f"{page} should now say:", *lines, remedy]))


def _renewed(source, warehouse):
    """The text that each page which quotes the source should have."""

    def block(found):
        if found["source"] != source:
            return found[0]
        if source == "benchmarks":
            return found["mark"] + _table(*getattr(benchmark_tables, found["what"])())
        what = found["what"] or QUERY.findall(found.string[: found.start()])[-1]
        return found["mark"] + _output(warehouse, what)

    texts = {page: page.read_text() for page in PAGES}
    return {page: _BLOCK.sub(block, t) for page, t in texts.items() if f"<!-- {source}" in t}


def _output(warehouse, what):
    marts = lmsql.load(warehouse)
    if what == "summary":
        marts.currency = "USD"
        return f"```text\n{marts.summary()}\n```\n"
    rows = marts.sql(what)
    assert len(rows), f"The manual quotes a query that now finds nothing: {what}"
    if list(rows) == ["message"]:
        said = (textwrap.wrap(message, 120) for message in rows["message"])
        return ">\n".join("".join(f"> {line}\n" for line in lines) for lines in said)
    rows = rows.map(lambda cell: f"{cell + 0:g}" if isinstance(cell, float) else cell)
    return _table(list(rows), rows.astype(str).fillna("").replace("nan", "").to_numpy())


def _table(header, rows):
    head, *body = (f"| {' | '.join(row)} |\n" for row in (header, *rows))
    return "".join([head, "|---" * len(header) + "|\n", *body])


_WAREHOUSES = {
    "benchmarks": lambda folder: None,
    "sample": build_sample,
    "tutorial": lambda folder: run_tutorial(folder)[0] / "warehouse/lmsql.duckdb",
}

if __name__ == "__main__":
    for source in sys.argv[1:] or _WAREHOUSES:
        with tempfile.TemporaryDirectory() as scratch:
            for page, text in _renewed(source, _WAREHOUSES[source](Path(scratch))).items():
                page.write_text(text)
