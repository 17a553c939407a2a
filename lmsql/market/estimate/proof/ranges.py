"""From a box of coefficients to a range for each bin's u, and back to the axes that matter.

A convex loss of (share target − u) and of (softplus(u) − size target) has increasing differences,
so a bin's best u never falls when a target rises (Topkis's theorem). The best u for the lowest
targets in a box and for the highest therefore enclose a best u for every point of it. This holds
for L1 and L2 with any weights; with unit-weight L1 it says that u lies between the medians.
Constraints cannot break it, since they restrict the coefficients and not u.
"""

import numpy as np

from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.proof.axes import Axes
from lmsql.market.estimate.proof.boxes import Box

_FAR = 50.0
"""Past every ε range."""
_WIDEST = 20.0
"""An axis without end counts as this wide when axes are compared."""


class Ranges:
    """Curves come a bin at a time: first u, then each rival's log-odds against those before it."""

    def __init__(self, lm: LmProblem, axes: Axes) -> None:
        market, design = lm.problem.market, lm.problem.market.design
        self._lm, self._axes = lm, axes
        index = design.choice_index(axes.origin)
        self._size = design.arrival_index(axes.origin) - lm.log_total

        # The ways to be lost: no purchase, then each rival.
        offered = np.vstack([np.ones(len(self._size)), market.availability[market.rival]])
        self._present = offered > 0
        self._lost = np.vstack([0 * self._size, index[market.rival]])
        self._lost += np.log(np.where(self._present, offered, 1))
        self._lost_slope = np.concatenate([0 * axes.choice[:1], axes.choice[market.rival]])

        # A share target is the log-sum-exp, over those ways, of linear pieces.
        self._part = lm.weight / (lm.weight.sum(axis=0) + 1e-100)
        share, slope = lm.log_share - index, -axes.choice
        if lm.loss == "l2":  # only the mean matters, and its range is narrower
            share = (self._part * share).sum(axis=0, keepdims=True)
            slope = (self._part[..., None] * slope).sum(axis=0, keepdims=True)
            self._part = self._part.sum(axis=0, keepdims=True)
        self._piece = share + self._lost[:, None]
        self._piece_slope = slope + self._lost_slope[:, None]
        self._piece_reach = (self._part[..., None] * np.abs(self._piece_slope)).sum(axis=1)

        by_choice = np.abs(axes.choice[market.availability > 0]).mean(axis=0)
        self._reach = by_choice + np.abs(axes.arrival).mean(axis=0)
        by_size = lm.loss == "l2" or bool(lm.problem.constraints)
        self.need_ends = (self._reach > 1e-11) & ((by_choice > 0) | by_size)
        """The axes that leave every range whole for as long as they are endless."""

    def over(self, box: Box) -> Array:
        """(2, curves): the lowest and highest inputs."""
        share = np.logaddexp.reduce(self._pieces(box), axis=1)
        inputs = [self._best(share, box)]
        for rival in range(1, len(self._lost)):
            low, high = box.range_of(self._lost_slope[:rival] - self._lost_slope[rival])
            earlier = self._lost[:rival] - self._lost[rival] + np.stack([high, low])
            earlier = np.logaddexp.reduce(np.where(self._present[:rival], earlier, -np.inf), axis=1)
            inputs.append(np.where(self._present[rival], -earlier, 0))
        return np.hstack(inputs)

    def blame(self, box: Box, span: Array, place: Array, errors: Array) -> Array:
        """Share out the curves' errors among the axes whose widths allow them."""
        width = np.minimum(box.high - box.low, _WIDEST)
        errors = errors.reshape(self._lost.shape)
        at_place = np.logaddexp.reduce(self._pieces(Box(place, place)), axis=1)
        left = np.diff(self._best(at_place, box), axis=0)[0]
        by_size = np.minimum(left / (span[: len(left)] + 1e-12), 1)
        blame = (errors[0] * by_size) @ _parts(np.abs(self._axes.arrival) * width)

        low, high = np.exp((self._part * self._pieces(box).clip(-_FAR, _FAR)).sum(axis=2))
        by_piece = errors[0] * (1 - by_size) * _parts((high - low).T + 1e-30).T
        blame += np.einsum("kt,kta->a", by_piece, _parts(self._piece_reach * width))
        for rival in range(1, len(errors)):
            reach = np.abs(self._lost_slope[:rival] - self._lost_slope[rival]).sum(axis=0)
            blame += errors[rival] @ _parts(reach * width)
        return blame

    def widths(self, box: Box) -> Array:
        """Each axis's share of the spread in β·x and γ·y."""
        return _parts(self._reach * np.minimum(box.high - box.low, _WIDEST))

    def _pieces(self, box: Box) -> Array:
        """(2, ways to be lost, products, bins): each piece's lowest and highest."""
        ends = self._piece + np.array(box.range_of(self._piece_slope))
        return np.where(self._present[:, None], ends, -np.inf)

    def _best(self, share: Array, box: Box) -> Array:
        lm = self._lm
        size = self._size + np.array(box.range_of(self._axes.arrival))
        ends = []
        for side, by_share, by_size in zip((-1, 1), share, size, strict=True):
            best = lm.best_log_odds(by_share.clip(-_FAR, _FAR), by_size.clip(-_FAR, _FAR))
            if lm.loss == "l2":  # a target's pull grows with its distance, so clipping cuts it
                beyond = (side * by_share[0] > _FAR) | (side * by_size > _FAR)
                best = np.where(beyond, side * lm.limit, best)
            ends.append(best)
        return (np.sort(ends, axis=0) + np.array([[-1e-7], [1e-7]])).clip(-lm.limit, lm.limit)


def _parts(amounts: Array) -> Array:
    return amounts / (amounts.sum(axis=-1, keepdims=True) + 1e-100)
