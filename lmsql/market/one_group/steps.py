"""The steps of one group's fit, in order."""

import copy
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmsql.market.estimate.descent.lasso import is_wide, relaxed
from lmsql.market.estimate.likelihood.covariance import Covariance
from lmsql.market.estimate.likelihood.poisson import fit_poisson
from lmsql.market.estimate.likelihood.profile import Profile, log_odds_of, profile_lost_share
from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.model.constraints import LostShareRange
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.problem import NoFitError, Problem
from lmsql.market.one_group.boundary import Edge
from lmsql.market.one_group.estimators import (
    Em,
    Estimate,
    Likelihood,
    LossMinimisation,
    choose_estimator,
    moved_to_poisson,
)
from lmsql.market.one_group.group import Group
from lmsql.market.one_group.restrictions import BOUNDS_BIND, at_bounds, listing, positions_of
from lmsql.market.one_group.selection import with_best_subset, with_chosen_penalty
from lmsql.market.one_group.trial import is_on_trial, objection


@dataclass(frozen=True)
class Doubt:
    """What the likelihood says around an estimate, over the coefficients that were selected."""

    problem: Problem
    kept: Array
    reported: Array
    """The estimate's coefficients."""
    optimum: Array
    """The likelihood's."""
    n_estimated: int
    deadline: float

    @classmethod
    def around(
        cls, problem: Problem, reported: Array, optimum: Array | None, deadline: float
    ) -> "Doubt":
        if problem.has_lasso:  # doubt is reckoned as if the selected features had been known
            problem, optimum = relaxed(problem, reported), None
        n_estimated, kept = int((problem.lower < problem.upper).sum()), np.arange(len(reported))
        if is_wide(problem.market.design) and problem.held_at_zero.any():
            problem, kept = problem.narrowed(~problem.held_at_zero)
            optimum = None
        problem = problem.with_fixed_columns_zeroed()
        if optimum is None:
            optimum = fit_poisson(problem, None, deadline)
        return cls(problem, kept, reported[kept], optimum, n_estimated, deadline)

    def moved_to(self, reported: Array) -> "Doubt":
        """Around another estimate of the same problem. What holds at the optimum is kept."""
        moved = copy.copy(self)
        vars(moved).pop("at_estimate", None)
        vars(moved)["reported"] = reported[self.kept]
        return moved

    def _covariance(self, coefficients: Array) -> Covariance:
        prediction = Prediction(self.problem.market, coefficients)
        return Covariance(self.problem, prediction, self.n_estimated)

    @cached_property
    def at_optimum(self) -> Covariance:
        return self._covariance(self.optimum)

    @cached_property
    def at_estimate(self) -> Covariance:
        same = np.array_equal(self.reported, self.optimum)
        return self.at_optimum if same else self._covariance(self.reported)

    @cached_property
    def profile(self) -> Profile:
        return profile_lost_share(self.at_optimum, self.deadline)

    def root(self, lm: LmProblem | None) -> Array:
        covariance = self.at_estimate
        if lm is None:
            return covariance.root()
        return covariance.lm_root(
            replace(lm, problem=replace(self.problem, ridge=lm.problem.ridge[self.kept]))
        )


@dataclass(frozen=True)
class Fitted:
    group: Group
    estimate: Estimate
    prediction: Prediction
    doubt: Doubt
    alone: Doubt | None
    """For a pooled group, the doubt that its own sales leave."""
    set_aside: float | None = None
    """The lost share of an LM fit that gave way to the likelihood's."""


@dataclass(frozen=True)
class _Found:
    """An estimator's answer, before any proof."""

    estimator: Likelihood
    problem: Problem
    solution: Solution
    by_likelihood: Problem
    """`problem`, with a pool's priors in the likelihood's units."""
    optimum: Array | None
    """Of `by_likelihood`, if it is known."""
    alone: Doubt | None

    def doubt(self, coefficients: Array) -> Doubt:
        optimum = None if self.optimum is None else _normalised(self.problem, self.optimum)
        # The interval has a limit of its own: a proof that uses up its time must not cost it.
        limit = time.monotonic() + (self.estimator.group.options.time_limit or np.inf)
        return Doubt.around(self.by_likelihood, coefficients, optimum, limit)

    def certified(self, doubt: Doubt | None = None) -> Fitted:
        estimate = _certified(self.estimator, self.problem, self.solution)
        coefficients = _normalised(self.problem, estimate.solution.coefficients)
        doubt = doubt.moved_to(coefficients) if doubt else self.doubt(coefficients)
        prediction = Prediction(self.problem.market, coefficients)
        return Fitted(self.estimator.group, estimate, prediction, doubt, self.alone)


def fit_group(group: Group, deadline: float) -> Fitted:
    name = choose_estimator(group)
    # The Poisson fit is LM's warm start, its second opinion, and the source of its intervals.
    costly = group.options.l1_penalty and is_wide(group.problem.market.design)
    pilot = None if costly else fit_poisson(group.problem, None, deadline)
    n_notes = len(group.notes)
    found = _find(group, name, pilot, deadline)
    if not (isinstance(found.estimator, LossMinimisation) and is_on_trial(group.options)):
        return found.certified()

    lm, doubt = found.estimator.of(found.problem), found.doubt(found.solution.coefficients)

    def objection_to(prediction: Prediction) -> str:
        by_bin = lm.exact(prediction)[1][lm.size_weight > 0]
        edge, ours = Edge.of(group.problem), log_odds_of(prediction)
        return objection(group.options, edge, ours, by_bin, doubt.profile)

    prediction = Prediction(found.problem.market, found.solution.coefficients)
    if not (reason := objection_to(prediction)):
        fitted = found.certified(doubt)
        if fitted.estimate.solution.objective == found.solution.objective:
            return fitted
        prediction = fitted.prediction  # the proof came upon a better fit
        if not (reason := objection_to(prediction)):
            return fitted
    group.notes[n_notes:] = [moved_to_poisson(group.options, reason)]
    second = _find(group, "poisson", pilot, deadline)
    fitted = second.certified(doubt if second.problem is found.problem else None)
    return replace(fitted, set_aside=prediction.lost_share)


def _find(group: Group, name: str, pilot: Array | None, deadline: float) -> _Found:
    options, problem = group.options, group.problem
    estimator = Likelihood(group, deadline)
    if name == "em":
        estimator = Em(group, deadline)
    elif name == "lm":
        start = problem.market.flat_start(0.5) if pilot is None else pilot
        expected = Prediction(problem.market, start)
        estimator = LossMinimisation(group, deadline, expected)
        if is_on_trial(group.options):
            estimator.weigh_for_counts(expected)

    for option in ("l1_penalty", "l2_penalty"):
        if getattr(options, option) == "auto":
            problem = with_chosen_penalty(estimator, problem, option)
    if name == "poisson" and pilot is not None and problem is group.problem:
        solution = estimator.scored(problem, pilot)
    else:
        solution = estimator.solve(problem, pilot)
    if options.refit:
        problem = relaxed(problem, solution.coefficients)
        solution = estimator.solve(problem, None)
    _refuse_infeasible(problem, solution)
    if isinstance(estimator, LossMinimisation):
        for _ in range(options.reweight):
            estimator.reweight(Prediction(problem.market, solution.coefficients))
            solution = estimator.solve(problem, solution.coefficients)
    if options.max_features is not None:
        problem, solution = with_best_subset(estimator, problem)

    optimum = pilot if problem is group.problem else None
    alone, by_likelihood = None, problem
    if group.pool:
        alone = Doubt.around(problem, solution.coefficients, optimum, deadline)
        by_likelihood = _pooled(group, problem, alone.at_optimum.within, alone.profile.dispersion)
        if isinstance(estimator, LossMinimisation):
            # Runs of good and bad bins mislead LM as much as they do the likelihood.
            noise = estimator.noise(solution.coefficients)
            runs = max(alone.profile.dispersion / alone.at_optimum.between, 1)
            problem = _pooled(group, problem, noise, noise * runs)
        else:
            problem = by_likelihood
        solution, optimum = estimator.solve(problem, None), None
    if time.monotonic() > deadline:
        group.notes.append("time_limit was reached, so this is the best answer found so far.")
    return _Found(estimator, problem, solution, by_likelihood, optimum, alone)


def _certified(estimator: Likelihood, problem: Problem, solution: Solution) -> Estimate:
    group = estimator.group
    if group.options.max_features is not None and isinstance(estimator, LossMinimisation):
        # Other subsets compete too, so only a bound over all the features is valid.
        whole = replace(problem, lower=group.problem.lower, upper=group.problem.upper)
        unlimited = estimator.finish(whole, estimator.solve(whole, solution.coefficients))
        solution = replace(
            unlimited.solution, coefficients=solution.coefficients, objective=solution.objective
        )
        if solution.bound is not None:
            group.notes.append("The bound is that of the fit with every feature.")
        estimate = replace(unlimited, problem=problem, solution=solution, lm=estimator.of(problem))
    else:
        estimate = estimator.finish(problem, solution)
    group.notes.extend(estimate.solution.notes)
    coefficients = estimate.solution.coefficients
    if (held := at_bounds(coefficients, problem.lower, problem.upper)).any():
        group.notes.append(BOUNDS_BIND.format(listing(group.encoding, held)))
    return estimate


def _pooled(group: Group, problem: Problem, slope_noise: float, level_noise: float) -> Problem:
    """With the pool's priors, in a loss where `noise` is worth one unit of log-likelihood."""
    assert group.pool
    scale = group.encoding.scale
    strength, towards = np.zeros((2, len(scale)))
    for key, (mean, spread) in group.pool.slopes.items():
        named = positions_of(group.encoding, key)
        strength[named] = slope_noise / (2 * (spread * scale[named]) ** 2)
        towards[named] = mean * scale[named]
    mean, spread = group.pool.log_odds
    centre, every_bin = np.array([mean]), np.ones(len(group.bins))
    prior = LostShareRange("pool", centre, centre, level_noise / (2 * spread**2), every_bin)
    return problem.pulled(strength, towards).constrained_by((*problem.constraints, prior))


def _normalised(problem: Problem, coefficients: Array) -> Array:
    """A size profile's shares are scaled to sum to one, and the arrivals to match."""
    market = problem.market
    if market.substitution:
        return coefficients
    log_total = float(np.logaddexp.reduce(coefficients[market.design.intercepts]))
    coefficients = market.resized(coefficients, log_total)
    coefficients[market.design.intercepts] -= log_total
    return coefficients


def _refuse_infeasible(problem: Problem, solution: Solution) -> None:
    prediction = Prediction(problem.market, solution.coefficients)
    if not problem.feasible(prediction):
        names = [limit.name for limit in problem.constraints if limit.binds(prediction)]
        names += ["the bounds"] * problem.has_bounds * (len(names) < 2)
        raise NoFitError(
            f"No answer meets {' and '.join(names)}: they contradict each other, or need arrival "
            "features that the model lacks. Widen or drop one."
        )
