"""The share formula: a choice wins its attraction ÷ (1 + the attraction of all that is on offer).

The 1 is the attraction of buying nothing. Arrays are panels, with a row for each choice.
"""

import numpy as np

from lmsql.market.estimate.model.design import Array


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


def price_responses(attraction: Array, listed: Array) -> tuple[Array, Array]:
    """For each choice j and k: d ln(j's sales) ÷ d ln(k's attraction), and j's part of k's loss.

    Choices are the last axis here, and each is on offer for the part `listed` of the time.
    What k loses while on offer is shared by the others and by buying nothing, so their gains never
    add up to more.
    """
    offered, own = attraction * listed, np.eye(attraction.shape[-1], dtype=bool)
    others = 1 + (offered.sum(axis=-1, keepdims=True) - offered)
    faced = others + attraction
    # Another choice sells 1 ÷ faced of its attraction while this one is listed, else 1 ÷ others.
    drawn = offered / faced**2 / (listed / faced + (1 - listed) / others)
    response = np.where(own, (others / faced)[..., None, :], -drawn[..., None, :])
    return response, np.where(own, np.nan, offered[..., :, None] / others[..., None, :])
