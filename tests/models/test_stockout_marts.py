"""What stock-outs cost, in whole builds: against a hidden truth, and against lmsql.fit."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.plugin.steps import shelf_records
from tests.market.stores import OUT_WEEKS, stores
from tests.models.building import build, day, simulated

MARTS = "+lm_fits +lm_market +lm_stockouts +lm_substitution +int_stock_now +lm_data_quality"
QUICK = {"estimator": "poisson", "backtest_bins": 0}
FIGURES = ["sales", "primary_demand", "recaptured_sales", "stockout_lost_sales", "availability"]
TOTALS = [f"stockout_lost_sales{end}" for end in ("", "_low", "_high")] + ["recapture_rate"]
BULK_WEEK, BULK_ORDER = 20, 50_000


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("files"), weeks=52, rival=False, sells_out=True)


@pytest.fixture(scope="module", params=["offers", "stock", "nothing"])
def till(request, tmp_path_factory, files):
    """A shop that sells out, built from its till lines and one kind of record of its shelves."""
    names = ["transactions", "products", *{request.param} - {"nothing"}]
    sources = {name: files[name] for name in names}
    return request.param, build(tmp_path_factory.mktemp("till"), MARTS, **sources, **QUICK)


def test_the_loss_is_found(till, files):
    fits = till[1].frame("from marts.lm_fits order by group_id")
    truth = files["truth"].sort_values("group_id").stockout_lost_sales.sum()
    assert fits.stockout_lost_sales.sum() == pytest.approx(truth, rel=0.3)
    spread = np.hypot(np.linalg.norm(fits.stockout_own_sd), fits.stockout_shared_sd.sum())
    assert abs(fits.stockout_lost_sales.sum() - truth) < 2 * spread < truth


def test_the_listed_stockouts_hold_most_of_the_loss_at_the_right_price(till):
    record, shop = till
    listed, demand = shop.frame("from marts.lm_stockouts"), shop.frame("from marts.lm_demand")
    share = listed.stockout_lost_sales.sum() / demand.stockout_lost_sales.sum()
    assert share == pytest.approx(1) if record == "offers" else 0.4 < share <= 1
    assert listed.stockout_lost_revenue.sum() == pytest.approx(
        share * demand.stockout_lost_revenue.sum(), rel=0.03
    )
    assert (listed.probability >= 0.5).all()
    assert listed.is_inferred.mean() == pytest.approx(float(record == "nothing"), abs=0.2)
    assert demand.stockout_is_inferred.any() == listed.is_inferred.any()


def test_each_products_second_choices_add_up(till):
    shares = till[1].frame("from marts.lm_substitution").groupby(["group_id", "product_id"])
    assert shares.share.sum().tolist() == pytest.approx([1] * 12)
    assert (shares.size() - shares.to_product_id.count() == 1).all()


def test_the_last_count_is_at_hand(till, files):
    record, shop = till
    now = shop.frame("from intermediate.int_stock_now order by group_id, product_id")
    last = files["stock"].groupby(["group_id", "product_id"]).closing_stock.last()
    if record == "stock":
        assert now.last_on_hand.tolist() == last.tolist()
    if record != "nothing":
        assert (now.out_of_stock_probability > 0.5).tolist() == (last <= 0).tolist()


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    """Weekly totals with a log and a bulk order, cut into a chunk for each store."""
    bins = stores(3)
    sales = bins[bins.sales > 0].rename(columns={"bin": "sold_at", "sales": "quantity"})
    is_bulk = (sales.group_id == "store 2") & (sales.sold_at == day(7 * BULK_WEEK))
    sales.loc[is_bulk & (sales.product_id == "c"), "quantity"] += BULK_ORDER
    offers = bins.drop(columns="sales").rename(columns={"bin": "valid_from"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shelf_records, "CHUNK_ROWS", 100)
        folder = tmp_path_factory.mktemp("weekly")
        return build(
            folder, MARTS, transactions=sales.drop(columns="available"), offers=offers, **QUICK
        )


def test_each_logged_stockout_has_its_row(weekly):
    rows = weekly.frame("from marts.lm_stockouts where group_id = 'store 0'")
    assert rows.started_at.tolist() == [day(7 * week) for week in (5, 17, 30, 44)]
    assert rows.ended_at.tolist() == [day(7 * week) for week in (7, 18, 32, 45)]
    assert rows.stockout_lost_revenue.tolist() == pytest.approx(2 * rows.stockout_lost_sales)
    assert (rows.ended_at - rows.started_at).sum() == pd.Timedelta(weeks=len(OUT_WEEKS))


def test_a_bulk_order_counts_as_sold_and_moves_no_estimate(weekly):
    rows = weekly.frame("from marts.lm_demand where group_id = 'store 2' and product_id = 'c'")
    assert rows.sales[BULK_WEEK] == rows.primary_demand[BULK_WEEK] > BULK_ORDER
    assert rows.bulk_sales.sum() == pytest.approx(BULK_ORDER, abs=50)
    assert rows.expected_sales.max() < 200
    assert rows.revenue.tolist() == (2 * rows.sales).tolist()


def test_lmsql_fit_finds_the_same_from_the_same_bins(weekly):
    bins = stores(3).merge(
        weekly.frame("select group_id, bin, product_id, bulk_sales from marts.lm_demand")
    )
    bins.loc[bins.bulk_sales > 0, "sales"] += BULK_ORDER
    fit = lmsql.fit(bins, estimator="poisson")
    demand = weekly.frame("from marts.lm_demand order by group_id, bin, product_id")
    np.testing.assert_allclose(fit.demand[FIGURES], demand[FIGURES], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(fit.fits[TOTALS], weekly.frame("from marts.lm_fits")[TOTALS], 1e-6)


def test_the_sql_functions_repeat_a_build_from_its_bins(till):
    shop = till[1]
    columns = ", ".join([*TOTALS, "stockout_confidence", "stockout_reason"])
    with duckdb.connect(shop.path, read_only=True) as connection:
        lmsql.register(connection)
        call = "lm_fit('intermediate.int_bins', estimator := 'poisson')"
        found, built = (
            connection.sql(f"select {columns} from {rows} order by group_id").df()
            for rows in (call, "marts.lm_fits")
        )
    pd.testing.assert_frame_equal(found, built, rtol=1e-6)
