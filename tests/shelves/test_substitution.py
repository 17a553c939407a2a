"""Second choices, against the rankings of simulated shoppers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.shelf_records import cells_of
from lmsql.shelves import Prices, concatenate
from lmsql.shelves.substitution import NOTHING, Catalogue, gather_pairs, second_choices
from lmsql.simulate.shop import BY_HOUR
from lmsql.simulate.shoppers import Market, draw_crowd

LOYAL = Market(products=6, chance_stockouts=0.1, brand_taste=2, promotions=0)


def matrices(found):
    """(groups, products, products + 1), with buying nothing last."""
    count = found.product.max() + 1
    shares = np.zeros((found.group.max() + 1, count, count + 1))
    shares[found.group, found.product, found.to_product] = found.share
    return shares


def misplaced(histories, pooled=True, brands=None):
    cells = [
        cells_of(group, one.sales, BY_HOUR @ one.hourly_availability()[:, 8:20])
        for group, one in enumerate(histories)
    ]
    truth = np.array([one.second_choices() for one in histories])
    weights = np.array([one.demand.sum(axis=0) / one.demand.sum() for one in histories])
    groups, products = np.indices(weights.shape).reshape(2, -1)
    items = pd.factorize(np.concatenate([one.range.products for one in histories]))[0]
    nests = {} if brands is None else {"brand": brands}
    catalogue = Catalogue(groups, products, items if pooled else np.arange(len(items)), nests)
    rates = 1 - (weights * truth[:, :, NOTHING]).sum(axis=1)
    found = second_choices(gather_pairs(concatenate(cells)), np.unique(groups), rates, catalogue)
    return (weights * np.abs(matrices(found) - truth).sum(axis=2) / 2).sum(axis=1).mean()


def test_close_substitutes_are_found_without_being_told():
    histories = [draw_crowd(replace(LOYAL, shoppers=600), seed).shop() for seed in range(3)]
    assert misplaced(histories) < 0.08  # in proportion to sales, a quarter are


def test_stores_that_share_products_learn_from_each_other():
    histories = [draw_crowd(replace(LOYAL, shoppers=40), 0, store).shop() for store in range(10)]
    assert misplaced(histories) < 0.7 * misplaced(histories, pooled=False)


def test_true_brands_help_and_false_ones_do_no_harm():
    histories = [draw_crowd(LOYAL, seed).shop() for seed in range(8)]
    brands = pd.factorize(np.concatenate([one.range.attributes["brand"] for one in histories]))[0]
    untold = misplaced(histories)
    assert misplaced(histories, brands=brands) < 0.8 * untold
    assert misplaced(histories, brands=np.random.default_rng(0).permutation(brands)) < 1.1 * untold


def test_shelves_that_empty_on_busy_days_invent_no_pairs():
    market = Market(products=6, cover=1.2, group_shocks=0.3, product_shocks=0.25, promotions=0)
    assert misplaced([draw_crowd(market, seed).shop() for seed in range(8)]) < 0.045


def steady(sales, periods=40):
    return np.tile(np.array(sales, float), (periods, 1)), np.ones((periods, len(sales)))


def test_with_no_evidence_it_is_the_logit():
    # Of 100 who come, 10, 20 and 30 buy. Without the first, 50 of the other 90 buy.
    stay = np.array([50 / 90, 40 / 80, 30 / 70])
    pairs = gather_pairs(cells_of(0, *steady([10, 20, 30])))
    found = second_choices(pairs, np.array([0]), np.array([stay @ [1, 2, 3] / 6]))
    assert matrices(found)[0, 0] == pytest.approx(np.array([0, 20, 30, 40]) / 90)
    assert not found.learnt.any()


@pytest.mark.parametrize("sold", [0, 2])
def test_beside_a_product_that_is_nearly_the_whole_group_half_still_leave(sold):
    pairs = gather_pairs(cells_of(0, *steady([100, sold])))
    [shares] = matrices(second_choices(pairs, np.array([0]), np.array([0.2])))
    assert shares[1, 0] == pytest.approx(0.5, abs=0.01)  # four times the odds of 0.2
    assert shares[0, 1] == pytest.approx(0.2, abs=0.02)


def test_a_delisting_shows_who_gained_and_the_delisted_gain_nothing():
    sales, listed = steady([300, 200, 200, 300], periods=60)
    sales[30:], listed[30:, 0] = [0, 350, 200, 300], 0
    cells = cells_of(0, np.random.default_rng(0).poisson(sales), listed)
    pairs = gather_pairs(replace(cells, listed=cells.availability))
    shares = matrices(second_choices(pairs, np.array([0]), np.array([0.45])))[0]
    assert shares[0, 1] > 0.7 * shares[0, :NOTHING].sum()
    assert not shares[:, 0].any() and shares.sum(axis=1) == pytest.approx(1)


def test_a_promotion_that_falls_in_a_stock_out_is_no_second_choice():
    sales, on_shelf = steady([200, 200, 200, 200], periods=80)
    price = np.ones(sales.shape)
    price[20:28, 1] = price[50:60, 1] = 0.7
    on_shelf[20:30, 0] = 0
    cells = cells_of(0, np.random.default_rng(0).poisson(sales * on_shelf / price**3), on_shelf)
    prices = Prices(cells.group, cells.product, cells.starts_at, price.T.ravel())
    found = second_choices(gather_pairs(cells, prices), np.array([0]), np.array([0.6]))
    assert matrices(found)[0, 0, 1:4] == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize("rate", [0.0, 0.5, 1.0, np.nan])
def test_awkward_groups_get_shares_that_sum_to_one_in_any_chunk(rate):
    random, cells = np.random.default_rng(1), []
    for group in range(40):
        shape = random.choice([1, 2, 30]), random.choice([1, 2, 3, 9])
        on_shelf = random.choice([0, 0.4, 1], shape) * (random.random(shape[1]) > 0.2)
        cells.append(
            cells_of(group, random.poisson(on_shelf * random.choice([0, 1, 1e6])), on_shelf)
        )
    pairs = gather_pairs(concatenate(cells))
    assert np.array_equal(pairs.gain, concatenate([gather_pairs(one) for one in cells]).gain)
    found = second_choices(pairs, np.arange(40), np.full(40, rate))
    assert (found.share >= 0).all()
    totals = pd.Series(found.share).groupby([found.group, found.product]).sum()
    assert totals.to_numpy() == pytest.approx(1)
