"""What must hold in shops of any shape, and with sources that say nothing."""

from dataclasses import is_dataclass, replace

import numpy as np
import pytest
from pytest import approx

from lmsql import shelves
from lmsql.shelves import ASSUMED, IN_STOCK, LISTED, OUT_OF_STOCK, estimate
from lmsql.shelves.tables import take
from tests.shelves.shops import (
    arrivals,
    by_cell,
    closing_counts,
    lines,
    panel,
    spells,
    totals,
    without,
)

DAYS, RATES = 120, [18, 25, 9, 13]
GAPS = [(0, 20, 24), (1, 40, 43), (0, 90, 95), (3, 100, 105)]
TRUE_LOSS = sum(RATES[product] * (end - start) for product, start, end in GAPS)


def shop_with_gaps(grain, seed=0):
    """Nobody switches, so all that a gap would have sold is lost."""
    product, at = arrivals(RATES, DAYS, seed)
    for gap in GAPS:
        product, at = without(product, at, *gap)
    if grain == "lines":
        return lines(product, at, DAYS)
    units = np.zeros((len(RATES), DAYS))
    np.add.at(units, (product, at.astype(int)), 1)
    return totals(units)


def always(state, products=range(4)):
    return spells(*((product, 0, np.inf, state) for product in products))


def daily_log(days, products=range(4)):
    """Each row holds until the next, and the last for ever."""
    return spells(
        *(
            (
                product,
                day,
                day + 1 if day + 1 < days else np.inf,
                any(product == which and start <= day < end for which, start, end in GAPS),
            )
            for product in products
            for day in range(days)
        )
    )


SAYS_NOTHING = {
    "a price list": {"spells": always(LISTED)},
    "a flag that is always true": {"spells": always(IN_STOCK)},
    "a stock-out that is only planned": {
        "spells": spells((0, 0, DAYS + 5, IN_STOCK), (0, DAYS + 5, np.inf, OUT_OF_STOCK))
    },
    "counts of 999": {"counts": closing_counts(np.full((4, DAYS), 999))},
    "counts of 0": {"counts": closing_counts(np.zeros((4, DAYS)))},
    "counts that are empty": {"counts": closing_counts(np.full((4, DAYS), np.nan))},
    "a price that never changes": {"prices": by_cell(shelves.Prices, np.full((4, DAYS), 2.0))},
}


@pytest.mark.parametrize("grain", ["lines", "totals"])
@pytest.mark.parametrize("source", SAYS_NOTHING)
def test_a_source_that_says_nothing_new_changes_nothing(grain, source):
    records = shop_with_gaps(grain)
    plain, told = estimate(records), estimate(replace(records, **SAYS_NOTHING[source]))
    assert plain.groups.lost_low[0] < TRUE_LOSS < plain.groups.lost_high[0]
    assert told.cells.lost == approx(plain.cells.lost)
    assert told.groups.lost_high == approx(plain.groups.lost_high)
    assert told.groups.reason == plain.groups.reason


@pytest.mark.parametrize("grain", ["lines", "totals"])
@pytest.mark.parametrize(
    "log", [daily_log(60), daily_log(22), daily_log(DAYS, [1])], ids=["stops", "stops out", "one"]
)
def test_what_a_log_does_not_cover_is_inferred(grain, log):
    found = estimate(replace(shop_with_gaps(grain), spells=log))
    missing = 1 - panel(found, "availability")
    for product, start, end in GAPS:
        assert missing[product, start:end].min() > 0.9
    assert found.cells.turned_away.sum() == approx(TRUE_LOSS, rel=0.15)


def test_a_flag_that_only_ends_a_product_hides_no_stockout():
    log = spells((0, 0, np.inf, IN_STOCK), (3, 0, 119, IN_STOCK), (3, 119, np.inf, OUT_OF_STOCK))
    found = estimate(replace(shop_with_gaps("totals"), spells=log))
    assert panel(found, "availability")[0, 20:24].max() < 0.1


def test_a_log_with_few_entries_has_not_lapsed():
    log = spells((0, 0, 20, IN_STOCK), (0, 20, 24, OUT_OF_STOCK), (0, 24, np.inf, IN_STOCK))
    found = estimate(replace(shop_with_gaps("totals"), spells=log))
    assert panel(found, "availability")[0, 24:].min() == 1


def test_a_fixed_supply_is_no_placeholder():
    demand = np.random.default_rng(0).poisson(28, (1, 300))
    sales = np.minimum(demand, 30)
    found = estimate(totals(sales, counts=by_cell(shelves.Counts, np.full(sales.shape, 30))))
    assert ((found.cells.lost > 0) == (sales == 30)[0]).all()


@pytest.mark.parametrize("assumed", [[0], [0, 1], [0, 1, 2, 3]])
def test_shelves_that_are_assumed_full_are_not_on_record(assumed):
    units = np.random.default_rng(0).poisson([[30], [20], [10], [10]], (4, 51))
    found = estimate(totals(units, 30, spells=always(ASSUMED, assumed))).groups
    assert (found.lost[0], found.confidence[0]) == (0, "guess")
    assert "record" not in found.reason[0]


@pytest.mark.parametrize("counted", [slice(None), slice(-1, None)], ids=["daily", "once"])
def test_books_that_sink_while_it_sells_are_no_empty_shelf(counted):
    sales = np.random.default_rng(0).poisson(10, (1, 60))
    counts = take(closing_counts(100 - sales.cumsum(axis=1)), counted)
    assert estimate(totals(sales, counts=counts)).products.out_now[0] < 0.05


@pytest.mark.parametrize("grain", ["lines", "totals"])
@pytest.mark.parametrize("log", [None, daily_log(DAYS)], ids=["inferred", "logged"])
def test_renaming_products_and_reordering_rows_changes_nothing(grain, log):
    random, names = np.random.default_rng(1), np.array([700, 3, 50, 9])
    prices = by_cell(shelves.Prices, random.choice([2.0, 2.0, 1.5], (4, DAYS)))
    records = replace(shop_with_gaps(grain), spells=log, prices=prices)
    shuffled = {
        name: take(
            replace(table, product=names[table.product]), random.permutation(len(table.group))
        )
        for name, table in vars(records).items()
        if is_dataclass(table) and name != "periods"
    }
    before, after = estimate(records), estimate(replace(records, **shuffled))
    assert panel(after, "lost") == approx(panel(before, "lost")[names.argsort()], abs=1e-6)
    assert after.groups.lost_high == approx(before.groups.lost_high)


def flat_shop(seed):
    """Steady demand and full shelves, with prices that move and matter to nobody."""
    random = np.random.default_rng(seed)
    products, count = random.choice([1, 2, 5, 30]), random.choice([3, 8, 40, 400])
    days = random.choice([1, 1, 7, 30])
    rates = 10 ** random.uniform(-2.6, 2.5) * random.lognormal(0, 0.7, (products, 1))
    is_weighed = random.random() < 0.3
    if days == 1 and rates.sum() * count < 20000 and random.random() < 0.5:
        records = lines(*arrivals(rates, count, seed), count)
        units = random.gamma(4, 0.1, len(records.sales.at)) if is_weighed else records.sales.units
        records = replace(records, sales=replace(records.sales, units=units))
    else:
        bought = random.poisson(rates * days, (products, count))
        records = totals(random.gamma(4 * bought, 0.1) if is_weighed else bought, days)
    prices = random.choice([4.0, 4.0, 4.0, 3.0, 1.0], (products, count))
    return replace(records, prices=by_cell(shelves.Prices, prices, days))


def test_flat_shops_of_odd_shapes_lose_next_to_nothing():
    for seed in range(150):
        records = flat_shop(seed)
        found = estimate(records).groups
        assert 0 == found.lost_low[0] <= found.lost[0] <= 0.05 * records.sales.units.sum(), seed
        assert found.confidence[0] != "firm", seed


def test_a_weighed_good_that_sells_now_and_then_is_not_out_in_between():
    random = np.random.default_rng(0)
    kilos = (random.random((2, 400)) < 0.04) * random.normal(0.45, 0.05, (2, 400))
    assert estimate(totals(kilos, 7)).groups.lost == approx([0])


@pytest.mark.parametrize("lots", [[10, 10, 10], [7, 13, 10], [0.41, 0.52, 0.38], [410, 523, 381]])
def test_a_part_that_sells_in_lots_stays_in_the_range_between_them(lots):
    units = np.zeros((1, 40))
    units[0, [1, 12, 35]] = lots
    assert estimate(totals(units, 30)).cells.availability.min() == 1


def test_a_logged_period_in_a_flat_shop_costs_about_a_period_s_sales():
    for seed in range(150):
        records = flat_shop(seed)
        sales, starts = records.sales, records.periods.starts_at
        if not len(sales.at):
            continue
        product, is_during = sales.product[0], (sales.at >= starts[1]) & (sales.at < starts[2])
        sales = take(sales, ~is_during | (sales.product != product))
        log = replace(
            spells((product, 0, 0, OUT_OF_STOCK)), starts_at=starts[1:2], ends_at=starts[2:3]
        )
        found = estimate(replace(records, sales=sales, spells=log, log_is_complete=True))
        usual = sales.units[sales.product == product].sum() / (len(starts) - 1)
        # A few periods cannot show that a price of a quarter draws nobody.
        most = 6 if len(starts) < 40 else 2
        assert 1 / most < (found.cells.turned_away.sum() + 1) / (usual + 1) < most, seed
