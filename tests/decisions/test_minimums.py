"""Top-ups against every way of reaching the minimum."""

from itertools import product

import numpy as np
import pytest

from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.minimums import Lines, Steps, cheapest, settle
from lmsql.decisions.ordering.options import CHOSEN
from lmsql.decisions.ordering.rule import decide


def random_steps(seed):
    random = np.random.default_rng(seed)
    costs = np.sort(random.uniform(0.1, 3, (4, 3)))[:, [random.integers(3), 1, 2]]
    gains = random.uniform(0.07, 0.3, (random.integers(1, 3), 4))
    return Steps(random.integers(1, 4, (4, 3)) * 1.0, costs, gains)


def every_way(steps):
    def of_line(first, second, third):
        later = product(range(int(second) + 1), range(int(third) + 1))
        return [(0, 0, 0), *((first, *packs) for packs in later)]

    return np.array(list(product(*(of_line(*packs) for packs in steps.packs))))


@pytest.mark.parametrize("seed", range(12))
def test_cbc_finds_what_brute_force_does(seed):
    steps = random_steps(seed)
    ways = every_way(steps)
    reach = (ways.sum(axis=2) @ steps.gains.T >= 1).all(axis=1)
    taken, is_proved = cheapest(steps)
    assert is_proved and steps.reach(taken)
    best = (ways * steps.costs).sum(axis=(1, 2))[reach].min()
    assert steps.cost_of(taken) == pytest.approx(best, 1e-4)


def test_without_cbc_the_minimum_is_still_reached_and_it_is_said(monkeypatch, tmp_path):
    monkeypatch.setenv("LMSQL_CBC", str(tmp_path / "none"))
    taken, is_proved = cheapest(steps := random_steps(0))
    assert steps.reach(taken) and not is_proved


def lines_of(rates, stock, **terms):
    mean = np.array(rates, float)[:, None].repeat(16, axis=1)
    terms = Terms(2, 7, 0.95, 0.5, 0.0007, 1, **{"pack": 6, "top_up": 2000} | terms)
    demand = DailyDemand.of_tables(mean, mean, 0.1 * mean)
    found = decide(demand, Stock.of_tables(np.array(stock, float)[:, None], 0), terms)
    given, ones = terms.table(len(rates)), np.ones(len(rates))
    options = np.where(np.isnan(found.options["lost"]), found.options[:, [CHOSEN]], found.options)
    names = "service_level", "shortage_cost", "holding_cost", "waste_cost", "review_days"
    return Lines(
        *(options, given["pack"], ones, *(given[name] for name in names)),
        *(found.served_demand, given["min_stock"], ~np.isnan(given["fixed_quantity"])),
    )


def test_the_packs_that_will_sell_soonest_are_added_and_no_more():
    lines = lines_of([10, 10, 1, 10], [0, 110, 200, 0], shelf_life=np.array([*[np.inf] * 3, 7]))
    found = settle(lines, min_value=300, min_units=0)
    added = found.quantity - lines.options["quantity"][:, CHOSEN]
    assert found.outcome == "topped_up" and found.quantity.sum() == 300
    assert (added[:2] > 30).all() and (added[2:] == 0).all()


def test_a_small_need_waits_unless_the_planner_has_asked_for_it():
    assert settle(lines_of([1, 30], [9, 900]), 0, 2000).outcome == "waits"
    asked = lines_of([1, 30], [9, 900], fixed_quantity=np.array([5, np.nan]))
    found = settle(asked, 0, 2000)
    assert found.outcome == "topped_up_for_override" and found.quantity[0] == 5


def test_a_top_up_keeps_to_shelf_space_and_minimum_quantities():
    found = settle(lines_of([10, 10], [0, 300], max_stock=100), 500, 0)
    assert found.outcome == "out_of_reach" and not found.quantity.any()
    limits = {"max_stock": np.array([90, np.inf]), "min_quantity": np.array([0, 120])}
    assert settle(lines_of([10, 10], [0, 300], **limits), 100, 0).quantity[1] == 120
