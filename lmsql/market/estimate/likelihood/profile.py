"""The 95% interval of the lost share, from the likelihood's profile.

The likelihood is often flat on one side, where estimate ± 2 standard errors would mislead.
"""

import math
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, stdtrit

from lmsql.market.estimate.descent.compiled import descend
from lmsql.market.estimate.likelihood.covariance import Covariance
from lmsql.market.estimate.likelihood.poisson import PoissonObjective, PoissonPoint
from lmsql.market.estimate.model.constraints import LostShareRange
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Prediction

NORMAL_95 = 1.959964
NARROW = 0.1
"""Within this half-width in log-odds the profile is as good as quadratic."""
PINNED_TOLERANCE, PINNED_SLACK, PINNED_STEPS = 0.05, 0.02, 25
"""How closely the best fit at a given lost share is sought."""
_MOST_POINTS = 9
_FAR = 1000.0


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
        where, distances = [p.log_odds for p in points], [p.distance for p in points]
        for end in (0, -1):  # far away, on the line from the best point through this end
            if abs(reach := where[end] - self.best.log_odds) > 1e-9:
                place = 0 if end == 0 else len(where)
                distances.insert(place, distances[end] * _FAR / abs(reach))
                where.insert(place, self.best.log_odds + math.copysign(_FAR, reach))
        return np.interp(log_odds, where, distances) ** 2

    def table(self, limit: float) -> tuple[Array, Array]:
        """Lost shares out to half as far again as the interval's ends, and their deviances."""
        best, ends = self.best.log_odds, (self.low.log_odds, self.high.log_odds)
        wanted = (best + (end - best) * quarter / 4 for end in ends for quarter in range(7))
        within = (min(max(point, -limit), limit) for point in wanted)
        points = np.array(sorted({round(point, 3): point for point in within}.values()))
        return expit(points), self.curve(points)

    @property
    def shares(self) -> tuple[float, float]:
        return float(expit(self.low.log_odds)), float(expit(self.high.log_odds))


Request = tuple[float, ProfilePoint]
"""The log-odds at which a point is wanted, and the point to start from."""
Walker = Generator[Request, ProfilePoint, Profile]


def log_odds_of(prediction: Prediction) -> float:
    return float(np.log(prediction.lost_sales.sum() / prediction.market.bin_sales.sum() + TINY))


def stretch_for(degrees_of_freedom: Array | float) -> Array:
    """Distances are rescaled by this, so that 1.96 marks the interval however few the bins."""
    return stdtrit(np.maximum(degrees_of_freedom, 1), 0.975) / NORMAL_95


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
    stretch = float(stretch_for(covariance.degrees_of_freedom))
    dispersion, spread = dispersion * stretch**2, np.sqrt(variance) * stretch
    objective = PoissonObjective(problem)
    least = objective.value(PoissonPoint(optimum)) + problem.smooth_penalty(optimum)
    quadratic = not problem.market.substitution or (NORMAL_95 * spread < NARROW and not others)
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
            objective,
            pinned,
            point,
            tolerance=PINNED_TOLERANCE * dispersion,
            slack=PINNED_SLACK,
            most_steps=PINNED_STEPS,
        )
        found = descent.point.prediction
        if pinned.breach(found) > 0.05:  # the user's other knowledge rules this share out
            return ProfilePoint(log_odds, 3 * NORMAL_95, start.coefficients)
        distance = np.sqrt(2 * max(descent.value - least, 0) / dispersion)
        reached = log_odds if log_odds in limits else log_odds_of(found)
        return ProfilePoint(reached, float(distance), found.coefficients)

    walker = walk(best, spread, dispersion, (limits[0], limits[1]), deadline)
    step = advance(walker, None)
    while not isinstance(step, Profile):
        step = advance(walker, evaluate(*step))
    return step


def advance(walker: Walker, point: ProfilePoint | None) -> Request | Profile:
    """Give a walker the point that it asked for, and take its next request or its result."""
    try:
        return next(walker) if point is None else walker.send(point)
    except StopIteration as finished:
        profile: Profile = finished.value
        return profile


def walk(
    best: ProfilePoint,
    spread: float,
    dispersion: float,
    limits: tuple[float, float],
    deadline: float = np.inf,
) -> Walker:
    """Go out from `best` on each side to the interval's end. Many groups can so walk in step."""
    visited, ends, complete = [best], [], True
    for side, limit in zip((-1, 1), limits, strict=True):
        inside, outside, stride = best, None, min(NORMAL_95 * spread, 1.5)
        for _ in range(_MOST_POINTS):
            room = side * (limit - inside.log_odds)
            if room < 1e-6 or stride < 1e-9 or time.monotonic() > deadline:
                break
            point = yield limit if stride >= room else inside.log_odds + side * stride, inside
            visited.append(point)
            previous = inside
            inside, outside = (point, outside) if point.distance < NORMAL_95 else (inside, point)
            if abs(point.distance - NORMAL_95) < 0.2 and point.log_odds != limit:
                outside = outside or _beyond(previous, point)
                break
            if outside:
                stride = abs(_crossing(inside, outside).log_odds - inside.log_odds)
            else:
                climb = (inside.distance - previous.distance) / (stride + TINY)
                stride = min(1.2 * (NORMAL_95 - inside.distance) / max(climb, 1e-9), 3.0)
        if outside is None and stride >= 1e-9 and side * (limit - inside.log_odds) > 1e-6:
            complete = complete and time.monotonic() <= deadline
            inside = inside._replace(log_odds=limit)
        end = _crossing(inside, outside) if outside else inside
        ends.append(end._replace(log_odds=limit) if side * (end.log_odds - limit) > 0 else end)
    return Profile(ends[0], ends[1], best, tuple(visited), dispersion, limits, complete)


def _beyond(previous: ProfilePoint, point: ProfilePoint) -> ProfilePoint:
    """A little farther on, at the mean slope since `previous`."""
    slope = max(point.distance - previous.distance, 0.1)
    farther = point.log_odds + (point.log_odds - previous.log_odds) * 0.2 / slope
    return ProfilePoint(farther, point.distance + 0.2, point.coefficients)


def _crossing(inside: ProfilePoint, outside: ProfilePoint) -> ProfilePoint:
    part = (NORMAL_95 - inside.distance) / (outside.distance - inside.distance)
    return ProfilePoint(
        inside.log_odds + part * (outside.log_odds - inside.log_odds),
        NORMAL_95,
        inside.coefficients + part * (outside.coefficients - inside.coefficients),
    )
