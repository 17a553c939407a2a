"""SQLite, and a real PostgreSQL server, as sources."""

import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.errors import DataError, OptionError
from lmsql.ingest import databases
from tests.export.conftest import postgres  # noqa: F401
from tests.export.support import PASSWORD
from tests.scaffold.reading import read, run_init

TABLES = """
    create table "Sales" (sold_at {time}, store text, sku text, qty numeric(9, 3), price float8);
    insert into "Sales" values
        ('2024-03-01 09:30:00+00:00', 'North', '007', 1.234, 2.5),
        ('2024-07-01 09:30:00+00:00', 'Süd', 'it''s', 2, null),
        ('2024-07-02 09:30:00+00:00', 'Süd', '7', 3, 1.125);
    create table counts (sku text, on_hand integer);
    insert into counts values ('007', 5);
"""
ROWS = [
    ("North", "007", datetime(2024, 3, 1, 10, 30), 1.234, 2.5, None),
    ("Süd", "7", datetime(2024, 7, 2, 11, 30), 3, 1.125, None),
    ("Süd", "it's", datetime(2024, 7, 1, 11, 30), 2, None, None),
]


@pytest.fixture(scope="module")
def server(postgres):  # noqa: F811
    import psycopg

    with psycopg.connect(postgres, autocommit=True) as connection:
        connection.execute("create database till")
    address = postgres.removesuffix("postgres") + "till"
    with psycopg.connect(address) as connection:
        connection.execute(TABLES.format(time="timestamptz") + "create sequence numbers")
    return address


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def database(request, tmp_path, monkeypatch):
    monkeypatch.setattr(databases, "BATCH_ROWS", 2)
    if request.param == "PostgreSQL":
        monkeypatch.setenv("PGPASSWORD", PASSWORD)
        return request.getfixturevalue("server").replace(f":{PASSWORD}", "")
    with closing(sqlite3.connect(tmp_path / "till #1?.db")) as connection:
        connection.executescript(TABLES.format(time="text"))
    return str(tmp_path / "till #1?.db")


def test_a_table_and_a_query_give_the_same_rows(load, database):
    paris = {"timezone": "Europe/Paris"}
    assert sorted(load(database=database, table="Sales", project=paris)) == ROWS
    query = """select * from "Sales" where store like 'S%' -- the south"""
    assert sorted(load(database=database, query=query, project=paris)) == ROWS[1:]
    assert load(database=database, query='select * from "Sales" where qty < 0') == []


def test_init_takes_any_source_from_a_database(database, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "--table transactions=NAME" in run_init("--transactions", database, status=2)
    reading = read(
        *("--transactions", database, "--table", "Sales"),
        *("--stock", database, "--query", "stock=select * from counts where on_hand >= 0"),
    )
    assert len(reading.sales) == 3
    assert reading.rows("select product_id, on_hand from loaded_stock") == [("007", 5)]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("select * from sails", "sails"),
        ("delete from counts returning *", "cannot be read"),
        ("select 1) as a; commit; delete from counts; select * from (select 1", "cannot be read"),
        ("select 'soon' as date, sku from counts", "query, row 1, column 'date': 'soon'"),
    ],
)
def test_a_bad_query_is_named_and_changes_nothing(load, database, query, message):
    with pytest.raises(DataError, match=message):
        load(database=database, query=query)
    assert len(load(None, "stock", database=database, table="counts")) == 1


def test_the_session_is_read_only_and_no_message_shows_a_password(load, server, monkeypatch):
    address = server.replace(f":{PASSWORD}", "")
    monkeypatch.setenv("TILL", PASSWORD)
    with pytest.raises(DataError, match="read-only"):
        load(database=address, query="select nextval('numbers')", password_env="TILL")
    monkeypatch.setenv("TILL", "not-the-password")
    with pytest.raises(DataError, match="authentication failed") as wrong:
        load(database=address, table="Sales", password_env="TILL")
    with pytest.raises(OptionError, match="holds a password") as written:
        load(database=server, table="Sales")
    assert "not-the-password" not in str(wrong.value) and PASSWORD not in str(written.value)


def test_the_password_reaches_no_file_and_no_output(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PGPASSWORD", raising=False)
    said = run_init("--transactions", server, "--table", "Sales")
    build = ["run", "--project-dir", "shop", "--select", "+source_transactions"]
    built = CliRunner().invoke(main, build, env={"PGPASSWORD": PASSWORD})
    project = Path("shop/dbt_project.yml")
    text = project.read_text()
    project.write_text(text.replace("planner@", "planner:{{ env_var('PW') }}@"))
    refused = CliRunner().invoke(main, build, env={"PW": PASSWORD})
    assert (built.exit_code, "holds a password" in refused.output) == (0, True)
    assert PASSWORD not in said + built.output + refused.output
    files = (path for path in Path("shop").rglob("*") if path.is_file())
    assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []
