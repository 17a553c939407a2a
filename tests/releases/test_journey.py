"""A first-release project with its owner's changes goes through an upgrade, and loses nothing."""

import pytest

from tests.releases.released import WAREHOUSE, first_project, lost_columns, rows, run

OWN_MODEL = "select group_id, sum(sales) as sold from {{ ref('lm_demand') }} group by all\n"
KEPT = [
    "from planning.notes order by all",
    "from marts.my_totals order by all",
    "select distinct checked_by from marts.lm_parameters",
    "select run_number, invocation_id from marts.lm_runs where run_number <= 3 order by all",
    "select group_id, lost_share from marts.lm_fit_history where run_number <= 3 order by all",
]


@pytest.mark.parametrize("program", ["lmsql", "dbt"])
def test_report_export_build_upgrade_and_build(tmp_path, program):
    pytest.importorskip(program)
    project, warehouse = first_project(tmp_path, with_warehouse=True), tmp_path / WAREHOUSE
    edited = project / "models/marts/lm_parameters.sql"
    edited.write_text(edited.read_text().replace("std_error", "std_error, 'Buying' as checked_by"))
    (project / "models/marts/my_totals.sql").write_text(OWN_MODEL)
    build = ["build", "--vars", "{solver: search}"]

    run(project, "report")
    run(project, "export")
    run(project, *build, program=program)
    before = [rows(warehouse, query) for query in KEPT]

    assert "Merged your edits" in run(project, "upgrade")
    assert "lmsql upgrade" not in run(project, *build, program=program)

    assert [rows(warehouse, query) for query in KEPT] == before and all(before)
    assert rows(warehouse, "select max(run_number) from marts.lm_runs") == [(4,)]
    assert lost_columns(warehouse) == set()
    run(project, "report")
    run(project, "export")
