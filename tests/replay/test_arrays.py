"""The replay's parts that need no warehouse."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lmsql.decisions.ordering.shelf import Shelf
from lmsql.replay.counts import Held
from lmsql.replay.forecasts import mean_beyond
from lmsql.replay.lines import figure, verdict
from lmsql.replay.period import Period
from lmsql.replay.results import Worth
from lmsql.replay.shoppers import Hindsight, Shoppers
from lmsql.replay.terms import schedule

NAN = np.nan


@pytest.mark.parametrize("seed", range(20))
def test_order_and_delivery_days_are_those_of_a_walk_through_the_calendar(seed):
    random, days = np.random.default_rng(seed), 60
    dates = pd.date_range(f"2024-01-0{1 + seed % 7}", periods=200)
    lead, review = int(random.integers(0, 15)), int(random.integers(1, 15))
    weekdays = [None, *([*random.choice(range(1, 8), n, replace=False)] for n in (1, 2, 5))]
    orders, delivers = (weekdays[n] for n in random.integers(4, size=2))
    is_open = random.random(200) > 0.05
    product = {"usual_lead_days": lead, "order_days": orders, "delivery_days": delivers}
    period = Period(dates, np.arange(200), np.arange(200) // 7, 0, days)
    [due], [next_due] = schedule(pd.DataFrame([product]), period, is_open[None], review)

    def weekday(day):
        return (dates[0] + timedelta(day)).isoweekday()

    def arrival(day):
        later = range(day + lead, 200)
        return next(n for n in later if is_open[n] and (not delivers or weekday(n) in delivers))

    placed = [n for n in range(120) if (weekday(n) in orders if orders else n % review == 0)]
    expected = {n: arrival(n) for n in placed if arrival(n) < days}
    assert {n: own for n, own in enumerate(due) if own >= 0} == expected
    for day, own in expected.items():
        assert next_due[day] == min(arrival(n) for n in placed if arrival(n) > own)


def test_stock_between_counts_lies_between_the_earliest_and_the_latest_delivery():
    random = np.random.default_rng(0)
    sales = random.poisson(3, (50, 29)).astype(float)
    closing = 100 + ((random.random(sales.shape) < 0.2) * 15 - sales).cumsum(axis=1)
    held = Held.between(np.where(np.arange(29) % 7 == 0, closing, NAN), sales)
    assert ((held.least <= closing) & (closing <= held.most)).all()
    assert held.closing.mean() == pytest.approx(closing.mean(), abs=0.5)
    assert not held.vanished.any()
    assert (Held.between(closing, sales).closing == closing).all()


def test_counts_show_what_vanished_and_nothing_of_the_nights_outside_them():
    held = Held.between(
        np.array([[NAN, 10, NAN, 3, NAN], [NAN, NAN, NAN, NAN, 4]]), np.ones((2, 5))
    )
    assert held.vanished.tolist() == [[0, 0, 0, 5, 0], [0] * 5]
    assert np.isnan(held.closing[0]).tolist() == [True, False, False, False, True]
    assert held.covers(slice(None)).tolist() == [True, False]


def test_demand_on_a_day_that_sold_out_is_the_mean_of_the_draws_that_reach_its_sales():
    draws = np.random.default_rng(0).gamma(4, 2.5, 400_000)
    found = mean_beyond(np.array([5.0, 20.0, 1e6]), np.array(10.0), np.array(25.0))
    assert found == pytest.approx(
        [draws[draws > 5].mean(), draws[draws > 20].mean(), 1e6], rel=0.01
    )


def hindsight(seed):
    random, groups = np.random.default_rng(seed), np.arange(12) // 4
    pairs = 0.2 * ((groups[:, None] == groups) & ~np.eye(12, dtype=bool))
    sales = random.poisson(4, (12, 40)).astype(float)
    lost, switched = random.exponential(2, (2, 12, 40)) * (random.random((12, 40)) < 0.2)
    doubts = pd.DataFrame({"lost": lost.sum(axis=1), "variance": 4, "shared_sd": 1})
    tables = sales, lost, switched, 0.1 * sales, 1 + 0 * sales
    others = groups, groups < 2, sparse.csr_array(pairs), 0.3, doubts.assign(below=0, above=0)
    return Hindsight(*tables, *others)


@pytest.mark.parametrize("seed", range(5))
def test_drawn_shoppers_are_whole_and_keep_the_estimates_totals(seed):
    known = hindsight(seed)
    shoppers, lost = known.drawn()
    assert (shoppers.wanted >= 0).all() and (shoppers.wanted[:8] % 1 == 0).all()
    assert np.abs((lost - known.lost).sum(axis=1)).max() < 1
    by_group = (shoppers.wanted - known.sales - lost).reshape(3, 4, -1).sum(axis=1)
    assert by_group == pytest.approx(0, abs=1e-9)
    assert known.drawn(5)[1].sum() == pytest.approx(5 * known.lost.sum(), rel=0.02)
    assert (known.without_estimates().drawn()[0].wanted == known.sales).all()


def test_a_range_of_losses_narrows_as_products_are_added_up():
    known = hindsight(0)
    (low, high), (own_low, own_high) = known.ends(), known.ends(np.arange(12) < 4)
    assert own_low < low < 1 < high < own_high
    assert high == pytest.approx(1 + 1.96 * np.sqrt(48 + 144) / known.lost.sum())


@pytest.mark.parametrize("seed", range(5))
def test_every_shopper_buys_or_is_lost_and_no_shelf_sells_more_than_it_has(seed):
    shoppers, random = hindsight(seed).drawn()[0], np.random.default_rng(seed)
    for day in range(40):
        stock = random.integers(0, 9, 12).astype(float)
        found = shoppers.trade(day, Shelf(stock))
        assert (found.lost >= 0).all() and found.closing == pytest.approx(stock - found.sales)
        gaps = np.bincount(shoppers.groups, found.sales + found.lost - shoppers.wanted[:, day])
        assert gaps == pytest.approx(0, abs=1e-9)


def test_those_who_miss_a_product_take_their_second_choice_at_its_rate():
    pairs, both = sparse.csr_array([[0, 0.25], [0.25, 0]]), np.zeros(2, int)
    shoppers = Shoppers(np.array([[50.0], [5.0]]), pairs, both, both == 0, 0)
    day = shoppers.trade(0, Shelf(np.array([10.0, 100.0])))
    assert (day.sales.tolist(), day.lost.tolist()) == ([10, 15], [30, 0])


def test_money_is_used_only_where_most_units_have_it():
    price, cost = np.array([[2.0], [4.0], [NAN]]), np.array([1.0, NAN, NAN])
    most = Worth.of(price, cost, np.array([9, 1, 1]))
    assert (most.unit_of("stock"), most.cost.tolist()) == ("cost", [1, 2, 1.5])
    assert Worth.of(price, cost, np.array([1, 9, 1])).unit_of("stock") == "price"
    assert Worth.of(price, cost, np.array([1, 1, 9])).unit_of("sales") == "units"


def row(measure, low, high, unit="money"):
    ends = {"difference_low": low, "difference": (low + high) / 2, "difference_high": high}
    totals = {"lmsql": 1000 + ends["difference"], "other": 1000}
    return SimpleNamespace(measure=measure, unit=unit, products=3, **ends, **totals)


@pytest.mark.parametrize(
    ("ranges", "said"),
    [
        ({"sales": (1, 5), "stock": (1, 5), "profit": (-9, -1)}, "done worse: higher sales"),
        ({"sales": (1, 5), "stock": (1, 5), "profit": (-1, 9)}, "neither clearly better nor worse"),
        ({"sales": (-5, -1), "stock": (-5, -1), "profit": (1, 9)}, "earned more: lower sales"),
        ({"sales": (-5, -1), "stock": (-1, 5)}, "done worse: lower sales, and no clear change"),
        ({"sales": (1, 5), "stock": (1, 5)}, "neither clearly better nor worse"),
        ({"sales": (-1, 5), "stock": (-5, -1)}, "done better"),
    ],
)
def test_the_verdict_claims_only_what_the_whole_range_shows(ranges, said):
    assert said in verdict("actual", {name: row(name, *ends) for name, ends in ranges.items()}, 3)


def test_a_loss_is_worded_as_one():
    assert figure(row("sales", -300, -100), "USD") == (
        "Sales given up: $200 (range $100 to $300). In all, $800 against $1,000."
    )
    assert figure(row("stock", -10, 30, "units"), "USD").startswith(
        "Stock held: 10 units more (range 10 units less to 30 units more)."
    )
