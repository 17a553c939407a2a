"""Runs `init` on files, and loads what its project would, without the cost of a build."""

import re
import shlex
import shutil
from pathlib import Path

import duckdb
import yaml
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.ingest.assemble import load_all
from lmsql.ingest.audit.feeds import audit_feeds, warnings_of
from lmsql.ingest.meaning.review import Review
from lmsql.ingest.sources import CATALOG
from lmsql.ingest.spec import parse_spec

_SALES = """
    select coalesce(group_id, 'all') as group_id, product_id, sold_at, quantity,
           coalesce(price * quantity, revenue) as revenue
    from loaded_transactions where _error is null and quantity > 0"""


class Reading:
    def __init__(self, project_vars, root=Path(), said=""):
        self.vars, self.said = project_vars, said
        self.connection = duckdb.connect(config={"threads": 1})
        project = {"feature_columns": ["is_open"], **project_vars}
        specs = [parse_spec(name, project_vars.get(name), project) for name in CATALOG]
        review = Review(specs, project_vars)
        loaded = load_all(self.connection, specs, ("memory", "main"), root, review.look_at_files)
        self.notes = audit_feeds(loaded)
        review.look_at_rows(loaded)
        self.warnings = [*warnings_of(self.notes), *review.doubts]
        self.sales = self.connection.execute(_SALES).df()

    def rows(self, query):
        return self.connection.execute(query).fetchall()


def run_init(*arguments, folder="shop", status=0):
    shutil.rmtree(folder, ignore_errors=True)
    result = CliRunner().invoke(main, ["init", str(folder), *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def read(*arguments, folder="shop"):
    said = run_init(*arguments, folder=folder)
    text = Path(folder, "dbt_project.yml").read_text(encoding="utf-8")
    return Reading(yaml.safe_load(text)["vars"], Path(folder), said)


def answers(*arguments):
    """The question that `init` asks, and the arguments that it offers for each reading."""
    said = run_init(*arguments, status=2)
    return said, [shlex.split(line) for line in said.splitlines() if line.startswith("    --")]


def hints(said):
    """The arguments that end a warning or a remark of `init`."""
    return [
        shlex.split(flags) for flags in re.findall(r": (--[a-z-]+ .*[^.\n])$", said, re.MULTILINE)
    ]
