"""A product that is still counted at zero or on order is out of stock, however long."""

import numpy as np
import pytest
from pytest import approx

from lmsql.shelves import AWAITED, IN_RANGE, LISTED, NOT_LISTED, Settings, estimate
from lmsql.shelves.tables import take
from tests.shelves.shops import MONDAY, closing_counts, panel, spells, totals

DAYS = 400
ALONE = Settings(substitution=False)


def silent(start, end=DAYS, rate=20):
    """The first product's sales and closing stock, beside a steady one's."""
    sales = np.random.default_rng(0).poisson([[rate], [10]], (2, DAYS))
    sales[0, start - 1], stock = max(sales[0, start - 1], 1), 50 + np.indices(sales.shape)[1] % 3
    stock[0, :start] = np.minimum(
        stock[0, :start], sales[0, :start].sum() - sales[0, :start].cumsum()
    )
    sales[0, start:end] = stock[0, start:end] = 0
    return sales, closing_counts(stock)


@pytest.mark.parametrize("rate", [20, 0.5])
@pytest.mark.parametrize("days", [28, 29, 60, 200])
@pytest.mark.parametrize("told", ["daily", "weekly", "from the last weeks"])
def test_a_shelf_that_is_counted_at_zero_keeps_losing_its_level(days, told, rate):
    sales, counts = silent(DAYS - days, rate=rate)
    day = counts.at - MONDAY
    rows = {"daily": day > 0, "weekly": day % 7 == 0, "from the last weeks": day > DAYS - days + 9}
    found = estimate(totals(sales, counts=take(counts, rows[told])), ALONE)
    level = rate if rate > 1 else sales[0, :-days].mean()  # a hundred sales miss the rate by 10%
    assert found.products.lost[0] == approx(level * days, rel=0.1 if rate > 1 else 0.2)
    assert found.products.out_now[0] > 0.8 and panel(found, "listed").min() == 1


@pytest.mark.parametrize("rate", [20, 0.5])
def test_so_does_one_that_is_on_order(rate):
    log = spells((0, 0, np.inf, LISTED), (0, DAYS - 50, np.inf, AWAITED))
    found = estimate(totals(silent(DAYS - 60, rate=rate)[0], spells=log), ALONE)
    assert found.products.lost[0] == approx(rate * 60, rel=0.1 if rate > 1 else 0.25)


@pytest.mark.parametrize("rate", [20, 0.5])
def test_one_that_is_said_to_be_still_sold_keeps_its_zeros_and_loses_nothing(rate):
    log = spells((0, DAYS - 60, np.inf, IN_RANGE))
    found = estimate(totals(silent(DAYS - 60, rate=rate)[0], spells=log), ALONE)
    assert panel(found, "availability")[0, -60:].min() == 1 and found.groups.lost[0] < 1


def test_past_the_longest_stockout_the_figure_asks_whether_it_is_still_sold():
    sales, counts = silent(DAYS - 120)
    found = estimate(totals(sales, counts=counts), ALONE).groups
    assert found.confidence[0] == "guess" and "status" in found.reason[0]
    assert found.lost_low[0] < 0.05 * found.lost[0]


def test_the_loss_stays_when_the_product_is_back():
    sales, counts = silent(200, 320)
    assert estimate(totals(sales, counts=counts), ALONE).groups.lost == approx([2400], rel=0.1)


@pytest.mark.parametrize("why", ["no longer counted", "unlisted", "seasonal"])
def test_a_product_that_is_not_wanted_loses_nothing(why):
    sales, counts = silent(60, 340) if why == "seasonal" else silent(300)
    told = {"counts": take(counts, counts.at < MONDAY + (330 if "counted" in why else np.inf))}
    if why == "unlisted":
        told["spells"] = spells((0, 0, np.inf, LISTED), (0, 300, np.inf, NOT_LISTED))
    found = estimate(totals(sales, **told), ALONE)
    assert found.groups.lost[0] < 20 and panel(found, "listed")[0, 301:339].max() == 0


def test_a_silence_that_outlasts_a_delivery_is_no_phantom_stock():
    sales = silent(200, 215)[0]
    stock = 9000 - sales.cumsum(axis=1)
    delivered = stock + 100 * (np.arange(DAYS) >= 205)
    phantom, lull = (
        estimate(totals(sales, counts=closing_counts(each)), ALONE) for each in (stock, delivered)
    )
    assert phantom.products.lost[0] == approx(15 * 20, rel=0.15)
    assert lull.products.lost[0] < 5
