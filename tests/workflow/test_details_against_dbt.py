"""Merges, hooks, seeds, selectors and flags: one process of real dbt says what is right."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.workflow.projects import PROJECT, TABLE, TinyProject

pytestmark = pytest.mark.skipif(not find_spec("dbt"), reason="needs the dbt extra")

ROWS = """
    {% if is_incremental() %} from values (1, 'A', 5), (2, 'b', 50), (3, 'C', 1), (4, 'd', 40)
    {% else %} from values (1, 'a', 10), (2, 'x', 20), (null, 'c', 30)
    {% endif %} as t(id, name, n)
"""
OLD, NEW = "DBT_INTERNAL_DEST", "DBT_INTERNAL_SOURCE"
MERGE = {"incremental_strategy": "merge", "unique_key": "id"}
INCREMENTAL = {
    "m_update_if": MERGE | {"merge_update_condition": f"{NEW}.n > {OLD}.n"},
    "m_insert_if": MERGE | {"merge_insert_condition": f"{NEW}.n > 9"},
    "m_set": MERGE | {"merge_update_set_expressions": {"n": f"{OLD}.n + {NEW}.n"}},
    "m_using": MERGE | {"merge_on_using_columns": ["name"]},
    "m_only": MERGE | {"merge_update_columns": ["n"]},
    "m_except": MERGE | {"merge_exclude_columns": ["n"]},
    "m_keyless": {"incremental_strategy": "merge", "merge_insert_condition": f"{NEW}.n > 9"},
    "by_expression": {"unique_key": "lower(name)"},
    "by_pair": {"unique_key": ["id", "name"]},
}
SESSION = "select current_setting('TimeZone') as zone, getvariable('v')::varchar as v"
SETS = "set TimeZone = 'Asia/Tokyo'; set variable v = 'set'"
SETTINGS = f"""{PROJECT}
flags: {{send_anonymous_usage_stats: false}}
on-run-start: ["create or replace macro at_start() as {{{{ var('start', 0) }}}}"]
"""
FILES = {
    "dbt_project.yml": SETTINGS,
    **{
        f"models/{name}.sql": f"{{{{ config(materialized='incremental', **{config}) }}}}{ROWS}"
        for name, config in INCREMENTAL.items()
    },
    "models/hooked.sql": f'{TABLE}{{{{ config(pre_hook="{SETS}") }}}}{SESSION}',
    "models/queried.sql": f'{TABLE}{{% do run_query("{SETS}") %}}{SESSION}'
    " -- {{ ref('hooked') }}",
    "models/hooked_python.py": f"""
        def model(dbt, session):
            dbt.config(materialized="table", pre_hook="{SETS}")
            return session.sql("{SESSION}")
    """,
    "models/later.sql": TABLE + SESSION + " -- {{ ref('queried') }} {{ ref('hooked_python') }}",
    "models/ordered.sql": TABLE
    + """{{ config(
        pre_hook=[
            "set variable v = concat(getvariable('v'), 'inside')",
            {"sql": "set variable v = 'before '", "transaction": false},
        ],
        post_hook=[
            {"sql": "update {{ this }} set v = v || ' after'", "transaction": false},
            "update {{ this }} set v = v || ' inside'",
        ],
    ) }}"""
    + SESSION,
    "models/sources.yml": "sources: [{name: raw, tables: [{name: lines}]}]",
    "seeds/nulls.csv": "id,n,word\n1,NULL,null\n2,5,Null\n3,null,nil\n",
    "tests/started.sql": "select 1 where at_start() <> {{ var('start', 0) }}",
    "tests/warns.sql": "{{ config(severity='warn') }} select 1",
    "models/described.yml": """
        models:
          - name: m_set
            columns:
              - name: name
                config: {tags: [keys]}
                data_tests: [not_null, unique]
          - name: later
            columns:
              - name: zone
                data_tests:
                  - relationships: {arguments: {to: ref('ordered'), field: zone}}
        unit_tests:
          - {name: nothing_wrong, model: by_pair, given: [], overrides: {macros: {is_incremental:
              false}}, expect: {rows: [{n: 10}, {n: 20}, {n: 30}]}}
    """,
}
SELECTORS = [
    *("models/described.yml", "file:m_*", "m_*.sql", "test_name:not*", "tag:keys"),
    *("package:ti*,later", "path:models/by_*"),
]
INDIRECT = ["cautious", "buildable", "empty"]
TEST = ["test", "--select", "started", "warns", "--vars", "start: 7"]
DBT = """
import json, sys
from dbt.cli.main import dbtRunner

parsed = dbtRunner(dbtRunner().invoke(["parse", "--quiet"]).result)

def answer(arguments):
    outcome = parsed.invoke([*arguments, "--quiet", "--no-write-json", "--log-level-file", "none"])
    if outcome.exception:
        raise outcome.exception
    if arguments[0] == "ls":
        return sorted(outcome.result)
    return {r.node.name: r.status for r in outcome.result if "on-run" not in r.node.name}

calls = json.loads(sys.argv[1])
answers = {name: answer(arguments) for name, arguments in calls.items()}
open("answers.json", "w").write(json.dumps(answers))
"""


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    project = TinyProject(tmp_path_factory.mktemp("lmsql"), FILES)
    project.run("build")
    project.run("run")
    return project


@pytest.fixture(scope="module")
def theirs(ours, tmp_path_factory):
    project = TinyProject(tmp_path_factory.mktemp("dbt"), FILES)
    project.warehouse.parent.mkdir()
    names = ["ls", "--output", "name", "--select"]
    calls = {
        "first": ["run", "--select", "config.materialized:incremental"],
        "second": ["build", "--exclude", "resource_type:test resource_type:unit_test"],
        "test": TEST,
        "strict": [*TEST, "--warn-error"],
        **{selector: [*names, selector] for selector in SELECTORS},
        **{rule: [*names, "m_set later", "--indirect-selection", rule] for rule in INDIRECT},
        "state": [
            *names,
            *("state:modified.body,result:success", "--resource-type", "model"),
            "--state",
            f"{ours.root}/target",
        ],
    }
    project.write({"models/by_expression.sql": FILES["models/by_expression.sql"] + "-- edited"})
    result = subprocess.run(
        [sys.executable, "-c", DBT, json.dumps(calls)],
        cwd=project.root,
        env=os.environ | {"DO_NOT_TRACK": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    project.answers = json.loads((project.root / "answers.json").read_text())
    return project


def with_flag(project, flag):
    return project.write(FILES | {"dbt_project.yml": SETTINGS.replace("{send", f"{{{flag}, send")})


def test_the_same_rows_after_two_runs(ours, theirs):
    tables = [*INCREMENTAL, "hooked", "queried", "hooked_python", "later", "ordered", "nulls"]
    found = [
        {name: each.rows(f"from {name} order by all") for name in tables} for each in (ours, theirs)
    ]
    assert found[0] == found[1]
    assert found[0]["later"][0][1] is None


def test_the_same_nodes_are_selected(theirs, project):
    def listed(selector):
        return sorted(project.run("ls", "--output", "name", "--select", selector).split())

    project.write(FILES)
    assert {each: listed(each) for each in SELECTORS} == {s: theirs.answers[s] for s in SELECTORS}
    for rule in INDIRECT:
        with_flag(project, f"indirect_selection: {rule}")
        assert listed("m_set later") == theirs.answers[rule]


def test_tests_follow_the_start_hooks_and_warn_error(theirs, project):
    project.write(FILES).run("seed")
    before = project.warehouse.read_bytes()
    project.run(*TEST)
    assert project.statuses() == theirs.answers["test"] == {"started": "pass", "warns": "warn"}
    assert project.warehouse.read_bytes() == before
    for flag in ("warn_error: true", "warn_error_options: {error: [LogTestResult]}"):
        assert "warn_error" in with_flag(project, flag).run(*TEST, status=1)
        assert project.statuses() == theirs.answers["strict"]
    with_flag(project, "warn_error_options: {error: all, warn: [LogTestResult]}").run(*TEST)


def test_dbt_takes_our_artefacts_as_its_state(theirs):
    assert theirs.answers["state"] == ["by_expression"]
