"""Losses against the truth of shoppers who were simulated one by one, and obey no model of ours."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.shelf_records import records_of
from lmsql.shelves import estimate
from lmsql.simulate.shoppers import SHOPS, draw_crowd


def histories(shop, count):
    return [draw_crowd(SHOPS[shop], seed, store=0, name="shop").shop() for seed in range(count)]


@pytest.fixture(scope="module")
def selling_out():
    return histories("everything", 10)


@pytest.mark.parametrize("grain, told", [("time", "log"), ("time", None), ("day", "counts")])
def test_the_loss_is_found_in_a_shop_with_every_complication(selling_out, grain, told):
    truth = np.array([history.stockout_lost_sales for history in selling_out])
    found = estimate(records_of(selling_out, grain, told)).groups
    assert found.lost.sum() / truth.sum() == approx(1, abs=0.2)
    assert ((found.lost_low < truth) & (truth < found.lost_high)).mean() >= 0.8
    assert np.median((found.lost_high - found.lost_low) / truth) < 1


@pytest.mark.parametrize("shop, grain", [("close_substitutes", "week"), ("few_shoppers", "day")])
def test_ranges_allow_for_a_shelf_that_had_only_just_sold_out_when_counted(shop, grain):
    shops = histories(shop, 10)
    truth = np.array([history.stockout_lost_sales for history in shops])
    found = estimate(records_of(shops, grain, "counts")).groups
    assert (found.lost_low < truth).mean() >= 0.9
    assert "firm" not in found.confidence


def test_a_shop_that_never_runs_out_loses_nothing_and_learns_nothing_of_switching():
    found = estimate(records_of(histories("never_out", 6)))
    assert found.groups.lost.sum() < 0.005 * found.cells.sales.sum()
    assert found.groups.switching_rate == approx([0.42] * 6, abs=0.04)
