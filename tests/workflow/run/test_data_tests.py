from xml.etree import ElementTree

import pytest

from tests.workflow.projects import TinyProject

ROWS = "from (values (1, 'a'), (1, 'it''s'), (2, null), (3, 'z')) t(id, kind)"
TESTS = """
    models:
      - name: a
        columns:
          - name: id
            tests:
              - unique
              - not_null
              - relationships: {to: ref('ids'), field: id}
              - unique: {name: filtered, config: {where: "kind = 'a'"}}
              - below: {name: warned, top: 1, severity: warn}
              - below: {name: tolerated, top: 2, config: {error_if: '>2', warn_if: '>2'}}
              - below: {name: between, arguments: {top: 2}, config: {error_if: '>2'}}
              - {test_name: below, name: summed, top: "{{ 1 + 1 }}", config: {fail_calc: sum(id)}}
              - below: {name: limited, top: 0, config: {limit: 1}}
              - gentle
              - gentle: {name: strict, config: {severity: error}}
          - name: kind
            data_tests:
              - not_null
              - accepted_values: {name: accepted, arguments: {values: [a, "it's"]}}
"""


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    files = {
        "models/a.sql": ROWS,
        "models/ids.sql": "from (values (1), (null), (2)) t(id)",
        "models/s.yml": TESTS,
        "macros/t.sql": "{% test below(model, column_name, top) %}"
        "from {{ model }} where {{ column_name }} >= {{ top }}{% endtest %}",
        "tests/generic/g.sql": "{% test gentle(model, column_name) %}"
        "{{ config(severity='warn') }} select 1{% endtest %}",
        "tests/broken.sql": "select '<&\x1b>'::int",
    }
    project = TinyProject(tmp_path_factory.mktemp("tested"), files)
    project.run("run")
    project.output = project.run("test", "--junit", project.root / "junit.xml", status=1)
    return project


def test_each_test_has_its_status_and_count(tested):
    results = tested.artifact("run_results.json")["results"]
    assert {r["unique_id"].split(".")[2]: (r["status"], r["failures"]) for r in results} == {
        "unique_a_id": ("fail", 1),
        "not_null_a_id": ("pass", 0),
        "relationships_a_id__id__ref_ids_": ("fail", 1),
        "filtered": ("pass", 0),
        "warned": ("warn", 4),
        "tolerated": ("pass", 2),
        "between": ("warn", 2),
        "summed": ("fail", 5),
        "limited": ("fail", 1),
        "gentle_a_id": ("warn", 1),
        "strict": ("fail", 1),
        "not_null_a_kind": ("fail", 1),
        "accepted": ("fail", 1),
        "broken": ("error", None),
    }


def test_failing_rows_are_shown(tested):
    assert "unique_field  n_records" in tested.output
    assert "PASS=3 WARN=3 ERROR=8 SKIP=0 TOTAL=14" in tested.output


def test_junit_report(tested):
    suite = ElementTree.parse(tested.root / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["14", "7", "1"]
    assert len(suite.findall("testcase/failure")) == 7
    assert "<&" in suite.find("testcase[@name='broken']/error").text


CHAIN = {
    "models/a.sql": "select 1 as x",
    "models/b.sql": "from {{ ref('a') }}",
    "models/c.sql": "from {{ ref('b') }}",
    "models/other.sql": "select 1",
}


@pytest.mark.parametrize("threads", [1, 4])
def test_what_depends_on_a_failed_model_is_skipped(project, threads):
    project.write(CHAIN | {"models/a.sql": "select nope", "tests/t.sql": "from {{ ref('c') }}"})
    project.run("build", "--threads", threads, status=1)
    skipped = dict.fromkeys("bct", "skipped")
    assert project.statuses() == {"a": "error", "other": "success"} | skipped


@pytest.mark.parametrize(
    ("severity", "status", "after"), [("error", 1, "skipped"), ("warn", 0, "success")]
)
def test_a_failed_test_stops_the_children_of_its_model(project, severity, status, after):
    test = f"{{{{ config(severity='{severity}') }}}} from {{{{ ref('a') }}}}"
    project.write(CHAIN | {"tests/t.sql": test}).run("build", status=status)
    assert [project.statuses()[name] for name in ("a", "b", "c", "other")] == [
        "success",
        after,
        after,
        "success",
    ]
    assert project.warehouse.exists() == (status == 0)


def test_fail_fast_starts_nothing_more(project):
    project.write(CHAIN | {"models/a.sql": "select nope"}).run("build", "-x", status=1)
    assert project.statuses()["other"] == "skipped"


def test_a_test_across_to_an_unbuilt_model_does_not_fail_a_partial_build(project):
    project.write(CHAIN | {"tests/t.sql": "from {{ ref('a') }} except from {{ ref('c') }}"})
    assert "c is neither built nor selected" in project.run("build", "-s", "a", "-v")
    project.run("build")
    assert project.statuses()["t"] == "pass"
