"""The order rule against sums worked out separately, a shelf of its own, and published optima."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.deciding.known_optima import lost_sales, spoiling
from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.options import CHOSEN
from lmsql.decisions.ordering.rule import decide
from lmsql.decisions.ordering.shelf import Shelf
from lmsql.decisions.ragged import Ragged


def flat(rates, dispersion=1.0, lasting=0.0, days=30):
    mean = np.asarray(rates, float)[:, None].repeat(days, axis=1)
    return DailyDemand.of_tables(mean, dispersion * mean, lasting * mean)


def on_hand(units):
    return Stock.of_tables(np.asarray(units, float)[:, None], arrives=0)


@pytest.mark.parametrize("level", [0.6, 0.9, 0.99])
def test_the_order_is_the_quantile_of_demand_less_what_is_left(level):
    stocks, units = np.arange(0, 60, 4), np.arange(200)
    found = decide(flat(0 * stocks + 4, 2.0), on_hand(stocks), Terms(5, 3, level))
    before, after = stats.nbinom(20, 0.5), stats.nbinom(12, 0.5)
    for stock, quantity in zip(stocks, found.quantity, strict=True):
        left = np.maximum(stock - units, 0)
        chances = np.array([before.pmf(units) @ after.cdf(left + order) for order in range(60)])
        assert abs(quantity - np.abs(chances - level).argmin()) <= 1


def test_the_lasting_error_and_weights_give_the_spread_that_the_forecast_states():
    demand = replace(flat([10.0], dispersion=3, lasting=0.3), is_counted=False)
    variance = 70 * 3 + 21**2
    wanted = stats.gamma.ppf(0.95, 70**2 / variance, scale=variance / 70)
    assert decide(demand, on_hand([0]), Terms(0, 7, 0.95)).quantity == pytest.approx(wanted, 0.02)


def test_an_unplanned_promotion_is_covered_in_the_days_served_and_not_spread_over_the_lead_time():
    weeks = Ragged(np.array([52]), np.tile([1.0, 1, 1, 5, 1, 1, 1, 1, 5, 1, 1, 5, 1], 4))
    demand = flat([10 * weeks.values.mean()])
    demand = replace(demand, past_lifts=weeks, unplanned=demand.mean.values)
    assert 350 < decide(demand, on_hand([0]), Terms(21, 7, 0.95)).quantity < 400


@pytest.mark.parametrize(("lead", "review"), [(2, 7), (21, 7), (7, 1)])
def test_the_service_asked_for_is_met_in_the_loop(lead, review):
    random, rates = np.random.default_rng(0), np.geomspace(2, 40, 60)
    shelf, served = Shelf(np.ceil(rates * (lead + review))), []
    for day in range(lead + review * (28 if review > 1 else 70)):
        if day % review == 0:
            shelf.order(decide(flat(rates), shelf.stock, Terms(lead, review, 0.85)).quantity, lead)
        served.append(shelf.trade(random.poisson(rates) * 1.0).lost == 0)
    cycles = np.reshape(served[lead + review :], (-1, review, len(rates))).all(axis=1)
    assert cycles.mean() == pytest.approx(0.85, abs=0.025)


def test_lost_sales_and_waste_are_those_of_a_shelf_played_day_by_day():
    random, shops = np.random.default_rng(0), np.ones(20_000)
    shelf = Shelf(9 * shops, shelf_life=3)
    shelf.trade(0 * shops)
    shelf.order(7 * shops, lead_days=1)
    terms = Terms(2, 3, 0.9, shelf_life=3, newest_share=0.4, fixed_quantity=8)
    stock = Stock.of_tables(np.array([[9.0, 7]]), np.array([0, 1]), np.array([2, 4]))
    [expected] = decide(flat([4.0]), stock, terms).options[:, CHOSEN]
    shelf.order(8 * shops, lead_days=2)
    wanted = random.poisson(4, (5, len(shops)))
    days = [shelf.trade(1.0 * units, random.binomial(units, 0.4)) for units in wanted]
    assert expected["lost"] == pytest.approx(sum(day.lost for day in days[2:]).mean(), abs=0.1)
    assert expected["waste"] == pytest.approx(sum(day.waste for day in days).mean(), abs=0.15)


@pytest.mark.parametrize("case", [*list(lost_sales())[3::9], *list(spoiling())[::2]])
def test_cost_is_near_the_published_optimum(case):
    is_oldest_first = case.spoils and not case.terms.newest_share
    assert abs(case.gap(case.play(shops=100, days=40))) < (0.005 if is_oldest_first else 0.02)


def test_any_terms_are_kept_to_and_no_row_moves_another():
    random, rows = np.random.default_rng(0), 400

    def some(values, otherwise):
        return np.where(random.random(rows) < 0.4, random.choice(values, rows), otherwise)

    rates = random.lognormal(0, 2, rows) * (random.random(rows) < 0.95)
    batches = np.round(random.exponential(5, (rows, 3)) * rates[:, None])
    arrives, life = random.integers(0, 9, (rows, 3)) * [0, 1, 1], some([0.5, 2, 9, 400], np.inf)
    terms = Terms(
        *(some([0, 0.3, 14], 2), some([0, 1, 2.5], 7), some([0.5, 0.95, 0.999], np.nan)),
        *(0.4, 0.001, 0.6, life, some([1], 0.3), some([6, 48], 1), some([10, 100], 0)),
        *(some([3, 20], 0), some([15, 200], np.inf)),
    )

    def orders(own):
        stock = Stock.of_tables(batches[own], arrives[own], (arrives + life[:, None])[own])
        figures = {name: np.broadcast_to(values, rows)[own] for name, values in vars(terms).items()}
        return decide(flat(rates[own], 2, 0.2), stock, Terms(**figures))

    found = orders(np.arange(rows))
    quantity, chosen = found.quantity, found.options[:, CHOSEN]
    assert all(np.isfinite(chosen[name]).all() for name in chosen.dtype.names)
    assert not np.signbit(quantity).any() and (quantity % terms.pack == 0).all()
    assert ((quantity == 0) | (quantity >= terms.min_quantity)).all()
    assert (
        (quantity == 0) | (quantity + found.facts["left_before"] <= terms.max_stock + 1e-6)
    ).all()
    assert (quantity[rates == 0] == 0).all() and (quantity > 0).mean() > 0.3
    others = random.permutation(rows)[:50]
    assert orders(others).options[:, CHOSEN].tolist() == chosen[others].tolist()


def test_without_a_count_there_is_a_level_and_no_quantity():
    stock = replace(on_hand([0, 0]), is_known=False)
    found = decide(flat([5, 5]), stock, Terms(2, 7, np.array([0.95, np.nan]), 1, 0.1))
    assert np.isnan(found.quantity).all() and found.level[0] == stats.poisson.ppf(0.95, 45)
    assert 43 < found.level[1] < 50


def test_the_manuals_worked_orders_are_the_rules():
    pages = Path(__file__).parents[2] / "docs/how-to"
    page = (pages / "orders.md").read_text()
    found = decide(flat([9], lasting=0.12), on_hand([20]), Terms(2, 7, 0.95, pack=12))
    [facts] = found.facts
    figures = facts["left_before"], *found.served_demand, facts["needed"], *found.quantity
    assert [
        row.split("|")[3].strip() for row in page.split("20 and 0 |\n")[1].splitlines()[:4]
    ] == [f"{figure:.0f}" for figure in figures]
    bread = Terms(1, 1, shortage_cost=0.7, waste_cost=1, shelf_life=1)
    [loaves] = decide(flat([20]), on_hand([0]), bread).quantity
    assert f"| **{loaves:.0f}** |" in (pages / "fresh-goods.md").read_text()
