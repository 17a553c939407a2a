"""YAML, SQL and seeds as people save them."""

import csv
import datetime
import io

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from lmsql.workflow.project.yaml_files import parse_yaml
from tests.workflow.projects import PROFILE, PROJECT, TinyProject

SAVED_AS = ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("encoding", SAVED_AS)
def test_every_file_may_be_in_any_usual_encoding(project, encoding):
    files = {
        "dbt_project.yml": PROJECT + "vars:\n  shop: Café\n",
        "profiles.yml": PROFILE,
        "models/a.sql": "select '{{ var(\"shop\") }}', 'crème', name\nfrom {{ ref('s') }}\n",
        "seeds/s.csv": "name\nbrûlée\n",
    }
    project.write(
        {name: text.replace("\n", "\r\n").encode(encoding) for name, text in files.items()}
    )
    project.run("build")
    assert project.rows("from a") == [("Café", "crème", "brûlée")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vars:\n\tx: 1", "line 4: indented with a tab"),
        ("vars:\n  x: 1\n  x: 2", "line 5: duplicate key 'x', first set on line 4"),
        ("var:\n  x: 1", "line 3: unknown key 'var'. Did you mean 'vars'?"),
        ("vars:\xa0x\nversion: 1", "line 3: holds a no-break space"),
        ("vars: [x]", "line 3: `vars` must hold"),
        ("model-paths: models", "line 3: `model-paths` must be a list"),
        ("vars:\n  x: {{ env_var('X') }}", "line 4: put quotes round"),
        ('vars:\n  x: "C:\\data\\till.csv"', "Windows path in single quotes"),
        ("vars:\n  x: 2024-02-30", "line 4: 2024-02-30 is not a date"),
        ("vars:\n  x: [1\n  y: 2", "line 5"),
        ("vars:\n  x: !!python/object:os.system a", "line 4"),
    ],
)
def test_a_yaml_mistake_is_named_with_its_line(project, text, message):
    output = project.write({"dbt_project.yml": PROJECT + text}).run("ls", status=2)
    assert "dbt_project.yml, line" in output
    assert message in output


def test_ids_in_yaml_stay_as_typed():
    parsed = parse_yaml("{007: 007, no: 12:30, 1.10: 0, x: [10, 0.5, -3]}", "text")
    assert parsed == {"007": "007", "no": "12:30", "1.10": 0, "x": [10, 0.5, -3]}


def test_a_merged_key_may_be_overridden():
    assert parse_yaml("a: &a {x: 1, y: 1}\nb: {<<: *a, x: 2}", "text")["b"] == {"x": 2, "y": 1}


_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.dictionaries(st.text(), _VALUES, max_size=3))
def test_yaml_round_trip(value):
    assert parse_yaml(yaml.safe_dump(value), "text") == value


def seeded(project, text, config="{}"):
    return project.write(
        {"seeds/s.csv": text.encode(), "dbt_project.yml": f"{PROJECT}seeds: {config}"}
    )


def test_a_seed_column_takes_a_type_only_if_every_cell_survives_it(project):
    early = "1,1,1,1,true,2024-01-31,1,1\n" * 30_000
    late = "007,1.6,4006381333931,12345678901234567890123,FALSE,2024-02-01,,12e3\n"
    seeded(project, "id,price,barcode,long,flag,day,gap,code\n" + early + late).run("seed")
    assert project.rows("from s offset 30000") == [
        (
            "007",
            1.6,
            4006381333931,
            "12345678901234567890123",
            False,
            datetime.date(2024, 2, 1),
            None,
            "12e3",
        )
    ]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,x y\n",
        'a, b\n1, "x y"\n',
        "a;b\r\n1;x y\r\n",
        "a\tb\r1\tx y",
        "sep=|\na|b\n1|x y\n",
        '\n a , b ,\n,,\n"1","x y",\n\n',
    ],
)
def test_seed_dialects(project, text):
    seeded(project, text).run("seed")
    assert project.rows("select a, b, #2 from s") == [(1, "x y", "x y")]


@pytest.mark.parametrize(
    ("text", "config", "message"),
    [
        ('a,b\n"x\ny",2\n3,4,5\n', "{}", "s.csv, line 4: 3 cells under a header of 2"),
        ('a,b\n1,"x\n3,4\n', "{}", "line 2: a quote is not closed"),
        ("Report,\na,b\n", "{}", "column 2 has values but no name"),
        ("a,A\n1,2\n", "{}", "two columns are named 'a'"),
        ("", "{}", "is empty"),
        ("a\n1\n1.6\n", "{+column_types: {a: int}}", "line 3, column 'a': '1.6' does not fit"),
        ("day\nsoon\n", "{+column_types: {day: date}}", "line 2, column 'day': 'soon'"),
        ("day\n1\n", "{+column_types: {dya: date}}", "Did you mean 'day'?"),
    ],
)
def test_a_seed_that_cannot_be_read_whole_is_refused(project, text, config, message):
    assert message in seeded(project, text, config).run("seed", status=1)


def test_declared_types_and_local_spellings(project):
    output = seeded(project, "id;price\n12;1,5\n", "{+column_types: {id: text}}").run("seed")
    assert project.rows("from s") == [("12", "1,5")]
    assert "column 'price' is kept as text" in output


@pytest.mark.parametrize(
    ("last", "warning"),
    [("4,n/a", "because of 'n/a'"), ("Total,3", "line 4: this row of totals"), ("007,3", None)],
)
def test_a_stray_cell_or_a_total_is_pointed_out(project, last, warning):
    output = seeded(project, f"id,price\n1,1\n2,2\n{last}\n").run("seed")
    assert warning in output if warning else "Warning" not in output


_CELLS = st.text(st.sampled_from("ab ,;\"'\n\\{}=é"), max_size=6).map(lambda text: f"x{text}")


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.lists(st.tuples(_CELLS, _CELLS), min_size=5, max_size=20), st.sampled_from(",;\t|"))
def test_seed_round_trip(tmp_path_factory, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("a", "b"), *rows])
    project = seeded(TinyProject(tmp_path_factory.mktemp("seed")), text.getvalue())
    project.run("seed")
    assert project.rows("from s") == rows


def test_compiled_templates_are_kept_and_never_outlive_their_source(tmp_path):
    files = {"models/a.sql": "select {{ n() }}", "macros/n.sql": "{% macro n() %}71{% endmacro %}"}
    project = TinyProject(tmp_path, files)
    counting = """
        import jinja2
        real = jinja2.Environment.compile
        jinja2.Environment.compile = lambda *a, **k: print("compiled", k["name"]) or real(*a, **k)
    """

    def compiled():
        with project.start("run", prelude=counting) as process:
            output = process.stdout.read()
        return [name for name in files if f"compiled {name}" in output], project.rows("from a")

    assert compiled() == (list(files), [(71,)])
    project.write({"macros/n.sql": "{% macro n() %}72{% endmacro %}"})
    assert compiled() == (["macros/n.sql"], [(72,)])
    [cache] = (tmp_path / "target").glob("templates.*")
    cache.write_bytes(cache.read_bytes()[:-9])
    assert compiled() == (list(files), [(72,)])
