"""The order rule against problems whose best policy is known, and its speed."""

import time
from dataclasses import replace
from itertools import groupby

import numpy as np

from benchmarks.deciding.known_optima import lost_sales, spoiling
from benchmarks.harness import Settings, Table
from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.rule import decide
from lmsql.decisions.ragged import Ragged
from lmsql.plugin.steps.orders import level_columns

TITLE = "Orders against known optima"

_DAYS = 28


def run(settings: Settings) -> list[Table]:
    size = (100, 40) if settings.quick else (400, 150)
    lost = [
        [name, *(f"{case.gap(case.play(*size)):+.1%}" for case in cases)]
        for name, cases in groupby(lost_sales(), key=lambda case: case.name)
    ]
    spoilt = [
        [
            case.name,
            case.terms.shelf_life,
            f"{case.optimum:g}",
            f"{found:.4g}",
            f"{case.gap(found):+.1%}",
        ]
        for case in spoiling()
        for found in [case.play(*size)]
    ]
    counts = (300, 1000) if settings.quick else (1_000, 10_000)
    return [
        Table(
            "Lost sales: cost above the optimum",
            "The 32 cases of Zipkin (2008). "
            "Five units are wanted a period on average, and a unit left costs 1. The rule is told "
            "the true mean and variance, and orders for profit. Its one number for long lead times "
            "was set from these cases. The optima are published to two decimals, and "
            "simulation adds an error of about 0.2%, so a figure can fall below zero.",
            ["Demand", *(f"Lead time {lead}" for lead in range(1, 5))],
            lost,
        ),
        Table(
            "Goods that spoil",
            "Profit a day is from Hendrix and others (2019). Discounted cost is from De Moor and "
            "others (2022), as solved by Farrington and others (2025). The rule's one number for "
            "shoppers who take the newest was set from the last four rows.",
            ["Case", "Shelf life", "Optimum", "lmsql", "Worse by"],
            spoilt,
        ),
        Table(
            "Speed",
            "Milliseconds of one core for each product, with its level and second opinion. Rates "
            "run from one a month to a hundred a day. Each product has stock and two open orders, "
            "and a lead time of a week. Half have a year of unplanned promotions.",
            ["Ordered for", *(f"{count:,} products" for count in counts)],
            [
                [name, *(_milliseconds(terms, count) for count in counts)]
                for name, terms in _TIMED.items()
            ],
        ),
    ]


_TIMED = {
    "A service level of 95%": Terms(7, 7, 0.95),
    "The same, with packs and a supplier's minimum": Terms(7, 7, 0.95, pack=6, top_up=500),
    "Profit, goods that keep": Terms(7, 7, np.nan, 0.4, 0.0004, 0.6),
    "Profit, a shelf life of 5 days": Terms(7, 1, np.nan, 0.4, 0.0004, 0.6, 5, 0.3),
}


def _milliseconds(terms: Terms, count: int) -> float:
    random = np.random.default_rng(0)
    rate = np.exp(random.uniform(np.log(1 / 30), np.log(100), (count, 1)))
    mean, weeks = rate.repeat(_DAYS, axis=1), 52 * (np.arange(count) % 2)
    demand = replace(
        DailyDemand.of_tables(mean, 1.5 * mean, 0.15 * mean),
        unplanned=mean.ravel(),
        past_lifts=Ragged(weeks, random.choice([1.0, 1, 1, 2.5], weeks.sum())),
        dispersion=1.5,
    )
    arrives = np.array([0.0, 3, 6])
    stock = Stock.of_tables(np.ceil(rate * [4, 2, 2]), arrives, arrives + terms.shelf_life)
    seconds = []
    for _ in range(2):  # the first may compile
        started = time.process_time()
        orders = decide(demand, stock, terms)
        level_columns(orders.cover, orders.level_chance)
        seconds.append(time.process_time() - started)
    return 1000 * min(seconds) / count
