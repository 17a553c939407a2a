"""Hands the common problems to the compiled descent, and the rest to the plain one.

The choice rests on the problem and on whether the whole job is small, never on how the job is cut.
So a group gets the same answer, to the last bit, in any batch and on any worker. The two descents
take the same steps, and differ by rounding.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np

from lmsql.market.estimate.descent.newton import (
    LAST_WIDTH,
    MOST_STEPS,
    Descent,
    Objective,
    PointT,
    minimise,
)
from lmsql.market.estimate.model.constraints import TOLERANCE, LostShareRange
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import Problem

_MOST_COEFFICIENTS, _MOST_PRODUCTS_PER_STEP = 60, 2_000_000
"""With more, numpy's matrix products are as fast, and a descent is long enough to need a clock."""
_may_compile = ContextVar("may_compile", default=True)


@contextmanager
def compiling(is_allowed: bool) -> Iterator[None]:
    """A small job is over long before the descent could have been compiled."""
    token = _may_compile.set(is_allowed)
    try:
        yield
    finally:
        _may_compile.reset(token)


def may_compile() -> bool:
    return _may_compile.get()


class Loss(NamedTuple):
    """A loss in the terms of `kernel.Data`."""

    name: str
    target: Array
    weight: Array
    constant: float = 0.0


class Compilable(Objective[PointT], Protocol[PointT]):
    by_index: Array
    by_arrival: Array

    @property
    def loss(self) -> Loss: ...

    def log_odds(self, point: PointT) -> Array:
        """Each bin's u, if the loss has any."""

    def point(self, coefficients: Array, log_odds: Array | None = None) -> PointT: ...


def is_small(coefficients: int, bins: int) -> bool:
    return coefficients <= _MOST_COEFFICIENTS and coefficients**2 * bins <= _MOST_PRODUCTS_PER_STEP


def suits(problem: Problem) -> bool:
    """Log-linear forms, with no rivals or lasso, and limits on the overall lost share alone."""
    market = problem.market
    soft = [c.strength < np.inf for c in problem.constraints]
    return bool(
        market.substitution
        and market.attraction.log_linear
        and market.size
        and market.size.log_linear
        and not (market.has_rivals or problem.has_lasso)
        and is_small(market.design.n_coefficients, len(market.exposure))
        and all(type(c) is LostShareRange and c.bins.all() for c in problem.constraints)
        and sum(soft) <= 1
        and all(c.low == c.high for c in problem.constraints if c.strength < np.inf)
    )


def descend(
    objective: Compilable[PointT],
    problem: Problem,
    point: PointT,
    *,
    tolerance: float,
    width: float = 0.0,
    last_width: float = LAST_WIDTH,
    slack: float = TOLERANCE,
    most_steps: int = MOST_STEPS,
    deadline: float = np.inf,
) -> Descent[PointT]:
    """As `minimise`."""
    if may_compile() and suits(problem) and time.monotonic() <= deadline:
        stops = (float(tolerance), float(width), float(last_width), float(slack), most_steps)
        if found := _compiled(objective, problem, point, stops):
            return found
    return minimise(
        objective,
        problem,
        point,
        tolerance=tolerance,
        width=width,
        last_width=last_width,
        slack=slack,
        most_steps=most_steps,
        deadline=deadline,
    )


def _compiled(
    objective: Compilable[PointT],
    problem: Problem,
    point: PointT,
    stops: tuple[float, float, float, float, int],
) -> Descent[PointT] | None:
    from lmsql.market.estimate.descent import kernel  # numba takes half a second to import

    market, design, loss = problem.market, problem.market.design, objective.loss
    low, high, prior, strength = -math.inf, math.inf, 0.0, 0.0
    for limit in problem.constraints:
        if limit.strength < np.inf:
            prior, strength = float(limit.low[0]), float(limit.strength)
        else:
            low, high = max(low, float(limit.low[0])), min(high, float(limit.high[0]))
    if low > high:
        return None
    coefficients = np.array([point.prediction.coefficients], dtype=float)
    log_odds = np.array([objective.log_odds(point)], dtype=float)
    constant, log_sales = loss.constant + problem.penalty_constant, math.log(market.bin_sales.sum())
    many = kernel.Many(
        kernel.LOSSES[loss.name],
        plain(design.choice[None]),
        plain(design.positions, np.int64),
        plain(design.arrival[None]),
        plain(market.availability[None]),
        plain(market.exposure[None]),
        plain(loss.target[None]),
        plain(loss.weight[None]),
        problem.log_odds_limit,
        plain(problem.lower[None]),
        plain(problem.upper[None]),
        plain(problem.ridge[None]),
        plain(problem.centre[None]),
        np.array([prior]),
        np.array([strength]),
        np.zeros(1, np.int64),
        np.array([[constant, log_sales, low, high, *stops[:3]]]),
        coefficients,
        log_odds,
        np.empty(1),
    )
    space = kernel.workspace(len(market.sales), len(market.exposure), design.n_coefficients)
    kernel.descend(many, *stops[3:], space)
    if not math.isfinite(value := float(many.values[0])):
        return None
    pull = space.work[kernel.PULL]
    objective.by_index, objective.by_arrival = pull[:-1], pull[-1]
    return Descent(objective.point(coefficients[0], log_odds[0]), value)


def plain(array: Array, dtype: type = float) -> Array:
    """In the one layout that the kernels are compiled for."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()
