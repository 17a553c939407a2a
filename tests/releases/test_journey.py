"""A first-release project with its owner's changes goes through an upgrade, and loses nothing."""

import pytest

from lmsql.scaffold.copied import code_in
from lmsql.scaffold.upgrade.names import identity
from tests.releases.golden import ROOT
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


def test_every_retired_model_still_builds_for_a_model_that_uses_it(tmp_path):
    project = first_project(tmp_path, with_warehouse=True)
    old, today = ({identity(path) for path in code_in(folder)} for folder in (project, ROOT))
    retired = sorted(name for name in old - today if "/" not in name)
    counts = [f"select '{name}' as name, count(*) from {{{{ ref('{name}') }}}}" for name in retired]
    (project / "models/marts/mine.sql").write_text(" union all ".join(counts))
    inferred = "from intermediate.int_spells order by all"
    before = rows(project / WAREHOUSE, inferred)

    run(project, "upgrade")
    run(project, "run", "--select", "+mine", "--vars", "{solver: search}")

    assert rows(project / WAREHOUSE, "select name from marts.mine order by name") == [
        (name,) for name in retired
    ]
    assert rows(project / WAREHOUSE, inferred) == before
