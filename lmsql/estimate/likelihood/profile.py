"""The 95% interval of the lost share, from the likelihood's profile.

The likelihood is often flat on one side, where estimate ± 2 standard errors would mislead.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, stdtrit

from lmsql.estimate.descent.compiled import descend
from lmsql.estimate.likelihood.covariance import Covariance
from lmsql.estimate.likelihood.poisson import PoissonObjective, PoissonPoint
from lmsql.estimate.model.constraints import LostShareRange
from lmsql.estimate.model.design import Array
from lmsql.estimate.model.market import TINY, Prediction

_NORMAL_95 = 1.959964
_NARROW = 0.1
"""Within this half-width in log-odds the profile is as good as quadratic."""
_MOST_POINTS = 9


class ProfilePoint(NamedTuple):
    log_odds: float
    distance: float
    """From the best fit, in standard errors: the root of the scaled deviance."""
    coefficients: Array


@dataclass(frozen=True)
class Profile:
    low: ProfilePoint
    high: ProfilePoint
    best: ProfilePoint
    visited: tuple[ProfilePoint, ...]
    dispersion: float
    limits: tuple[float, float]
    """The log-odds that ε and the user's range allow."""
    complete: bool = True
    """False when time ran out, and an end was put at its limit."""

    def curve(self, log_odds: Array) -> Array:
        """The scaled deviance, on which 3.84 marks the interval; continued past its ends."""
        points = sorted(self.visited, key=lambda point: point.log_odds)
        where = np.array([point.log_odds for point in points])
        distance = np.interp(log_odds, where, [point.distance for point in points])
        for end, beyond in ((points[0], log_odds < where[0]), (points[-1], log_odds > where[-1])):
            if abs(reach := end.log_odds - self.best.log_odds) > 1e-9:
                distance[beyond] *= (log_odds[beyond] - self.best.log_odds) / reach
        return distance**2

    @property
    def shares(self) -> tuple[float, float]:
        return float(expit(self.low.log_odds)), float(expit(self.high.log_odds))


def log_odds_of(prediction: Prediction) -> float:
    return float(np.log(prediction.lost_sales.sum() / prediction.market.bin_sales.sum() + TINY))


def profile_lost_share(covariance: Covariance, deadline: float = np.inf) -> Profile:
    """`covariance` stands at the Poisson optimum."""
    problem, optimum = covariance.problem, covariance.prediction
    every_bin = np.ones(len(problem.market.exposure))
    limits = [-problem.log_odds_limit, problem.log_odds_limit]
    others = []
    for constraint in problem.constraints:
        overall = isinstance(constraint, LostShareRange) and constraint.bins.all()
        if overall and constraint.strength == np.inf:
            limits = [max(limits[0], constraint.low[0]), min(limits[1], constraint.high[0])]
        else:
            others.append(constraint)

    best = ProfilePoint(log_odds_of(optimum), 0.0, optimum.coefficients)
    gradient = optimum.lost_sales_gradient(every_bin) / (optimum.lost_sales.sum() + TINY)
    dispersion, variance = covariance.level_dispersion(gradient)
    # Distances are rescaled so that 1.96 marks the interval however few bins there are.
    stretch = stdtrit(max(covariance.degrees_of_freedom, 1), 0.975) / _NORMAL_95
    dispersion, spread = dispersion * stretch**2, np.sqrt(variance) * stretch
    objective = PoissonObjective(problem)
    least = objective.value(PoissonPoint(optimum)) + problem.smooth_penalty(optimum)
    quadratic = not problem.market.substitution or (_NORMAL_95 * spread < _NARROW and not others)
    direction = covariance.times(gradient) if quadratic else covariance.cheapest_move(gradient)

    def evaluate(log_odds: float, start: ProfilePoint) -> ProfilePoint:
        shift = log_odds - best.log_odds
        step = direction * shift / (gradient @ direction + TINY)
        if quadratic:
            return ProfilePoint(log_odds, abs(shift) / (spread + TINY), best.coefficients + step)
        target = np.array([log_odds])
        pin = LostShareRange("profile", target, target, np.inf, every_bin)
        pinned = problem.constrained_by((*others, pin))
        if start is best and not others and np.abs(step).max() < 1:
            point = objective.move(PoissonPoint(optimum), step, 1.0)  # the descent's first step
        else:
            point = objective.point(start.coefficients)
        descent = descend(
            objective, pinned, point, tolerance=0.05 * dispersion, slack=0.02, most_steps=25
        )
        found = descent.point.prediction
        if pinned.breach(found) > 0.05:  # the user's other knowledge rules this share out
            return ProfilePoint(log_odds, 3 * _NORMAL_95, start.coefficients)
        distance = np.sqrt(2 * max(descent.value - least, 0) / dispersion)
        reached = log_odds if log_odds in limits else log_odds_of(found)
        return ProfilePoint(reached, float(distance), found.coefficients)

    visited, ends, complete = [best], [], True
    for side, limit in zip((-1, 1), limits, strict=True):
        inside, outside, stride = best, None, min(_NORMAL_95 * spread, 1.5)
        for _ in range(_MOST_POINTS):
            room = side * (limit - inside.log_odds)
            if room < 1e-6 or stride < 1e-9 or time.monotonic() > deadline:
                break
            point = evaluate(limit if stride >= room else inside.log_odds + side * stride, inside)
            visited.append(point)
            previous = inside
            inside, outside = (point, outside) if point.distance < _NORMAL_95 else (inside, point)
            if abs(point.distance - _NORMAL_95) < 0.2 and point.log_odds != limit:
                outside = outside or _beyond(previous, point)
                break
            if outside:
                stride = abs(_crossing(inside, outside).log_odds - inside.log_odds)
            else:
                climb = (inside.distance - previous.distance) / (stride + TINY)
                stride = min(1.2 * (_NORMAL_95 - inside.distance) / max(climb, 1e-9), 3.0)
        if outside is None and stride >= 1e-9 and side * (limit - inside.log_odds) > 1e-6:
            complete = complete and time.monotonic() <= deadline
            inside = inside._replace(log_odds=limit)
        end = _crossing(inside, outside) if outside else inside
        ends.append(end._replace(log_odds=limit) if side * (end.log_odds - limit) > 0 else end)
    return Profile(
        ends[0], ends[1], best, tuple(visited), dispersion, (limits[0], limits[1]), complete
    )


def _beyond(previous: ProfilePoint, point: ProfilePoint) -> ProfilePoint:
    """A little farther on, at the mean slope since `previous`."""
    slope = max(point.distance - previous.distance, 0.1)
    farther = point.log_odds + (point.log_odds - previous.log_odds) * 0.2 / slope
    return ProfilePoint(farther, point.distance + 0.2, point.coefficients)


def _crossing(inside: ProfilePoint, outside: ProfilePoint) -> ProfilePoint:
    part = (_NORMAL_95 - inside.distance) / (outside.distance - inside.distance)
    return ProfilePoint(
        inside.log_odds + part * (outside.log_odds - inside.log_odds),
        _NORMAL_95,
        inside.coefficients + part * (outside.coefficients - inside.coefficients),
    )
