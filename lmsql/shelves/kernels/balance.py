"""Run each product's stock forward from count to count."""

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import DELIVERED, EMPTY, IN_BOOKS, RAN_DOWN
from lmsql.shelves.constants import LEAST_DELIVERY
from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Flags, Floats, Integers


@compiled
def keep_books(
    product: Integers,
    next_step: Integers,
    on_hand: Floats,
    is_closing: Flags,
    units: Floats,
    period: Integers,
    books: NDArray[np.int8],
) -> None:
    """Fill `books` from counts sorted by product and time. A NaN count wipes the balance."""
    steps = units.shape[1]
    balance = np.nan
    for row in range(len(product)):
        j, start, count = product[row], next_step[row], on_hand[row]
        if row == 0 or product[row - 1] != j:
            balance = np.nan
        is_last = row + 1 == len(product) or product[row + 1] != j
        has_risen = count > 0 and count > (1 + LEAST_DELIVERY) * balance + 1e-6
        if start > 0:
            if count <= 0:
                books[j, start - 1] = EMPTY
            elif count > 0 and is_closing[row]:
                books[j, start - 1] = DELIVERED if has_risen else IN_BOOKS
        balance = count
        for s in range(start, steps if is_last else next_step[row + 1]):
            is_fresh = not is_closing[row] and period[s] == period[start]
            had_stock = balance > 1e-6
            balance -= units[j, s]
            if balance > 1e-6:
                is_new = has_risen and s == start and not is_closing[row]
                books[j, s] = DELIVERED if is_new else IN_BOOKS
            elif had_stock and balance > -1e-6:
                books[j, s] = EMPTY if is_fresh else RAN_DOWN
            elif count <= 0 and is_fresh and s == start and units[j, s] == 0:
                books[j, s] = EMPTY
