import shlex
import shutil
from pathlib import Path

import duckdb
import pytest
import yaml
from click.testing import CliRunner

from lmsql.cli.main import main
from tests.workflow.projects import PROFILE, TinyProject


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    path = tmp_path_factory.mktemp("diff") / "shop.duckdb"
    with duckdb.connect(str(path)) as connection:
        connection.execute("""
            create schema marts;
            create table marts.lm_fits (group_id text, status text, share double, seconds double);
            insert into marts.lm_fits values
                ('a', 'ok', 0.5, 1), ('b', 'ok', 100, 1),
                (null, 'ok', 'nan', 1), ('d', 'ok', 'inf', 1);
            create table marts.keyless as from (values (1.0::double), (1.0), (2.0)) t(x);
            create view marts.seen as select status from shop.marts.lm_fits where group_id = 'z';
            create table scratch as select 1 as x
        """)
    return path


@pytest.fixture
def diff(old, tmp_path):
    def after(change, *options, status):
        new = shutil.copy(old, tmp_path / "it's new.duckdb")
        with duckdb.connect(str(new)) as connection:
            connection.execute(f"use marts; {change}")
        arguments = ["diff", str(old), str(new), *options]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return after


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ("create or replace table lm_fits as from lm_fits order by group_id desc", []),
        ("update lm_fits set share = share * (1 + 1e-7), seconds = 9", []),
        ("update lm_fits set share = share * 1.01", ["--rtol", "0.02"]),
        ("update lm_fits set share = share + 0.01", ["--atol", "0.02"]),
        ("update lm_fits set share = 0", ["--ignore", "lm_fits.share"]),
        ("drop table keyless", ["--table", "lm_*"]),
        ("update main.scratch set x = 2", []),
    ],
)
def test_no_difference(diff, change, options):
    assert "No difference" in diff(change, *options, status=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            "update lm_fits set share = share * 1.01",
            "share changed in 2 rows, most from 100.0 to 101.0 at group_id=b",
        ),
        ("update lm_fits set share = null where group_id = 'a'", "from 0.5 to NULL"),
        ("update lm_fits set share = 1 where group_id is null", "from nan to 1.0"),
        ("update lm_fits set share = 1 where group_id = 'd'", "from inf to 1.0"),
        (
            "update lm_fits set status = 'failed' where group_id = 'a'",
            "from ok to failed at group_id=a",
        ),
        ("delete from lm_fits where group_id = 'a'", "1 row removed, as at group_id=a"),
        ("insert into lm_fits from lm_fits where group_id = 'a'", "1 row added"),
        ("insert into lm_fits values ('z', 'ok', 0, 0)", "marts.seen\n  1 row added"),
        ("insert into keyless values (2)", "1 row added"),
        ("alter table lm_fits add column more int", "column more added"),
        ("alter table lm_fits alter share type float", "column share was DOUBLE, is FLOAT"),
        ("drop table keyless", "table removed"),
    ],
)
def test_a_difference(diff, change, message):
    assert message in diff(change, status=1)


def test_timings_can_be_compared_too(diff):
    assert "seconds changed" in diff("update lm_fits set seconds = 9", "--volatile", status=1)


def test_a_misspelt_table_does_not_pass_for_no_difference(diff):
    assert "Did you mean 'lm_fits'?" in diff("", "--table", "lm_fit", status=2)


@pytest.mark.parametrize(("proposed", "statuses"), [("1.00001", [0, 0, 0]), ("1.1", [0, 0, 1])])
def test_the_commands_of_the_example_ci_workflow(tmp_path, monkeypatch, proposed, statuses):
    example = Path(__file__).parents[3] / "examples/ci/github-actions.yml"
    steps = yaml.safe_load(example.read_text())["jobs"]["fixture"]["steps"]
    commands = [shlex.split(step.get("run", "-")) for step in steps]
    profile = PROFILE.replace("dev", "ci").replace("tiny.duckdb", "ci.duckdb")
    for folder, value in (("base", "1.0"), ("proposed", proposed)):
        files = {"profiles.yml": profile, "models/a.sql": f"select {value}::double as x"}
        TinyProject(tmp_path / folder, files)
    monkeypatch.chdir(tmp_path)
    results = [CliRunner().invoke(main, words[1:]) for words in commands if words[0] == "lmsql"]
    assert [result.exit_code for result in results] == statuses
    assert (tmp_path / steps[-1]["with"]["path"]).exists()
