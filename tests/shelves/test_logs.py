"""Losses where a log, given shares or stock counts say when shelves were empty."""

import numpy as np
import pytest
from pytest import approx

from lmsql import shelves
from lmsql.shelves import IN_STOCK, LISTED, NOT_LISTED, OUT_OF_STOCK, estimate
from tests.shelves.shops import (
    MONDAY,
    arrivals,
    by_cell,
    closing_counts,
    lines,
    panel,
    spells,
    totals,
    without,
)


def test_a_logged_stockout_keeps_its_times_and_costs_the_missing_sales():
    start, end = 30 + 14 / 24, 33 + 11 / 24  # 6 + 12 + 12 + 3 opening hours, at 5 an hour
    product, at = without(*arrivals([60]), 0, start, end)
    log = spells((0, start, end, OUT_OF_STOCK))
    found = estimate(lines(product, at, spells=log, log_is_complete=True))
    [started], [ended] = found.stockouts.started_at, found.stockouts.ended_at
    assert (started - MONDAY, ended - MONDAY) == approx((start, end))
    assert found.stockouts.lost == approx(found.groups.lost)
    assert found.groups.lost == approx([165], rel=0.1)
    assert panel(found, "availability")[0, 29:35] == approx([1, 0.5, 0, 0, 0.75, 1], abs=0.05)
    assert not found.cells.is_inferred.any()
    assert list(found.groups.confidence) == ["firm"]


def test_a_stockout_without_an_end_is_still_running():
    product, at = without(*arrivals([20, 20]), 1, 82, 99)
    found = estimate(lines(product, at, spells=spells((1, 82, np.inf, OUT_OF_STOCK))))
    assert np.isnan(found.stockouts.ended_at[-1])
    assert found.products.out_now == approx([0, 1], abs=0.05)


@pytest.mark.parametrize("share", [0.0, 0.4, 0.8])
def test_the_recapture_rate_is_the_share_who_switched(share):
    random = np.random.default_rng(1)
    product, at = arrivals([40, 40, 40], days=200)
    is_out = (product == 0) & (at % 2 > 1.5)
    switches = random.random(len(at)) < share
    bought = np.where(is_out, random.integers(1, 3, len(at)), product)
    log = spells(*((0, day + 0.5, day + 1, OUT_OF_STOCK) for day in range(1, 200, 2)))
    kept = ~is_out | switches
    found = estimate(lines(bought[kept], at[kept], 200, spells=log, log_is_complete=True)).groups
    assert found.recapture_rate == approx([share], abs=0.12)
    assert found.lost_low[0] < (~kept).sum() < found.lost_high[0]


def test_without_substitution_everybody_turned_away_is_lost():
    units = np.full((2, 60), 30.0)
    units[0, 20:25], units[1, 20:25] = 0, 50
    records = totals(units, spells=spells((0, 20, 25, OUT_OF_STOCK)), log_is_complete=True)
    found = estimate(records, shelves.Settings(substitution=False))
    assert not found.cells.recaptured.any()
    assert found.cells.lost == approx(found.cells.turned_away)
    assert estimate(records).groups.lost < found.groups.lost / 2


def test_a_late_entry_for_a_delivery_is_moved_to_the_first_sale():
    product, at = without(*arrivals([30]), 0, 40, 42)
    log = spells((0, 40, 44, OUT_OF_STOCK))
    found = estimate(lines(product, at, spells=log, log_is_complete=True))
    assert panel(found, "availability")[0, 40:44] == approx([0, 0, 1, 1], abs=0.15)
    assert np.flatnonzero(found.cells.is_contradicted).tolist() == [42, 43]


def test_one_stray_sale_does_not_end_a_stockout():
    product, at = without(*arrivals([30]), 0, 40, 44)
    log = spells((0, 40, 44, OUT_OF_STOCK))
    found = estimate(lines(np.append(product, 0), np.append(at, 41.5), spells=log))
    assert panel(found, "availability")[0, 40:44].max() < 0.15


def test_a_sale_proves_that_a_product_was_listed():
    found = estimate(totals(np.full((1, 30), 9), spells=spells((0, 10, 11, NOT_LISTED))))
    assert found.cells.availability.min() == 1
    assert np.flatnonzero(found.cells.is_contradicted).tolist() == [10]


def test_a_price_list_leaves_the_stock_to_be_inferred_and_a_log_does_not():
    units = np.random.default_rng(0).poisson(20, (1, 60))
    units[0, 30:34] = units[0, 58] = 0
    listed, stocked = (
        estimate(
            totals(
                units,
                spells=spells((0, 0, 58, state), (0, 58, 59, OUT_OF_STOCK), (0, 59, 60, state)),
            )
        )
        for state in (LISTED, IN_STOCK)
    )
    assert listed.cells.availability[30:34].max() < 0.05
    assert stocked.cells.availability[:58].min() == 1


def test_given_shares_scale_the_loss():
    availability = np.ones((1, 50))
    availability[0, ::5] = 0.25
    shares = by_cell(shelves.Shares, availability, 7)
    found = estimate(totals(400 * availability, 7, shares=shares))
    assert found.groups.lost == approx([10 * 300], rel=0.02)
    assert found.cells.availability == approx(availability[0])


@pytest.mark.parametrize("told_by", ["closing counts", "opening counts", "flags"])
def test_a_total_that_sold_out_is_a_floor_under_demand(told_by):
    random = np.random.default_rng(2)
    demand = random.poisson(40 * random.lognormal(0, 0.2, (1, 400)))
    stock = np.where(random.random(demand.shape) < 0.4, 30, 90)
    sales = np.minimum(demand, stock)
    flagged = [(0, day, day + 1, int(gone)) for day, gone in enumerate(sales[0] == stock[0])]
    told = {
        "closing counts": {"counts": closing_counts(stock - sales)},
        "opening counts": {"counts": by_cell(shelves.Counts, stock)},
        "flags": {"spells": spells(*flagged)},
    }[told_by]
    found = estimate(totals(sales, **told))
    assert found.groups.lost == approx([(demand - sales).sum()], rel=0.15)
    assert ((found.cells.lost > 0) == (sales == stock)[0]).all()


def test_stock_that_is_only_in_the_books_is_seen_through():
    sales, on_hand = np.random.default_rng(3).poisson(12, (1, 90)), np.full((1, 90), 40)
    sales[0, 50:56], on_hand[0, 49:56] = 0, 5
    found = estimate(totals(sales, counts=closing_counts(on_hand)))
    assert found.cells.availability[50:56].max() < 0.05
    assert list(found.stockouts.is_inferred) == [True]


def test_a_negative_count_is_an_empty_shelf_unless_it_goes_on_selling():
    sales, on_hand = np.full((2, 60), 10), np.full((2, 60), 30)
    sales[0, 21:24], on_hand[0, 20:24] = 0, -2
    on_hand[1, 20:30] = -10 * np.arange(1, 11)
    availability = panel(estimate(totals(sales, counts=closing_counts(on_hand))), "availability")
    assert availability[0, 21:24].max() < 0.01
    assert availability[1].min() == 1


def test_counts_that_are_always_zero_are_not_kept_at_all():
    sales = np.random.default_rng(4).poisson(15, (1, 60))
    found = estimate(totals(sales, counts=closing_counts(0 * sales)))
    assert list(found.groups.lost) == [0]
    assert list(found.groups.confidence) == ["guess"]


def test_daily_counts_measure_a_weekly_total_s_time_in_stock():
    on_hand, sales = np.full((1, 7 * 20), 50), np.full((1, 20), 70)
    on_hand[0, 73:77], sales[0, 10] = 0, 35  # from Thursday noon
    found = estimate(totals(sales, 7, counts=closing_counts(on_hand)))
    assert found.cells.availability[10] == approx(0.5)
    assert found.groups.lost == approx([35], rel=0.1)


def test_a_product_that_was_out_and_never_sold_makes_the_loss_a_guess():
    log = spells((1, 0, 30, OUT_OF_STOCK))
    found = estimate(totals(np.full((1, 30), 9), spells=log, log_is_complete=True)).groups
    assert (found.lost[0], found.confidence[0]) == (0, "guess")
    assert "never sold" in found.reason[0]


def test_products_that_are_never_out_gain_in_proportion_to_their_sales():
    rates = np.array([200, 10, 20, 30, 40, 50, 60, 90])
    units = np.repeat(rates[:, None], 80, axis=1) * 1.0
    units[0, ::8], units[1:, ::8] = 0, units[1:, ::8] * 1.4  # 120 of the 200 switch
    log = spells(*((0, day, day + 1, OUT_OF_STOCK) for day in range(0, 80, 8)))
    found = estimate(totals(units, spells=log, log_is_complete=True))
    assert found.products.lost == approx([800, *[0] * 7], rel=0.15)
    assert panel(found, "primary_demand")[:, 8] == approx(rates, rel=0.06)
