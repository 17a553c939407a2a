"""What was on offer, and at what price: from offers, and inferred without them."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, but, day, offers, totals

DAYS = 140
ALWAYS = range(DAYS)


def _transactions():
    random = np.random.default_rng(1)
    slow_days = np.flatnonzero(random.random(DAYS) < 0.15)
    pack_counts = random.poisson(1.2, DAYS)
    promoted = but(DAYS, range(35, 42))
    steady = [
        totals(group, "steady", ALWAYS)
        for group in ("offers", "overlaps", "log", "inferred", "prices", "tail")
    ]
    return pd.concat(
        [
            *steady,
            totals("offers", "a", but(DAYS, range(9, 11), range(21, 28))),
            totals("offers", "launched", range(17, DAYS)),
            totals("offers", "unsold week", but(DAYS, range(14, 21))),
            totals("offers", "sold while out", but(DAYS, range(8, 14))),
            totals("offers", "out at the end", range(DAYS - 5)),
            totals("offers", "withdrawn", range(70)),
            totals("overlaps", "nested", ALWAYS),
            totals("overlaps", "duplicate", ALWAYS),
            totals("overlaps", "shared", ALWAYS),
            totals("log", "a", but(DAYS, range(14, 21)), price=3.0),
            totals("inferred", "fast", but(DAYS, range(23, 35))),
            totals("inferred", "slow", slow_days, quantity=1),
            totals(
                "inferred", "packs", np.flatnonzero(pack_counts), 6 * pack_counts[pack_counts > 0]
            ),
            totals("log", "weekdays only", [n for n in ALWAYS if n % 7 < 5]),
            totals("inferred", "short life", range(30, 70)),
            totals("inferred", "seasonal", but(DAYS, range(21, 119))),
            totals("prices", "risen", promoted, price=np.where(promoted < 35, 2.0, 2.5)),
            totals("prices", "promoted", promoted, price=np.where(promoted // 7 == 4, 1.0, 2.0)),
            totals(
                "prices",
                "mid-week cut",
                ALWAYS,
                [10, 10, 10, 10, 10, 10, 500] * 20,
                [2.0] * 6 + [0.6] + [2.0] * 133,
            ),
            totals("prices", "gift", ALWAYS, price=[0.0] * 7 + [4.0] * 133),
            totals("prices", "never priced", ALWAYS, price=np.nan),
            *(totals("tail", f"big {n}", ALWAYS, 30 + n) for n in range(5)),
            totals("tail", "cheap", range(0, DAYS, 2), 1, 1.0),
            totals("tail", "dear", range(1, DAYS, 2), 1, 9.0),
            totals("tail", "rare", [3], 1, 5.0),
            totals("sold out", "a", but(DAYS, range(14, 21))),
            totals("sold out", "b", but(DAYS, range(14, 21))),
            *(totals("counted out", product, but(DAYS, range(14, 21))) for product in "ab"),
            totals("one product", "a", but(DAYS, range(14, 21))),
        ]
    )


OFFERS = offers(
    ("offers", "steady", 0, None, True, 2),
    ("offers", "a", 0, None, True, 2),
    ("offers", "a", 9, None, False, None),
    ("offers", "a", 11, None, True, 3),
    ("offers", "a", 21, None, False, None),
    ("offers", "a", 28, None, True, 3),
    ("offers", "a", DAYS + 7, None, True, 5),
    ("offers", "launched", 17, None, True, 2),
    ("offers", "unsold week", 0, None, True, 2),
    ("offers", "sold while out", 0, 7, True, 2),
    ("offers", "sold while out", 7, 14, False, 2),
    ("offers", "sold while out", 14, None, True, 2),
    ("offers", "never sold", 0, None, True, 2),
    ("offers", "out at the end", 0, None, True, 2),
    ("offers", "out at the end", DAYS - 5, None, False, 2),
    ("offers", "withdrawn", 0, None, True, 2),
    ("offers", "withdrawn", 70, None, False, 2),
    ("overlaps", "nested", 0, 9000, True, 2),
    ("overlaps", "nested", 7, 14, True, 1),
    ("overlaps", "duplicate", 0, None, True, 4),
    ("overlaps", "duplicate", 0, None, True, 4),
    (None, "shared", 0, None, True, 7),
    ("overlaps", "shared", 7, None, True, 6),
    ("overlaps", "steady", 5, 5, True, 2),
    ("no such group", "a", 0, None, True, 2),
    ("log", "a", 14, 21, False, None),
    ("tail", "rare", 0, None, True, 5),
    *(("sold out", product, 0, None, True, 2) for product in "ab"),
    *(("sold out", product, 14, 21, False, 2) for product in "ab"),
)

STOCK = pd.DataFrame(
    [
        ("counted out", product, day(number), 0 if number in range(14, 21) else 50)
        for product in "ab"
        for number in ALWAYS
    ],
    columns=["group_id", "product_id", "counted_at", "on_hand"],
)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return build(
        tmp_path_factory.mktemp("shelves"),
        transactions=_transactions(),
        offers=OFFERS,
        stock=STOCK,
        min_product_share=0.005,
        max_stockout_days=60,
        horizon=2,
    )


def shelf(bins):
    return (bins.availability * bins.available).tolist()


def test_a_stockout_covers_part_of_a_bin_or_all_of_it(shop):
    bins = shop.bins("offers", "a")
    assert shelf(bins)[:5] == pytest.approx([1, 5 / 7, 1, 0, 1], abs=0.005)
    assert not bins.is_inferred.any()


def test_the_price_is_the_mean_over_the_time_on_the_shelf(shop):
    assert shop.bins("offers", "a").price[day(7)] == pytest.approx((2 * 2 + 3 * 3) / 5, abs=0.005)


def test_an_empty_shelf_keeps_its_price_for_lost_revenue(shop):
    row = shop.bins("offers", "a").loc[day(21)]
    assert (row.price, row.price_source) == (3, "carried")


def test_a_launch_within_a_bin_is_no_stockout(shop):
    first = shop.bins("offers", "launched").iloc[0]
    assert first.name == day(14)
    assert first.availability == first.listed_share == pytest.approx(4 / 7, abs=0.005)


def test_offers_are_believed_over_a_run_of_zeros(shop):
    row = shop.bins("offers", "unsold week").loc[day(14)]
    assert (row.available, row.availability, row.sales) == (True, 1, 0)


def test_a_sale_while_out_of_stock_proves_that_day_only(shop):
    row = shop.bins("offers", "sold while out").loc[day(7)]
    assert (row.available, row.sales) == (True, 20)
    assert 0 < row.availability < 1 / 7 + 0.005
    assert shop.quality("bins")["sold_while_out_of_stock"] == 1


def test_a_product_never_sold_is_on_offer_and_reported(shop):
    bins = shop.bins("offers", "never sold")
    assert len(bins) == 20 and bins.available.all() and not bins.sales.any()
    assert shop.quality("bins")["never_sold"] == 1


def test_overlapping_offers(shop):
    assert shop.bins("overlaps", "nested").price.tolist() == [2, 1] + [2] * 18
    assert set(shop.bins("overlaps", "nested").price_source) == {"offer"}
    assert shelf(shop.bins("overlaps", "duplicate")) == [1] * 20
    assert shop.bins("overlaps", "shared").price.tolist() == [7] + [6] * 19
    assert shop.quality("bins")["overlapping_offer"] >= 2


def test_every_offer_is_accounted_for(shop):
    unused = {"empty_period": 1, "unknown_product": 1, "pooled_offer": 1}
    assert shop.quality("offers") == {"used": len(OFFERS) - 3, **unused}


def test_offers_may_list_the_stockouts_only(shop):
    bins = shop.bins("log", "a")
    assert shelf(bins) == pytest.approx([1, 1, 0] + [1] * 17, abs=0.08)
    assert set(bins.price) == {3}


@pytest.mark.parametrize("group", ["sold out", "counted out", "one product"])
def test_a_group_with_nothing_to_sell_is_open_and_out_of_stock(shop, group):
    row = shop.bins(group, "a").loc[day(14)]
    assert row.exposure == 1 and row.expected_availability < 0.1


def test_a_run_of_zeros_too_long_for_the_rate_is_a_stockout(shop):
    bins = shop.bins("inferred", "fast")
    assert shelf(bins) == pytest.approx([1, 1, 1, 2 / 7, 0] + [1] * 15, abs=0.1)
    assert bins.index[bins.stockout_is_inferred].tolist() == [day(21), day(28)]


@pytest.mark.parametrize("product", ["slow", "packs"])
def test_the_zeros_of_a_slow_product_are_no_stockouts(shop, product):
    bins = shop.bins("inferred", product)
    assert bins.expected_availability.sum() > 0.95 * bins.listed_share.sum()
    assert not bins.stockout_is_inferred.any()
    assert len(bins) >= 18


def test_a_silence_every_weekend_is_no_stockout(shop):
    bins = shop.bins("log", "weekdays only")
    assert len(bins) == 20 and (bins.availability == bins.listed_share).all()


def test_a_product_is_listed_between_its_first_and_last_sale(shop):
    bins = shop.bins("inferred", "short life")
    assert bins.index.tolist() == [day(n) for n in range(28, 70, 7)]
    assert bins.listed_share.tolist() == pytest.approx([5 / 7] + [1] * 5, abs=0.01)
    assert (bins.availability == bins.listed_share).all()


def test_a_very_long_absence_is_no_stockout(shop):
    weeks = [0, 1, 2, 17, 18, 19]
    assert shop.bins("inferred", "seasonal").index.tolist() == [day(7 * week) for week in weeks]


def test_prices_carry_forward_but_promotions_do_not(shop):
    assert shop.bins("prices", "risen").price[day(35)] == 2
    assert shop.bins("prices", "promoted").price[[day(28), day(35)]].tolist() == [1, 2]


def test_a_cheap_day_counts_as_one_day_however_much_it_sold(shop):
    assert shop.bins("prices", "mid-week cut").price[day(0)] == pytest.approx(1.8)


def test_sales_without_a_price_count(shop):
    gift = shop.bins("prices", "gift").iloc[0]
    assert (gift.sales, gift.price) == (140, 4)
    assert set(shop.bins("prices", "never priced").price_source) == {"unknown"}
    assert shop.quality("bins")["missing_price"] == 7 + DAYS


def test_the_long_tail_is_one_choice_whose_price_ignores_its_mix(shop):
    products = shop.frame(
        "select distinct product_id from intermediate.int_bins where group_id = 'tail'"
    )
    assert set(products.product_id) == {"steady", "(other)", *(f"big {n}" for n in range(5))}
    pool = shop.bins("tail", "(other)")
    assert pool.sales.sum() == shop.quality("transactions", "units")["pooled"] == DAYS + 1
    assert set(pool.expected_availability) == {1}
    assert pool.price.tolist() == pytest.approx([5] * 20)


def test_the_baseline_follows_offers_that_reach_into_the_future(shop):
    assert shop.bins("offers", "a", "int_future_bins").price.tolist() == [3, 5]


def test_the_baseline_ends_a_recent_stockout_but_not_an_old_one(shop):
    assert shelf(shop.bins("offers", "out at the end", "int_future_bins")) == [1, 1]
    assert shelf(shop.bins("offers", "withdrawn", "int_future_bins")) == [0, 0]


def test_the_baseline_keeps_slow_products_and_drops_dead_ones(shop):
    assert shelf(shop.bins("inferred", "slow", "int_future_bins")) == [1, 1]
    assert shop.bins("inferred", "short life", "int_future_bins").empty


def test_a_silent_group_is_open_only_if_its_shelves_ran_out_in_turn(tmp_path):
    stops = {"in turn": (38, 39, 40), "at once": (40, 40, 40), "never": (44, 44, 44)}
    sales = pd.concat(
        totals(group, product, but(70, range(stop, 44)))
        for group, days in stops.items()
        for product, stop in zip("abc", days, strict=True)
    )
    shop = build(tmp_path, "+int_bins", transactions=sales, bin="day")
    lost = "select coalesce(sum(stockout_lost_sales), 0) from intermediate.int_bins"
    silence = f"{lost} where group_id = ? and bin between '2024-02-10' and '2024-02-13'"
    assert shop.value(silence, "in turn") == pytest.approx(4 * 60, rel=0.25)
    assert shop.value(silence, "at once") == 0
