"""Every mistake gets the right exit status and a message that says where it is."""

import pytest

from tests.workflow.projects import PROFILE, PROJECT

PY = "def model(dbt, session):\n"
A = {"models/a.sql": "select 1 as x"}

FAILING_MODELS = {
    "syntax": (
        {"models/a.sql": "select 1,\n  2 as from\nfrom from"},
        "models/a.sql, line 3, column 6",
    ),
    "unfinished": ({"models/a.sql": "select 1\nwhere\n\n"}, "models/a.sql, line 2"),
    "semicolon": ({"models/a.sql": "select\n1;"}, "no semicolon"),
    "line below Jinja": (
        {
            "models/a.sql": "{#\n\n#}select\n{% for i in range(9) %}\n"
            "{{ i }},\n{% endfor %}\n  nope\nfrom range(1)"
        },
        "models/a.sql, line 7, column 3",
    ),
    "line with Jinja": (
        {"models/a.sql": "{% set c = 'no'\n %}\nselect\n1,\n{{ c }}pe + 1\nfrom range(1)"},
        "models/a.sql, line 5:",
    ),
    "long line": (
        {"models/a.sql": f"select\n{'1, ' * 100}nope{', 2' * 100} from range(1)"},
        "line 2, column 301",
    ),
    "misspelt name": (
        {"models/a.sql": "select\n1 {{ nope }}"},
        "models/a.sql, line 2: 'nope' is undefined",
    ),
    "hidden ref": (
        A | {"models/b.sql": "{% if execute %}from {{ ref('a') }}{% endif %}"},
        "-- depends_on: {{ ref('a') }}",
    ),
    "query in Jinja": (
        {"models/a.sql": "\n{% do run_query('from nope') %}"},
        "models/a.sql, line 2",
    ),
    "python": (
        {"models/a.py": PY + "    x = 0\n    return 1 / x"},
        "a.py, line 3: ZeroDivisionError",
    ),
    "fail_calc": (
        {"tests/t.sql": "{{ config(fail_calc='x') }} select 1 as x limit 0"},
        "must give one number",
    ),
    "python exits": ({"models/a.py": PY + "    raise SystemExit(0)"}, "a.py, line 2: SystemExit"),
    "python returns nothing": ({"models/a.py": PY + "    pass"}, "returned NoneType"),
    "python returns junk": ({"models/a.py": PY + "    return object()"}, "models/a.py"),
}

WRONG_PROJECTS = {
    "ref": (
        A | {"models/b.sql": "\nfrom {{ ref('aa') }}"},
        "b.sql, line 2: There is no model or seed 'aa'. Did you mean 'a'?",
    ),
    "source": ({"models/a.sql": "from {{ source('s', 't') }}"}, "source 's.t'"),
    "cycle": (
        {"models/a.sql": "from {{ ref('b') }}", "models/b.sql": "from {{ ref('a') }}"},
        "cycle: a -> b -> a",
    ),
    "reads itself": ({"models/a.sql": "from {{ ref('a') }}"}, "cycle: a -> a"),
    "twins": (A | {"models/more/a.sql": "select 1"}, "both define 'a'"),
    "same relation": (A | {"models/b.sql": "{{ config(alias='A') }}"}, "would both build"),
    "disabled parent": (
        {"models/a.sql": "{{ config(enabled=false) }}", "models/b.sql": "{{ ref('a') }}"},
        "'a', which is disabled",
    ),
    "Jinja syntax": ({"models/a.sql": "select\n\n{% if %}"}, "a.sql, line 3: Jinja syntax error"),
    "unknown filter": ({"models/a.sql": "\n{{ 1 | nope }}"}, "a.sql, line 2"),
    "unknown macro": ({"models/a.sql": "\n{{ nope() }}"}, "a.sql, line 2: 'nope' is undefined"),
    "inside a macro": (
        {
            "models/a.sql": "\n{{ m() }}",
            "macros/m.sql": "\n\n{% macro m() %}\n"
            "{{ exceptions.raise_compiler_error('No.') }}{% endmacro %}",
        },
        "models/a.sql, line 2 -> macros/m.sql, line 4: No.",
    ),
    "endless macro": (
        {"models/a.sql": "{{ m() }}", "macros/m.sql": "{% macro m() %}{{ m() }}{% endmacro %}"},
        "RecursionError",
    ),
    "unset var": ({"models/a.sql": "{{ var('x') }}"}, "The var 'x' is not set"),
    "misspelt var": (
        {
            "dbt_project.yml": PROJECT + "vars:\n  solvr: 1",
            "models/a.sql": "{{ var('solver', 1) }}",
        },
        "line 4: nothing reads the var 'solvr'. Did you mean 'solver'?",
    ),
    "misspelt config": ({"models/a.sql": "{{ config(materialised='table') }}"}, "'materialized'?"),
    "config value": (
        {"models/a.sql": "{{ config(materialized='tabel') }}"},
        "Did you mean 'table'?",
    ),
    "misspelt model in YAML": (
        {"models/orders.sql": "select 1", "models/s.yml": "models: [{name: order}]"},
        "Did you mean 'orders'?",
    ),
    "unknown test": (A | {"models/s.yml": "models: [{name: a, tests: [uniqe]}]"}, "'unique'?"),
    "test argument": (
        A
        | {"models/s.yml": "models: [{name: a, columns: [{name: x, tests: [{unique: {y: 1}}]}]}]"},
        "models/s.yml, line 1",
    ),
    "python syntax": ({"models/a.py": PY + "    return ("}, "a.py, line 2"),
    "python helper": ({"models/a.py": "X = 1"}, "needs `def model(dbt, session)`"),
    "python ref": (
        {"models/a.py": PY + "    return dbt.ref(name)"},
        "line 2: dbt.ref() takes only literal",
    ),
    "profile": ({"dbt_project.yml": "name: tiny\nprofile: tiyn"}, "Did you mean 'tiny'?"),
    "setting": (
        A | {"profiles.yml": PROFILE + "      settings: {memory_limt: 1GB}"},
        "memory_limit",
    ),
    "option": (A | {"profiles.yml": PROFILE + "      config_options: {nope: 1}"}, "nope"),
    "threads": ({"profiles.yml": PROFILE + "      threads: 0"}, "line 7: `threads`"),
}

LACKING = {
    "snapshots": {"snapshots/s.sql": "{% snapshot s %}select 1{% endsnapshot %}"},
    "packages": {"packages.yml": "packages: [{local: ../other}]"},
    "custom materializations": {"macros/m.sql": "{% materialization m, default %}"},
    "`materialized: external`": {"models/a.sql": "{{ config(materialized='external') }}"},
    "`incremental_strategy: microbatch`": {
        "models/a.sql": "{{ config(incremental_strategy='microbatch') }}"
    },
    "`contract` config": A
    | {"models/s.yml": "models: [{name: a, config: {contract: {enforced: true}}}]"},
    "`grants` config": A | {"dbt_project.yml": PROJECT + "models: {+grants: {select: [x]}}"},
    "`store_failures` config": {"tests/t.sql": "{{ config(store_failures=true) }}"},
    "`versions`": A | {"models/s.yml": "models: [{name: a, versions: [{v: 1}]}]"},
    "`graph` in Jinja": {"models/a.sql": "{% for n in graph.nodes %}{% endfor %}"},
    "`adapter.drop_relation`": {"models/a.sql": "{{ adapter.drop_relation(this) }}"},
    "overriding of `ref`": {"macros/m.sql": "{% macro ref(x) %}{% endmacro %}"},
    "postgres adapter": {"profiles.yml": PROFILE.replace("type: duckdb", "type: postgres")},
    "plugin 'excel'": A | {"profiles.yml": PROFILE + "      plugins: [{module: excel}]"},
}


@pytest.mark.parametrize("case", FAILING_MODELS)
def test_a_failing_model_exits_with_1(project, case):
    files, message = FAILING_MODELS[case]
    assert message in project.write(files).run("build", status=1)
    assert not project.warehouse.exists()


@pytest.mark.parametrize("case", WRONG_PROJECTS)
def test_a_wrong_project_exits_with_2(project, case):
    files, message = WRONG_PROJECTS[case]
    assert message in project.write(files).run("build", status=2)


@pytest.mark.parametrize("feature", LACKING)
def test_a_feature_we_lack_is_named(project, feature):
    assert f"does not support dbt's {feature}" in project.write(LACKING[feature]).run(
        "build", status=2
    )


def test_a_feature_that_changes_no_table_is_named_and_the_build_goes_on(project):
    output = project.write(A | {"models/e.yml": "exposures: [{name: board}]"}).run("build")
    assert "does not support dbt's exposures" in output


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--select", "aa"], "Did you mean 'a'?"),
        (["--select", "state:modified"], "dbt's `state:` selector"),
        (["--target", "deb"], "Did you mean 'dev'?"),
        (["--vars", "{x:1}"], "space after the colon"),
        (["--vars", "x=1"], "`name: value` pairs"),
        (["--profiles-dir", "nowhere"], "no profiles.yml"),
    ],
)
def test_a_wrong_call_exits_with_2(project, args, message):
    assert message in project.write(A).run("build", *args, status=2)


def test_a_var_read_only_at_build_time_is_not_taken_for_a_misspelling(project):
    project.write(
        {
            "models/a.sql": "select {{ var('l1', 0) }}"
            "{% if execute %}{% for n in ['l12'] %}, {{ var(n) }}{% endfor %}{% endif %}"
        }
    )
    output = project.run("run", "--vars", "{l12: 5, unrelated: 1}")
    assert project.rows("from a") == [(0, 5)]
    assert "nothing reads the var 'unrelated'" in output


def test_a_misspelt_folder_in_the_config_is_pointed_out(project):
    project.write({"models/marts/a.sql": "select 1"})
    project.write({"dbt_project.yml": PROJECT + "models: {tiny: {mart: {+schema: m}}}"})
    assert "applies to no model. Did you mean 'marts'?" in project.run("ls")


def test_compile_finds_a_syntax_error_without_a_warehouse(project):
    output = project.write({"models/a.sql": "select 1\nfrom from"}).run("compile", status=1)
    assert "models/a.sql, line 2, column 6" in output
    assert not project.warehouse.parent.exists()
