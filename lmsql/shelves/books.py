"""What the stock counts say of a shelf at the end of a step."""

import numpy as np
from numpy.typing import NDArray

UNCOUNTED = 0
IN_BOOKS = 1  # the last count, less the sales since, is above zero; the shelf may still be empty
DELIVERED = 2  # a count has just risen
RAN_DOWN = 3  # sales have just used up an older count, but a delivery may have come since
EMPTY = 4


def has_stock(books: NDArray[np.int8]) -> NDArray[np.bool_]:
    return (books >= IN_BOOKS) & (books <= DELIVERED)
