"""query, show, compile, docs, debug, the artifacts and the pytest fixture."""

import json
import subprocess
import sys

import pytest

from lmsql.errors import LmsqlError
from lmsql.testing import build_warehouse
from tests.workflow.projects import PROFILE, TABLE, TinyProject

FILES = {
    "models/sales.sql": TABLE + "select range as id, range / 3 as price, 2 as units from range(8)",
    "models/revenue.sql": "with s as (from {{ ref('sales') }}) "
    "select id, price * units as total from s",
    "models/s.yml": """
        models:
          - name: revenue
            description: Money <script>in</script>.
            columns: [{name: total, description: Price times units., tests: [not_null]}]
    """,
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = TinyProject(tmp_path_factory.mktemp("built"), FILES)
    project.run("build")
    return project


def test_query_formats(built):
    sql = "select id, price, null as gap, date '2024-01-31' as day from sales where id = 1"
    assert built.run("query", sql).split("\n")[2].split() == ["1", "0.333333", "NULL", "2024-01-31"]
    assert (
        built.run("query", sql, "--format", "csv") == f"id,price,gap,day\n1,{1 / 3},,2024-01-31\n"
    )
    as_json = json.loads(built.run("query", sql, "--format", "json"))
    assert as_json == [{"id": 1, "price": 1 / 3, "gap": None, "day": "2024-01-31"}]


def test_query_json_is_valid_for_odd_results(built):
    sql = "select 'nan'::double as x, 1.5 as x, [{'a': 'inf'::double}] as y"
    assert json.loads(built.run("query", sql, "--format", "json")) == [
        {"x": None, "x_": 1.5, "y": [{"a": None}]}
    ]
    assert json.loads(built.run("query", "from sales limit 0", "--format", "json")) == []


def test_a_long_table_is_cut_and_says_so_but_csv_is_whole(built):
    assert "first 1,000 rows" in built.run("query", "from range(25000)")
    assert built.run("query", "from range(25000)", "--format", "csv").count("\n") == 25001


def test_query_cannot_write(built):
    assert "only reads" in built.run("query", "drop table sales", status=1)


def test_query_before_any_build(project):
    assert "Run `lmsql build` first" in project.run("query", "select 1", status=2)


def test_query_into_a_closed_pipe_ends_quietly(built):
    with built.start("query", "from range(10000000)", "--format", "csv") as process:
        assert process.stdout.readline() == "range\n"
    assert process.returncode == 1


def test_the_project_is_found_from_a_folder_inside_it(built, monkeypatch):
    from lmsql.workflow import Project

    monkeypatch.chdir(built.root / "models")
    assert Project.load().warehouse_path == built.warehouse


def test_show_runs_the_models_current_sql_and_builds_nothing(project):
    project.write(FILES).run("build")
    project.write({"models/revenue.sql": "select -id as id from {{ ref('sales') }}"})
    shown = project.run("show", "-s", "revenue", "--limit", "2", "--output", "json")
    assert json.loads(shown) == [{"id": 0}, {"id": -1}]
    assert project.rows("select min(id) from revenue") == [(0,)]
    assert "28" in project.run("show", "--inline", "select sum(id) from {{ ref('sales') }}")


def test_compile_prints_and_writes_the_sql(built):
    printed = built.run("compile", "-s", "revenue")
    assert 'from "tiny"."main"."sales"' in printed
    assert (built.root / "target/compiled/tiny/models/revenue.sql").read_text() == printed.strip()


def test_docs_show_columns_and_their_lineage(built):
    output = built.run("docs", "revenue")
    for line in ("Reads: sales", "total DOUBLE <- sales.price, sales.units", "Price times units."):
        assert line in output
    page = (built.root / "target/index.html").read_text()
    assert "Money &lt;script&gt;" in page
    assert '<a href="#model.tiny.sales">' in page


def test_lineage_through_a_union_by_name(project):
    both = (
        "select id as a, price as b from {0} union all by name select units as b, id as c from {0}"
    )
    project.write(FILES | {"models/u.sql": f"from ({both})".format("{{ ref('sales') }}")})
    project.run("run")
    lines = [line.strip() for line in project.run("docs", "u").split("\n") if "<-" in line]
    assert lines == [
        "- a BIGINT <- sales.id",
        "- b DOUBLE <- sales.price, sales.units",
        "- c BIGINT <- sales.id",
    ]


def test_docs_before_any_build(project):
    output = project.write(FILES).run("docs", "generate")
    assert "Read by: revenue" in output
    assert "Not built yet" in output


def test_manifest(built):
    built.run("ls")
    manifest = built.artifact("manifest.json")
    node = manifest["nodes"]["model.tiny.revenue"]
    assert (
        node["depends_on"]["nodes"]
        == manifest["parent_map"][node["unique_id"]]
        == ["model.tiny.sales"]
    )
    assert (node["config"]["materialized"], node["relation_name"]) == (
        "view",
        '"tiny"."main"."revenue"',
    )


def test_build_warehouse_raises_on_a_failure(project):
    project.write({"models/a.sql": "select {{ var('x') }}"})
    assert build_warehouse(project.root, vars={"x": 1}, select="a") == project.warehouse
    with pytest.raises(LmsqlError, match="nope"):
        build_warehouse(project.root, vars={"x": "nope"})


def test_the_pytest_fixture_builds_the_ci_target_elsewhere(project):
    project.write(
        {
            "profiles.yml": PROFILE.replace("    dev:", "    ci:"),
            "models/a.sql": "select '{{ target.name }}'",
            "pytest.ini": "[pytest]",
            "test_mine.py": """
                def test_mine(lmsql_warehouse):
                    assert lmsql_warehouse.sql("from a").fetchall() == [("ci",)]
            """,
        }
    )
    result = subprocess.run(
        [sys.executable, "-c", "import lmsql.testing, pytest; pytest.main(['-q', '-W', 'error'])"],
        cwd=project.root,
        capture_output=True,
        text=True,
    )
    assert "1 passed" in result.stdout, result.stdout
    assert not project.warehouse.exists()


def test_build_warehouse_needs_no_pytest():
    code = "import sys; sys.modules['pytest'] = None; from lmsql.testing import build_warehouse"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_help_and_the_pytest_plugin_import_nothing_heavy():
    code = """
import sys, lmsql.testing
from lmsql.cli.main import main
main(["--help"], standalone_mode=False)
print({"duckdb", "jinja2", "numpy", "sqlglot", "yaml"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_a_user_whom_the_system_does_not_know_can_build(project, monkeypatch):
    """As in a container that is run with any user id."""

    def unknown(user):
        raise KeyError(user)

    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.setattr("pwd.getpwuid", unknown)
    project.write({"models/a.sql": "select 1 as x"}).run("build")
    assert project.rows("from a") == [(1,)]
