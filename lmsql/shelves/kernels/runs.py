"""Variances of sums whose terms move together."""

import numpy as np

from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Floats


@compiled
def faded_squares(sd: Floats, memory: float) -> Floats:
    """The variance of each row's sum, if terms k apart have a correlation of memory ** k."""
    variances = np.zeros(len(sd))
    for j in range(len(sd)):
        earlier = 0.0
        for t in range(sd.shape[1]):
            variances[j] += sd[j, t] * (sd[j, t] + 2 * earlier)
            earlier = memory * (earlier + sd[j, t])
    return variances


@compiled
def summed_squares(sd: Floats, purchases: Floats) -> Floats:
    """The variance of each row's sum, if terms move as one from each sale until the next."""
    variances = np.zeros(len(sd))
    for j in range(len(sd)):
        earlier = 0.0
        for s in range(sd.shape[1]):
            if purchases[j, s] > 0:
                earlier = 0.0
            variances[j] += sd[j, s] * (sd[j, s] + 2 * earlier)
            earlier += sd[j, s]
    return variances
