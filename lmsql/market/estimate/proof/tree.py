"""Tighten and split boxes of coefficients until their LPs reach the target.

The box around the incumbent is *reserved* once it looks narrow enough: no LP is solved for it, and
its bound is left to the MIP solver.
"""

import heapq
import itertools
import time
from dataclasses import dataclass, replace
from functools import reduce

import highspy
import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.proof.boxes import Box
from lmsql.market.estimate.proof.incumbent import Incumbent
from lmsql.market.estimate.proof.lp import LpAnswer, LpSolver
from lmsql.market.estimate.proof.program import Curves
from lmsql.market.estimate.proof.relaxation import Relaxation
from lmsql.market.estimate.proof.settings import NEGLIGIBLE, ProofSettings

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
_MOST_RESERVATIONS = 3
_TIME_FOR_RESERVING = 0.7
"""Of the time allowed. The rest is for the LPs, which must cover a reserved box in the end."""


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
    lp_bound: float = 0.0
    """The bound without anything that the MIP solver proved."""
    surprise: float = 1.0
    """How many times further the last LP above it fell short of the loss than was foreseen."""


class Tree:
    def __init__(self, relaxation: Relaxation, best: Incumbent, settings: ProofSettings) -> None:
        self._relaxation, self._best, self._settings = relaxation, best, settings
        self._lp = LpSolver(settings.deadline)
        self._order = itertools.count()
        self._leaves: list[tuple[float, int, Node]] = []
        self._cut_off = np.inf
        """The loss of whatever tightening has removed is above this."""
        self._steps = 0
        self.reserved: Node | None = None
        self._reservations = _MOST_RESERVATIONS
        now = time.monotonic()
        self._reserve_until = now + _TIME_FOR_RESERVING * (settings.deadline - now)
        start = relaxation.at_incumbent()
        everything = relaxation.axes.everything
        self._visit(Node(everything, 0.0, start, relaxation.curves(None)), everything)

    @property
    def bound(self) -> float:
        return min(self._weakest, self._cut_off, self.reserved.bound if self.reserved else np.inf)

    @property
    def closed(self) -> bool:
        return self.bound >= self._best.target

    @property
    def awaits_solver(self) -> bool:
        """Whether the reserved box is all that is left to prove."""
        if self.reserved is None or self._weakest < self._best.target:
            return False
        return self.reserved.box.holds(
            self._relaxation.axes.place(self._best.solution.coefficients)
        )

    @property
    def rests_on_solver(self) -> bool:
        """Whether the LPs alone have proved less than `bound`."""
        return any(node.lp_bound < self.bound for _, _, node in self._leaves)

    @property
    def work(self) -> float:
        return self._lp.work

    @property
    def _weakest(self) -> float:
        return self._leaves[0][0] if self._leaves else np.inf

    def grow(self, work: float) -> None:
        """Work on the weakest box until only a reserved one is open, or the work reaches `work`."""
        while self.work < work and time.monotonic() < self._settings.deadline:
            if self.reserved and not self._may_reserve(self.reserved.box):
                self.release()
            if self._weakest >= self._best.target:
                return
            unproved = sum(bound < self._best.target for bound, _, _ in self._leaves)
            if self.work * (1 + _STEPS_TO_CLOSE * (unproved - 1) / (self._steps + 1)) > work:
                return  # what is left would not be finished
            if self.work > work / 4 and self._weakest < 0.01 * self._best.target:
                return  # some box is endless where it matters, as with a rival's own slopes
            self._steps += 1
            node = self._leaves[0][2]
            self._best.consider(node.point)
            if self._weakest < self._best.target:
                heapq.heappop(self._leaves)
                node, boxes = self._improved(node)
                for box in boxes:
                    self._visit(node, box)

    def release(self, for_good: bool = False) -> None:
        """Give the reserved box, if there is one, its LP after all."""
        node, self.reserved = self.reserved, None
        self._reservations = 0 if for_good else self._reservations - (node is not None)
        if node:
            foreseen = self._relaxation.foresee(node.curves)[0]
            self._add(self._solved(node, node.box, node.curves, foreseen))

    def remainder(self) -> tuple[Box, Array]:
        """The reserved box, or else one around the incumbent's and all short of the target.

        With it comes the optimum of the weakest LP inside.
        """
        if self.reserved:
            return self.reserved.box, self.reserved.point
        place = self._relaxation.axes.place(self._best.solution.coefficients)
        nodes = [node for _, _, node in sorted(self._leaves)]
        inside = [node for node in nodes if node.bound < self._best.target]
        inside += [node for node in nodes if node.box.holds(place)][:1]
        box = reduce(Box.joined, (node.box for node in inside), Box(place, place))
        return box, (inside or nodes)[0].point

    def learn(self, box: Box, bound: float) -> None:
        """Take in a bound that was proved for all of `box`."""
        nodes, self._leaves = [node for _, _, node in self._leaves], []
        if self.reserved and (bound >= self._best.target or not self._relaxation.has_curves):
            nodes, self.reserved = [*nodes, self.reserved], None
        for node in nodes:
            inside = box.holds(node.box.low) and box.holds(node.box.high)
            self._add(replace(node, bound=max(node.bound, bound)) if inside else node)

    def _add(self, node: Node) -> None:
        heapq.heappush(self._leaves, (node.bound, next(self._order), node))

    def _may_reserve(self, box: Box) -> bool:
        place = self._relaxation.axes.place(self._best.solution.coefficients)
        in_time = time.monotonic() < self._reserve_until
        return self._reservations > 0 and in_time and box.holds(place)

    def _visit(self, parent: Node, box: Box) -> None:
        """Reserve a part of the parent's box, or else solve its LP."""
        curves, best, foreseen = self._relaxation.curves(box), self._best, None
        has_ends = np.isfinite(curves.high - curves.low).all()  # the MIP's knots need them
        if not self.reserved and has_ends and self._may_reserve(box):
            foreseen, point = self._relaxation.foresee(curves)
            # Rivals and constraints loosen an LP in ways that are not foreseen.
            shortfall = (best.solution.objective - foreseen) * max(0.7 * parent.surprise, 1)
            if best.solution.objective - shortfall >= best.target:
                self.reserved = replace(parent, box=box, curves=curves, point=point)
                return
        self._add(self._solved(parent, box, curves, foreseen))

    def _solved(self, parent: Node, box: Box, curves: Curves, foreseen: float | None) -> Node:
        self._lp.load(self._relaxation.program(box, curves, parent.point))
        node = replace(parent, box=box, curves=curves, basis=None)
        if answer := self._lp.solve(parent.basis):
            bound, own = max(answer.bound, parent.bound), max(answer.bound, parent.lp_bound)
            node = replace(node, bound=bound, lp_bound=own, point=answer.point, basis=answer.basis)
        if foreseen is not None:
            loss = self._best.solution.objective
            node = replace(node, surprise=(loss - node.bound) / max(loss - foreseen, NEGLIGIBLE))
        return node

    def _improved(self, node: Node) -> tuple[Node, tuple[Box, ...]]:
        """The narrower boxes that take the node's place, and the node as their parent."""
        blame = self._blame(node)
        shortfall = self._best.target - node.bound
        endless = ~np.isfinite(node.box.high - node.box.low) & self._relaxation.ranges.need_ends
        fresh = node.tightened_at == np.inf
        if fresh or ((endless.any() or blame.max() < _DOMINANT) and self._stale(node, shortfall)):
            box = self._tightened(
                node, np.flatnonzero(endless | (blame > _WORTH_TIGHTENING / len(blame)))
            )
            return replace(node, tightened_at=shortfall), (box,)
        far = (node.box.low > _FAR) | (node.box.high < -_FAR)
        axis = int(np.where(far, 1e-3 * blame, blame).argmax())
        halves = node.box.split(axis, self._middle(node, axis))
        return replace(node, tightened_at=1.15 * node.tightened_at), halves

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
