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
    """The whole shop's slopes."""
    centre_variance: Array
    scatter: Array
    """(steps, columns): the variance around a parent."""
    is_new: Array | None = None
    """Where the three above were learnt before: for each category, whether it had no part in it."""

    def __post_init__(self) -> None:
        self._prior = self.centre, self.centre_variance, self.scatter.copy()

    @classmethod
    def of(cls, codes: list[Array], *numbers: Array, is_new: Array | None = None) -> "Tree":
        """`codes` places the series in ever wider sets, each within one of the next."""
        parents, below = [], np.arange(len(codes[0]))
        for above in [*codes, np.zeros_like(below)]:
            parent = np.zeros(below.max() + 1, dtype=int)
            parent[below] = above
            parents.append(parent)
            below = above
        centre, centre_variance, scatter = numbers
        return cls(parents, centre, centre_variance, scatter, is_new)

    def solve(self, gram: Array, moment: Array) -> tuple[Array, Array]:
        """Each series' slopes and their variances, from its own X'X and X'y.

        While learning, it refines the centre and the scatter. Afterwards they stand, so that no
        category moves another.
        """
        steps, unit = [], np.eye(len(self.centre))
        for parent, scatter in zip(self.parents, self.scatter, strict=True):
            if self.is_new is not None and parent is self.parents[-1]:
                # A category that the centre has not heard is not held to it so tightly.
                scatter = scatter + self.is_new[:, None] * self.centre_variance
            given_parent = np.linalg.inv(gram + unit / scatter[..., None, :])
            follows = given_parent / scatter[..., None, :]  # how a node moves with its parent
            steps.append((given_parent, follows, _times(given_parent, moment)))
            upward = follows.transpose(0, 2, 1)
            gram, moment = sum_by(parent, upward @ gram), sum_by(parent, _times(upward, moment))

        centre, centre_variance, assumed = self._prior
        mean, covariance = centre[None], np.diag(centre_variance)[None]
        if self.is_new is None:
            covariance = np.linalg.inv(gram + np.diag(1 / centre_variance))
            mean = _times(covariance, moment + centre / centre_variance)
            self.centre, self.centre_variance = mean[0], _diagonal(covariance)[0]
        for step in reversed(range(len(steps))):
            given_parent, follows, own = steps[step]
            above, doubt_above = mean[self.parents[step]], covariance[self.parents[step]]
            mean = own + _times(follows, above)
            carried = follows @ doubt_above
            covariance = given_parent + carried @ follows.transpose(0, 2, 1)
            if self.is_new is None:
                gap_variance = _diagonal(covariance - 2 * carried + doubt_above)
                # MacKay's update, which needs far fewer rounds than EM.
                measured = np.maximum(1 - gap_variance / self.scatter[step], 0).sum(axis=0)
                squares = np.square(mean - above).sum(axis=0) + _PRIOR_NODES * assumed[step]
                self.scatter[step] = squares / (measured + _PRIOR_NODES)
        return mean, _diagonal(covariance)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)
