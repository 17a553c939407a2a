"""What the stock counts say of a shelf at the end of a step."""

UNCOUNTED = 0
IN_BOOKS = 1  # the last count, less the sales since, is above zero; the shelf may still be empty
DELIVERED = 2  # a count has just risen
RAN_DOWN = 3  # sales have just used up an older count, but a delivery may have come since
EMPTY = 4
