"""A toy project in parts: shops' sales, a mean learnt from the first part, and a shop-wide rank."""

import logging
import os

import duckdb
import pytest

from lmsql.workflow import Project
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.run.runner import Request, run_project
from lmsql.workflow.warehouse.session import Plugin
from tests.workflow.projects import PROFILE, PROJECT, TinyProject

FILES = {
    "dbt_project.yml": PROJECT + "models: {tiny: {+materialized: table}}\n",
    "macros/twice.sql": "{% macro twice(x) %}2 * {{ x }}{% endmacro %}",
    "models/sales.sql": """
        select 's' || range % 6 as shop, range as n, (range * range % 17)::double as units,
            (['a', 'b'][1 + range % 2])::enum('a', 'b') as kind, range::hugeint << 100 as huge,
            {'at': timestamptz '2024-01-01' + to_hours(range), 'list': [range, null]} as nested,
            to_days(range::integer) as span, (range / 8)::decimal(9, 3) as exact
        from range(600)
    """,
    "models/bonus.sql": "from (values (null, 1), ('s2', 10), ('unknown', 100)) as t(shop, bonus)",
    "models/mode.sql": "select 'build' as mode",
    "models/plan.sql": """
        select distinct shop, shop[2:]::integer // 2 as part from {{ ref('sales') }}
        where {{ var('in_parts', true) }}
    """,
    "models/plan.yml": """
        models:
          - name: plan
            config:
              meta:
                parts:
                  models: [sales+]
                  after: [ranks]
                  learnt_schema: learnt
                  after_learning: {mode: {mode: apply}}
          - name: totals
            description: One row per shop.
            config: {persist_docs: {relation: true}}
            columns: [{name: shop, tests: [unique]}]
    """,
    "models/doubled.sql": """
        {{ config(materialized='view') }}
        select *, {{ twice('units') }} + {{ env_var('TOY_EXTRA', 0) }} as doubled
        from {{ ref('sales') }}
    """,
    "models/step.py": """
        import logging, os, pathlib, signal, time

        def model(dbt, session):
            rows, [(mode,)] = dbt.ref("doubled"), dbt.ref("mode").fetchall()
            shops = sorted(rows.select("shop").distinct().fetchall())
            for fault in pathlib.Path(os.environ["FAULT_FOLDER"]).glob(f"{shops[0][0]}.*"):
                if fault.suffix == ".fatal" and str(os.getpid()) == fault.read_text():
                    continue
                if fault.suffix != ".fatal":
                    fault.unlink()
                if fault.suffix == ".error":
                    raise ValueError("bad shop")
                time.sleep(600) if fault.suffix == ".hang" else os.kill(os.getpid(), signal.SIGKILL)
            if mode == "build":
                session.execute("drop schema if exists learnt cascade; create schema learnt")
                rows.filter("shop < 's2'").aggregate("avg(units) as mean").create("learnt.mean")
            else:
                logging.getLogger("lmsql.toy").warning("applied")
            session.execute("drop table if exists step__rows")
            rows.select("*, doubled - (from learnt.mean) as excess").create("step__rows")
            return session.sql(f"select {len(shops)} as shops")
    """,
    "models/totals.sql": """
        -- {{ ref('step') }}
        select shop, sum(excess) as excess, (
            select sum(bonus) from {{ ref('bonus') }} as b where b.shop = r.shop or b.shop is null
        ) as bonus
        from step__rows as r group by shop
    """,
    "models/ranks.sql": "select shop, rank() over (order by excess) as r from {{ ref('totals') }}",
    "models/best.sql": "select shop from {{ ref('ranks') }} where r = 1",
}
SAME = ("step__rows", "totals", "ranks", "best", "learnt.mean")
PLUGIN = Plugin(module="toy")


@pytest.fixture(autouse=True)
def faults(tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT_FOLDER", str(tmp_path))
    monkeypatch.setenv("TOY_EXTRA", "3")
    return tmp_path


def build(root, config="workers: 1", files=None, plugin=PLUGIN, **settings):
    profile = f"{PROFILE}      plugins: [{{module: toy, config: {{{config}}}}}]\n"
    toy = TinyProject(root, FILES | {"profiles.yml": profile} | (files or {}))
    toy.outcome = run_project(Project.load(root, vars=settings), Request(), plugin)
    toy.in_parts = {r.node.name for r in toy.outcome.results if r.message == "table, in parts"}
    return toy


def contents(toy, tables=SAME):
    assert toy.outcome.failures == []
    with duckdb.connect(str(toy.warehouse), read_only=True) as connection:
        return [
            connection.sql(query.format(table)).fetchall()
            for table in tables
            for query in ("describe {}", "select t::varchar from {} as t order by all")
        ]


@pytest.fixture
def whole(tmp_path):
    built = build(tmp_path / "whole", in_parts=False)
    assert built.in_parts == set()
    return contents(built)


def test_parts_give_the_tables_of_a_whole_build_with_their_types(tmp_path, whole):
    for _ in range(2):
        toy = build(tmp_path / "parts")
        assert toy.in_parts == {"step", "totals"}
        assert contents(toy) == whole
    assert toy.rows("from step") == [(2,)]
    assert toy.rows("select comment from duckdb_tables() where table_name = 'totals'") == [
        ("One row per shop.",)
    ]
    assert "sum(excess)" in (toy.root / "target/compiled/tiny/models/totals.sql").read_text()
    assert toy.leftovers() == []


def test_killed_and_hung_workers_cost_only_their_parts(tmp_path, whole, faults, caplog):
    (faults / "s2.hang").touch()
    (faults / "s4.fatal").write_text(str(os.getpid()))
    assert contents(build(tmp_path / "parts", "workers: 2, worker_timeout: 8")) == whole
    assert "A worker hung" in caplog.text and "A worker died" in caplog.text
    assert "Part 3 has twice killed" in caplog.text


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_cluster_needs_no_file_of_ours(tmp_path, whole, faults, caplog, monkeypatch, is_shared):
    distributed = pytest.importorskip("distributed")
    monkeypatch.delenv("TOY_EXTRA")
    with distributed.LocalCluster(
        n_workers=1, processes=True, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        monkeypatch.setenv("TOY_EXTRA", "3")
        if is_shared:
            monkeypatch.setenv("FAULT_FOLDER", "only the workers run the step")
        else:
            monkeypatch.setattr("lmsql.workflow.run.parts.driver.job_of", job_elsewhere)
        toy = build(tmp_path / "parts", f"scheduler: '{cluster.scheduler_address}'")
    assert contents(toy) == whole
    assert caplog.messages.count("applied") == 1


def job_elsewhere(*arguments):
    from lmsql.workflow.run.parts.job import job_of

    return job_of(*arguments[:-1], arguments[-1] / "on another machine")


def test_a_part_that_fails_publishes_nothing_and_names_its_model(tmp_path, faults):
    (faults / "s4.error").touch()
    toy = build(tmp_path / "parts")
    [failure] = toy.outcome.failures
    assert "models/step.py" in failure.message and "bad shop\n(in part 3 of 3)" in failure.message
    assert toy.statuses()["best"] == "skipped" and not toy.warehouse.exists()


@pytest.mark.parametrize(
    ("sql", "why"),
    [
        ("select sum(units) as units from {{ ref('sales') }}", "none of the plan's keys"),
        (
            "select shop, sum(units) as units from {{ ref('sales') }} group by rollup (shop)",
            "no one",
        ),
    ],
)
def test_a_model_that_is_wrongly_split_is_built_again_whole(tmp_path, caplog, sql, why):
    files = {
        "models/wide.sql": sql,
        "models/shares.sql": """
            select shop, units / (select max(units) from {{ ref('wide') }}) from {{ ref('sales') }}
        """,
    }
    whole, parts = (build(tmp_path / str(on), files=files, in_parts=on) for on in (False, True))
    assert contents(parts, ["wide", "shares"]) == contents(whole, ["wide", "shares"])
    assert parts.in_parts == {"step", "totals"} and why in caplog.text


def all_but_doubled(root, path):
    return path.stem != "doubled"


def test_an_edited_model_is_split_only_if_it_says_so(tmp_path, whole, caplog):
    caplog.set_level(logging.WARNING)
    plugin = Plugin(module="toy", is_as_shipped=all_but_doubled)
    shares = "select *, 2 * units + 3 + 0 * count(*) over () as doubled from {{ ref('sales') }}"
    toy = build(tmp_path / "table", files={"models/doubled.sql": shares}, plugin=plugin)
    assert contents(toy) == whole and toy.in_parts == {"step", "totals"}
    assert toy.statuses()["doubled"] == "success" and "edited" not in caplog.text

    says = {"models/doubled.sql": "{{ config(meta={'split': true}) }}" + shares}
    assert "doubled" in build(tmp_path / "says", files=says, plugin=plugin).in_parts


def all_but_step(root, path):
    return path.stem != "step"


def test_an_edit_that_holds_other_models_back_is_mentioned(tmp_path, whole, caplog):
    split = {"models/doubled.sql": FILES["models/doubled.sql"].replace("'view'", "'table'")}
    toy = build(tmp_path / "parts", files=split, plugin=Plugin("toy", is_as_shipped=all_but_step))
    assert contents(toy) == whole and toy.in_parts == {"doubled"}
    assert "models/step.py is your own or edited" in caplog.text


def test_an_incremental_model_keeps_its_rows(tmp_path):
    history = "{{ config(materialized='incremental') }} select shop from {{ ref('totals') }}"
    for _ in range(2):
        toy = build(tmp_path / "parts", files={"models/history.sql": history})
    assert toy.rows("select count(*) from history") == [(12,)]


def test_rows_that_a_part_was_not_given_cannot_be_read(tmp_path):
    rules = FILES["models/plan.yml"].replace("after: [ranks]", "columns_only: [bonus]")
    [failure] = build(tmp_path / "parts", files={"models/plan.yml": rules}).outcome.failures
    assert "only the columns of bonus" in failure.message


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("models/plan.yml", "after:", "aftr:", "Did you mean 'after'"),
        ("models/plan.yml", "[ranks]", "ranks", "must be a list"),
        ("models/plan.sql", "// 2", "* 2", "no gaps"),
        ("models/plan.sql", "as part", "as piece", "must count from 0"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, name, old, new, complaint):
    with pytest.raises(ProjectError, match=complaint):
        build(tmp_path / "parts", files={name: FILES[name].replace(old, new)})
