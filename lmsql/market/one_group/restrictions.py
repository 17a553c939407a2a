"""Bounds, priors and penalties on a group's coefficients, and terms that the data cannot fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Market
from lmsql.market.estimate.model.problem import NoFitError, Problem
from lmsql.market.one_group.encoding import Encoding
from lmsql.options.definitions import Options

BOUNDS_BIND = "The bounds on {} bind."
_LARGEST_CHECKED = 600


def positions_of(encoding: Encoding, key: str) -> Array:
    """The mask of coefficients that a key such as `price`, `price[A]` or `arrival.trend` names."""
    named = (encoding.term == key) | (encoding.feature == key)
    if named.any():
        in_choice = named & ~encoding.in_arrivals
        return in_choice if in_choice.any() else named
    if key.startswith("arrival."):
        name = key.removeprefix("arrival.")
        return ((encoding.term == name) | (encoding.feature == name)) & encoding.in_arrivals
    name, bracket, product = key.partition("[")
    if not bracket:
        return named
    return positions_of(encoding, name) & (encoding.product_id == product[:-1])


def label(encoding: Encoding, position: int) -> str:
    """The key that names just this coefficient."""
    term, product = encoding.term[position], encoding.product_id[position]
    if encoding.in_arrivals[position]:
        return f"arrival.{term}"
    return str(term) if product is None else f"{term}[{product}]"


def listing(encoding: Encoding, mask: Array) -> str:
    return some_of([label(encoding, position) for position in np.flatnonzero(mask).tolist()])


def some_of(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - 4:,} more" if len(labels) > 4 else ""
    return ", ".join(labels[:4]) + more


def at_bounds(coefficients: Array, lower: Array, upper: Array) -> Array:
    return (np.minimum(coefficients - lower, upper - coefficients) < 1e-7) & (lower < upper)


def restricted(market: Market, encoding: Encoding, options: Options, notes: list[str]) -> Problem:
    """The problem under the options' bounds, priors and fixed penalties."""
    problem = Problem.plain(market, options.epsilon)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for key, (low, high) in options.bounds.items():
        named = _named(encoding, "bounds", key, notes)
        lower[named] = np.maximum(lower, low * encoding.scale)[named]
        upper[named] = np.minimum(upper, high * encoding.scale)[named]
    if (lower > upper).any():
        raise NoFitError(f"The bounds on {listing(encoding, lower > upper)} contradict each other.")
    problem = replace(problem, lower=lower, upper=upper)
    for key, (value, strength) in options.priors.items():
        named = _named(encoding, "priors", key, notes)
        problem = problem.pulled(named * strength / encoding.scale**2, value * encoding.scale)
    fixed = (
        0 if value == "auto" else float(value) for value in (options.l1_penalty, options.l2_penalty)
    )
    return penalised(problem, encoding, options, *fixed)


def _named(encoding: Encoding, option: str, key: str, notes: list[str]) -> Array:
    named = positions_of(encoding, key)
    if not named.any():
        notes.append(f"{option} names {key}, for which this group has no coefficient.")
    return named


def penalty_units(encoding: Encoding, options: Options) -> Array:
    """What a standardised coefficient is multiplied by before it is penalised."""
    return encoding.is_slope / (1 if options.standardize else encoding.scale)


def penalised(
    problem: Problem, encoding: Encoding, options: Options, lasso: float, ridge: float
) -> Problem:
    units = penalty_units(encoding, options)
    if lasso:
        problem = replace(problem, lasso=lasso * units)
    return problem.pulled(ridge * units**2, 0 * units) if ridge else problem


def without_idle_terms(
    problem: Problem,
    encoding: Encoding,
    options: Options,
    pooled: Mapping[str, object],
    notes: list[str],
) -> tuple[Problem, Array]:
    """Hold at zero what cannot be estimated (the paper's assumption 1), and return its mask."""
    informed = np.zeros(len(encoding.scale), dtype=bool)
    for key in (*options.priors, *pooled):
        informed |= positions_of(encoding, key)
    constant = encoding.constant & encoding.is_slope & ~informed
    if constant.any():
        notes.append(
            f"{listing(encoding, constant)} never varies here, so its effect is unknown and "
            "forecasts do not respond to it."
        )
    idle = constant
    if not (options.l1_penalty or options.l2_penalty) and len(idle) <= _LARGEST_CHECKED:
        collinear = _collinear(problem.market, encoding, constant | informed)
        if collinear.any():
            notes.append(
                f"{listing(encoding, collinear)} is collinear with other features, which carry "
                "its effect."
            )
            idle = constant | collinear
    return problem.without(idle).with_fixed_columns_zeroed() if idle.any() else problem, idle


def _collinear(market: Market, encoding: Encoding, exempt: Array) -> Array:
    """Slopes whose column the intercepts and earlier slopes already span."""
    design, split = market.design, market.design.n_choice
    on_offer = design.choice * (market.availability > 0)[:, None, :]
    gram = design.assemble(on_offer @ design.choice.transpose(0, 2, 1))
    gram[split:, split:] = design.arrival @ design.arrival.T
    order = np.argsort(encoding.is_slope, kind="stable")
    order = order[~(exempt & encoding.is_slope)[order]]
    collinear = np.zeros(len(gram), dtype=bool)
    while True:
        part = gram[np.ix_(order, order)]
        factor, failed_at = lapack.dpotrf(part, clean=False)
        weak = factor.diagonal() ** 2 < 1e-9 * part.diagonal()
        if failed_at:
            weak[failed_at - 1 :] = True
        if not weak.any():
            return collinear & encoding.is_slope
        collinear[order[weak.argmax()]] = True
        order = np.delete(order, weak.argmax())
