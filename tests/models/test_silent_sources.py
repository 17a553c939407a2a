"""Sources that say nothing of the shelf, or that the sales disprove."""

import numpy as np
import pandas as pd
import pytest

import lmsql
from tests.models.building import build, but, day, offers, totals

DAYS, GAP = 112, range(50, 56)
SOLD = np.random.default_rng(0).poisson(20, DAYS)
OPEN = but(DAYS, GAP)
FLAGS = {"no offers": None, "empty": None, "true": True}
BOOKS = {
    "sinking": 200 - SOLD.cumsum(),
    "stuck at zero": 0 * SOLD,
    "sold out": np.append(500 - SOLD[:-1], 0),
}


def tea(group):
    return totals(group, "tea", OPEN, SOLD[OPEN])


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    weekly = [
        (group, "tea", start, None, FLAGS[group], 2)
        for group in ("empty", "true")
        for start in range(0, DAYS, 7)
    ]
    stock = [
        pd.DataFrame({"group_id": group, "counted_at": day(np.arange(DAYS)), "on_hand": on_hand})
        for group, on_hand in BOOKS.items()
    ]
    return build(
        tmp_path_factory.mktemp("silent"),
        select="+lm_alerts +lm_orders",
        transactions=pd.concat(
            [
                *map(tea, [*FLAGS, "logged"]),
                *(totals(group, "tea", range(DAYS), SOLD) for group in BOOKS),
                *(totals("rare", f"part {n}", range(n, DAYS, 9), 1) for n in range(9)),
            ]
        ),
        offers=offers(
            *weekly,
            ("logged", "tea", 0, None, None, 2),
            ("logged", "tea", GAP.start, GAP.start + 2, False, 2),
            ("logged", "tea", GAP.start + 2, None, None, 2),
        ).astype({"available": "boolean"}),
        stock=pd.concat(stock).assign(product_id="tea", is_closing=True),
        min_product_share=0.2,
        estimator="poisson",
        backtest_bins=0,
    )


@pytest.fixture(scope="module")
def shelves(shop):
    return shop.frame(
        "from intermediate.int_shelves join intermediate.int_groups using (group_key)"
    ).set_index("group_id")


@pytest.mark.parametrize("group", ["empty", "true", "logged"])
def test_offers_that_do_not_know_the_stock_hide_no_stockout(shelves, group):
    assert shelves.lost[group] == pytest.approx(20 * len(GAP), rel=0.15)
    assert shelves.lost[group] == pytest.approx(shelves.lost["no offers"], rel=0.05)
    assert shelves.confidence[group] == "guess"


def test_rare_products_that_count_as_one_are_on_no_record(shelves):
    assert shelves.confidence["rare"] == "guess"
    assert shelves.unjudged_share["rare"] == 1


def test_books_that_the_sales_disprove_raise_no_alarm(shop):
    alerts = shop.frame("from marts.lm_alerts where kind <> 'repeated_stockouts'")
    assert alerts[["group_id", "kind", "probability"]].values.tolist() == [
        ["sold out", "out_of_stock", 1]
    ]
    doubted = shop.frame("from marts.lm_orders where caveat like '%more than the books ever held%'")
    assert set(doubted.group_id) == {"sinking", "stuck at zero"}


def test_bins_that_mark_no_stockout_are_no_record_of_full_shelves():
    bins = pd.DataFrame({"bin": range(DAYS), "product_id": "tea", "sales": SOLD})
    for given in (bins, bins.assign(bin=day(bins.bin), available=True)):
        assert lmsql.fit(given, estimator="poisson").fits.stockout_confidence[0] == "guess"
