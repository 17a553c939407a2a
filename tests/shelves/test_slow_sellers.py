"""Groups of hundreds of products, most of which take the cheap path."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks.shelf_records import cells_of
from benchmarks.slow_shelves import Stocking, daily_records, impose
from lmsql.shelves import OUT_OF_STOCK, Prices, Settings, estimate
from lmsql.shelves.model import slow_sellers
from lmsql.shelves.substitution import NOTHING, Catalogue, gather_pairs, second_choices
from lmsql.shelves.tables import take
from tests.shelves.shops import (
    MONDAY,
    arrivals,
    by_cell,
    closing_counts,
    lines,
    panel,
    spells,
    totals,
)

ALONE = Settings(substitution=False)


def drifting_demand(products, days=300, seed=0):
    """Baskets of one to three, at rates that wander: no negative binomial."""
    random = np.random.default_rng(seed)
    drift = np.exp(random.normal(0, 0.02, (products, days)).cumsum(axis=1))
    baskets = random.poisson(random.lognormal(-1.3, 1.1, (products, 1)) * drift)
    return baskets + random.binomial(2 * baskets, 0.15)


@pytest.mark.parametrize("sold, mean, dispersion", [(1, 0.2, 1.001), (2, 0.5, 2), (9, 0.4, 1.4)])
def test_the_demand_beyond_a_sell_out_is_the_tail_s(sold, mean, dispersion):
    counts = np.arange(sold, 400)
    weights = stats.nbinom.pmf(counts, mean / (dispersion - 1), 1 / dispersion)
    missed = np.average(counts - sold, weights=weights)
    variance = np.average((counts - sold - missed) ** 2, weights=weights)
    found = slow_sellers._beyond(*np.array([[sold], [mean], [dispersion], [1.0]]))
    assert np.ravel(found) == approx([missed, variance], rel=1e-5)


@pytest.mark.parametrize("is_running", [False, True])
def test_the_wait_for_a_delivery_adds_up_every_day_on_which_it_could_come(is_running):
    rate, refills, end = 0.3, 1 / 7, 9
    day = np.arange(1, 500 if is_running else end + 1)
    weights = np.exp(-refills * day - rate * np.maximum(end - day, 0))
    steps = np.arange(1, end)
    found = slow_sellers._still_empty(rate, refills, steps, end, is_running)
    assert found == approx([weights[step:].sum() / weights.sum() for step in steps])


@pytest.fixture(scope="module")
def sold_out():
    shop = impose(drifting_demand(300), Stocking(7, 1.2, 0.1, 0.45), seed=0)
    return shop, estimate(daily_records([shop.sales], [shop.closing_stock]))


def test_slow_and_fast_sellers_are_valued_alike(sold_out):
    shop, found = sold_out
    speed = np.digitize(shop.demand.mean(axis=1), [0.25, 1])
    away = np.bincount(speed, panel(found, "turned_away").sum(axis=1))
    assert away == approx(np.bincount(speed, shop.turned_away.sum(axis=1)), rel=0.15)
    assert found.groups.lost_low[0] < shop.lost.sum() < found.groups.lost_high[0]


def test_a_large_group_s_books_balance(sold_out):
    shop, found = sold_out
    assert panel(found, "sales") == approx(shop.sales)
    demand, lost = panel(found, "primary_demand"), panel(found, "lost")
    assert demand.sum(axis=0) == approx((shop.sales + lost).sum(axis=0))
    assert demand.min() >= 0 and found.products.lost == approx(lost.sum(axis=1))
    assert found.stockouts.lost.sum() <= found.groups.lost[0]
    assert found.groups.unjudged_share[0] == 0


def test_without_records_slow_sellers_lose_nothing_and_are_not_judged():
    demand = drifting_demand(200)
    found = estimate(totals(demand))
    slow = demand.mean(axis=1) < 0.4
    assert not found.products.lost[slow].any()
    least, most = (demand[demand.mean(axis=1) < most].sum() / demand.sum() for most in (0.4, 2))
    assert least < found.groups.unjudged_share[0] < most


@pytest.mark.parametrize("grain", ["lines", "totals"])
def test_a_slow_seller_s_log_is_used(grain):
    product, at = arrivals([5] * 30 + [0.3] * 100, days=140)
    starts = np.random.default_rng(0).integers(10, 110, 130) + 14 / 24
    is_missed = (product >= 30) & (at >= starts[product]) & (at < starts[product] + 20)
    log = spells(*((j, starts[j], starts[j] + 20, OUT_OF_STOCK) for j in range(30, 130)))
    records = lines(product[~is_missed], at[~is_missed], 140, spells=log, log_is_complete=True)
    if grain == "totals":
        records = replace(records, grain=grain)
    found = estimate(records, ALONE)
    assert found.groups.lost == approx([100 * 20 * 0.3], rel=0.07)
    assert found.stockouts.started_at == approx(MONDAY + starts[30:])


def test_a_slow_seller_is_valued_at_the_price_of_the_time():
    random = np.random.default_rng(0)
    price = np.where(random.random((150, 20)) < 0.2, 1, 2).repeat(7, axis=1)
    demand = random.poisson(0.8 / price**2)
    is_out = (price == 1) & (random.random(price.shape) < 0.3)
    log = spells(*((j, day, day + 1, OUT_OF_STOCK) for j, day in np.argwhere(is_out)))
    told = {"spells": log, "prices": by_cell(Prices, price), "log_is_complete": True}
    found = estimate(totals(demand * ~is_out, **told), ALONE)
    assert found.groups.lost == approx([0.8 * is_out.sum()], rel=0.12)


def test_one_count_of_zero_empties_the_shelf_since_the_last_sale_and_no_earlier():
    sales = np.zeros((1, 200))
    sales[0, :180:4] = 1
    found = estimate(totals(sales, counts=take(closing_counts(0 * sales), slice(-1, None))))
    assert found.cells.availability[:176].min() == 1 and found.cells.availability[177:].max() == 0
    assert found.groups.lost == approx([23 / 4], rel=0.2)


def test_a_large_group_s_second_choices_are_few_and_still_add_up():
    sales = drifting_demand(500, 60).T + 1
    brands = np.arange(500) % 50
    catalogue = Catalogue(np.zeros(500, int), np.arange(500), np.arange(500), {"brand": brands})
    pairs = gather_pairs(cells_of(0, sales, np.ones(sales.shape)))
    found = second_choices(pairs, np.array([0]), np.array([0.45]), catalogue)
    assert np.bincount(found.product).max() <= 16
    assert np.bincount(found.product, found.share) == approx(np.ones(500))
    leaves = found.to_product == NOTHING
    assert np.average(found.share[leaves], weights=sales.sum(axis=0)) == approx(0.55, abs=0.01)
    in_brand = ~leaves & (brands[found.product] == brands[found.to_product])
    assert 0.05 < found.share[in_brand].sum() / 500 < 0.2
