"""The marts of the fixture, as CSV files to compare with.

`python -m tests.releases.golden` writes them again, or those of the projects named. Do that
only for a figure that changed on purpose, and give the reason in the commit.
"""

import sys
import tempfile
from pathlib import Path

import duckdb

from lmsql.testing import build_warehouse
from tests.releases.released import released_project

GOLDEN = Path(__file__).with_name("marts")
ROOT = Path(__file__).parents[2]
PROJECTS = {"first_project": "0.1.0", "second_project": "0.2.0", "todays_project": None}
"""A folder of marts → the release whose SQL today's package builds them with."""
# Times, ids of runs, and how far past its target a solver happened to get.
_VARYING = ("seconds", "bound", "gap", "invocation_id", "built_at", "lmsql_version")


def build(project, scratch):
    release = PROJECTS[project]
    folder = released_project(release, scratch) if release else ROOT
    return build_warehouse(folder, target="ci", path=scratch / "golden.duckdb")


def marts_as_csv(path):
    with duckdb.connect(path, read_only=True) as connection:
        names = "select table_name from information_schema.tables where table_schema = 'marts'"
        return {
            name: _as_csv(connection.sql(f"from marts.{name}"))
            for (name,) in connection.sql(names).fetchall()
        }


def _as_csv(mart):
    columns = zip(mart.columns, mart.types, strict=True)
    kept = {name: kind for name, kind in columns if name not in _VARYING}
    order = sorted(kept, key=lambda name: str(kept[name]) == "DOUBLE")
    ordered = mart.order(", ".join(f'"{name}"' for name in order))
    return ordered.df()[list(kept)].to_csv(index=False, float_format="%.6g", lineterminator="\n")


if __name__ == "__main__":
    for project in sys.argv[1:] or PROJECTS:
        with tempfile.TemporaryDirectory() as scratch:
            marts = marts_as_csv(build(project, Path(scratch)))
        (GOLDEN / project).mkdir(parents=True, exist_ok=True)
        for name, text in marts.items():
            (GOLDEN / project / f"{name}.csv").write_text(text)
