"""The sample shop, whole and with each of its families in a part of its own."""

import shutil

import duckdb
import pytest

from lmsql.cli.project_options import demand_plugin
from lmsql.compute import sampling
from lmsql.workflow import Project
from lmsql.workflow.run.runner import Request, run_project
from tests.models.building import ROOT, write_project

OF_THE_RUN = "('seconds', 'built_at', 'learnt_at', 'invocation_id', 'made_at', 'digest')"
# The plan; the steps' one-row reports on their own runs; and a table that goes on for as many days
# as any product beside it needs, of which each product reads only its own.
NOT_RESULTS = {"int_parts", "int_shelf_step", "fit_all_bins", "fit_forecasts", "int_offer_days"}
IN_PARTS = {
    *("int_shelf_step", "fit_all_bins", "fit_forecasts", "lm_demand", "lm_stockouts", "lm_fits"),
    *("lm_forecast", "lm_what_if_basis", "int_order_lines", "lm_range", "lm_prices"),
}


def build(folder, part_rows):
    folder.mkdir()
    write_project(folder)
    shutil.copytree(ROOT / "warehouse" / "sample", folder / "warehouse" / "sample")
    profile = folder / "profiles.yml"
    config = f"workers: 1\n            part_rows: {part_rows}"
    profile.write_text(profile.read_text().replace("workers: 1", config, 1))
    return run(folder)


def run(folder, **more):
    project = Project.load(folder, vars={"solver": "search", **more})
    outcome = run_project(project, Request(), demand_plugin())
    assert outcome.failures == []
    in_parts = {each.node.name for each in outcome.results if each.message == "table, in parts"}
    return project.warehouse_path, in_parts


def test_parts_give_every_table_of_a_whole_build(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sampling, "SAMPLED_SERIES", 1)
    whole, none = build(tmp_path / "whole", 0)
    warned = set(caplog.messages)
    parts, in_parts = build(tmp_path / "parts", 1)
    assert none == set() and IN_PARTS - in_parts == set()
    assert set(caplog.messages) == warned
    with duckdb.connect() as connection:
        connection.execute(f"attach '{whole}' as a (read_only); attach '{parts}' as b (read_only)")
        sizes = "select count(distinct group_id) from b.intermediate.int_parts group by part"
        assert set(connection.sql(sizes).fetchall()) == {(1,)}
        listed = """
            select schema_name, table_name from duckdb_tables() where database_name = ? order by all
        """
        tables, others = (connection.execute(listed, [name]).fetchall() for name in "ab")
        assert tables == others
        differing = {
            name: columns
            for schema, name in tables
            if name not in NOT_RESULTS and (columns := differences(connection, f"{schema}.{name}"))
        }
    assert not differing, "\n".join(map(str, differing.items()))

    assert run(tmp_path / "parts", refresh=True)[1] == set()
    with duckdb.connect(parts, read_only=True) as connection:
        modes = connection.sql("select mode from marts.lm_runs order by run_number").fetchall()
    assert modes == [("build",), ("refresh",)]


def differences(connection, table):
    """The columns whose values differ; or all of them, if only their rows do."""
    a, b = (
        connection.sql(f"select columns(lambda name: name not in {OF_THE_RUN}) from {side}.{table}")
        for side in "ab"
    )
    if (a.columns, a.types) != (b.columns, b.types):
        pytest.fail(f"{table} has other columns in parts")

    def differ(columns):
        rows = (sorted(map(repr, side.select(*columns).fetchall())) for side in (a, b))
        return next(rows) != next(rows)

    return differ(a.columns) and ([name for name in a.columns if differ([name])] or a.columns)
