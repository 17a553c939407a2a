"""One Newton step that respects bounds and linearised constraints."""

from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.descent.curvature import Solver
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.problem import Problem

_NEAR = 2.5
"""A constraint farther than this from its limit is left out of the step."""
_LARGEST_REPAIR = 1.5
"""A broken constraint is mended this much at a time, as its linearisation holds no farther."""
_MOST_NEW_ROWS = 50


@dataclass(frozen=True)
class Limits:
    """rows · step ≤ room. A soft row may be passed, at a cost of breach² ÷ (2 × softness)."""

    rows: Array
    room: Array
    softness: Array

    @classmethod
    def near(cls, problem: Problem, prediction: Prediction) -> "Limits | None":
        rows, room, softness = [], [], []
        for constraint in problem.constraints:
            values = constraint.values(prediction)
            hard = constraint.strength == np.inf
            above, below = constraint.high - values, values - constraint.low
            (close,) = (np.minimum(above, below) < _NEAR).nonzero()
            if not len(close):
                continue
            gradients = constraint.gradients(prediction, close)
            rows += [gradients, -gradients]
            slack = np.minimum(np.concatenate([above[close], below[close]]), 1e9)
            room.append(np.maximum(slack, -_LARGEST_REPAIR) if hard else slack)
            softness.append(np.full(2 * len(close), 0.5 / constraint.strength))
        if not rows:
            return None
        return cls(np.concatenate(rows), np.concatenate(room), np.concatenate(softness))


def limited_step(
    solve: Solver, gradient: Array, problem: Problem, coefficients: Array, limits: Limits | None
) -> tuple[Array, float]:
    """The step, and the largest multiplier of a hard constraint.

    Solves the dual quadratic programme over the rows found to be broken, adding rows until none is.
    """
    step = free_step = -solve(gradient)
    moved = coefficients + step
    in_bounds = not problem.has_bounds or (problem.clipped(moved) == moved).all()
    if in_bounds and (limits is None or (limits.rows @ step <= limits.room).all()):
        return step, 0.0
    size = len(step)
    room = np.concatenate([problem.upper - coefficients, coefficients - problem.lower])
    softness = np.zeros(2 * size)
    if limits:
        room, softness = np.append(room, limits.room), np.append(softness, limits.softness)
    chosen, rows, multipliers = np.empty(0, dtype=int), np.empty((0, size)), np.empty(0)
    while True:
        excess = np.concatenate([step, -step, limits.rows @ step if limits else ()]) - room
        excess[chosen] = 0
        broken = np.flatnonzero(excess > 1e-11)
        if not len(broken):
            break
        broken = broken[np.argsort(-excess[broken])[:_MOST_NEW_ROWS]]
        new_rows = np.zeros((len(broken), size))
        for row, index in zip(new_rows, broken, strict=True):
            if limits and index >= 2 * size:
                row[:] = limits.rows[index - 2 * size]
            else:
                row[index % size] = 1 if index < size else -1
        chosen, rows = np.append(chosen, broken), np.concatenate([rows, new_rows])
        responses = solve(rows.T)
        coupling = rows @ responses + np.diag(softness[chosen])
        multipliers = _multipliers(coupling, rows @ free_step - room[chosen])
        step = free_step - responses @ multipliers
    hard = (chosen >= 2 * size) & (softness[chosen] == 0)
    return step, float(multipliers[hard].max(initial=0))


def _multipliers(coupling: Array, excess: Array) -> Array:
    """Minimise ½ ν′ coupling ν − ν′ excess over ν ≥ 0."""
    if len(excess) == 1:
        return np.maximum(excess, 0) / (coupling[0] + 1e-300)
    from scipy.optimize import nnls  # slow to import, and most fits never come here

    scale = 1 / np.sqrt(coupling.diagonal() + 1e-300)
    values, vectors = np.linalg.eigh(coupling * scale * scale[:, None])
    roots = np.sqrt(np.maximum(values, 0) + 1e-13)
    target = vectors.T @ (excess * scale) / roots
    return nnls(roots[:, None] * vectors.T, target, maxiter=50 * len(excess))[0] * scale
