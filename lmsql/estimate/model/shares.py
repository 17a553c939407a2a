"""The share formula: a choice wins its attraction ÷ (1 + the attraction of all that is on offer).

The 1 is the attraction of buying nothing. Arrays are panels, with a row for each choice.
"""

from lmsql.estimate.model.design import Array


def total_attraction(offered: Array) -> Array:
    """By bin: of these choices and of buying nothing."""
    return 1 + offered.sum(axis=0)


def shares(offered: Array) -> Array:
    """Of the people who take one of these choices or nothing."""
    return offered / total_attraction(offered)


def attraction_faced(attraction: Array, offered: Array) -> Array:
    """Panel: the total while a choice is itself on offer, if some are for only part of a bin.

    Such a choice sells at its full attraction for that part. Scaling its attraction alone would
    overstate its sales, and bend the estimate of market size.
    """
    return total_attraction(offered) + (attraction - offered)
