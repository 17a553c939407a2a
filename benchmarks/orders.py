"""Orders in a closed loop on real demand: the service that they give, the stock that it takes, and
the profit on goods that spoil."""

from dataclasses import replace

import numpy as np

from benchmarks.deciding import demand
from benchmarks.deciding.demand import Shop
from benchmarks.deciding.loop import Books, Planner, play, recent_rate
from benchmarks.deciding.planners import OnArrays, Textbook
from benchmarks.harness import Settings, Table
from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.inputs import Terms
from lmsql.decisions.ordering.shelf import Shelf

TITLE = "Orders in a closed loop"

_LEADS = (2, 7, 21)
_LEVELS = (0.8, 0.95)
_MEMORIES = (4, 8, 13, 28, 52)
"""Bins of sales that the textbook rule may look back on. It is given whichever does best."""
_Z = np.array([-1, -0.5, 0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 9])
_FIXED_LEVELS = (0.3, 0.45, 0.6, 0.7, 0.8, 0.95)
_NEWEST_SHARE, _HOLDING_RATE = 0.3, 0.25
_SEED = 1


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    size, leads = (1, _LEADS[1:2]) if settings.quick else (2, _LEADS)
    fresh = demand.fresh_retail(settings.data, stores=size, seed=_SEED)
    loops = [
        (demand.frat(settings.data, stores=size, seed=_SEED), 7, 39 * 7),
        (demand.m5(settings.data, items=5 * size, seed=_SEED), 7, 26 * 7),
        (fresh, 1, 48),
    ]
    return [
        Table(
            "Service, and the stock that it takes",
            "Real sales stand for demand. Each order is made from the sales and closing counts "
            "that the orders before it led to, by the shelves, the forecast and the order rule on "
            "arrays. No promotion is known ahead. Two Frat stores order weekly for 39 weeks, ten "
            "items of each department in two M5 stores weekly for 26, and two "
            "FreshRetailNet stores daily for 48 days. *Served* is the share of cycles without a "
            "stock-out, of products that were wanted in the four weeks before. *Stock* is the mean "
            "at night, in days of demand. The textbook orders up to mean sales + z × their "
            "deviation, with z and the length of its memory chosen in hindsight to lose just as "
            "many sales with the least stock. *Level less stock* takes stock on hand and on order "
            "off `order_up_to`, as if unserved shoppers waited.",
            [
                *("Data", "Lead time", "Rule", "Asked", "Served", "Lost"),
                *("Stock", "Textbook's", "Against it"),
            ],
            [
                row
                for shop, review, days in loops
                for lead in leads
                for row in service(shop, Terms(lead, review), days)
            ],
        ),
        Table(
            "Goods that spoil",
            "FreshRetailNet's demand, ordered daily for the next morning. Each product is given a "
            "margin from 20% to 60% and a shelf life of 1 to 3 days, at random, and three shoppers "
            "in ten take the newest. Profit is revenue less the cost of what was sold, wasted and "
            "held, as a share of what perfect foresight would earn.",
            ["Ordered for", "Profit", "Demand lost", "Units wasted"],
            profit(fresh, 48),
        ),
    ]


def service(shop: Shop, terms: Terms, days: int) -> list[list[object]]:
    steps = range(shop.demand.shape[1] - days, shop.demand.shape[1])
    first = steps.start + int(terms.lead_days + terms.review_days)
    scored = slice(
        first, first + int((steps.stop - first) // terms.review_days * terms.review_days)
    )
    wanted = shop.demand[:, scored].sum()

    def played(shop: Shop, planner: Planner, terms: Terms) -> Books:
        opening = recent_rate(shop, steps.start) * (terms.lead_days + terms.review_days)
        return play(shop, planner, terms, steps, Shelf(np.ceil(opening)))

    def totals(books: Books) -> list[Array]:
        """Lost sales and stock, for each copy of the shop."""
        tables = (own[:, scored].sum(axis=1) for own in (books.lost, books.closing))
        return [own.reshape(-1, len(shop.demand)).sum(axis=1) / wanted for own in tables]

    copies = replace(shop, demand=np.tile(shop.demand, (len(_Z), 1)))
    z = _Z.repeat(len(shop.demand))
    curves = [totals(played(copies, Textbook(memory, z), terms)) for memory in _MEMORIES]

    def figures(planner: Planner, level: float) -> tuple[float, float, float, float]:
        books = played(shop, planner, replace(terms, service_level=level))
        [lost], [stock] = totals(books)
        theirs = min(
            np.interp(-np.log(lost), -np.log(own[0]), own[1], right=np.inf) for own in curves
        )
        return _served(books, scored, int(terms.review_days)), lost, stock, theirs

    rows, ours = [], [("lmsql", OnArrays(), level) for level in _LEVELS]
    for name, planner, level in [*ours, ("Level less stock", OnArrays(True), _LEVELS[0])]:
        served, lost, stock, theirs = figures(planner, level)
        row = [shop.name, terms.lead_days, name, f"{level:.0%}", f"{served:.1%}", f"{lost:.1%}"]
        rows.append([*row, stock, theirs, f"{stock / theirs - 1:+.0%}"])
    return rows


def _served(books: Books, scored: slice, review_days: int) -> float:
    lost, starts = books.lost[:, scored], range(scored.start, scored.stop, review_days)
    is_served = lost.reshape(len(lost), -1, review_days).sum(axis=2) == 0
    is_live = [books.shop.demand[:, start - 28 : start].any(axis=1) for start in starts]
    return float(is_served.T[np.array(is_live)].mean())


def profit(shop: Shop, days: int) -> list[list[object]]:
    random, steps = (
        np.random.default_rng(_SEED),
        range(shop.demand.shape[1] - days, shop.demand.shape[1]),
    )
    margin, life = (
        random.uniform(0.2, 0.6, len(shop.demand)),
        random.integers(1, 4, len(shop.demand)),
    )
    cost = 1 - margin
    holding = cost * _HOLDING_RATE / 365
    terms = Terms(1, 1, np.nan, margin, holding, cost, life, _NEWEST_SHARE)
    rows = []
    for level in (np.nan, *_FIXED_LEVELS):
        shelf = Shelf(np.ceil(recent_rate(shop, steps.start)), life)
        books = play(shop, OnArrays(), replace(terms, service_level=level), steps, shelf)
        wanted, sales, waste, held = (
            own[:, steps.start + 3 :].sum(axis=1)
            for own in (shop.demand, books.sales, books.waste, books.closing)
        )
        earned = (margin @ sales - cost @ waste - holding @ held) / (margin @ wanted)
        shares = earned, 1 - sales.sum() / wanted.sum(), waste.sum() / (sales + waste).sum()
        name = "Profit" if np.isnan(level) else f"A service level of {level:.0%}"
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    return rows
