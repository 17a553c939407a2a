import json
from types import SimpleNamespace

import duckdb
import pytest

import lmsql
from lmsql.market import batch, task
from lmsql.market.tables.tables import COLUMNS
from lmsql.plugin.connection import check_vars, configure_connection
from lmsql.plugin.steps.market import fit_groups, known_before
from lmsql.plugin.storage import stored_bins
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

    def build(self, model="results", is_incremental=False):
        sql = self.connection.sql
        run = fit_groups(
            self.connection,
            SimpleNamespace(database="memory", schema="main", identifier=model),
            is_incremental,
            bins=sql("from bins"),
            future=sql("from future"),
            market_share=sql("from shares"),
            options_json=sql("select ?", params=[json.dumps(self.options)]),
        )
        return run.to_dicts()[0]

    def rebuild(self):
        return self.build(is_incremental=True)

    def rows(self, query):
        return self.connection.sql(query).order("all").fetchall()

    def contents(self, model="results"):
        queries = (
            f"select columns(lambda c: c != 'seconds') from {model}__{kind}" for kind in COLUMNS
        )
        return [(self.connection.sql(query).types, self.rows(query)) for query in queries]

    def assert_equals_full_refresh(self):
        self.build("afresh")
        assert self.contents() == self.contents("afresh")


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
        expected = warehouse.connection.from_df(getattr(fit, kind)[columns]).order("all")
        found = warehouse.rows(f"from results__{kind}")
        assert found
        assert found == expected.fetchall()


@pytest.mark.parametrize(
    ("change", "refitted"),
    [
        ("create or replace table bins as from bins order by price", []),
        ("update bins set sales = sales + 1 where group_id = 'g01' and price < 2", ["g01"]),
        ("update future set price = 2 where group_id = 'g04'", ["g04"]),
        ("insert into shares values ('g03', null, null, 0.1, 0.2)", ["g03"]),
        ("insert into shares values (null, '2024-02-01', null, 0.1, 0.9)", EVERY_GROUP),
        ("delete from bins where group_id = 'g05'", []),
        ("delete from bins", []),
        ("update bins set group_id = 'it''s' where group_id = 'g00'", ["it's"]),
        (
            """update bins set product_id = if(product_id = 'p0', 'p1', 'p0')
            where group_id = 'g02' and bin = '2024-01-01' and product_id != 'p2'""",
            ["g02"],
        ),
        (
            "alter table bins alter bin type date; alter table future alter bin type date",
            EVERY_GROUP,
        ),
        ("alter table results__parameters drop column std_error", EVERY_GROUP),
        ("drop table results__demand", EVERY_GROUP),
        ({"loss": "l2"}, EVERY_GROUP),
        ({"group_options": {"g02": {"loss": "l2"}}}, ["g02"]),
    ],
)
def test_only_what_changed_is_fitted_again(warehouse, fitted, change, refitted):
    warehouse.build()
    if isinstance(change, dict):
        warehouse.options |= change
    else:
        warehouse.connection.execute(change)
    fitted.clear()
    assert warehouse.rebuild()["n_fitted"] == len(refitted)
    assert fitted == refitted
    warehouse.assert_equals_full_refresh()


def test_a_change_reaches_the_groups_that_borrow_from_it(warehouse, fitted):
    warehouse.options["pool_by"] = "category"
    warehouse.build()
    fitted.clear()
    warehouse.rebuild()
    assert fitted == []
    warehouse.connection.execute(
        "update bins set sales = 1.1 * sales where group_id = 'g01' and price < 3"
    )
    warehouse.rebuild()
    assert fitted == ["g01", "g03", "g05"]
    warehouse.assert_equals_full_refresh()


def test_another_estimator_fits_everything_again(warehouse, fitted, monkeypatch):
    warehouse.build()
    fitted.clear()
    monkeypatch.setattr(stored_bins, "estimator_version", lambda: "99.0")
    warehouse.rebuild()
    assert fitted == EVERY_GROUP


def crash(monkeypatch, groups):
    prepare = batch._prepare

    def crashing(history, *others):
        if history.rows.group_ids[history.rows.group[history.members[0]]] in groups:
            raise MemoryError("no room")
        return prepare(history, *others)

    monkeypatch.setattr(batch, "_prepare", crashing)


def test_a_failed_group_warns_and_is_tried_again(warehouse, fitted, monkeypatch, caplog):
    with monkeypatch.context() as broken:
        crash(broken, ["g02"])
        warehouse.build()
        warehouse.rebuild()  # its only fit fails, but the other groups keep theirs
    assert len(caplog.messages) == 2
    assert "failed in 1 group," in caplog.messages[1] and "'g02'" in caplog.messages[1]
    fitted.clear()
    warehouse.rebuild()
    assert fitted == ["g02"]
    warehouse.assert_equals_full_refresh()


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
