"""A released project with its owner's changes goes through an upgrade, and loses nothing."""

import pytest

from lmsql.scaffold.copied import code_in
from lmsql.scaffold.upgrade.names import identity
from tests.releases.golden import ROOT
from tests.releases.released import (
    RELEASES,
    WAREHOUSE,
    each_release,
    lost_columns,
    released_project,
    rows,
    run,
)

OWN_MODEL = "select group_id, sum(sales) as sold from {{ ref('lm_demand') }} group by all\n"
KEPT = [
    "from planning.notes order by all",
    "from marts.my_totals order by all",
    "select distinct checked_by from marts.lm_parameters",
    "select run_number, invocation_id from marts.lm_runs where run_number <= 3 order by all",
    "select group_id, lost_share from marts.lm_fit_history where run_number <= 3 order by all",
]
HISTORY = [
    "from planning.notes order by all",
    *(
        f"from marts.{name} where run_number <= 2 order by all"
        for name in ("lm_runs", "lm_fit_history", "lm_parameter_history")
    ),
]
READ_WITH_A_STAR = """
    select table_name, column_name, data_type from duckdb_columns()
    where table_name like 'loaded_%' or table_name like 'fit_%_bins__%' order by 1, column_index
"""


@each_release
@pytest.mark.parametrize("program", ["lmsql", "dbt"])
def test_report_export_build_upgrade_and_build(release, tmp_path, program):
    pytest.importorskip(program)
    project = released_project(release, tmp_path, with_warehouse=True)
    warehouse = project / WAREHOUSE
    edited = project / "models/marts/lm_parameters.sql"
    edited.write_text(edited.read_text().replace("std_error", "std_error, 'Buying' as checked_by"))
    (project / "models/marts/my_totals.sql").write_text(OWN_MODEL)
    build = ["build", "--vars", "{solver: search}"]

    run(project, "report")
    run(project, "export")
    untouched = HISTORY + [READ_WITH_A_STAR] * (release == "0.1.0")
    stored = [rows(warehouse, query) for query in untouched]
    said = run(project, *build, program=program)
    if program == "lmsql":
        assert said.count(f"the models of lmsql {release}. `lmsql upgrade`") == 1
    assert [rows(warehouse, query) for query in untouched] == stored and all(stored)
    assert lost_columns(warehouse, release) == set()
    before = [rows(warehouse, query) for query in KEPT]

    assert "Kept" not in run(project, "upgrade")
    assert "lmsql upgrade" not in run(project, *build, program=program)

    assert [rows(warehouse, query) for query in KEPT] == before and all(before)
    assert rows(warehouse, "select max(run_number) from marts.lm_runs") == [(4,)]
    assert set().union(*(lost_columns(warehouse, each) for each in RELEASES)) == set()
    run(project, "report")
    run(project, "export")


@each_release
def test_every_retired_model_still_builds_for_a_model_that_uses_it(release, tmp_path):
    project = released_project(release, tmp_path, with_warehouse=True)
    old, today = ({identity(path) for path in code_in(folder)} for folder in (project, ROOT))
    retired = sorted(name for name in old - today if "/" not in name)
    if not retired:
        pytest.skip(f"every model of {release} is still shipped")
    counts = [f"select '{name}' as name, count(*) from {{{{ ref('{name}') }}}}" for name in retired]
    (project / "models/marts/mine.sql").write_text(" union all ".join(counts))
    inferred = ["from intermediate.int_spells order by all"] * ("int_spells" in retired)
    before = [rows(project / WAREHOUSE, query) for query in inferred]

    run(project, "upgrade")
    run(project, "run", "--select", "+mine", "--vars", "{solver: search}")

    assert rows(project / WAREHOUSE, "select name from marts.mine order by name") == [
        (name,) for name in retired
    ]
    assert [rows(project / WAREHOUSE, query) for query in inferred] == before
