"""Tighten and split boxes of coefficients until their LPs reach the target."""

import heapq
import itertools
import time
from dataclasses import dataclass, replace
from functools import reduce

import highspy
import numpy as np

from lmsql.estimate.model.design import Array
from lmsql.estimate.model.market import Prediction
from lmsql.estimate.proof.boxes import Box
from lmsql.estimate.proof.incumbent import Incumbent
from lmsql.estimate.proof.lp import LpAnswer, LpSolver
from lmsql.estimate.proof.program import Curves
from lmsql.estimate.proof.relaxation import Relaxation
from lmsql.estimate.proof.settings import ProofSettings

_DOMINANT = 0.22
"""An axis with this share of the blame is split, rather than all being tightened."""
_WORTH_TIGHTENING = 0.6
"""An axis needs this much of an even share of the blame."""
_NEAR_ENOUGH = 0.3
"""A limit is sought again only if the true one could be under this share of its distance."""
_FAR = 50.0
"""A coordinate beyond this has done all it can to the shares; splitting it further is no help."""
_STEPS_TO_CLOSE = 2
"""About the fewest splits and tightenings that an open box still needs."""


@dataclass(frozen=True)
class Node:
    box: Box
    bound: float
    point: Array
    """The optimum of its LP, or of the last one solved above it."""
    curves: Curves
    basis: highspy.HighsBasis | None = None
    tightened_at: float = np.inf
    """How far its bound was short of the target when the box was last tightened."""


class Tree:
    def __init__(self, relaxation: Relaxation, best: Incumbent, settings: ProofSettings) -> None:
        self._relaxation, self._best, self._settings = relaxation, best, settings
        self._lp = LpSolver(settings.deadline)
        self._order = itertools.count()
        self._leaves: list[tuple[float, int, Node]] = []
        self._cut_off = np.inf
        """The loss of whatever tightening has removed is above this."""
        self._steps = 0
        start = relaxation.lift(best.solution.coefficients)
        everything = relaxation.axes.everything
        self._add(self._solved(Node(everything, 0.0, start, relaxation.curves(None)), everything))

    @property
    def bound(self) -> float:
        return min(self._leaves[0][0], self._cut_off)

    @property
    def closed(self) -> bool:
        return self.bound >= self._best.target

    @property
    def work(self) -> float:
        return self._lp.work

    def grow(self, work: float) -> None:
        """Work on the weakest box until the gap is proved, or the total work reaches `work`."""
        while not self.closed and self.work < work and time.monotonic() < self._settings.deadline:
            unproved = sum(bound < self._best.target for bound, _, _ in self._leaves)
            if self.work * (1 + _STEPS_TO_CLOSE * (unproved - 1) / (self._steps + 1)) > work:
                return  # what is left would not be finished
            if self.work > work / 4 and self.bound < 0.01 * self._best.target:
                return  # some box is endless where it matters, as with a rival's own slopes
            self._steps += 1
            node = self._leaves[0][2]
            self._best.consider(node.point)
            if not self.closed:
                children = self._improved(node)
                heapq.heappop(self._leaves)
                for child in children:
                    self._add(child)

    def remainder(self) -> tuple[Box, Array]:
        """One box around the incumbent's own and all those still short of the target.

        With it comes the optimum of the weakest LP inside.
        """
        place = self._relaxation.axes.place(self._best.solution.coefficients)
        nodes = [node for _, _, node in sorted(self._leaves)]
        inside = [node for node in nodes if node.bound < self._best.target]
        inside += [node for node in nodes if node.box.holds(place)][:1]
        box = reduce(Box.joined, (node.box for node in inside), Box(place, place))
        return box, (inside or nodes)[0].point

    def learn(self, box: Box, bound: float) -> None:
        """Take in a bound that was proved for all of `box`."""
        nodes, self._leaves = [node for _, _, node in self._leaves], []
        for node in nodes:
            inside = box.holds(node.box.low) and box.holds(node.box.high)
            self._add(replace(node, bound=max(node.bound, bound)) if inside else node)

    def _add(self, node: Node) -> None:
        heapq.heappush(self._leaves, (node.bound, next(self._order), node))

    def _solved(self, parent: Node, box: Box) -> Node:
        curves = self._relaxation.curves(box)
        self._lp.load(self._relaxation.program(box, curves, parent.point))
        node = replace(parent, box=box, curves=curves, basis=None)
        if answer := self._lp.solve(parent.basis):
            bound = max(answer.bound, parent.bound)
            node = replace(node, bound=bound, point=answer.point, basis=answer.basis)
        return node

    def _improved(self, node: Node) -> list[Node]:
        blame = self._blame(node)
        shortfall = self._best.target - node.bound
        endless = ~np.isfinite(node.box.high - node.box.low) & self._relaxation.ranges.need_ends
        fresh = node.tightened_at == np.inf
        if fresh or ((endless.any() or blame.max() < _DOMINANT) and self._stale(node, shortfall)):
            box = self._tightened(
                node, np.flatnonzero(endless | (blame > _WORTH_TIGHTENING / len(blame)))
            )
            return [self._solved(replace(node, tightened_at=shortfall), box)]
        far = (node.box.low > _FAR) | (node.box.high < -_FAR)
        axis = int(np.where(far, 1e-3 * blame, blame).argmax())
        halves = node.box.split(axis, self._middle(node, axis))
        node = replace(node, tightened_at=1.15 * node.tightened_at)
        return [self._solved(node, half) for half in halves]

    def _stale(self, node: Node, shortfall: float) -> bool:
        return shortfall < 0.8 * node.tightened_at

    def _blame(self, node: Node) -> Array:
        """Each axis's share in the weakness of the node's bound."""
        ranges, problem = self._relaxation.ranges, self._relaxation.lm.problem
        place = self._relaxation.axes.place(node.point).clip(node.box.low, node.box.high)
        span = node.curves.high - node.curves.low
        blame = ranges.blame(node.box, span, place, node.curves.errors(node.point))
        prediction = Prediction(problem.market, node.point[: len(place)])
        breach = sum(constraint.breach(prediction).max() for constraint in problem.constraints)
        blame = blame / (blame.sum() + 1e-9) + ranges.widths(node.box) * min(1e-3 + 20 * breach, 2)
        return blame / (blame.sum() + 1e-100)

    def _middle(self, node: Node, axis: int) -> float:
        low, high = node.box.low[axis], node.box.high[axis]
        if np.isfinite(high - low):
            return float(low + high) / 2
        if np.isfinite(low):
            return float(low + max(2, abs(low)))
        return float(high - max(2, abs(high))) if np.isfinite(high) else -1.0

    def _tightened(self, node: Node, axes: Array) -> Box:
        """The box without the ends where even the relaxed loss is too high to matter."""
        target, relaxation = self._best.target, self._relaxation
        cutoff = target + 0.1 * (self._best.solution.objective - target)
        self._lp.load(relaxation.program(node.box, node.curves, node.point))
        base = self._lp.solve(node.basis)
        if base is None or base.bound >= target:
            return node.box
        self._cut_off = min(self._cut_off, cutoff)
        low, high = node.box.low.copy(), node.box.high.copy()
        for axis in axes[high[axes] > low[axes]]:
            high[axis] = self._farthest(base, axis, 1, high[axis], cutoff)
            low[axis] = -self._farthest(base, axis, -1, -low[axis], cutoff)
        box = Box(np.minimum(low, high), np.maximum(low, high))
        place = relaxation.axes.place(self._best.solution.coefficients)
        # The incumbent stays inside, to be the MIP's warm start.
        return box.joined(Box(place, place)) if node.box.holds(place) else box

    def _farthest(self, base: LpAnswer, axis: int, side: int, edge: float, cutoff: float) -> float:
        """How far side × the coordinate can go with the relaxed loss under `cutoff`.

        If loss − pull × coordinate is at least v, the coordinate is at most (cutoff − v) ÷ pull.
        Any pull gives a true limit, and the slope of the loss at the limit gives the best.
        """
        axes = self._relaxation.axes
        direction, room = side * axes.inverse[axis], cutoff - base.bound
        start = side * axes.place(base.point)[axis]
        distance = min(axes.spread[axis] * np.sqrt(room), 0.7 * (edge - start), 3.0)
        for _ in range(3):
            if distance < 1e-9:
                break
            pull = 1.7 * room / distance
            answer = self._lp.solve(base.basis, -pull * direction)
            if answer is None:  # the loss is nowhere so steep
                distance *= 5
                continue
            least = answer.bound + pull * direction @ axes.origin
            edge = min(edge, (cutoff - least) / pull)
            reached = side * axes.place(answer.point)[axis]
            rise = least + pull * reached - base.bound
            # By convexity the limit is no nearer than this, so little may be left to gain.
            if (reached - start) * room / max(rise, room) > _NEAR_ENOUGH * (edge - start):
                break
            estimate = (reached - start) * np.sqrt(room / max(rise, 1e-3 * room))
            distance = min(estimate, edge - start) if estimate > 1e-9 else distance / 4
        return edge
