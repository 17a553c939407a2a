"""Our models under real dbt."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from textwrap import dedent

import pytest

from tests.plugin.projects import WAREHOUSE, contents, lmsql, rows

pytestmark = pytest.mark.skipif(not find_spec("dbt"), reason="needs the dbt extra")

ROOT = Path(__file__).parents[2]
LAYOUT = """
    select table_name, tables.comment, column_index, column_name, data_type, columns.comment
    from duckdb_tables() as tables
    join duckdb_columns() as columns using (schema_name, table_name)
    where schema_name = 'marts'
"""

HOST_PROJECT = {
    "dbt_project.yml": """
        name: grocer
        profile: grocer
        flags: {send_anonymous_usage_stats: false}
        vars:
          transactions: {model: till, columns: {group_id: aisle, product_id: sku}}
          offers: {model: shelf}
          solver: search
          backtest_bins: 0
    """,
    "profiles.yml": """
        grocer:
          target: dev
          outputs:
            dev:
              type: duckdb
              path: grocer.duckdb
              threads: 2
              plugins: [{module: lmsql.plugin.dbt}]
    """,
    "models/till.sql": """
        select sold_at, group_id as aisle, product_id as sku, quantity, price
        from '{{ env_var("DATA") }}/transactions.csv'
    """,
    "models/shelf.sql": """from '{{ env_var("DATA") }}/offers.csv'""",
    "models/fitted.sql": """
        {{ config(materialized='table') }}
        select group_id from {{ ref('lmsql', 'lm_fits') }}
        join lm_fit('{{ ref("int_bins") }}', solver := 'search') using (group_id, n_bins)
    """,
}


def dbt(folder, *commands, **environment):
    """Several commands in one process, because dbt is slow to import."""
    script = (
        "import sys\nfrom dbt.cli.main import dbtRunner\n"
        f"sys.exit(not all(dbtRunner().invoke(command).success for command in {commands!r}))"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env={**os.environ, "DO_NOT_TRACK": "1", "DBT_LOG_LEVEL_FILE": "none", **environment},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout[-4000:] + ran.stderr[-2000:]


def test_an_init_project_builds_and_refreshes_to_the_same_marts_under_dbt(tmp_path):
    """The ci target, whose results are the same bits in every build."""
    for name in ("ours", "dbt"):
        lmsql("init", tmp_path / name)
    ours, theirs = (tmp_path / name / "warehouse" / "ci.duckdb" for name in ("ours", "dbt"))
    runs = [
        ("build", "{solver: search, end_date: '2023-06-25'}"),
        ("refresh", "{solver: search, refresh: true}"),
    ]
    sold = []
    for mode, given in runs:
        flags = ["--target", "ci", "--vars", given]
        lmsql(mode, "--project-dir", tmp_path / "ours", *flags)
        dbt(tmp_path / "dbt", ["build", *flags])

        assert rows(theirs, "select mode from intermediate.int_run") == [(mode,)]
        assert rows(theirs, LAYOUT) == rows(ours, LAYOUT)
        assert rows(theirs, "select distinct status from marts.lm_fits") == [("ok",)]
        for table in {table for table, *_ in rows(ours, LAYOUT)}:
            assert contents(theirs, f"marts.{table}") == contents(ours, f"marts.{table}"), table
        sold += rows(theirs, "select sum(sales) from marts.lm_demand")
    assert sold[1] > sold[0]


def test_another_project_uses_ours_as_a_package(built_shop, tmp_path):
    host = tmp_path / "grocer"
    (host / "models").mkdir(parents=True)
    for name, text in HOST_PROJECT.items():
        (host / name).write_text(dedent(text))
    (host / "packages.yml").write_text(json.dumps({"packages": [{"local": str(ROOT)}]}))
    again = ["run", "--select", "fit_all_bins", "lm_runs"]
    dbt(host, ["deps"], ["build"], again, DATA=str(built_shop.parent))

    warehouse = host / "grocer.duckdb"
    assert len(rows(warehouse, "from fitted")) == 12
    assert rows(warehouse, "select run_number, n_fitted from marts.lm_runs") == [(1, 12), (2, 12)]
    for table in ("marts.lm_fits", "marts.lm_demand", "fit.fit_all_bins__expected"):
        assert contents(warehouse, table) == contents(built_shop / WAREHOUSE, table)
