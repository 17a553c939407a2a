"""The closed loop: orders decide the stock, the stock decides the sales, and the next order sees
only those."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.shelf import Day, Shelf


@dataclass
class Books:
    """Products × steps, filled in up to `now`."""

    sales: Array
    lost: Array
    """No shop sees these, so no planner may read them."""
    waste: Array
    closing: Array
    now: int = 0

    @classmethod
    def empty(cls, products: int, steps: int) -> "Books":
        sales, lost, waste, closing = np.zeros((4, products, steps))
        return cls(sales, lost, waste, closing)


Planner = Callable[[Books, Shelf], None]
"""Places this morning's orders on the shelf, if any are due."""
Trade = Callable[[int, Shelf], Day]
"""Sends a step's shoppers past the shelf."""


def play(books: Books, shelf: Shelf, planner: Planner, trade: Trade, until: int) -> Books:
    for step in range(books.now, until):
        planner(books, shelf)
        tables = books.sales, books.lost, books.waste, books.closing
        for table, values in zip(tables, trade(step, shelf), strict=True):
            table[:, step] = values
        books.now = step + 1
    return books
