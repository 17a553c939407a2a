"""A few sales say little of when a group traded or a product was listed, and many say a lot."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, totals

DAYS = 112


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    random, every_day = np.random.default_rng(0), np.arange(DAYS)
    sales = [
        totals("busy", "steady", every_day, random.poisson(40, DAYS)),
        totals("busy", "one order", [DAYS - 1], 8),
        totals("busy", "launched", [DAYS - 1], 30),
        totals("one unit", "part", [100], 1),
        totals("one lump", "part", [100], 8),
        totals("two lumps", "part", [100, 101], [4, 5]),
        totals("opened", "bread", every_day[-14:], random.poisson(30, 14)),
    ]
    return build(tmp_path_factory.mktemp("sparse"), transactions=pd.concat(sales), bin="day")


def days_listed(shop, group, product):
    bins = shop.bins(group, product)
    return (bins.exposure * bins.listed_share).sum()


@pytest.mark.parametrize(
    ("group", "product", "days"),
    [
        ("one unit", "part", DAYS),
        ("one lump", "part", DAYS),
        ("two lumps", "part", DAYS),
        ("busy", "one order", DAYS),
        ("busy", "launched", 1),
        ("opened", "bread", 14),
    ],
)
def test_only_many_purchases_show_a_launch_or_an_opening(shop, group, product, days):
    assert days_listed(shop, group, product) == pytest.approx(days)
