"""Materializations, hooks, Jinja and Python models."""

import time

import pytest

from lmsql.workflow.run import progress
from lmsql.workflow.warehouse import memory
from tests.workflow.projects import PROFILE, PROJECT, TABLE

KINDS = "select table_name, table_type from information_schema.tables where table_name = 'a'"


def test_a_model_can_change_between_view_and_table(project):
    for header, kind in [("", "VIEW"), (TABLE, "BASE TABLE"), ("", "VIEW")]:
        project.write({"models/a.sql": header + "select 1 as x -- a last comment"}).run("build")
        assert project.rows(KINDS) == [("a", kind)]


def test_config_in_the_model_outranks_yaml_which_outranks_folders(project):
    project.write(
        {
            "dbt_project.yml": PROJECT + "models: {+schema: top, tiny: {inner: {+schema: folder}}}",
            "models/a.sql": "select 1",
            "models/inner/b.sql": "select 1",
            "models/inner/c.sql": "select 1",
            "models/inner/d.sql": "{{ config(schema='own') }} select 1",
            "models/s.yml": "models: [{name: c, config: &c {schema: yml}}, {name: d, config: *c}]",
        }
    ).run("run")
    placed = project.rows("select view_name, schema_name from duckdb_views() where not internal")
    assert dict(placed) == {"a": "main_top", "b": "main_folder", "c": "main_yml", "d": "main_own"}


def test_vars_come_from_the_command_line_then_the_project_then_the_default(project):
    project.write(
        {
            "dbt_project.yml": PROJECT + "vars: {first: 1, second: 1, tiny: {third: 3}, third: 1}",
            "models/a.sql": "select {{ var('first') }}, {{ var('second') }}, {{ var('third') }}, "
            "{{ var('last', 4) }}",
        }
    ).run("run", "--vars", "second: 2")
    assert project.rows("from a") == [(1, 2, 3, 4)]


def test_a_model_that_changes_a_var_does_not_change_it_for_the_next(project):
    sql = "{% set xs = var('xs') %}{% do xs.append(0) %} select {{ xs | length }}"
    project.write({"models/a.sql": sql, "models/b.sql": sql}).run("run", "--vars", "xs: [1]")
    assert project.rows("from a, b") == [(2, 2)]


def test_targets_and_environment_variables(project, monkeypatch):
    other = """\
    other: {type: duckdb, path: "{{ env_var('FILE') }}", threads: "{{ env_var('N', '2') }}"}
"""
    project.write(
        {
            "profiles.yml": PROFILE + other,
            "models/a.sql": "select '{{ target.name }}', {{ target.threads }}",
        }
    )
    assert "FILE is not set" in project.run("run", "--target", "other", status=2)
    monkeypatch.setenv("FILE", "warehouse/tiny.duckdb")
    project.run("run", "--target", "other")
    assert project.rows("from a") == [("other", 2)]


def test_profile_settings_and_attachments_reach_every_thread(project):
    setting = "current_setting('memory_limit'), current_setting('TimeZone')"
    project.write(
        {
            "profiles.yml": PROFILE
            + "      threads: 3\n      settings: {memory_limit: 100MiB, TimeZone: Asia/Tokyo}\n"
            + "      attach: [{path: ':memory:', alias: side}]",
            "dbt_project.yml": PROJECT + "on-run-start: create table side.t as select 5",
        }
        | {f"models/m{i}.sql": f"{TABLE} select {setting}, * from side.t" for i in range(6)}
    ).run("run")
    every = " union ".join(f"from m{i}" for i in range(6))
    assert project.rows(every) == [("100.0 MiB", "Asia/Tokyo", 5)]


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ("", [(1, 1), (2, 1), (2, 2), (3, 2)]),
        ("unique_key='id', incremental_strategy='append'", [(1, 1), (2, 1), (2, 2), (3, 2)]),
        ("unique_key='id'", [(1, 1), (2, 2), (3, 2)]),
        ("unique_key=['id'], incremental_strategy='merge'", [(1, 1), (2, 2), (3, 2)]),
    ],
)
def test_incremental_strategies(project, config, expected):
    project.write(
        {
            "models/a.sql": f"{{{{ config(materialized='incremental', {config}) }}}}"
            "select unnest([n, n + 1]) as id, n from (select "
            "{% if is_incremental() %} max(n) + 1 as n from {{ this }} "
            "{% else %} 1 as n {% endif %})"
        }
    )
    project.run("run")
    project.run("run")
    assert project.rows("from a order by all") == expected
    project.run("run", "--full-refresh")
    assert project.rows("from a order by all") == [(1, 1), (2, 1)]


GREEDY = "select len(list(range)) from range(3000000)"
HUNGRY = {"models/a.sql": TABLE + GREEDY}


@pytest.mark.parametrize(
    "files",
    [HUNGRY, {"models/a.py": f"def model(dbt, session):\n return session.sql({GREEDY!r}).df()"}],
)
def test_the_default_memory_limit_gives_way_to_a_model_that_needs_more(project, monkeypatch, files):
    monkeypatch.setattr(memory, "_BYTES_PER_THREAD", 2**23)
    project.write(files | {"profiles.yml": PROFILE + "      settings: {threads: 1}"})
    project.write(
        {"models/b.sql": TABLE + "select current_setting('memory_limit') from {{ ref('a') }}"}
    )
    assert "a needs more memory" in project.run("run")
    assert project.rows("from a, b") == [(3_000_000, "16.0 MiB")]


def test_the_profiles_memory_limit_does_not(project):
    project.write(HUNGRY | {"profiles.yml": PROFILE + "      settings: {memory_limit: 16MiB}"})
    assert "raise `memory_limit`" in project.run("run", status=1)


def test_a_python_model_starts_with_half_the_limit_and_no_cached_blocks(project, monkeypatch):
    monkeypatch.setattr(memory, "_BYTES_AT_REST", 2**22)
    cached = "select sum(memory_usage_bytes) as bytes from duckdb_memory() where tag = 'BASE_TABLE'"
    most = "parse_formatted_bytes(current_setting('memory_limit'))"
    limited = f"select bytes, {most} as most from ({cached})"
    project.write({"models/a.sql": TABLE + "select hash(range) as x from range(3000000)"}).run(
        "run"
    )
    project.write(
        {
            "models/b.sql": TABLE + "select bit_xor(x) from {{ ref('a') }}",
            "models/c.sql": TABLE + limited + " -- after {{ ref('b') }}",
            "models/d.py": "def model(dbt, session):\n dbt.ref('c')\n"
            f" return session.sql({limited!r}).df()",
        }
    ).run("run", "--select", "b+")
    [(before, limit), (after, own_limit)] = project.rows("from c union all from d")
    assert before > 20e6 and after <= 2**22 and own_limit == pytest.approx(limit / 2, rel=0.1)


def test_full_refresh_false_keeps_a_history(project):
    project.write(
        {"models/a.sql": "{{ config(materialized='incremental', full_refresh=false) }} select 1"}
    )
    project.run("run")
    project.run("run", "--full-refresh")
    assert project.rows("select count(*) from a") == [(2,)]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("append_new_columns", [(1, 2, None), (3, None, 4)]),
        ("sync_all_columns", [(1, None), (3, 4)]),
        ("fail", None),
        ("ignore", None),
    ],
)
def test_on_schema_change(project, rule, expected):
    config = f"{{{{ config(materialized='incremental', on_schema_change='{rule}') }}}}"
    project.write({"models/a.sql": config + "select 1 as x, 2 as y"}).run("run")
    project.write({"models/a.sql": config + "select 3 as x, 4 as z"})
    output = project.run("run", status=0 if expected else 1)
    assert project.rows("from a order by x") == (expected or [(1, 2)])
    assert expected or "added: z; removed: y" in output


def test_hooks_run_in_order(project):
    project.write(
        {
            "dbt_project.yml": PROJECT
            + """\
on-run-start: create table log as select 'start' as step
on-run-end: ["insert into log values ('end of {{ results | length }} in {{ schemas[0] }}')"]
models: {+post-hook: "insert into log values ('after {{ this.name }}')"}
""",
            "models/a.sql": """{{ config(
                pre_hook="insert into log values ('before')",
                post_hook={'sql': "insert into log select 'saw ' || x from {{ ref('a') }}"}) }}
                select 7 as x""",
        }
    ).run("run")
    steps = [step for (step,) in project.rows("from log")]
    assert steps == ["start", "before", "after a", "saw 7", "end of 1 in main"]


def test_a_failed_hook_fails_only_its_own_model(project):
    project.write(
        {
            "models/a.sql": "{{ config(post_hook='begin; select 1::uuid') }} select 1",
            "models/b.sql": "select 1",
        }
    )
    assert "models/a.sql, post_hook" in project.run("run", status=1)
    assert project.statuses() == {"a": "error", "b": "success"}


def test_descriptions_become_comments(project):
    project.write(
        {
            "models/a.sql": "{{ config(persist_docs={'relation': true, 'columns': true}) }}"
            'select 1 as "x ""y"""',
            "models/a.md": "{% docs a %} It's; -- all {% enddocs %}",
            "models/a.yml": """
                models:
                  - name: a
                    description: "{{ doc('a') }}"
                    columns: [{name: 'x "y"', description: "');"}, {name: gone, description: z}]
            """,
        }
    ).run("run")
    assert project.rows("select comment from duckdb_views() where not internal") == [
        ("It's; -- all",)
    ]
    assert project.rows("select comment from duckdb_columns() where table_name = 'a'") == [("');",)]


def test_python_models_return_relations_frames_tables_or_streams(project):
    endings = {
        "rel": "",
        "frame": ".df()",
        "arrow": ".to_arrow_table()",
        "flow": ".to_arrow_reader()",
    }
    project.write(
        {"models/a.sql": "select range as x from range(5000)"}
        | {
            f"models/{name}.py": f"def model(dbt, session):\n    return dbt.ref('a'){ending}"
            for name, ending in endings.items()
        }
    ).run("run", "--threads", "2")
    for name in endings:
        assert project.rows(f"select sum(x) from {name}") == [(5000 * 4999 // 2,)]


def test_an_incremental_python_model(project):
    project.write(
        {
            "models/a.py": """
                from dataclasses import dataclass

                @dataclass
                class Step:
                    size: "int"

                def model(dbt, session):
                    dbt.config(materialized="incremental", meta={"step": 10})
                    step = Step(dbt.config.get("meta")["step"])
                    if dbt.is_incremental:
                        return session.sql(f"select max(x) + {step.size} as x from {dbt.this}")
                    return session.sql("select 1 as x")
            """
        }
    )
    project.run("run")
    project.run("run")
    assert project.rows("from a") == [(1,), (11,)]


def test_sql_that_sqlglot_cannot_parse_still_builds(project):
    from lmsql.workflow.parse.sql_analysis import parse

    sql = "with z as (select 1 as x) select x from z where x is not unknown and 5! = 120"
    assert parse(sql) is None
    project.write({"models/a.sql": sql, "models/z.sql": "select 2"}).run("build")
    assert project.rows("from a") == [(1,)]


def test_a_table_named_without_ref_is_still_built_first(project):
    project.write({"models/a.sql": "from main.z join query_table('y') using (x)"})
    project.write({"models/y.sql": "select 1 as x", "models/z.sql": "select 1 as x"})
    assert "reads z by name" in project.run("run")
    assert project.rows("from a") == [(1,)]


def test_a_cte_named_like_a_model_is_no_dependency(project):
    project.write(
        {"models/a.sql": "with b as (select 1) from b", "models/b.sql": "from {{ ref('a') }}"}
    )
    assert "Warning" not in project.run("run")


def test_files_are_found_from_the_project_folder(project):
    project.write(
        {
            "data/till.csv": "x\n4\n",
            "models/s.yml": "sources: [{name: raw, meta: {external_location: 'data/{name}.csv'}, "
            "tables: [{name: till}]}]",
            "models/a.sql": TABLE + "from {{ source('raw', 'till') }}",
        }
    ).run("run")
    assert project.rows("from a") == [(4,)]


def test_long_work_is_reported_while_it_runs(project, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_NOTICE_SECONDS", 0)
    said = []
    monkeypatch.setattr(progress.log, "info", lambda _, line: said.append(line))

    def wait_for_notice():
        deadline = time.monotonic() + 20
        while not said and time.monotonic() < deadline:
            time.sleep(0.01)

    monkeypatch.setattr(progress, "wait_for_notice", wait_for_notice, raising=False)
    project.write(
        {
            "models/slow.py": """
                from lmsql.workflow.run.progress import wait_for_notice
                def model(dbt, session):
                    wait_for_notice()
                    return session.sql("select 1")
            """
        }
    ).run("run", "--verbose")
    assert "main.slow (running for" in said[0]


@pytest.mark.parametrize(
    ("config", "status", "message"),
    [
        ("merge_when_lucky='x'", 2, "`merge_when_lucky` config"),
        ("incremental_strategy='merge', unique_key='abs(n)'", 1, "is not a column"),
        ("incremental_strategy='merge', merge_update_columns=['m']", 1, "no column 'm'"),
    ],
)
def test_an_incremental_setting_is_followed_or_refused(project, config, status, message):
    model = "{{ config(materialized='incremental', %s) }} select 1 as n"
    project.write({"models/a.sql": model % ""}).run("run")
    assert message in project.write({"models/a.sql": model % config}).run("run", status=status)


def test_a_failed_build_says_that_an_attached_database_keeps_its_writes(project):
    hook = "attach 'side.duckdb'; create table side.log as select 1"
    project.write({"models/a.sql": f'{{{{ config(pre_hook="{hook}") }}}} select nope'})
    assert "attached database (side) stays" in project.run("build", status=1)
    assert "attached" not in project.write({"models/a.sql": "select nope"}).run("build", status=1)


def test_warn_error_covers_a_templates_warning(project):
    project.write({"models/a.sql": "{{ exceptions.warn('odd') }} select 1"}).run("build")
    project.write({"dbt_project.yml": PROJECT + "flags: {warn_error: true}"})
    assert "odd" in project.run("build", status=1)
