"""Best subset: the few features that together give the least loss."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from lmsql.market.estimate.lm.loss import Solution
from lmsql.market.estimate.model.design import Array

_MOST_FITS = 3000


def best_subset(
    fit_without: Callable[[Array, Array | None], Solution],
    features: Sequence[Array],
    n_coefficients: int,
    most: int,
    deadline: float,
) -> tuple[Solution, Array, bool]:
    """The best fit, the mask of coefficients it drops, and whether every subset was ruled on.

    `features` holds each feature's coefficient positions. Dropping a feature never lowers the
    loss, so a set that is already worse than the best subset rules out all of its subsets.
    """
    fits: dict[frozenset[int], Solution] = {}

    def dropped(kept: frozenset[int]) -> Array:
        mask = np.zeros(n_coefficients, dtype=bool)
        for index, positions in enumerate(features):
            mask[positions] = index not in kept
        return mask

    def loss(kept: frozenset[int]) -> float:
        if kept not in fits:
            fits[kept] = fit_without(dropped(kept), fits[everything].coefficients if fits else None)
        return fits[kept].objective

    def spent() -> bool:
        return len(fits) > _MOST_FITS or time.monotonic() > deadline

    everything = frozenset(range(len(features)))
    loss(everything)
    # Features that matter most go first, so that sets without them are ruled out early.
    sizes = [np.abs(fits[everything].coefficients[positions]).max() for positions in features]
    order = sorted(everything, key=lambda index: -sizes[index])
    best = frozenset(order[:most])
    loss(best)
    pending: list[tuple[frozenset[int], int]] = [(frozenset(), 0)]
    while pending and not spent():
        chosen, next_up = pending.pop()
        possible = chosen.union(order[next_up:])
        if len(chosen) == most or len(possible) <= most:
            best = min(best, chosen if len(chosen) == most else possible, key=loss)
        elif loss(possible) < loss(best):
            pending += [(chosen, next_up + 1), (chosen | {order[next_up]}, next_up + 1)]
    return fits[best], dropped(best), not pending
