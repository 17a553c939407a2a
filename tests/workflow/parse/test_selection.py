import pytest

from tests.workflow.projects import PROJECT, TinyProject


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """raw.t -> a -> b -> c <- x, with a test on b."""
    files = {
        "dbt_project.yml": PROJECT
        + "models: {tiny: {marts: {+tags: night, +materialized: table}}}",
        "models/staging/a.sql": "from {{ source('raw', 't') }}",
        "models/staging/x.sql": "{{ config(tags=['side']) }} select 1",
        "models/marts/b.sql": "from {{ ref('a') }}",
        "models/marts/c.sql": "{{ config(tags='side') }} from {{ ref('b') }}, {{ ref('x') }}",
        "models/off.sql": "{{ config(enabled=false) }} from {{ ref('gone') }}",
        "models/s.yml": "sources: [{name: raw, tables: [{name: t}]}]",
        "tests/check.sql": "from {{ ref('b') }}",
    }
    return TinyProject(tmp_path_factory.mktemp("graph"), files)


@pytest.mark.parametrize(
    ("args", "names"),
    [
        ("", "a b c check t x"),
        ("-s a", "a"),
        ("-s b", "b check"),
        ("-s +b", "a b check t"),
        ("-s 1+c", "b c check x"),
        ("-s a+", "a b c check"),
        ("-s @x", "a b c check t x"),
        ("-s a x", "a x"),
        ("-s a -s x", "a x"),
        ("-s tag:side", "c x"),
        ("-s tag:side,tag:night", "c"),
        ("-s models/staging", "a x"),
        ("-s path:models/marts/c.sql", "c"),
        ("-s x.sql", "x"),
        ("-s staging", "a x"),
        ("-s tiny.staging.*", "a x"),
        ("-s source:raw+1", "a t"),
        ("-s config.materialized:table", "b c check"),
        ("-s test_type:singular", "check"),
        ("--exclude b+ source:raw.t", "a x"),
        ("-s +c --resource-type source", "t"),
    ],
)
def test_selectors(graph, args, names):
    assert sorted(graph.run("ls", "--output", "name", *args.split()).split()) == names.split()


def test_what_ls_prints_selects_the_same_nodes(graph):
    listed = graph.run("ls").split()
    assert listed == graph.run("ls", "--select", *listed).split()
