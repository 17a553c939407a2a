"""The fewest and the most who came."""

import numpy as np
import pandas as pd
import pytest

import lmsql
from benchmarks.market_cases import OPTIONS, draw_cases
from tests.market.one_group.shops import shop

SHOP = shop(1, n_bins=60).bins
MODEL = {"features": ["price"], "solver": "search"}


def share(market, column):
    return 1 - market["sales"].sum() / market[column].sum()


def counted(times_sales):
    return SHOP.assign(most_arrivals=times_sales * SHOP.groupby("bin")["sales"].transform("sum"))


def test_the_ends_add_up_to_the_interval_of_the_lost_share():
    fit = lmsql.fit(SHOP, **MODEL)
    market, [row] = fit.market, fit.fits.itertuples()
    assert (market.sales < market.arrivals_low).all()
    assert market.arrivals.between(market.arrivals_low, market.arrivals_high).all()
    assert share(market, "arrivals_low") == pytest.approx(row.lost_share_low)
    assert share(market, "arrivals_high") == pytest.approx(row.lost_share_high)


def test_sales_that_tell_nothing_have_a_floor_and_only_counts_give_a_top():
    steady = pd.DataFrame({"bin": range(30), "product_id": "a", "sales": 50.0, "price": 2.0})
    market = lmsql.fit(steady, **MODEL).market
    np.testing.assert_allclose(market.arrivals_low, 50, rtol=2e-3)
    assert market.arrivals_high.isna().all()
    visits = np.where(steady.bin == 3, np.nan, 400 + steady.bin)
    market = lmsql.fit(steady.assign(most_arrivals=visits), **MODEL).market
    np.testing.assert_array_equal(market.arrivals_high, visits)
    market = lmsql.fit(steady.assign(door=400), **MODEL, arrivals_ceiling="door").market
    np.testing.assert_array_equal(market.arrivals_high, 400)


def test_counts_overrule_a_fit_that_needs_more_people():
    [free] = lmsql.fit(SHOP, **MODEL).fits.itertuples()
    assert free.identification != "unidentified"
    between = (free.lost_share_low + free.lost_share) / 2
    for most, has_floor in ((between, True), (free.lost_share_low / 2, False)):
        fit = lmsql.fit(counted(1 / (1 - most)), **MODEL)
        [row] = fit.fits.itertuples()
        assert row.identification == "unidentified"
        assert "more arrivals than the store had visits" in row.message
        assert share(fit.market, "arrivals_high") == pytest.approx(most)
        assert (fit.market.arrivals_low <= fit.market.arrivals_high).all()
        assert (share(fit.market, "arrivals_low") > 0.01) == has_floor


def test_the_floor_holds_where_shoppers_stock_up():
    cases = draw_cases(["stock_up", "stock_up, a little"], range(8))
    fit = lmsql.fit(cases.bins, workers=1, **OPTIONS)
    groups = cases.truth.join(fit.market.groupby("group_id")["arrivals_low"].sum())
    floor = 1 - groups.sales / groups.arrivals_low
    estimates = fit.fits.set_index("group_id").lost_share[groups.index]
    assert (estimates > groups.lost_share).mean() > 0.8
    assert (floor <= groups.lost_share).mean() >= 15 / 16
    assert floor.median() > 0.1


def test_launches_in_a_growing_shop_are_not_taken_for_new_buyers():
    cases = draw_cases(["logit", "never_out"], range(8), is_growing=True)
    fit = lmsql.fit(cases.bins, workers=1, features=[], solver="search")
    groups = cases.truth.join(fit.market.groupby("group_id")["arrivals_low"].sum())
    estimates = fit.fits.set_index("group_id").lost_share[groups.index]
    assert (estimates - groups.lost_share).median() > 0.1
    assert (1 - groups.sales / groups.arrivals_low <= groups.lost_share).all()
