import gc
import subprocess
import sys
from collections import OrderedDict

import duckdb
import pytest

import lmsql
from lmsql.market.tables.tables import BIN, COLUMNS
from lmsql.plugin.connection import configure_connection
from lmsql.plugin.sql_functions import scalar
from lmsql.plugin.sql_functions.functions import FUNCTIONS, explain_error, needs_plugin
from tests.market.shelves import QUICK, simulate_bins

ARGUMENTS = "features := ['price'], solver := 'search'"
BINS = simulate_bins(3)


@pytest.fixture(scope="module")
def fit():
    return lmsql.fit(BINS, **QUICK)


@pytest.fixture
def connection(monkeypatch):
    monkeypatch.setattr(scalar, "_remembered", OrderedDict())
    with duckdb.connect() as connection:
        connection.from_df(BINS).create("bins")
        lmsql.register(connection)
        yield connection


def lost_shares(connection, source, arguments=ARGUMENTS, before=""):
    query = f"{before} select lost_share from lm_fit({source}, {arguments}) order by group_id"
    return [share for (share,) in connection.execute(query).fetchall()]


def test_four_functions_give_the_python_tables_from_one_fit(connection, fit, fitted):
    for function, table in FUNCTIONS.items():
        found = connection.sql(f"from {function}('bins', {ARGUMENTS})")
        expected = {
            name: "TIMESTAMP" if kind == BIN else kind for name, kind in COLUMNS[table].items()
        }
        assert dict(zip(found.columns, map(str, found.types), strict=True)) == expected
        same = [name for name in found.columns if name != "seconds"]
        python = connection.from_df(getattr(fit, table))
        assert found.select(*same).fetchall() == python.select(*same).fetchall()
    assert sorted(fitted) == ["g00", "g01", "g02"]


def test_one_query_that_joins_two_functions_fits_once(connection, fitted):
    [(rows,)] = connection.execute(
        f"""select count(*) from lm_market('bins', {ARGUMENTS})
        join lm_demand('bins', {ARGUMENTS}) using (group_id, bin)"""
    ).fetchall()
    assert rows == len(BINS)
    assert len(fitted) == 3


def test_changed_rows_or_options_are_fitted_afresh(connection):
    before = lost_shares(connection, "'bins'")
    assert lost_shares(connection, "'bins'", f"{ARGUMENTS}, loss := 'l2'") != before
    connection.execute("update bins set sales = sales * 2 where group_id = 'g01' and price < 2")
    after = lost_shares(connection, "'bins'")
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, True]


def test_old_results_are_forgotten_but_never_the_latest(connection, fitted, monkeypatch):
    monkeypatch.setattr(scalar, "REMEMBERED_BYTES", 1)
    for loss in ("l1", "l1", "l2", "l1"):
        lost_shares(connection, "'bins'", f"{ARGUMENTS}, loss := '{loss}'")
    assert len(fitted) == 3 * 3


def test_any_table_view_or_cte_will_do_and_row_order_is_no_change(connection, fit, fitted):
    connection.execute(
        """create schema "my schema";
        create view "my schema"."it's" as from bins order by price;
        create temporary table scratch as from bins"""
    )
    connection.register("frame", BINS)
    expected = fit.fits["lost_share"].tolist()
    for source in ("""'"my schema"."it''s"'""", "'memory.main.bins'", "scratch", "'frame'"):
        assert lost_shares(connection, source) == expected
    assert len(fitted) == 3
    cte = "with one as (from bins where group_id = 'g01')"
    assert lost_shares(connection, "'one'", before=cte) == expected[1:2]


@pytest.mark.parametrize(
    "bin_", ["bin::date", "epoch(bin)::bigint", "strftime(bin, '%G week %V')", "bin::timestamptz"]
)
def test_bins_keep_their_type_and_other_types_are_read(connection, bin_):
    connection.execute(
        f"""set timezone = 'Europe/Paris';
        create view typed as
        select {bin_} as Bin, product_id[2]::int as PRODUCT_ID, sales::hugeint as sales,
            price::decimal(6, 2) as price, [1] as unused
        from bins where group_id = 'g00'"""
    )
    found = connection.sql(f"select bin, sales from lm_market('typed', {ARGUMENTS}) order by bin")
    expected = connection.sql("select bin, sum(sales)::double from typed group by all order by bin")
    assert found.types == expected.types
    assert found.fetchall() == expected.fetchall()


def test_nested_options_are_sql_lists_and_structs(connection):
    found = connection.execute(
        f"""select estimate from lm_parameters('bins', {ARGUMENTS},
            bounds := {{price: [null, -0.7]}},
            group_options := {{g01: {{bounds: {{price: [-0.3, 0]}}}}}}
        ) where term = 'price' order by group_id"""
    ).fetchnumpy()
    assert found["estimate"] == pytest.approx([-0.7, -0.3, -0.7], abs=1e-6)


def test_the_profile_sends_a_call_to_workers(connection, fit, fitted):
    configure_connection(connection, {"workers": 2})
    assert lost_shares(connection, "'bins'") == fit.fits["lost_share"].tolist()
    assert fitted == []


def test_an_empty_table_gives_no_rows(connection):
    assert lost_shares(connection, "'none'", before="with none as (from bins limit 0)") == []


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("solver := 'serach'", "Did you mean 'search'"),
        ("features := ['prise']", "prise"),
        ("group_options := {g1: {loss: 'l2'}}", "no such group"),
    ],
)
def test_a_mistake_is_an_error_with_no_traceback(connection, arguments, complaint):
    with pytest.raises(duckdb.InvalidInputException, match=complaint) as raised:
        lost_shares(connection, "'bins'", arguments)
    assert ".py" not in str(raised.value)


def test_an_unknown_argument_is_named_with_the_nearest_option(connection):
    query = "from lm_fit('bins', bounds := struct_pack(price := [-1, 0]), solvr => 'search')"
    with pytest.raises(duckdb.BinderException) as raised:
        connection.execute(query)
    assert (
        explain_error(query, str(raised.value))
        == "Unknown option 'solvr' in lm_fit(). Did you mean 'solver'?"
    )
    assert explain_error(query, "Out of memory") == "Out of memory"


@pytest.mark.parametrize(
    ("sql", "needed"),
    [
        ("select * from LM_FIT ('bins')", True),
        ("select * from marts.lm_market", False),
        ("select 'lm_fit(1)' -- lm_demand('bins')", False),
        ("with lm_market(a) as (select 1) from lm_market", False),
    ],
)
def test_calls_are_told_from_mentions(sql, needed):
    assert needs_plugin(sql) is needed


def test_registering_again_or_on_a_cursor_is_harmless(connection, fit):
    lmsql.register(connection)
    with connection.cursor() as cursor:
        cursor.begin()
        cursor.execute("select 'an unread result'")
        lmsql.register(cursor)
        assert lost_shares(cursor, "'bins'") == fit.fits["lost_share"].tolist()
    assert len(lost_shares(connection, "'bins'")) == 3


def test_the_functions_outlast_a_closed_cursor_and_come_back_after_a_rollback():
    with duckdb.connect() as connection:
        connection.from_df(BINS).create("bins")
        connection.begin()
        lmsql.register(connection)
        connection.rollback()
        lmsql.register(connection)
        gc.collect()
        assert len(lost_shares(connection, "'bins'")) == 3


def test_read_only_files_work_and_no_file_keeps_a_function(tmp_path, fit):
    path = tmp_path / "shop.duckdb"
    with duckdb.connect(path) as writer:
        lmsql.register(writer)
        writer.from_df(BINS).create("bins")
    with duckdb.connect(path, read_only=True) as reader:
        assert reader.sql("from duckdb_functions() where function_name ^@ 'lm'").fetchall() == []
        lmsql.register(reader)
        assert lost_shares(reader, "'bins'") == fit.fits["lost_share"].tolist()


def test_registering_does_not_load_the_estimator():
    script = (
        "import sys, duckdb, lmsql; lmsql.register(duckdb.connect())\n"
        "print([*{'pandas', 'scipy', 'lmsql.market.estimate'} & sys.modules.keys()])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
