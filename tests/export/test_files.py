import csv
from datetime import datetime

import duckdb
import pyarrow.parquet
import pytest

from lmsql.export.staging import staged
from tests.export.support import AWKWARD_IDS, lmsql, write_project


def csv_ids(path):
    with path.open(newline="", encoding="utf-8") as file:
        return [row["group_id"] for row in csv.DictReader(file)]


def test_parquet_is_the_default_and_keeps_values_and_types(project):
    lmsql("export", project)
    folder = project / "target" / "export"
    assert sorted(path.name for path in folder.iterdir()) == [
        "lm_fits.parquet",
        "lm_market.parquet",
    ]
    fits = pyarrow.parquet.read_table(folder / "lm_fits.parquet").to_pydict()
    assert fits["group_id"] == AWKWARD_IDS
    assert fits["lost_share"][:3] == [0, 0.0625, 0.125]
    market = pyarrow.parquet.read_table(folder / "lm_market.parquet").to_pylist()
    assert market[1] == {"group_id": "a", "bin": datetime(2025, 3, 31, 2, 30), "sales": 1}


def test_csv_is_exact_and_warns_of_formulas(project, tmp_path):
    output = lmsql("export", project, "--format", "csv", "-o", tmp_path / "out")
    assert csv_ids(tmp_path / "out" / "lm_fits.csv") == AWKWARD_IDS
    assert "lm_fits.group_id" in output and "--escape-formulas" in output
    assert "lm_market.group_id" not in output


def test_csv_can_escape_formulas(project, tmp_path):
    output = lmsql("export", project, "--format", "csv", "--escape-formulas", "-o", tmp_path)
    escaped = {"=1+1": "'=1+1", "@shop": "'@shop"}
    assert csv_ids(tmp_path / "lm_fits.csv") == [escaped.get(name, name) for name in AWKWARD_IDS]
    assert "Warning" not in output


def test_a_header_is_text_too(project, tmp_path):
    with duckdb.connect(project / "warehouse" / "lmsql.duckdb") as connection:
        connection.execute("""create table marts.pivoted as select -1 as "=1+1", '+' as "@b" """)
    arguments = ("pivoted", "--format", "csv", "-o", tmp_path)
    assert "pivoted.=1+1" in lmsql("export", project, *arguments)
    lmsql("export", project, *arguments, "--escape-formulas")
    assert (tmp_path / "pivoted.csv").read_text().split() == ["'=1+1,'@b", "-1,'+"]


def test_files_get_the_folders_access_and_then_keep_their_own(project, tmp_path):
    with staged(tmp_path / "out") as scratch:  # on Windows, a private folder's files stay private
        assert scratch.stat().st_mode == (tmp_path / "out").stat().st_mode
    lmsql("export", project, "-o", tmp_path)
    (tmp_path / "lm_fits.parquet").chmod(0o640)
    lmsql("export", project, "-o", tmp_path)
    assert (tmp_path / "lm_fits.parquet").stat().st_mode & 0o777 == 0o640


def test_named_marts_only(project, tmp_path):
    lmsql("export", project, "marts.lm_market", "-o", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["lm_market.parquet"]


def test_a_mart_name_cannot_leave_the_folder(project, tmp_path):
    with duckdb.connect(project / "warehouse" / "lmsql.duckdb") as connection:
        connection.execute('create view marts."../up" as select 1 as "a ""b"""')
    lmsql("export", project, "../up", "-o", tmp_path / "out")
    [file] = (tmp_path / "out").iterdir()
    assert pyarrow.parquet.read_table(file).to_pydict() == {'a "b"': [1]}


@pytest.mark.parametrize("output", ["out", "out/marts.xlsx"])
def test_a_failure_leaves_the_earlier_export_whole(project, tmp_path, output):
    lmsql("export", project, "-o", tmp_path / output)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    with duckdb.connect(project / "warehouse" / "lmsql.duckdb") as connection:
        connection.execute(
            "delete from marts.lm_fits; "
            "create view marts.zz as select group_id::integer as id from marts.lm_market"
        )
    assert "Nothing was written" in lmsql("export", project, "-o", tmp_path / output, status=1)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lm_fit"], "Did you mean 'lm_fits'?"),
        (["private"], "There is no mart 'private'"),
        (["--escape-formulas"], "only to CSV"),
        (["--schema", "bi"], "only to PostgreSQL"),
        (["--format", "csv", "-o", "book.xlsx"], "does not go with"),
        (["-o", "fits.csv"], "a folder"),
        (["-o", "mysql://planner:hunter2@127.0.0.1/shop"], "postgresql://"),
    ],
)
def test_wrong_calls_are_explained(project, arguments, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    output = lmsql("export", project, *arguments, status=2)
    assert message in output and "hunter2" not in output


def test_a_file_in_the_way_is_kept(project, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "Cannot write in" in lmsql("export", project, "-o", tmp_path / "notes", status=1)
    assert (tmp_path / "notes").read_text() == "mine"


def test_an_unbuilt_project_says_to_build(tmp_path):
    warehouse = write_project(tmp_path)
    assert "lmsql build" in lmsql("export", tmp_path, status=2)
    assert not warehouse.exists()
