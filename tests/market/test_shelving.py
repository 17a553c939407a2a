"""The shelves step as lmsql.fit runs it."""

import pandas as pd
import pytest

import lmsql
from lmsql.compute.settings import Compute
from lmsql.market.dispatch import Dispatcher
from lmsql.market.inputs.shelved import with_shelves
from lmsql.options.definitions import parse_options
from lmsql.shelves.driver import task
from tests.market.stores import OUT_WEEKS, RATES, SWITCHING, TRUE_LOSS, stores

POISSON = {"estimator": "poisson"}


def shelved(*frames):
    with Dispatcher(Compute(workers=1)) as dispatcher:
        return pd.concat(with_shelves(lambda: frames, parse_options({}), dispatcher, "test"))


@pytest.mark.parametrize("has_log", [True, False])
def test_an_unidentified_group_has_its_loss_and_its_primary_demand(has_log):
    bins = stores(3)
    fit = lmsql.fit(bins if has_log else bins.drop(columns="available"), **POISSON)
    assert fit.fits.stockout_lost_sales.tolist() == pytest.approx([TRUE_LOSS] * 3, rel=0.15)
    assert (fit.fits.stockout_lost_sales_low < TRUE_LOSS).all()
    assert (fit.fits.stockout_lost_sales_high > TRUE_LOSS).all()
    assert fit.fits.recapture_rate.tolist() == pytest.approx([SWITCHING] * 3, abs=0.08)
    out = fit.demand[~fit.demand.available]
    assert len(out) == 3 * len(OUT_WEEKS) and (out.stockout_is_inferred != has_log).all()
    assert out.primary_demand.mean() == pytest.approx(RATES["a"], rel=0.05)
    assert (fit.market.lost_sales >= fit.market.stockout_lost_sales).all()


def test_a_known_lost_share_holds_beside_the_floor():
    fit = lmsql.fit(stores(1), lost_share=0.1, **POISSON)
    assert fit.fits.lost_share[0] == pytest.approx(0.1, abs=1e-4)
    assert (fit.market.lost_sales >= fit.market.stockout_lost_sales).all()


def test_a_group_that_is_not_fitted_has_them_too():
    never = {"lost_share_low": 0.7, "lost_share_high": 0.8}
    fit = lmsql.fit(stores(1), lost_share=0.2, lost_share_periods=[never], **POISSON)
    [row] = fit.fits.itertuples()
    assert row.status == "skipped" and row.stockout_confidence in ("firm", "rough", "guess")
    assert row.stockout_lost_revenue == pytest.approx(2 * TRUE_LOSS, rel=0.2)
    assert fit.demand.primary_demand.sum() == pytest.approx(row.sales + row.stockout_lost_sales)


def test_a_size_profile_recaptures_nothing():
    own = {"store 1": {"substitution": False}}
    fits = lmsql.fit(stores(3), group_options=own, **POISSON).fits
    assert (fits.recapture_rate > 0.2).tolist() == [True, False, True]
    assert fits.recapture_rate[1] == pytest.approx(0)


def test_chunks_change_nothing():
    bins = stores(4)
    texts = dict.fromkeys(("stockout_confidence", "stockout_reason"), str)
    apart = shelved(*(rows for _, rows in bins.groupby("group_id"))).astype(texts)
    pd.testing.assert_frame_equal(apart, shelved(bins).astype(texts), check_exact=True)


def test_figures_that_the_bins_bring_are_used_until_rows_are_dropped_or_changed():
    bins = shelved(stores(1)).assign(stockout_reason="brought along")
    assert lmsql.fit(bins, **POISSON).fits.stockout_reason[0] == "brought along"
    assert lmsql.fit(bins.assign(available=True), **POISSON).fits.stockout_lost_sales[0] == 0
    [row] = lmsql.fit(bins[bins.bin > "2024-06-01"], **POISSON).fits.itertuples()
    assert row.stockout_reason != "brought along"
    assert row.stockout_lost_sales == pytest.approx(TRUE_LOSS / 2, rel=0.2)


def test_one_groups_failure_leaves_the_others_their_figures(monkeypatch, caplog):
    fit_second = task.fit_second

    def fragile(group, *others):
        yield
        if group == 1:
            raise FloatingPointError("overflow")
        return (yield from fit_second(group, *others))

    monkeypatch.setattr(task, "fit_second", fragile)
    fits = lmsql.fit(stores(3), workers=1, **POISSON).fits
    assert set(fits.status) == {"ok"}
    assert fits.stockout_lost_sales.isna().tolist() == [False, True, False]
    assert "FloatingPointError: overflow" in caplog.text
