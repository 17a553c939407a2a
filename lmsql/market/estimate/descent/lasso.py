"""The lasso's exact zeros, and a working set for when features far outnumber the data."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmsql.market.estimate.model.design import Array, Design
from lmsql.market.estimate.model.problem import Problem

_WIDEST_WHOLE = 200
"""Columns per choice up to which all are fitted at once."""
_ZERO = 1e-4
"""A standardised coefficient this small is the smoothed lasso's way of saying zero."""
_MOST_ROUNDS = 25


class Stationary(NamedTuple):
    """An optimum, with the loss's derivatives there by β·x and γ·y."""

    coefficients: Array
    by_index: Array
    by_arrival: Array


def is_wide(design: Design) -> bool:
    return design.choice.shape[1] + len(design.arrival) > _WIDEST_WHOLE


def relaxed(problem: Problem, coefficients: Array) -> Problem:
    """With no lasso, and only the coefficients that it selected."""
    dropped = (problem.lasso > 0) & (coefficients == 0)
    return replace(problem.without(dropped), lasso=0 * problem.lasso)


def solve_sparse(
    problem: Problem,
    start: Array | None,
    solve: Callable[[Problem, Array | None], Stationary],
    deadline: float,
) -> Array:
    """Call `solve`, on a growing set of features if the lasso has too many for one go."""
    design = problem.market.design
    if not is_wide(design):
        return _with_zeros(problem, solve(problem, start).coefficients)

    at_zero = problem.clipped(np.zeros(design.n_coefficients))
    keep = ((problem.lasso == 0) | (at_zero != 0) | (problem.centre != 0)) & ~problem.held_at_zero
    keep[design.intercepts] = keep[design.n_choice :][:1] = True
    if keep.all():
        return _with_zeros(problem, solve(problem, start).coefficients)
    coefficients = start
    for _ in range(_MOST_ROUNDS):
        if coefficients is not None:
            keep |= (coefficients != 0) & ~problem.held_at_zero
        narrow, kept = problem.narrowed(keep)
        # Zero slopes fit any market size alike, so a start with none is no better than a flat one.
        hint = None if coefficients is None else coefficients[kept]
        if hint is not None and np.count_nonzero(hint) <= len(design.choice) + 1:
            hint = None
        found = solve(narrow.with_fixed_columns_zeroed(), hint)
        coefficients = np.zeros(design.n_coefficients)
        coefficients[kept] = _with_zeros(narrow, found.coefficients)
        gradient = design.gradient(found.by_index, found.by_arrival)
        blocked = np.where(gradient > 0, problem.lower >= 0, problem.upper <= 0)
        urge = np.abs(gradient) / (problem.lasso + 1e-300) * ~blocked
        urge[kept] = 0
        if urge.max() <= 1 + 1e-3 or time.monotonic() > deadline:
            break
        room = len(design.choice) * _WIDEST_WHOLE // 2
        keep[kept] = True
        keep[np.argsort(-urge)[: min(room, (urge > 0.5).sum())]] = True
    assert coefficients is not None
    return coefficients


def _with_zeros(problem: Problem, coefficients: Array) -> Array:
    negligible = (problem.lasso > 0) & (np.abs(coefficients) < _ZERO)
    return problem.clipped(np.where(negligible, 0, coefficients))
