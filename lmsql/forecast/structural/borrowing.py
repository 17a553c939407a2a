"""Slopes that borrow from their peers, by exact Gaussian message passing on a tree.

A series' slopes scatter around its product's (or its group's), those around its category's, and
those around the whole shop's. How widely they scatter at each step is learnt too.
"""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.forecast.series import sum_by

_PRIOR_NODES = 3
"""The scatter that is assumed counts for as much as this many well-measured nodes."""


@dataclass
class Tree:
    parents: list[Array]
    """For each step up from the series, the parent of each node."""
    centre: Array
    centre_variance: Array
    assumed: Array
    """(steps, columns): the variance around a parent, before any data."""
    scatter: Array
    """The same, as learnt so far."""

    @classmethod
    def of(cls, codes: list[Array], centre: Array, centre_sd: Array, step_sd: Array) -> "Tree":
        """`codes` places the series in ever wider sets, each within one of the next."""
        parents, below = [], np.arange(len(codes[0]))
        for above in [*codes, np.zeros_like(below)]:
            parent = np.zeros(below.max() + 1, dtype=int)
            parent[below] = above
            parents.append(parent)
            below = above
        assumed = np.tile(step_sd**2, (len(parents), 1))
        return cls(parents, centre, centre_sd**2, assumed, assumed.copy())

    def solve(self, gram: Array, moment: Array) -> tuple[Array, Array]:
        """Each series' slopes and their variances, from its own X'X and X'y. Refines `scatter`."""
        steps = []
        for parent, scatter in zip(self.parents, self.scatter, strict=True):
            given_parent = np.linalg.inv(gram + np.diag(1 / scatter))
            follows = given_parent / scatter  # how a node moves with its parent
            steps.append((given_parent, follows, _times(given_parent, moment)))
            upward = follows.transpose(0, 2, 1)
            gram, moment = sum_by(parent, upward @ gram), sum_by(parent, _times(upward, moment))

        covariance = np.linalg.inv(gram + np.diag(1 / self.centre_variance))
        mean = _times(covariance, moment + self.centre / self.centre_variance)
        for step in reversed(range(len(steps))):
            given_parent, follows, own = steps[step]
            above, doubt_above = mean[self.parents[step]], covariance[self.parents[step]]
            mean = own + _times(follows, above)
            carried = follows @ doubt_above
            covariance = given_parent + carried @ follows.transpose(0, 2, 1)
            gap_variance = _diagonal(covariance - 2 * carried + doubt_above)
            # MacKay's update, which needs far fewer rounds than EM.
            measured = np.maximum(1 - gap_variance / self.scatter[step], 0).sum(axis=0)
            squares = np.square(mean - above).sum(axis=0) + _PRIOR_NODES * self.assumed[step]
            self.scatter[step] = squares / (measured + _PRIOR_NODES)
        return mean, _diagonal(covariance)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)
