"""Solve the MIP on what the tree has left, adding knots where its answer strays from softplus."""

import time
from dataclasses import replace

import numpy as np

from lmsql.compute.solvers.mip import Limits, solve_mip
from lmsql.compute.solvers.process import SolverError
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.proof.incumbent import Incumbent
from lmsql.market.estimate.proof.mip import Sos2Model
from lmsql.market.estimate.proof.relaxation import Relaxation
from lmsql.market.estimate.proof.settings import NEGLIGIBLE, ProofSettings
from lmsql.market.estimate.proof.softplus import place_knots
from lmsql.market.estimate.proof.tree import Tree

_NODE_WORK = 1e-5
"""The work of one of the solver's nodes, for each constraint of the model."""
_FEW_CURVES = 40
"""With more, branching on one bin at a time gains next to nothing."""
_CURVES_AT_ROOT = 8
_NEAR_MISS = 0.03
"""Of the gap allowed. A thinned model that falls short by less is solved again whole."""
_LARGEST_FOR_START = 4000
"""Variables. Reading a start costs CBC several times the root LP."""
_MOST_ROUNDS = 12
_PATIENCE = 30.0
"""Seconds, for each unit of work expected and one more, after which a solver counts as hung."""


class Remainder:
    """Its methods raise the tree's bound and improve the incumbent, or raise a SolverError."""

    def __init__(
        self, relaxation: Relaxation, tree: Tree, best: Incumbent, settings: ProofSettings
    ) -> None:
        self._relaxation, self._tree, self._best, self._settings = relaxation, tree, best, settings
        self._box, self._focus = tree.remainder()
        self._start = relaxation.at_incumbent()
        self._start_loss = best.solution.objective
        whole = tree.reserved.curves if tree.reserved else relaxation.curves(self._box)
        # Knots need ends. Like the paper, give a rival's part of the lost sales the ε range. The
        # MIP then searches that range, but its bound does not speak for the whole box.
        self._covers_box = np.isfinite(whole.high - whole.low).all()
        limit, at_start = relaxation.lm.problem.log_odds_limit, self._start[whole.inputs]
        low = np.minimum(np.where(np.isfinite(whole.low), whole.low, -limit), at_start)
        high = np.maximum(np.where(np.isfinite(whole.high), whole.high, limit), at_start)
        self._curves = replace(whole, low=low, high=high)
        self._knots = place_knots(self._curves, at_start, settings.knots, settings.knot_spacing)
        self._knots[:, 0], self._knots[:, -1] = low, high

    def solve(self, work: float) -> None:
        tree, curves, reached = self._tree, self._curves, -np.inf
        few = len(curves.inputs) <= _FEW_CURVES and not tree.reserved
        for _ in range(_MOST_ROUNDS):
            bound, point = self._solve_once(work / 4 if few else 0.0)
            best = self._best
            near = _NEAR_MISS * (best.solution.objective - best.target)
            if tree.reserved and 0 < best.target - bound < near:
                bound, point = self._solve_once(0.0, thinned=False)
            if self._covers_box:
                tree.learn(self._box, bound)
            stalled = bound - reached < 0.1 * (self._best.target - bound) or bound < tree.bound
            if tree.closed or point is None or stalled or not (few and self._covers_box):
                return
            self._focus, reached, work = point, bound, 0.75 * work
            self._knots = _refined(self._knots, point[curves.inputs], curves.errors(point))

    def _solve_once(self, work: float, thinned: bool = True) -> tuple[float, Array | None]:
        best, settings, reserved = self._best, self._settings, self._tree.reserved is not None
        program = self._relaxation.program(self._box, self._curves, self._focus, self._knots)
        knots = self._knots
        if work == 0 and thinned:  # the solver stays at its root, whose optimum is near the focus
            kept = 100 + 2 * (len(self._curves.inputs) + len(self._box.low))
            program = replace(program, terms=[t.thinned(self._focus, kept) for t in program.terms])
            knots = _ends_only(knots, self._curves.errors(self._focus))
        mip = Sos2Model(program, knots, self._start, self._focus, self._start_loss)
        node_work, now = _NODE_WORK * mip.model.numConstraints(), time.monotonic()
        if now >= settings.deadline:
            raise SolverError("was not started, for lack of time")
        # If the solver hangs on a reserved box, the LPs need time to stand in for it.
        seconds = (settings.deadline - now) * (0.6 if reserved else 1)
        limits = Limits(
            now + min(seconds, _PATIENCE * (1 + work + 20 * node_work)),
            absolute_gap=0.3 * mip.scale * (best.solution.objective - best.target),
            nodes=1 + int(work / node_work),
            enough=mip.scaled(best.target + 2e-6 * self._start_loss),
        )
        warm = not reserved and mip.model.numVariables() <= _LARGEST_FOR_START
        answer = solve_mip(mip.model, settings.solver, mip.start if warm else {}, limits)
        bound, point = mip.read(answer)
        if point is not None:
            best.consider(point, margin=0.0 if reserved else settings.gap)
        inside = self._box.holds(self._relaxation.axes.place(best.solution.coefficients))
        ceiling = best.solution.objective if inside else self._start_loss
        if not bound <= ceiling * (1 + 1e-6) + NEGLIGIBLE:
            raise SolverError("gave a bound above the loss of a known fit, which was set aside")
        return bound - 1e-6 * ceiling, point


def _ends_only(knots: Array, errors: Array) -> Array:
    """Inner knots lift a bound only if branched on, so only the curves that stray most keep any."""
    close = np.argsort(-errors, kind="stable")[_CURVES_AT_ROOT:]
    knots = knots.copy()
    knots[close, :-1] = knots[close, :1]
    return knots


def _refined(knots: Array, inputs: Array, errors: Array) -> Array:
    """One more knot on each curve that strays; the others repeat a knot they have."""
    strays = errors > 0.05 * errors.max()
    added = np.where(strays, inputs.clip(knots[:, 0], knots[:, -1]), knots[:, 0])
    return np.sort(np.column_stack([knots, added]), axis=1)
