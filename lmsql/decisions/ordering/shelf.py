"""A shelf on which orders meet demand, day by day. Benchmarks and replays play on it.

>>> shelf = Shelf(on_hand=np.array([4.0]), shelf_life=2)
>>> shelf.order(np.array([5.0]), lead_days=1)
>>> days = [shelf.trade(np.array([wanted])) for wanted in (1.0, 1.0, 7.0)]
>>> [day.waste.item() for day in days], [day.lost.item() for day in days]
([0.0, 2.0, 0.0], [0.0, 0.0, 2.0])
"""

from typing import NamedTuple

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.inputs import Figure, Stock


class Day(NamedTuple):
    """Of each product."""

    sales: Array
    lost: Array
    waste: Array
    closing: Array
    """The stock at night, once what has expired is gone."""


class Shelf:
    """Batches as tables of products × deliveries. Times are in days from now."""

    def __init__(self, on_hand: Array, shelf_life: Figure = np.inf) -> None:
        self._shelf_life = shelf_life
        self._quantity = self._arrives = self._expires = np.zeros((len(on_hand), 0))
        self.order(on_hand, lead_days=0)

    @property
    def stock(self) -> Stock:
        """As the order rule takes it."""
        return Stock.of_tables(self._quantity, self._arrives.clip(min=0), self._expires)

    @property
    def on_hand(self) -> Array:
        return (self._quantity * (self._arrives <= 0)).sum(axis=1)

    @property
    def on_order(self) -> Array:
        return (self._quantity * (self._arrives > 0)).sum(axis=1)

    def order(self, quantity: Array, lead_days: Figure) -> None:
        """It is on sale from the first morning on which its lead time has passed."""
        arrives = np.ceil(lead_days + np.zeros(len(quantity)))
        own = self._quantity, self._arrives, self._expires
        added = quantity, arrives, arrives + self._shelf_life
        tables = [np.column_stack(pair) for pair in zip(own, added, strict=True)]
        # Empty batches go last, where they are cut off. The others lie oldest first.
        order = np.lexsort([tables[1], tables[2], tables[0] <= 0])
        order = order[:, : (tables[0] > 0).sum(axis=1).max(initial=0)]
        self._quantity, self._arrives, self._expires = (
            np.take_along_axis(table, order, axis=1) for table in tables
        )

    def trade(self, wanted: Array, of_newest: Figure = 0.0, days: float = 1) -> Day:
        """Sell, let goods expire, and move on. `of_newest` units are taken from the newest."""
        from_newest = self._sell(of_newest + 0 * wanted, slice(None, None, -1))
        sales = from_newest + self._sell(wanted - from_newest, slice(None))
        is_here = self._arrives <= 0
        self._arrives, self._expires = self._arrives - days, self._expires - days
        expired = self._quantity * (self._expires <= 0)
        self._quantity = self._quantity - expired
        closing = (self._quantity * is_here).sum(axis=1)
        return Day(sales, wanted - sales, expired.sum(axis=1), closing)

    def _sell(self, wanted: Array, order: slice) -> Array:
        here = (self._quantity * (self._arrives <= 0))[:, order]
        taken = np.clip(wanted[:, None] - (here.cumsum(axis=1) - here), 0, here)
        self._quantity[:, order] -= taken
        return np.minimum(wanted, here.sum(axis=1))
