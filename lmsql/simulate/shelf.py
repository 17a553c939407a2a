"""Serve shoppers one by one from shelves that run out. Times are seconds from the start."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmsql.compute.compiled import compiled

Array = NDArray[Any]

HOUR = 3600
DAY = 24 * HOUR
NOTHING = -1


@dataclass(frozen=True)
class Wants:
    """Everybody who would buy from full shelves, in order of arrival."""

    times: Array
    ranking: Array
    """(shoppers, products): what each would accept, best first, then `NOTHING`."""
    units: Array
    """(shoppers, products): how many of each product a shopper would take."""
    baskets: Array


@dataclass(frozen=True)
class Deliveries:
    """Moments at which a product's stock is brought to a level, in order of time."""

    times: Array
    products: Array
    levels: Array
    discards: Array
    """Whether stock above the level is thrown away. At a level of 0 that empties the shelf."""

    @classmethod
    def of(cls, times: Array, levels: Array, discards: Array | bool = False) -> "Deliveries":
        """From `levels` of shape (moments, products), negative where nothing comes."""
        times = np.broadcast_to(times.reshape(len(levels), -1), levels.shape)
        moments, products = np.nonzero(levels >= 0)
        order = np.argsort(times[moments, products], kind="stable")
        chosen = moments[order], products[order]
        return cls(
            times[chosen].astype(np.int64),
            chosen[1],
            np.ceil(levels[chosen]).astype(np.int64),
            np.broadcast_to(discards, levels.shape)[chosen],
        )


@dataclass(frozen=True)
class Served:
    bought: Array
    """Each shopper's product, or `NOTHING`."""
    units: Array
    delivered: Array
    """The change in stock that each delivery made."""


def serve(wants: Wants, deliveries: Deliveries) -> Served:
    """Each takes the best product that is on the shelf, and no more of it than is left."""
    return Served(
        *_serve(
            wants.times,
            np.ascontiguousarray(wants.ranking, dtype=np.int16),
            np.ascontiguousarray(wants.units, dtype=np.int32),
            deliveries.times,
            deliveries.products,
            deliveries.levels,
            deliveries.discards,
        )
    )


def rank(utility: Array) -> Array:
    """The products of positive utility, best first."""
    order = np.argsort(-utility, axis=1)
    return np.where(np.take_along_axis(utility, order, 1) > 0, order, NOTHING).astype(np.int16)


@compiled
def _serve(
    times: Array,
    ranking: Array,
    wanted: Array,
    arrives_at: Array,
    arrives_for: Array,
    levels: Array,
    discards: Array,
) -> tuple[Array, Array, Array]:
    stock = np.zeros(ranking.shape[1], np.int64)
    bought = np.full(len(times), NOTHING, np.int64)
    units = np.zeros(len(times), np.int64)
    delivered = np.zeros(len(levels), np.int64)
    shopper = delivery = 0
    while shopper < len(times) or delivery < len(levels):
        if delivery < len(levels) and (
            shopper == len(times) or arrives_at[delivery] <= times[shopper]
        ):
            change = levels[delivery] - stock[arrives_for[delivery]]
            delivered[delivery] = change if discards[delivery] else max(change, 0)
            stock[arrives_for[delivery]] += delivered[delivery]
            delivery += 1
            continue
        for product in ranking[shopper]:
            if product == NOTHING:
                break
            if stock[product] > 0:
                bought[shopper] = product
                units[shopper] = min(wanted[shopper, product], stock[product])
                stock[product] -= units[shopper]
                break
        shopper += 1
    return bought, units, delivered
