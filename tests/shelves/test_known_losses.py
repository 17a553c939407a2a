"""Losses with an exact log, over many seeds of shoppers whose loss can be worked out."""

import numpy as np
import pytest
from pytest import approx

from benchmarks import outages
from benchmarks.shelf_records import records_of
from lmsql.shelves import estimate
from lmsql.simulate.history import Range
from lmsql.simulate.imposed import impose_shelves, scatter


@pytest.mark.parametrize(
    "design, together, seeds",
    [(outages.five, False, 150), (outages.five, True, 60), (outages.hotel, False, 40)],
)
def test_the_paper_s_own_model_is_valued_within_8_percent(design, together, seeds):
    found = outages.estimated([design(seed) for seed in range(seeds)], together)
    assert found.lost.sum() / found.truth.sum() == approx(1, abs=0.08)
    assert found.truth.between(found.lost_low, found.lost_high).mean() >= 0.9


def sells_out_on_promotion(seed):
    """Cuts that lift sales up to tenfold, which the shop's orders do not foresee."""
    random = np.random.default_rng(seed)
    price = 1 - random.choice([0.2, 0.3, 0.35], (52, 6)) * (random.random((52, 6)) < 0.15)
    demand = random.poisson(30 * price**-5.5 * random.lognormal(0, 0.25, price.shape))
    offered = Range(str(seed), list("abcdef"), np.datetime64("2024-01-01"), price.repeat(7, axis=0))
    return impose_shelves(scatter(offered, demand, seed), 0.7, seed)


def test_deep_promotions_that_sell_out_are_not_overvalued():
    shops = [sells_out_on_promotion(seed) for seed in range(16)]
    found = estimate(records_of(shops, "time", "log")).groups
    assert found.lost.sum() / sum(shop.stockout_lost_sales for shop in shops) == approx(1, abs=0.08)
