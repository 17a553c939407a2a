"""BI drivers embed an older DuckDB, and have none of lmsql's Python."""

import json
import os
import subprocess
from pathlib import Path

import duckdb
import pytest

from lmsql.export.marts import find_marts
from lmsql.testing import build_warehouse
from tests.export.support import missing


@pytest.fixture(scope="module")
def old_python():
    return os.environ.get("LMSQL_OLD_CLIENT_PYTHON") or missing(
        "LMSQL_OLD_CLIENT_PYTHON must name a Python with duckdb 1.1, duckdb-engine, SQLAlchemy 1.4"
    )


@pytest.fixture(scope="module")
def path(old_python, tmp_path_factory):
    """The sample shop, built with the shipped profile's default target."""
    return build_warehouse(
        Path(__file__).parents[2],
        vars={"estimator": "poisson"},
        path=tmp_path_factory.mktemp("bi") / "lmsql.duckdb",
    )


@pytest.fixture(scope="module")
def warehouse(path):
    with duckdb.connect(path, read_only=True) as connection:
        yield connection


@pytest.fixture(scope="module")
def queries(warehouse):
    [(group, product, price)] = warehouse.sql(
        "select group_id, product_id, price from marts.lm_forecast "
        "where scenario = 'baseline' and expected_sales > 0 order by all limit 1"
    ).fetchall()
    what_ifs = [
        f"lm_what_if('{group}')",
        f"lm_what_if_price('{group}', '{product}', {0.9 * price})",
        f"lm_what_if_removed('{group}', '{product}')",
    ]
    marts = [mart.name for mart in find_marts(warehouse)]
    views = "select schema_name || '.' || view_name from duckdb_views() where not internal"
    return [
        *(f"from marts.{name} order by all" for name in [*what_ifs, *marts]),
        *(f"select count(columns(*)) from {name}" for (name,) in warehouse.sql(views).fetchall()),
    ]


@pytest.fixture(scope="module")
def seen(old_python, path, queries):
    script = Path(__file__).with_name("old_client.py")
    command = [old_python, "-I", script, path, *queries]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def test_duckdb_1_1_reads_every_mart_and_view_and_runs_the_stored_macros(warehouse, queries, seen):
    assert seen["version"].startswith("1.1.")
    assert all(seen["results"][:3])
    for query, rows in zip(queries, seen["results"], strict=True):
        expected = json.loads(json.dumps(warehouse.execute(query).fetchall(), default=str))
        assert rows == [pytest.approx(row) for row in expected], query


def test_sqlalchemy_reflects_every_mart_and_draws_a_chart(warehouse, seen):
    for mart in find_marts(warehouse):
        reflected = seen["columns"][mart.name]
        assert [(name, comment) for name, _, comment in reflected] == [
            (column.name, column.comment) for column in mart.columns
        ]
        assert "NULL" not in [kind for _, kind, _ in reflected], mart.name
    monthly = warehouse.sql(
        "select sum(sales) from marts.lm_market group by date_trunc('month', bin) order by min(bin)"
    ).fetchall()
    assert seen["monthly_sales"] == pytest.approx([total for (total,) in monthly])
