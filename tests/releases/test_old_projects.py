"""A project and a warehouse of each release, under today's package."""

import csv
import json
import re

import pytest

from lmsql.contract import CONTRACT
from tests.releases.golden import ROOT
from tests.releases.released import NAMES, WAREHOUSE, each_release, released_project, rows, run

NOTES = "from planning.notes order by all"


@each_release
def test_the_old_warehouse_opens_whole_and_is_not_changed(release, tmp_path):
    project = released_project(release, tmp_path, with_warehouse=True)
    before = (project / WAREHOUSE).read_bytes()
    assert "Range review in May" in run(project, "query", NOTES)
    assert "House blend" in run(
        project, "query", "from marts.lm_what_if_removed('Coffee', 'House blend')"
    )
    run(project, "report", "--output", "report.html")
    assert "Coffee" in (project / "report.html").read_text()
    run(project, "export", "--format", "csv", "--output", "out")
    for table, columns in NAMES[release]["tables"].items():
        if table.startswith("marts."):
            with (project / "out" / f"{table.removeprefix('marts.')}.csv").open() as file:
                header, *exported = csv.reader(file)
            assert header == list(columns)
            assert [(len(exported),)] == rows(project / WAREHOUSE, f"select count(*) from {table}")
    assert (project / WAREHOUSE).read_bytes() == before


def test_a_project_newer_than_the_package_is_refused(tmp_path):
    run(tmp_path, "init", ".")
    model = tmp_path / "models/sources/source_files.py"
    model.write_text(model.read_text().replace(f"contract={CONTRACT}", f"contract={CONTRACT + 1}"))
    said = run(tmp_path, "build", exit_code=1)
    assert "written by a newer lmsql" in said and "Traceback" not in said
    assert not (tmp_path / WAREHOUSE).exists()


def test_todays_models_all_pass_todays_contract():
    code = "".join(path.read_text() for path in (ROOT / "models").rglob("*.py"))
    assert set(re.findall(r"contract=(\d+)", code)) == {str(CONTRACT)}


@pytest.mark.parametrize("program", ["lmsql", "dbt"])
def test_an_option_that_the_old_sql_does_not_know_reaches_the_fit(tmp_path, program):
    pytest.importorskip(program)
    listing = released_project("0.1.0", tmp_path) / "macros/options.sql"
    listing.write_text(listing.read_text().replace("'solver',", ""))
    flags = ["--select", "+fit_all_bins", "--vars", "{solver: search, estimator: lm}"]
    assert "nothing reads" not in run(tmp_path, "run", *flags, program=program)
    ran = rows(tmp_path / WAREHOUSE, "select distinct solver from fit.fit_all_bins__fits")
    assert ran == [("search",)]


def test_every_released_var_is_still_read(tmp_path):
    run(tmp_path, "init", ".")
    unset = json.dumps({name: None for names in NAMES.values() for name in names["vars"]})
    assert "nothing reads" not in run(tmp_path, "ls", "--vars", unset)
