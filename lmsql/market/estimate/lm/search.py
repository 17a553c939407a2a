"""Minimise the exact LM loss by descent from a few starts. It proves nothing, and is fast."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from lmsql.market.estimate.descent.compiled import descend
from lmsql.market.estimate.descent.lasso import Stationary, solve_sparse
from lmsql.market.estimate.descent.newton import Descent
from lmsql.market.estimate.descent.starts import distinct_best, flat_starts
from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.lm.objective import LmObjective, LmPoint
from lmsql.market.estimate.model.design import Array, Design
from lmsql.market.estimate.model.forms import Form
from lmsql.market.estimate.model.market import Market, Prediction
from lmsql.market.estimate.model.problem import Problem

FINE, USUAL, COARSE = 1e-6, 1e-3, 3e-3
"""The last smoothing width of the L1 loss, as a share of a typical residual."""
FIRST_WIDTH = 0.5
ROUGH_SQUARES = 1e-2
"""The tolerance, in mean squared residuals, of the L2 descent that comes before an L1."""
SOFTENING = 0.2
"""An L1 loss pulls 1 ÷ |residual| times as hard as L2, so the same penalty would swamp L2."""
LARGE_DESIGN = 200_000
"""With more numbers in its design, a group gets the coarse width."""


def search(
    lm: LmProblem, hint: Array | None = None, deadline: float = np.inf, precision: float = FINE
) -> Solution:
    """`hint` is a good start, such as another estimator's answer."""

    def solve(problem: Problem, start: Array | None) -> Stationary:
        return _descend(
            replace(lm, problem=problem), flat_starts(problem, start), deadline, precision
        )

    coefficients = solve_sparse(lm.problem, hint, solve, deadline)
    market = lm.problem.market
    if hint is not None and not lm.problem.feasible(Prediction(market, coefficients)):
        return polish(lm, hint, deadline)  # the descent lost its way: stay near the hint
    return Solution(coefficients, lm.objective(coefficients))


@cache
def load_kernels() -> None:
    """Compile or load them, once: that takes seconds, which no group's time limit should pay."""
    ones = np.ones((1, 2))
    design = Design(ones[None], 0, ones)
    market = Market(design, ones, ones, np.zeros(1, dtype=bool), ones[0], Form(), Form())
    polish(LmProblem.of(Problem.plain(market), ones, ones, "l1"), np.zeros(2))


def polish(lm: LmProblem, coefficients: Array, deadline: float = np.inf) -> Solution:
    """Descend on the exact loss from `coefficients`. A feasible start never gets worse."""
    start = Prediction(lm.problem.market, lm.problem.clipped(coefficients))
    loss, log_odds = lm.exact(start)
    objective = LmObjective(lm, lm.loss)
    point = objective.point(start.coefficients, log_odds)
    found = _finish(objective, point, deadline, FINE, first_width=0.1).point.prediction
    if lm.problem.feasible(start) and (lm.exact(found)[0] > loss or not lm.problem.feasible(found)):
        found = start
    return Solution(found.coefficients, lm.exact(found)[0])


def _descend(
    lm: LmProblem, starts: Iterable[Array], deadline: float, precision: float
) -> Stationary:
    """Reach the L2 optimum from each start, then the loss asked from each distinct one."""
    squares = LmObjective(lm, "l2")
    relaxed = lm.problem if lm.loss == "l2" else _softened(lm.problem, SOFTENING)
    descents = []
    for start in starts:
        point = squares.point(start)
        tolerance = (
            (1e-5 if lm.loss == "l2" else ROUGH_SQUARES)
            * squares.value(point, 0)
            / point.residuals.size
        )
        descents.append(
            descend(
                squares, relaxed, point, tolerance=tolerance, last_width=1e-3, deadline=deadline
            )
        )
    ends = distinct_best(lm.problem, descents, within=0.25)
    objectives = [LmObjective(lm, lm.loss) for _ in ends]
    finished = [
        _finish(objective, end.point, deadline, precision)
        for objective, end in zip(objectives, ends, strict=True)
    ]
    best = distinct_best(lm.problem, finished)[0]
    objective = objectives[[descent is best for descent in finished].index(True)]
    return Stationary(best.point.prediction.coefficients, objective.by_index, objective.by_arrival)


def _softened(problem: Problem, factor: float) -> Problem:
    return replace(problem, lasso=problem.lasso * factor, ridge=problem.ridge * factor)


def _finish(
    objective: LmObjective,
    point: LmPoint,
    deadline: float,
    precision: float,
    first_width: float = FIRST_WIDTH,
) -> Descent[LmPoint]:
    lm = objective.lm
    count = lm.weight.sum() + lm.size_weight.sum()
    typical = max(np.sqrt(LmObjective(lm, "l2").value(point, 0) / count), 1e-6)
    scale = typical if lm.loss == "l1" else typical**2 * precision
    return descend(
        objective,
        lm.problem,
        point,
        tolerance=0.01 * precision * count * scale,
        width=first_width * typical if lm.loss == "l1" else 0.0,
        last_width=precision * typical,
        deadline=deadline,
    )
