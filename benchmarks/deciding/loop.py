"""The replay's closed loop, on demand that is known and with one set of terms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.deciding.demand import Shop
from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.inputs import Terms
from lmsql.decisions.ordering.shelf import Day, Shelf
from lmsql.replay import loop


@dataclass(kw_only=True)
class Books(loop.Books):
    """Before `start` the shelves were the real shop's, and were not counted."""

    shop: Shop
    start: int


Planner = Callable[[Books, Shelf, Terms], Array]
"""It may read `books.sales` and `books.closing` up to `books.now`, and the shelf."""


def play(shop: Shop, planner: Planner, terms: Terms, steps: range, shelf: Shelf) -> Books:
    """An order is placed every review period, while it could still arrive in time to be scored."""
    books = Books(*np.zeros((4, *shop.demand.shape)), now=steps.start, shop=shop, start=steps.start)
    books.sales[:, : steps.start] = shop.demand[:, : steps.start]
    random = np.random.default_rng(0)

    def order(*_: object) -> None:
        gone, left = (n * shop.step_days for n in (books.now - steps.start, steps.stop - books.now))
        if gone % terms.review_days == 0 and terms.lead_days < left:
            shelf.order(planner(books, shelf, terms), terms.lead_days)

    def trade(step: int, _: Shelf) -> Day:
        wanted = shop.demand[:, step]
        of_newest = random.binomial(wanted.astype(int), terms.newest_share)
        return shelf.trade(wanted, of_newest, shop.step_days)

    loop.play(books, shelf, order, trade, steps.stop)
    return books


def recent_rate(shop: Shop, start: int, days: int = 56) -> Array:
    """Units a day, to fill the shelves on which a loop begins."""
    return (
        shop.demand[:, max(start - days // shop.step_days, 0) : start].mean(axis=1) / shop.step_days
    )
