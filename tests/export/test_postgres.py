from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta
from decimal import Decimal
from urllib.parse import urlsplit

import duckdb
import psycopg
import pytest

from lmsql.export import postgres as publisher
from lmsql.export import postgres_rows
from lmsql.export.marts import find_marts
from lmsql.export.postgres_address import Address
from tests.export.support import AWKWARD_IDS, PASSWORD, lmsql

COUNTS = "select (select count(*) from marts.lm_fits), (select count(*) from marts.lm_market)"
OLD_COUNTS = (len(AWKWARD_IDS), 5)
SHRINK = (
    "delete from marts.lm_fits where lost_share > 0; delete from marts.lm_market where sales > 1"
)


@pytest.fixture
def server(postgres):
    with psycopg.connect(postgres, autocommit=True) as connection:
        connection.execute("drop schema if exists marts cascade; set statement_timeout = '20s'")
        yield connection


def change(project, statements):
    with duckdb.connect(project / "warehouse" / "lmsql.duckdb") as connection:
        connection.execute(statements)


def test_rows_types_and_comments_arrive(project, postgres, server):
    output = lmsql("export", project, "--to", postgres)
    assert PASSWORD not in output and "127.0.0.1" in output
    fits = server.execute("select * from marts.lm_fits order by lost_share").fetchall()
    assert fits == [(name, place / 16, place == 0) for place, name in enumerate(AWKWARD_IDS)]
    assert server.execute("select min(bin) from marts.lm_market").fetchone() == (
        datetime(2025, 3, 30, 2, 30),
    )
    assert server.execute(
        "select obj_description(t), col_description(t, 2) "
        "from (select 'marts.lm_fits'::regclass as t) as mart"
    ).fetchone() == ("Each group's fit; 100% {text}", "Lost ÷ arrivals")


def test_other_types_and_names_arrive(project, postgres, server):
    table = 'marts."My %s ""mart"""'
    change(
        project,
        rf"""
        create table {table} as
        select '' as "a%b", null::varchar as absent, 0.1::double + 0.2 as exact,
            '-inf'::double as low, 1.25::decimal(6, 2) as money, 2::hugeint as big,
            ['a', null] as list, date '2025-01-31' as day, interval 36 hours as span,
            '\x00\xFF'::blob as bytes
        """,
    )
    for _ in range(2):
        lmsql("export", project, "--to", postgres)
    expected = ("", None, 0.1 + 0.2, float("-inf"), Decimal("1.25"), 2, ["a", None])
    assert server.execute(f"select * from {table}").fetchall() == [
        (*expected, date(2025, 1, 31), timedelta(hours=36), b"\x00\xff")
    ]


def test_readers_see_old_or_new_and_never_wait(project, postgres, server, monkeypatch):
    lmsql("export", project, "--to", postgres)
    change(project, SHRINK)
    seen, copy = [], postgres_rows._copy

    def copy_then_read(*arguments):
        copy(*arguments)
        seen.append(server.execute(COUNTS).fetchone())

    monkeypatch.setattr(postgres_rows, "_copy", copy_then_read)
    with psycopg.connect(postgres) as dashboard:
        dashboard.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        dashboard.execute("select count(*) from marts.lm_fits")
        lmsql("export", project, "--to", postgres)
        assert dashboard.execute(COUNTS).fetchone() == OLD_COUNTS
    assert seen == [OLD_COUNTS, OLD_COUNTS]
    assert server.execute(COUNTS).fetchone() == (1, 2)


def test_a_failure_in_the_last_table_publishes_nothing(project, postgres, server):
    lmsql("export", project, "--to", postgres)
    server.execute("alter table marts.lm_market add check (sales >= 0)")
    change(project, f"{SHRINK}; update marts.lm_market set sales = -1")
    output = lmsql("export", project, "--to", postgres, status=1)
    assert "marts.lm_market" in output and "nothing was published" in output
    assert server.execute(COUNTS).fetchone() == OLD_COUNTS


def test_views_survive_and_columns_follow_the_mart(project, postgres, server):
    lmsql("export", project, "--to", postgres)
    server.execute("create view marts.mine as select count(group_id) from marts.lm_fits")
    change(
        project,
        f"{SHRINK}; alter table marts.lm_fits drop at_boundary; "
        "alter table marts.lm_fits alter lost_share type varchar; "
        "alter table marts.lm_fits add gap double default 0.5",
    )
    lmsql("export", project, "--to", postgres)
    assert server.execute("select * from marts.lm_fits").fetchall() == [("007", "0.0", 0.5)]
    assert server.execute("select * from marts.mine").fetchone() == (1,)


@pytest.mark.parametrize("is_ledger_old", [False, True])
def test_a_users_own_column_is_never_lost(project, postgres, server, is_ledger_old):
    lmsql("export", project, "--to", postgres)
    if is_ledger_old:
        server.execute("alter table marts.lmsql_exports drop column column_names")
    server.execute(
        "alter table marts.lm_fits add column note text, "
        "add column percent float generated always as (100 * lost_share) stored"
    )
    lmsql("export", project, "--to", postgres)
    server.execute("update marts.lm_fits set note = 'ask Ann' where percent = 6.25")
    change(project, SHRINK)
    assert "values in the column note" in lmsql("export", project, "--to", postgres, status=1)
    assert server.execute(COUNTS).fetchone() == OLD_COUNTS
    noted = "select note, lost_share from marts.lm_fits where note is not null"
    assert server.execute(noted).fetchall() == [("ask Ann", 0.0625)]


def test_a_retyped_column_keeps_its_index_and_its_grant(project, postgres, server):
    lmsql("export", project, "--to", postgres)
    server.execute(
        "create index by_sales on marts.lm_market (sales); "
        "grant select (sales) on marts.lm_market to public"
    )
    change(project, "alter table marts.lm_market alter sales type varchar using 'n' || sales")
    lmsql("export", project, "--to", postgres)
    assert server.execute(
        "select max(sales), to_regclass('marts.by_sales') is not null, "
        "has_column_privilege('public', 'marts.lm_market', 'sales', 'select') from marts.lm_market"
    ).fetchone() == ("n4", True, True)


@pytest.mark.parametrize("action", ["cascade", "set null", "no action"])
def test_rows_that_point_to_a_mart_are_never_touched(project, postgres, server, action):
    change(project, "insert into marts.lm_fits values (null, 9, false)")
    lmsql("export", project, "--to", postgres)
    server.execute(
        f"""
        alter table marts.lm_fits add unique (group_id);
        create table marts.notes (
            shop text references marts.lm_fits (group_id) on delete {action} on update {action},
            mart text references marts.lmsql_exports on delete {action}
        );
        insert into marts.notes values ('007', 'lm_fits');
        """
    )
    change(
        project,
        "delete from marts.lm_fits where lost_share between 0.01 and 1; "
        "update marts.lm_fits set lost_share = lost_share + 1; "
        "insert into marts.lm_fits values ('new', 2, true); "
        "alter table marts.lm_fits drop at_boundary",
    )
    lmsql("export", project, "--to", postgres)
    fits, merged = "select * from marts.lm_fits order by 2", [("007", 1), ("new", 2), (None, 10)]
    assert server.execute(fits).fetchall() == merged

    change(project, "insert into marts.lm_fits values ('new', 3)")
    assert "repeated" in lmsql("export", project, "--to", postgres, status=1)
    change(project, "delete from marts.lm_fits where lost_share in (1, 3)")
    output = lmsql("export", project, "--to", postgres, status=1)
    assert "marts.notes" in output and "group_id = 007" in output
    assert server.execute(fits).fetchall() == merged
    assert server.execute("select * from marts.notes").fetchall() == [("007", "lm_fits")]


def test_marts_may_point_to_each_other(project, postgres, server):
    change(project, "create table marts.z_groups as select 'a' as group_id")
    lmsql("export", project, "--to", postgres)
    server.execute(
        "alter table marts.z_groups add primary key (group_id); alter table marts.lm_market "
        "add foreign key (group_id) references marts.z_groups on delete cascade"
    )
    change(project, "update marts.z_groups set group_id = 'b'")
    change(project, "update marts.lm_market set group_id = 'b'")
    lmsql("export", project, "--to", postgres)
    joined = "select group_id, count(*) from marts.z_groups left join marts.lm_market using "
    assert server.execute(joined + "(group_id) group by 1").fetchall() == [("b", 5)]


def test_no_delete_reaches_a_table_below_or_behind_a_mart(project, postgres, server):
    lmsql("export", project, "--to", postgres)
    server.execute(
        "create table marts.older () inherits (marts.lm_market); "
        "insert into marts.older (sales) values (7)"
    )
    lmsql("export", project, "--to", postgres)
    server.execute(
        "alter table marts.lm_fits rename to mine; "
        "create view marts.lm_fits as select * from marts.mine"
    )
    change(project, SHRINK)
    assert "lmsql did not publish it" in lmsql("export", project, "--to", postgres, status=1)
    kept = "select (select count(*) from marts.mine), sales from marts.older"
    assert server.execute(kept).fetchall() == [(len(AWKWARD_IDS), 7)]


def test_a_column_change_gives_way_to_an_idle_reader(project, postgres, server):
    lmsql("export", project, "--to", postgres)
    change(project, "alter table marts.lm_fits add gap double")
    with psycopg.connect(postgres) as idle:
        idle.execute("select * from marts.lm_fits")
        output = lmsql("export", project, "--to", postgres, status=1)
    assert "marts.lm_fits" in output and "another session" in output


def test_a_replicated_database_takes_exports(project, postgres, server):
    server.execute("create publication everything for all tables")
    try:
        for _ in range(2):
            lmsql("export", project, "--to", postgres)
    finally:
        server.execute("drop publication everything")
    assert server.execute(COUNTS).fetchone() == OLD_COUNTS


def test_lists_can_be_compared_and_views_on_older_json_survive(project, postgres, server):
    change(project, "create table marts.lists as select [1] as free, [2] as viewed from range(2)")
    lmsql("export", project, "--to", postgres)
    assert server.execute("select distinct * from marts.lists").fetchall() == [([1], [2])]
    server.execute(
        "alter table marts.lists alter free type json, alter viewed type json; "
        "create view marts.mine as select json_array_length(viewed) from marts.lists"
    )
    lmsql("export", project, "--to", postgres)
    assert server.execute("select distinct free from marts.lists").fetchall() == [([1],)]
    assert server.execute("select distinct * from marts.mine").fetchall() == [(1,)]


def test_someone_elses_table_is_not_replaced(project, postgres, server):
    server.execute("create schema marts; create table marts.lm_market as select 'mine' as note")
    assert "lmsql did not publish it" in lmsql("export", project, "--to", postgres, status=1)
    assert server.execute("select * from marts.lm_market").fetchall() == [("mine",)]
    assert server.execute("select to_regclass('marts.lm_fits')").fetchone() == (None,)


def test_exports_at_the_same_time_do_not_double_the_rows(project, postgres, server):
    def publish(_):
        with duckdb.connect(project / "warehouse" / "lmsql.duckdb", read_only=True) as warehouse:
            publisher.publish(warehouse, find_marts(warehouse), Address.parse(postgres), "marts")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(publish, range(4)))
    assert server.execute(COUNTS).fetchone() == OLD_COUNTS


def test_the_address_can_come_from_the_environment(project, postgres, server, monkeypatch):
    settings = {"HOST": "127.0.0.1", "PORT": urlsplit(postgres).port, "PASSWORD": PASSWORD}
    for name, value in {**settings, "USER": "planner", "DATABASE": "postgres"}.items():
        monkeypatch.setenv(f"PG{name}", str(value))
    lmsql("export", project, "--format", "postgres", "--schema", "Shop BI")
    assert server.execute('select count(*) from "Shop BI".lm_market').fetchone() == (5,)


@pytest.mark.parametrize(
    ("password", "status"),
    [("wrong-hunter2", 1), ("x@hunter2", 2), ("x/hunter2", 2), ("%zzhunter2", 2)],
)
def test_the_password_is_never_shown(project, postgres, password, status):
    output = lmsql("export", project, "--to", postgres.replace(PASSWORD, password), status=status)
    assert "hunter2" not in output
    assert ("authentication failed" if status == 1 else "percent-encode") in output
