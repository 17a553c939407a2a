"""Which silences are stock-outs, when nothing but sales is known."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lmsql import shelves
from lmsql.shelves import Settings, estimate
from tests.shelves.shops import (
    MONDAY,
    arrivals,
    by_cell,
    ids,
    lines,
    panel,
    spells,
    totals,
    without,
)


def share_lost(found):
    return found.groups.lost.sum() / found.cells.sales.sum()


def daily(*rates, days=200, seed=0):
    return np.random.default_rng(seed).poisson(np.array(rates)[:, None], (len(rates), days))


def test_a_long_gap_between_till_lines_is_listed_from_the_last_sale():
    product, at = without(*arrivals([40, 30, 20]), 0, 40.6, 43)
    found = estimate(lines(product, at))
    last_sale = at[(product == 0) & (at < 41)].max()
    stockouts = found.stockouts
    assert (stockouts.product.tolist(), stockouts.is_inferred.tolist()) == ([0], [True])
    assert stockouts.started_at - MONDAY == approx([last_sale], abs=0.05)
    assert stockouts.ended_at - MONDAY == approx([43 + 8 / 24], abs=0.05)
    assert stockouts.probability[0] > 0.99
    assert found.cells.turned_away.sum() == approx(40 * 2.47, rel=0.25)


def test_hourly_totals_show_what_their_till_lines_do():
    product, at = without(*arrivals([40, 30, 20]), 0, 40.6, 43)
    (product_of, hour), units = np.unique([product, at * 24 // 1], axis=1, return_counts=True)
    sales = shelves.Sales(ids(len(hour)), product_of, MONDAY + hour / 24, 0.1 * units)
    by_hour = estimate(replace(lines(product, at), grain="hours", sales=sales))
    assert by_hour.groups.lost == approx(0.1 * estimate(lines(product, at)).groups.lost, rel=0.15)


def test_a_silence_at_the_end_is_a_shelf_that_is_empty_now():
    found = estimate(lines(*without(*arrivals([40, 30]), 0, 83.4, 99)))
    assert found.products.out_now == approx([1, 0], abs=0.05)


def test_an_export_that_stops_at_noon_has_no_empty_shelves():
    product, at = without(*arrivals([40, 30]), None, 83.5, 99)
    found = estimate(lines(product, at, open=np.append(np.ones(83), 0.33)))
    assert found.products.out_now.max() < 0.05


@pytest.mark.parametrize("start, end", [(40, 41), (40.5, 41)], ids=["a day", "an afternoon"])
def test_a_shop_that_closes_is_not_out_of_stock(start, end):
    found = estimate(lines(*without(*arrivals([30, 30, 30, 30]), None, start, end)))
    assert len(found.stockouts.lost) == 0


@pytest.mark.parametrize("is_logged", [False, True])
def test_a_group_whose_shelves_run_out_in_turn_is_not_closed(is_logged):
    product, at = arrivals([30, 30, 10, 10])
    gaps = [(which, 39.5 + which / 4, 43) for which in range(4)]
    for gap in gaps:
        product, at = without(product, at, *gap)
    log = {"spells": spells(*((*gap, shelves.OUT_OF_STOCK) for gap in gaps))} if is_logged else {}
    found = estimate(lines(product, at, log_is_complete=is_logged, **log))
    assert panel(found, "lost")[:, 41:43].sum() == approx(2 * 80, rel=0.2)


def test_a_log_that_has_every_shelf_empty_at_once_is_believed():
    product, at = without(*arrivals([30, 30, 30]), None, 41, 43)
    log = spells(*((which, 41, 43, shelves.OUT_OF_STOCK) for which in range(3)))
    found = estimate(lines(product, at, spells=log, log_is_complete=True))
    assert found.groups.lost == approx([2 * 90], rel=0.15)


def test_baskets_tell_a_closed_shop_from_an_empty_shelf():
    product, at = without(*without(*arrivals([40]), 0, 20, 21), 0, 50, 51)
    hours = np.unique(at * 24 // 1 % 24) / 24 + np.delete(np.arange(84), 20)[:, None]
    traffic = shelves.Traffic(ids(hours.size), MONDAY + hours.ravel(), np.full(hours.size, 100))
    found = estimate(lines(product, at, traffic=traffic))
    assert found.cells.lost[[20, 50]] == approx([0, 40], abs=6)


def test_launches_seasons_and_delistings_are_time_out_of_the_range():
    units = daily(20, 20, 20, 20, days=300)
    units[1, :60] = units[2, 100:220] = units[3, 240:] = 0
    found = estimate(totals(units))
    assert (panel(found, "listed") == (units > 0)).all()
    assert share_lost(found) < 0.001


def test_leftovers_sold_before_a_delisting_do_not_make_a_stockout():
    units = daily(35, 35, days=80)
    units[1, 60:], units[1, 67] = 0, 2
    assert share_lost(estimate(totals(units, 7))) < 0.001


def test_the_longest_stockout_is_a_setting():
    units = daily(20, 20)
    units[0, 80:120] = 0
    usual, strict = (estimate(totals(units), Settings.from_vars(0.01, days)) for days in (90, 30))
    assert (usual.cells.listed[100], strict.cells.listed[100]) == (1, 0)
    assert usual.cells.turned_away[80:120].mean() == approx(20, rel=0.35)
    assert share_lost(strict) < 0.001


def test_a_p_value_of_zero_infers_nothing():
    units = daily(20, 20)
    units[0, 80:90] = 0
    assert share_lost(estimate(totals(units), Settings.from_vars(0, 90))) == 0


def test_a_sunday_paper_is_not_out_of_stock_all_week():
    week = np.tile([0.5, 0, 0, 0, 0, 0, 30], 12)
    found = estimate(lines(*arrivals([week, np.full(84, 10), np.full(84, 10)])))
    assert found.cells.listed.min() == 1
    assert share_lost(found) < 0.005
    assert panel(found, "full_shelf_rate")[0, 6::7].mean() == approx(30, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["slow", "cases", "weighed", "erratic", "seasonal"])
def test_full_shelves_lose_next_to_nothing(kind, seed):
    random, shape = np.random.default_rng(seed), (6, 300)
    units = {
        "slow": lambda: random.poisson(0.4, shape),
        "cases": lambda: 12 * random.poisson(1.2, shape),
        "weighed": lambda: random.gamma(3 * random.poisson(2, shape), 0.13),
        "erratic": lambda: random.negative_binomial(1.2, 0.15, shape),
        "seasonal": lambda: random.poisson(4 + 3.8 * np.sin(np.arange(300) / 30), shape),
    }[kind]()
    assert share_lost(estimate(totals(units))) < 0.005


def test_lines_rung_up_one_by_one_are_one_purchase():
    product, at = arrivals([3, 3, 3])
    found = estimate(lines(product.repeat(4), at.repeat(4)))
    assert found.products.units_per_purchase == approx([4, 4, 4], rel=0.01)
    assert share_lost(found) < 0.005


def test_a_clearance_price_does_not_last_through_the_silence_after_it():
    units, price = daily(40, 40, days=80), np.full((2, 80), 3.0)
    units[0, 9::10], price[0, 9::10] = 120, 2
    units[0, 50:56], price[0, 50:56] = 0, np.nan
    found = estimate(totals(units, 7, prices=by_cell(shelves.Prices, price, 7)))
    assert found.cells.full_shelf_rate[50:56].mean() == approx(40, rel=0.25)


def test_totals_alone_say_that_they_cannot_see_short_stockouts():
    found = estimate(totals(daily(50, 50), 7)).groups
    assert (found.lost[0], found.confidence[0]) == (0, "guess")
    assert found.lost_high[0] > 0.05 * 100 * 200


def test_rare_zeros_among_large_erratic_totals_are_stockouts():
    units = np.rint(np.random.default_rng(0).lognormal(8, 0.8, (3, 200)))
    units[0, 20::30] = 0
    found = estimate(totals(units, 7))
    assert found.cells.availability[20:200:30].max() < 0.05


@pytest.mark.parametrize("goods", ["weighed", "lumpy"])
def test_slow_sellers_days_without_a_buyer_are_no_stockouts(goods):
    random = np.random.default_rng(0)
    buyers = random.poisson(0.4, (20, 60))
    if goods == "weighed":
        units = random.gamma(4 * buyers, 2).round(3)
    else:
        units = buyers + random.poisson(random.gamma(buyers, 4))
    fast = daily(40, 30, days=60)
    fast[0, 20:24] = 0  # so that stock-outs are believed in
    found = estimate(totals(np.vstack((fast, units))))
    turned_away = panel(found, "turned_away").sum(axis=1)
    assert turned_away[0] == approx(4 * 40, rel=0.2)
    assert turned_away[2:].sum() < 0.03 * units.sum()


def test_steady_totals_between_many_stockouts_are_many_buyers():
    units = daily(40, 30, 20)
    is_out = np.random.default_rng(0).random(100).repeat(2) < 0.55
    is_out[:2] = is_out[-2:] = False
    units[0, is_out] = 0
    turned_away = panel(estimate(totals(units)), "turned_away")[0].sum()
    assert turned_away == approx(40 * is_out.sum(), rel=0.15)
