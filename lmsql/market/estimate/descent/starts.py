"""Where descents start, and which of their ends are worth keeping."""

from collections.abc import Sequence

import numpy as np

from lmsql.market.estimate.descent.newton import Descent, PointT
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import Problem

FEW_PRODUCTS = 3
_LARGEST_FOR_MANY_STARTS = 200_000


def flat_starts(problem: Problem, hint: Array | None) -> list[Array]:
    """One start where the products' relative shares already fix the slopes, more where not."""
    market = problem.market
    first = market.flat_start(0.5) if hint is None else hint
    starts = [first]
    few_products = market.observed.sum() < FEW_PRODUCTS * len(market.exposure)
    small = market.design.choice.size <= _LARGEST_FOR_MANY_STARTS
    if market.has_rivals and small:
        starts += [market.flat_start(lost, part) for lost in (0.3, 0.85) for part in (0.1, 0.8)]
    elif few_products and small and market.substitution and market.size:
        starts += [market.flat_start(0.08), market.flat_start(0.92)]
    return [problem.clipped(start) for start in starts]


def distinct_best(
    problem: Problem, descents: Sequence[Descent[PointT]], within: float = 0.0
) -> list[Descent[PointT]]:
    """The best descent, then others that ended elsewhere with a value `within` a share of it."""
    if len(descents) == 1:
        return list(descents)
    feasible = [descent for descent in descents if problem.feasible(descent.point.prediction)]
    if not feasible:
        return [min(descents, key=lambda descent: problem.breach(descent.point.prediction))]
    least = min(descent.value for descent in feasible)
    # Among near ties the earliest start wins, so that rounding never picks the answer.
    ranked = sorted(feasible, key=lambda descent: max(descent.value, least * (1 + 1e-7)))
    kept = ranked[:1]
    for descent in ranked[1:]:
        where = descent.point.prediction.coefficients
        apart = (np.abs(where - other.point.prediction.coefficients).max() for other in kept)
        if descent.value < least * (1 + within) and min(apart) > 0.2:
            kept.append(descent)
    return kept
