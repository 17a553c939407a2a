"""The paper's alternating heuristic (Procedure 1).

PP fits relative shares. AH-LM scans the one number that these leave open, the level of the
intercepts, together with the market size. PP-L refits the shares to the lost sales so implied.
"""

import time
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from lmsql.market.estimate.descent.lasso import Stationary, solve_sparse
from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.lm.objective import LmObjective
from lmsql.market.estimate.lm.relative_shares import fit_shares
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import Problem

_TOLERANCE = 1e-3
"""The paper's τ."""
_MOST_ROUNDS = 30
_SCANS = (21, 9, 9)
"""Levels tried: over the whole ε range, then twice between the neighbours of the best."""
_REWEIGHTINGS = 8


def supports(lm: LmProblem) -> bool:
    """The steps need linear residuals, one unobserved choice, and no constraints across them."""
    market = lm.problem.market
    log_linear = market.attraction.log_linear and market.size is not None and market.size.log_linear
    return log_linear and market.substitution and not (market.has_rivals or lm.problem.constraints)


def alternate(lm: LmProblem, deadline: float = np.inf) -> Solution:
    def solve(problem: Problem, start: Array | None) -> Stationary:
        narrow = replace(lm, problem=problem)
        return _with_derivatives(narrow, _alternate(narrow, start, deadline))

    coefficients = solve_sparse(lm.problem, None, solve, deadline)
    return Solution(coefficients, lm.objective(coefficients))


def _alternate(lm: LmProblem, start: Array | None, deadline: float) -> Array:
    market = lm.problem.market
    current = lm.problem.clipped(market.flat_start(0.5) if start is None else start)
    if ((lm.weight > 0).sum(axis=0) > 1).any():
        current = fit_shares(lm, current, None, deadline).coefficients
    else:  # PP has nothing to compare, and flat shares would leave the first scan blind
        current = fit_shares(
            lm, current, _implied_log_odds(lm, current, 1e-2), deadline
        ).coefficients
    best, least = current, lm.objective(current)
    for _ in range(_MOST_ROUNDS):
        if time.monotonic() > deadline:
            break
        sized = _fit_level_and_size(lm, current)
        current = fit_shares(lm, sized, _implied_log_odds(lm, sized), deadline).coefficients
        losses, before = (lm.objective(sized), lm.objective(current)), least
        if min(losses) < least:
            best, least = (sized, current)[np.argmin(losses)], min(losses)
        # The paper stops when the two steps agree. They may never, so stop without progress too.
        if min(max(losses), before) - least < _TOLERANCE * least:
            break
    return best


def _with_derivatives(lm: LmProblem, coefficients: Array) -> Stationary:
    """The loss's derivatives, by which the lasso chooses the features to try next."""
    objective = LmObjective(lm, "l2")
    point = objective.point(coefficients)
    objective.linearise(point, 0)
    # L1 pulls about 1 ÷ (2 × a typical residual) times as hard as L2.
    typical = np.sqrt(objective.value(point, 0) / lm.weight.sum()) + 1e-9
    scale = 0.5 / typical if lm.loss == "l1" else 1
    return Stationary(coefficients, scale * objective.by_index, scale * objective.by_arrival)


def _implied_log_odds(lm: LmProblem, coefficients: Array, least: float = 0.0) -> Array:
    """Each bin's u when lost sales are the modelled arrivals less sales."""
    growth = lm.problem.market.design.arrival_index(coefficients) - lm.log_total
    odds = np.expm1(np.minimum(growth, lm.limit + 1))
    return np.log(np.maximum(odds, max(least, np.exp(-lm.limit)))).clip(None, lm.limit)


def _fit_level_and_size(lm: LmProblem, coefficients: Array) -> Array:
    """AH-LM. A shift of all intercepts leaves the share residuals as they are, so sizes decide."""
    problem, design = lm.problem, lm.problem.market.design
    used = lm.size_weight > 0
    index = np.where(problem.market.observed, design.choice_index(coefficients), -np.inf)[:, used]
    log_odds = -logsumexp(index, axis=0, b=problem.market.availability[:, used])
    shift = np.zeros(len(coefficients))
    shift[design.intercepts] = 1 / design.choice[0, design.n_shared * design.own_intercepts, 0]
    low, high = np.median(log_odds) - lm.limit, np.median(log_odds) + lm.limit
    for count in _SCANS:
        levels = np.linspace(low, high, count)
        growth = np.logaddexp(0, (log_odds - levels[:, None]).clip(-lm.limit, lm.limit))
        candidates = coefficients + levels[:, None] * shift
        candidates[:, design.n_choice :], losses = _fit_sizes(lm, used, lm.log_total[used] + growth)
        losses += np.abs(candidates) @ problem.lasso
        losses += (candidates - problem.centre) ** 2 @ problem.ridge
        losses += lm.weight.sum() * np.abs(problem.clipped(candidates) - candidates).max(axis=1)
        best = int(losses.argmin())
        low, high = levels[max(best - 1, 0)], levels[min(best + 1, count - 1)]
    return problem.clipped(candidates[best])


def _fit_sizes(lm: LmProblem, used: Array, log_sizes: Array) -> tuple[Array, Array]:
    """Regress each row of `log_sizes` on the arrival features, by reweighted least squares."""
    problem, split = lm.problem, lm.problem.market.design.n_choice
    features, weight = problem.market.design.arrival[:, used], lm.size_weight[used]
    lasso, ridge, centre, lower, upper = (
        vector[split:]
        for vector in (problem.lasso, problem.ridge, problem.centre, problem.lower, problem.upper)
    )
    stiffness = np.broadcast_to(weight, log_sizes.shape)
    shrink, pinned, edge = np.zeros((3, len(log_sizes), len(features)))
    plain = lm.loss == "l2" and not (problem.has_lasso or problem.has_bounds)
    for _ in range(1 if plain else _REWEIGHTINGS):
        matrices = np.stack([(features * row) @ features.T for row in stiffness])
        matrices += (ridge + shrink + pinned + 1e-9)[:, None, :] * np.eye(len(features))
        right = (stiffness * log_sizes) @ features.T + ridge * centre + pinned * edge
        free = np.linalg.solve(matrices, right[..., None])[..., 0]
        fitted = free.clip(lower, upper)
        edge = np.where(fitted != free, fitted, edge)
        pinned = np.where(fitted != free, 1e9 * weight.sum(), pinned)
        shrink = lasso / (2 * np.abs(fitted) + 1e-6)
        misses = np.abs(log_sizes - fitted @ features)
        if lm.loss == "l1":
            floor = 0.02 * misses.mean(axis=1, keepdims=True) + 1e-9
            stiffness = weight / (2 * np.maximum(misses, floor))
    return fitted, (misses if lm.loss == "l1" else misses**2) @ weight
