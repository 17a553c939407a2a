import json
from types import SimpleNamespace

import duckdb
import pytest

import lmsql
from lmsql.compute import sampling
from lmsql.market import batch, task
from lmsql.market.tables.tables import PUBLISHED
from lmsql.plugin.connection import check_vars, configure_connection
from lmsql.plugin.steps import market_pools
from lmsql.plugin.steps.market import fit_groups, known_before
from lmsql.plugin.storage import stored_bins
from lmsql.plugin.storage.result_tables import MARKET_DIGITS
from tests.market.shelves import QUICK, simulate_bins

BINS = simulate_bins(6, n_bins=16)
FUTURE = simulate_bins(6, n_bins=2, seed=1).drop(columns="sales").assign(scenario="baseline")
EVERY_GROUP = sorted(set(BINS["group_id"]))


class Warehouse:
    """The inputs of a fit model."""

    def __init__(self, connection):
        self.connection = connection
        self.options = dict(QUICK)
        connection.from_df(BINS).create("bins")
        connection.from_df(FUTURE).create("future")
        connection.execute(
            """create table shares (group_id varchar, valid_from timestamp, valid_to timestamp,
                lost_share_low double, lost_share_high double)"""
        )

    def build(self, model="results", is_incremental=False, **others):
        sql = self.connection.sql
        run = fit_groups(
            self.connection,
            SimpleNamespace(database="memory", schema="main", identifier=model),
            is_incremental,
            bins=sql("from bins"),
            future=sql("from future"),
            market_share=sql("from shares"),
            options_json=sql("select ?", params=[json.dumps(self.options)]),
            **others,
        )
        return run.to_dicts()[0]

    def rebuild(self):
        return self.build(is_incremental=True)

    def rows(self, query):
        return self.connection.sql(query).order("all").fetchall()

    def contents(self, model="results"):
        queries = (
            f"select columns(lambda c: c != 'seconds') from {model}__{kind}" for kind in PUBLISHED
        )
        return [(self.connection.sql(query).types, self.rows(query)) for query in queries]

    def run(self, mode):
        """As today's project does. A family is a category."""
        sql = self.connection.sql
        labels = sql("select distinct group_id, category as family, 3 as n_products from bins")
        run = sql("select ? as mode", params=[mode])
        return self.build(is_incremental=True, labels=labels, run=run, contract=3)


@pytest.fixture
def warehouse(monkeypatch):
    monkeypatch.setattr(stored_bins, "CHUNK_ROWS", 200)
    with duckdb.connect() as connection:
        yield Warehouse(connection)


@pytest.mark.parametrize("pool_by", [None, "category"])
def test_the_tables_hold_what_python_finds(warehouse, pool_by):
    warehouse.options["pool_by"] = pool_by
    warehouse.connection.execute("create or replace table bins as from bins order by price")
    warehouse.build()
    fit = lmsql.fit(BINS, future=FUTURE, **warehouse.options)
    for kind in ("parameters", "market", "demand", "forecast"):
        columns = warehouse.connection.table(f"results__{kind}").columns
        stored = getattr(fit, kind)[columns].round(MARKET_DIGITS if kind == "market" else {})
        expected = warehouse.connection.from_df(stored).order("all")
        found = warehouse.rows(f"from results__{kind}")
        assert found
        assert found == expected.fetchall()


@pytest.mark.parametrize("sampled_series", [sampling.SAMPLED_SERIES, 1])
def test_each_part_gets_the_rows_of_the_whole_build(warehouse, monkeypatch, sampled_series):
    """With a sample of one series, the other family must find its priors by itself."""
    monkeypatch.setattr(sampling, "SAMPLED_SERIES", sampled_series)
    warehouse.options["pool_by"] = "category"
    warehouse.run("build")
    assert len(warehouse.rows("from learnt.market__pools")) == (1 if sampled_series == 1 else 2)
    assert len(warehouse.rows("from results__fits where message like '%among 3 groups%'")) == 6
    whole, parts = warehouse.contents(), []
    warehouse.connection.execute("create table shop as from bins")
    for category in set(BINS["category"]):
        part = "create or replace table bins as from shop where category = ?"
        warehouse.connection.execute(part, [category])
        warehouse.run("apply")
        parts.append(warehouse.contents())
    for (_, rows), (_, first), (_, second) in zip(whole, *parts, strict=True):
        assert sorted(first + second, key=repr) == sorted(rows, key=repr)


def test_a_part_borrows_what_was_learnt_and_not_from_its_neighbours(warehouse):
    warehouse.options["pool_by"] = "category"
    warehouse.run("build")
    query = "from results__parameters where group_id = 'g03'"
    before = warehouse.rows(query)
    warehouse.connection.execute("delete from bins where group_id != 'g03'")
    warehouse.run("apply")
    assert warehouse.rows(query) == before


def test_a_pool_outside_the_sample_hears_only_some_of_its_groups(warehouse, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLED_SERIES", 1)
    monkeypatch.setattr(market_pools, "MOST_WITNESSES", 2)
    warehouse.options["pool_by"] = "category"
    warehouse.run("build")
    assert len(warehouse.rows("from results__fits where message like '%among 2 groups%'")) == 3


def test_a_refresh_keeps_the_tables_and_a_build_renews_them(warehouse, fitted):
    warehouse.run("build")
    before = warehouse.contents()
    warehouse.connection.execute("delete from bins where group_id = 'g05'")
    fitted.clear()
    assert warehouse.run("refresh")["n_fitted"] == 0
    assert (fitted, warehouse.contents()) == ([], before)
    assert warehouse.run("build")["n_fitted"] == 5
    assert warehouse.rows("select group_id from results__fits") == [(g,) for g in EVERY_GROUP[:5]]


@pytest.mark.parametrize("few_groups", [0, 12])
def test_expected_sales_alone_are_those_of_the_whole_demand(warehouse, monkeypatch, few_groups):
    monkeypatch.setattr(task, "FEW_GROUPS", few_groups)
    warehouse.connection.execute("alter table bins add stockout_lost_sales double default 0")
    warehouse.build(tables=["fits", "market", "demand"], contract=3)
    demand = warehouse.rows("select group_id, bin, product_id, expected_sales from results__demand")
    warehouse.build(tables=["market", "expected"], contract=3)
    expected = warehouse.rows("from results__expected")
    assert expected == [(*ids, pytest.approx(sales, abs=1e-6)) for *ids, sales in demand]
    assert not warehouse.rows("from duckdb_tables() where table_name = 'results__fits'")


def test_older_projects_keep_the_first_pass_s_table_and_the_fingerprint(warehouse):
    warehouse.build()
    assert warehouse.rows("select fingerprint from results__evidence") == []
    assert warehouse.rows("select distinct fingerprint from results__fits") == [(None,)]


def test_no_bins_give_empty_tables(warehouse):
    warehouse.connection.execute("delete from bins")
    assert warehouse.build()["n_fitted"] == 0
    assert not any(rows for _, rows in warehouse.contents())


def crash(monkeypatch, groups):
    prepare = batch._prepare

    def crashing(history, *others):
        if history.rows.group_ids[history.rows.group[history.members[0]]] in groups:
            raise MemoryError("no room")
        return prepare(history, *others)

    monkeypatch.setattr(batch, "_prepare", crashing)


def test_a_failed_group_warns(warehouse, monkeypatch, caplog):
    crash(monkeypatch, ["g02"])
    warehouse.build()
    [message] = caplog.messages
    assert "failed in 1 group," in message and "'g02'" in message


def test_when_every_fit_fails_the_old_rows_stay(warehouse, monkeypatch):
    warehouse.build()
    before = warehouse.contents()
    warehouse.options["loss"] = "l2"
    crash(monkeypatch, EVERY_GROUP)
    with pytest.raises(lmsql.LmsqlError, match=r"Every fit failed.*MemoryError: no room"):
        warehouse.rebuild()
    assert warehouse.contents() == before


def test_an_interrupted_rebuild_leaves_the_old_rows(warehouse, monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    warehouse.build()
    before = warehouse.contents()
    warehouse.options["loss"] = "l2"
    monkeypatch.setattr(task.Task, "run", interrupt)
    with pytest.raises(KeyboardInterrupt):
        warehouse.rebuild()
    assert warehouse.contents() == before


def test_a_market_share_holds_its_own_group_only(warehouse):
    warehouse.connection.execute("insert into shares values ('g03', null, null, 0.7, 0.75)")
    warehouse.build()
    held = warehouse.rows("select group_id from results__fits where lost_share > 0.699")
    assert held == [("g03",)]


def test_a_dated_market_share_holds_its_own_bins(warehouse):
    warehouse.connection.execute(
        "insert into shares values (null, '2024-01-08', '2024-01-22', 0.7, 0.75)"
    )
    warehouse.build()
    shares = warehouse.rows(
        """select sum(lost_sales) / sum(arrivals) from results__market
        where bin in ('2024-01-08', '2024-01-15') group by group_id"""
    )
    assert shares == [(pytest.approx(0.7, abs=1e-3),)] * 6


def test_a_market_share_in_percent_is_refused(warehouse):
    warehouse.connection.execute("insert into shares values ('g03', null, null, 20, 30)")
    with pytest.raises(lmsql.DataError, match=r"market_share for 'g03'.*0\.4 for 40%"):
        warehouse.build()


@pytest.mark.parametrize("where", ["market_share", "group_options"])
def test_an_unknown_group_stops_the_build_or_is_reported(warehouse, caplog, where):
    if where == "market_share":
        warehouse.connection.execute("insert into shares values ('g3', null, null, 0.1, 0.2)")
    else:
        warehouse.options["group_options"] = {"g3": {"loss": "l2"}}
    complaint = f"{where} names 'g3', but the bins have no such group. Did you mean 'g03'?"
    with pytest.raises(lmsql.OptionError) as raised:
        warehouse.build()
    assert str(raised.value).startswith(complaint)
    configure_connection(warehouse.connection, {"missing_groups": "warn"})
    warehouse.build()
    assert caplog.messages == [complaint]


def test_a_backtest_sees_no_share_dated_into_the_held_out_bins(warehouse):
    sql = warehouse.connection.sql
    warehouse.connection.execute(
        """insert into shares (group_id, valid_from, valid_to) values
        ('undated', null, null), ('ended', '2024-01-01', '2024-06-01'),
        ('overlaps', '2024-01-01', '2024-06-02'), ('later', '2024-06-01', null)"""
    )
    known = known_before(sql("from shares"), sql("select timestamp '2024-06-01' as bin"))
    assert known.select("group_id").order("all").fetchall() == [("ended",), ("undated",)]


def test_a_misspelt_setting_or_bad_option_is_refused_before_any_model(warehouse):
    with pytest.raises(lmsql.OptionError, match=r"profiles\.yml.*Did you mean 'scheduler'"):
        configure_connection(warehouse.connection, {"schedular": "tcp://127.0.0.1:1"})
    with pytest.raises(lmsql.OptionError, match="Did you mean 'search'"):
        check_vars({"bin": "week", "solver": "serach"})
