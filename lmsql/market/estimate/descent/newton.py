"""The damped Gauss–Newton descent that the LM search and the Poisson fit share."""

import time
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from lmsql.market.estimate.descent.curvature import Curvature
from lmsql.market.estimate.descent.smoothing import SmoothAbsolute, smooth_sum
from lmsql.market.estimate.descent.step import Limits, limited_step
from lmsql.market.estimate.model.constraints import TOLERANCE
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.problem import Problem

LAST_WIDTH, MOST_STEPS = 1e-6, 100
"""Where a descent stops unless told otherwise, compiled or not."""
_LONGEST_STEP = 2.0
"""In standardised coefficients. The loss is too far from quadratic to trust a longer one."""
_SHRINK = 0.3
"""What a good step multiplies the smoothing width by."""
_FIRST_LASSO_WIDTH = 0.03
_HOPELESS, _MOST_STALLS = 0.02, 8
"""A breach of constraints this large, that this many steps fail to shrink, will not be mended."""


class Point(Protocol):
    @property
    def prediction(self) -> Prediction: ...


PointT = TypeVar("PointT", bound=Point)


class Objective(Protocol[PointT]):
    """A loss, without its penalty. `width` smooths its absolute values, if it has any."""

    def value(self, point: PointT, width: float) -> float: ...

    def linearise(self, point: PointT, width: float) -> tuple[Array, Curvature]: ...

    def aim(self, point: PointT, step: Array) -> None:
        """Take note of the Newton step from the point last linearised."""

    def move(self, point: PointT, step: Array, length: float) -> PointT:
        """The point that lies `length` of the way along the step last aimed."""


@dataclass(frozen=True)
class Descent(Generic[PointT]):
    point: PointT
    value: float
    """With the penalty, and smoothed by the last width."""


def minimise(
    objective: Objective[PointT],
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
    """Descend until a step gains under `tolerance` and the width has shrunk to `last_width`."""
    lasso = SmoothAbsolute() if problem.has_lasso else None
    width = width or (_FIRST_LASSO_WIDTH if lasso else 0.0)

    def merit(candidate: PointT) -> tuple[float, float]:
        prediction = candidate.prediction
        total = objective.value(candidate, width) + problem.smooth_penalty(prediction)
        if lasso:
            total += smooth_sum(problem.lasso, prediction.coefficients, width)
        return total, problem.breach(prediction) if problem.constraints else 0.0

    value, breach = merit(point)
    caution: float = 0.0
    least_breach, stalls = breach, 0
    for _ in range(most_steps):
        coefficients = point.prediction.coefficients
        gradient, curvature = objective.linearise(point, width)
        diagonal = 2 * problem.ridge
        if problem.has_ridge:
            gradient = gradient + diagonal * (coefficients - problem.centre)
        if lasso:
            slope, bend = lasso.derivatives(coefficients, width)
            gradient, diagonal = gradient + problem.lasso * slope, diagonal + problem.lasso * bend
        step, price = _damped_step(
            problem, point.prediction, gradient, curvature, diagonal, caution
        )
        settled = width <= last_width and breach <= slack
        if settled and not width and abs(gradient @ step) < tolerance and step @ step < 1e-3:
            break
        objective.aim(point, step)
        if lasso:
            lasso.moved(step)

        before, length = value + 2 * price * breach, 1.0
        while length > 1e-3:
            candidate = objective.move(point, step, length)
            new_value, new_breach = merit(candidate)
            if (gain := before - new_value - 2 * price * new_breach) >= -1e-13 * abs(before):
                point, value, breach = candidate, new_value, new_breach
                break
            length *= 0.3
        else:
            gain = 0.0
        # A step that had to be cut short calls for more damping, and a whole one for less.
        stiffness = float(abs(gradient @ step) / (step @ step + 1e-300))
        caution = caution / 10 if length == 1 else caution + stiffness * min(1 / length - 1, 10) / 3
        stalls = stalls + 1 if breach > max(0.99 * least_breach, _HOPELESS) else 0
        least_breach = min(least_breach, breach) if breach > _HOPELESS else np.inf
        if (settled and gain < tolerance) or stalls > _MOST_STALLS or time.monotonic() > deadline:
            break
        if width > last_width:
            width = max(width * (_SHRINK if length == 1 else 0.7), last_width)
            value, breach = merit(point)
    return Descent(point, value)


def _damped_step(
    problem: Problem,
    prediction: Prediction,
    gradient: Array,
    curvature: Curvature,
    diagonal: Array,
    caution: float,
) -> tuple[Array, float]:
    limits = Limits.near(problem, prediction) if problem.constraints else None
    # The floor keeps directions that the data leaves flat from moving on rounding error.
    damping = caution + 1e-12 * curvature.total.sum() + 1e-12
    for _ in range(4):
        solve = curvature.solver(diagonal + damping)
        step, price = limited_step(solve, gradient, problem, prediction.coefficients, limits)
        overshoot = np.abs(step).max() / _LONGEST_STEP
        if overshoot <= 1:
            return step, price
        damping += abs(gradient @ step) / (step @ step) * (1.3 * overshoot - 1)
    return step / overshoot, price
