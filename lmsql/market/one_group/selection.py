"""Choices made by fitting a group many times: the size of a penalty, and the best subset."""

import time

import numpy as np

from lmsql.market.estimate.descent.lasso import relaxed
from lmsql.market.estimate.lm.loss import Solution
from lmsql.market.estimate.lm.subset import best_subset
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.problem import NoFitError, Problem
from lmsql.market.one_group.estimators import Likelihood, LossMinimisation
from lmsql.market.one_group.restrictions import penalised, penalty_units

_HELD_OUT = 0.2
_FEWEST_BINS = 10


def with_chosen_penalty(estimator: Likelihood, problem: Problem, option: str) -> Problem:
    """Try a ladder of penalties on the early bins, and keep the best at predicting the rest."""
    group, market = estimator.group, problem.market
    n_bins = len(market.exposure)
    if n_bins < _FEWEST_BINS:
        raise NoFitError(f"{option}: auto needs {_FEWEST_BINS} bins or more. Give a number.")
    training = np.arange(n_bins) < round(n_bins * (1 - _HELD_OUT))
    units = penalty_units(group.encoding, group.options)
    if not units.any():
        return problem
    # The top of the ladder is about the pull of the whole loss on the most easily moved slope.
    pull = market.observed.sum() if isinstance(estimator, LossMinimisation) else market.sales.sum()
    is_lasso = option == "l1_penalty"
    top = pull / units[units > 0].min() ** (1 if is_lasso else 2)

    def penalise(penalty: float) -> Problem:
        lasso, ridge = (penalty, 0.0) if is_lasso else (0.0, penalty)
        return penalised(problem, group.encoding, group.options, lasso, ridge)

    errors: dict[float, float] = {}
    for penalty in top * 10 ** -np.arange(0.0, 6.0, 1 / 3):
        found = estimator.solve(penalise(penalty), None, training).coefficients
        if is_lasso and group.options.refit:
            found = estimator.solve(relaxed(penalise(penalty), found), None, training).coefficients
        missed = np.abs(Prediction(market, found).sales - market.sales)[:, ~training].sum()
        errors[penalty] = missed / max(market.sales[:, ~training].sum(), 1e-12)
        saturated = np.count_nonzero(found) > 0.8 * market.observed[:, training].sum()
        overfitted = errors[penalty] > 1.25 * min(errors.values())
        if overfitted or (is_lasso and saturated) or time.monotonic() > estimator.deadline:
            break
    best = min(errors, key=errors.__getitem__)
    group.notes.append(
        f"{option} {best:.3g} predicted the last {n_bins - training.sum()} bins best "
        f"(WMAPE {errors[best]:.1%})."
    )
    return penalise(best)


def with_best_subset(estimator: Likelihood, problem: Problem) -> tuple[Problem, Solution]:
    """A feature counts once, however many products or levels it has coefficients for."""
    group, encoding = estimator.group, estimator.group.encoding
    features: dict[tuple[str, bool], list[int]] = {}
    for position in np.flatnonzero(encoding.is_slope & ~group.idle).tolist():
        key = encoding.feature[position], encoding.in_arrivals[position]
        features.setdefault(key, []).append(position)

    def fit_without(dropped: Array, hint: Array | None) -> Solution:
        if ((problem.lower > 0) | (problem.upper < 0))[dropped].any():
            return Solution(np.zeros(len(dropped)), np.inf)  # its bounds keep a feature in
        return estimator.solve(problem.without(dropped).with_fixed_columns_zeroed(), hint)

    most = group.options.max_features or 0
    positions = [np.array(members) for members in features.values()]
    solution, dropped, complete = best_subset(
        fit_without, positions, len(encoding.scale), most, estimator.deadline
    )
    if solution.objective == np.inf:
        raise NoFitError(
            f"max_features: {most} contradicts the bounds, which keep more features in."
        )
    kept = [name for (name, _), members in features.items() if not dropped[members[0]]]
    how = "The best subset is" if complete else "The search over subsets was cut short at"
    group.notes.append(f"{how} {', '.join(kept) or 'no feature'}.")
    return problem.without(dropped), solution
