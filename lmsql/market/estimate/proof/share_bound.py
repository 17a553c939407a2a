"""A bound for groups too large for an LP: the least that the share residuals alone can cost.

With every bin's u free that is a regression. Multipliers on the residuals that no change of β or u
can exploit bound it from below, and the regression's own slopes are such multipliers.
"""

from dataclasses import replace

import numpy as np

from lmsql.market.estimate.descent.curvature import Curvature
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.lm.relative_shares import fit_shares
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import Problem
from lmsql.market.estimate.proof.lp import LARGEST_VARIABLE


def share_bound(lm: LmProblem, start: Array, deadline: float) -> float:
    """Leaves out penalties and limits, which can only raise the loss."""
    design = lm.problem.market.design
    fit = fit_shares(
        replace(lm, problem=Problem.plain(lm.problem.market)), start, None, deadline, 0.02
    )
    used = lm.weight > 0
    if lm.loss == "l2":
        pull = _balanced(lm, 2 * lm.weight * fit.residuals, lm.weight)
        cost = (pull[used] ** 2 / (4 * lm.weight[used])).sum()
    else:
        slope = fit.residuals / np.hypot(fit.residuals, fit.width)
        pull = _balanced(lm, lm.weight * slope, lm.weight * (1 + 1e-6 - slope**2))
        pull, cost = pull / max(np.abs(pull[used] / lm.weight[used]).max(), 1), 0.0
    unbalanced = np.abs(design.gradient(pull, 0 * lm.size_weight)).sum() + np.abs(pull.sum(0)).sum()
    return float(np.vdot(pull, fit.residuals) - cost - LARGEST_VARIABLE * unbalanced)


def _balanced(lm: LmProblem, pull: Array, room: Array) -> Array:
    """`pull`, moved where it has `room` until it sums to zero in each bin and against each x."""
    design, total = lm.problem.market.design, room.sum(axis=0) + 1e-100
    zeros = np.zeros(len(total))
    curvature = Curvature(design, room, total, None, None, zeros, zeros, total)
    solve = curvature.solver(np.full(design.n_coefficients, 1e-9 * total.sum()))
    for _ in range(4):  # each pass takes up what the damping left
        pull = pull - room * pull.sum(axis=0) / total
        change = design.choice_index(solve(design.gradient(pull, zeros)))
        pull -= room * (change - (room * change).sum(axis=0) / total)
    return pull
