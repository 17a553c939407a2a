"""The closed loop: orders decide the stock, the stock decides the sales, and the next order sees
only those."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.deciding.demand import Shop
from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.inputs import Terms
from lmsql.decisions.ordering.shelf import Shelf


@dataclass
class Books:
    """Products × steps. Before `start` the shelves were the real shop's, and were not counted."""

    shop: Shop
    start: int
    now: int
    sales: Array
    closing: Array
    waste: Array

    @property
    def lost(self) -> Array:
        return (self.shop.demand - self.sales)[:, : self.now]


Planner = Callable[[Books, Shelf, Terms], Array]
"""It may read `books.sales` and `books.closing` up to `books.now`, and the shelf."""


def play(shop: Shop, planner: Planner, terms: Terms, steps: range, shelf: Shelf) -> Books:
    """An order is placed every review period, while it could still arrive in time to be scored."""
    sales, closing, waste = (np.zeros(shop.demand.shape) for _ in range(3))
    sales[:, : steps.start] = shop.demand[:, : steps.start]
    books, random = (
        Books(shop, steps.start, steps.start, sales, closing, waste),
        np.random.default_rng(0),
    )
    for step in steps:
        days_gone, days_left = (n * shop.step_days for n in (step - steps.start, steps.stop - step))
        if days_gone % terms.review_days == 0 and terms.lead_days < days_left:
            shelf.order(planner(books, shelf, terms), terms.lead_days)
        wanted = shop.demand[:, step]
        of_newest = random.binomial(wanted.astype(int), terms.newest_share)
        day = shelf.trade(wanted, of_newest, shop.step_days)
        sales[:, step], closing[:, step], waste[:, step] = day.sales, day.closing, day.waste
        books.now = step + 1
    return books


def recent_rate(shop: Shop, start: int, days: int = 56) -> Array:
    """Units a day, to fill the shelves on which a loop begins."""
    return (
        shop.demand[:, max(start - days // shop.step_days, 0) : start].mean(axis=1) / shop.step_days
    )
