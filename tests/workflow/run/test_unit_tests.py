import pytest
import yaml

FILES = {
    "models/sales.sql": "select 'x' as id, 1.5::double as price, 2 as units, [1] as tags",
    "models/revenue.sql": """
        select id, sum(price * units) * {{ var('rate', 1) }} + {{ fee() }} as total,
            '{{ env_var("SHOP", "none") }}' as shop, sum(len(tags)) as tags
        from {{ ref('sales') }} group by id
    """,
    "macros/fee.sql": "{% macro fee() %}0{% endmacro %}",
    "tests/fixtures/two.csv": "id,price,units\n007,2,3\n007,1,4\n",
}
TWO = [{"id": "007", "price": 2, "units": 3}, {"id": "007", "price": 1, "units": 4}]


def with_test(project, given=None, expect=None, **more):
    test = {
        "name": "adds_up",
        "model": "revenue",
        "given": [{"input": "ref('sales')"} | (given or {"rows": TWO})],
        "expect": expect or {"rows": [{"id": "007", "total": 10}]},
    }
    return project.write(FILES | {"models/u.yml": yaml.safe_dump({"unit_tests": [test | more]})})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"given": {"format": "csv", "fixture": "two"}},
        {"given": {"format": "sql", "rows": "select '007' id, 5 price, 2 units, [1] tags"}},
        {"expect": {"format": "csv", "rows": "id,total,tags\n007,10,\n"}},
        {"given": {"rows": []}, "expect": {"rows": []}},
        {
            "given": {"rows": [{"id": "it's", "tags": [4, 5]}]},
            "expect": {"rows": [{"id": "it's", "tags": 2}]},
        },
        {
            "overrides": {"vars": {"rate": 2}, "macros": {"fee": 1}, "env_vars": {"SHOP": "s"}},
            "expect": {"rows": [{"total": 21, "shop": "s"}]},
        },
    ],
)
def test_passing(project, settings):
    with_test(project, **settings).run("build")
    assert project.statuses()["adds_up"] == "pass"
    assert project.rows("select id, total from revenue") == [("x", 3)]


@pytest.mark.parametrize(
    ("rows", "difference"),
    [
        ([{"total": 11}], "missing     11.0\n  unexpected  10.0"),
        ([{"total": 10}, {"total": 10}], "missing  10.0"),
        ([], "unexpected"),
    ],
)
def test_a_failing_one_shows_the_difference_and_stops_its_model(project, rows, difference):
    output = with_test(project, expect={"rows": rows}).run("build", status=1)
    assert " ".join(difference.split()) in " ".join(output.split())
    assert project.statuses() == {"sales": "success", "adds_up": "fail", "revenue": "skipped"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"given": {"rows": [{"prise": 1}]}}, "Did you mean 'price'?"),
        ({"given": {"rows": [{"price": "dear"}]}}, "dear"),
        ({"given": {"format": "csv", "fixture": "tow"}}, "Did you mean 'two'?"),
        ({"overrides": {"macros": {"fe": 1}}}, "Did you mean 'fee'?"),
    ],
)
def test_a_mistake_in_the_test_is_named(project, settings, message):
    assert message in with_test(project, **settings).run("build", status=1)


def test_it_runs_on_the_read_only_warehouse(project):
    with_test(project).run("run")
    project.run("test", "-s", "test_type:unit")
    assert project.statuses() == {"adds_up": "pass"}


def test_an_incremental_model_is_given_its_own_earlier_rows(project):
    project.write(
        {
            "models/a.sql": "{{ config(materialized='incremental') }} "
            "select range as x from range(4)"
            "{% if is_incremental() %} where x > (select max(x) from {{ this }}) {% endif %}",
            "models/u.yml": """
                unit_tests:
                  - name: only_new
                    model: a
                    overrides: {macros: {is_incremental: true}}
                    given: [{input: this, rows: [{x: 2}]}]
                    expect: {rows: [{x: 3}]}
            """,
        }
    ).run("build")
    assert project.statuses()["only_new"] == "pass"


def test_an_input_that_is_not_given_is_not_read_from_the_warehouse(project):
    test = "unit_tests: [{name: u, model: revenue, given: [], expect: {rows: [{id: x}]}}]"
    assert "no input for sales" in project.write(FILES | {"models/u.yml": test}).run(
        "build", status=1
    )
