"""Choose an estimator and a solver for a group, and run them."""

import time
from dataclasses import dataclass, replace

import numpy as np

from lmsql.market.constants import FEW_SALES, MANY_ZEROS, SOME_ZEROS
from lmsql.market.estimate.likelihood.em import fit_em
from lmsql.market.estimate.likelihood.poisson import PoissonObjective, fit_poisson
from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.lm.search import COARSE, FINE, LARGE_DESIGN, USUAL, polish, search
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Prediction
from lmsql.market.estimate.model.problem import NoFitError, Problem
from lmsql.market.inputs.zero_sales import adjusted_sales
from lmsql.market.one_group.group import Group
from lmsql.options.definitions import Options

DEFAULT_PROOF_SECONDS = 10.0


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    """As it was solved: with the penalty that was chosen, and without dropped features."""
    solution: Solution
    estimator: str
    solver: str
    lm: LmProblem | None = None
    zero_sales: str | None = None


class Likelihood:
    """The Poisson estimator, and the methods that every estimator has."""

    def __init__(self, group: Group, deadline: float) -> None:
        self.group, self.deadline = group, deadline

    def solve(self, problem: Problem, hint: Array | None, bins: Array | None = None) -> Solution:
        """Quickly, with no proof; on some `bins` only, if that mask is given."""
        if bins is not None:
            weight = problem.market.weight
            weight = np.ones(problem.market.sales.shape) if weight is None else weight
            problem = replace(problem, market=replace(problem.market, weight=weight * bins))
        return self.scored(problem, fit_poisson(problem, hint, self.deadline))

    def scored(self, problem: Problem, coefficients: Array) -> Solution:
        objective = PoissonObjective(problem)
        point = objective.point(coefficients)
        return Solution(coefficients, objective.value(point) + problem.penalty(point.prediction))

    def finish(self, problem: Problem, solution: Solution) -> Estimate:
        return Estimate(problem, solution, "poisson", "scoring")


class Em(Likelihood):
    def solve(self, problem: Problem, hint: Array | None, bins: Array | None = None) -> Solution:
        coefficients, converged = fit_em(problem, self.deadline)
        if not converged:
            self.group.notes.append("EM stopped at its limit before it converged.")
        return self.scored(problem, coefficients)

    def finish(self, problem: Problem, solution: Solution) -> Estimate:
        return Estimate(problem, solution, "em", "em")


class LossMinimisation(Likelihood):
    def __init__(self, group: Group, deadline: float, pilot: Prediction) -> None:
        super().__init__(group, deadline)
        market, options = group.problem.market, group.options
        adjusted = adjusted_sales(group.history, options.zero_sales)
        weight = group.cut(adjusted.weight * group.history.weight)
        self._rule = adjusted.rule
        self._lm = LmProblem.of(
            group.problem, group.cut(adjusted.sales), weight, options.loss, _part_bin_offset(pilot)
        )
        if not self._lm.weight.any():
            raise NoFitError("No row is left after the zero-sales rule. Use estimator: poisson.")
        self._unweighted = self._lm
        # A proof takes far longer than the last digits do, and the lasso needs them for its zeros.
        self._precision = USUAL if options.solver == "search" and not options.l1_penalty else FINE
        if market.design.choice.size > LARGE_DESIGN:
            self._precision = COARSE

    def of(self, problem: Problem) -> LmProblem:
        return replace(self._lm, problem=problem)

    def solve(self, problem: Problem, hint: Array | None, bins: Array | None = None) -> Solution:
        lm = self.of(problem)
        if bins is not None:
            lm = replace(lm, weight=lm.weight * bins, size_weight=lm.size_weight * bins)
        return search(lm, hint, self.deadline, self._precision)

    def weigh_for_counts(self, pilot: Prediction) -> None:
        """Trust each log count as far as its expected size warrants.

        Unlike `reweight`, a size residual keeps the mean weight of its bin's rows. A heavier one
        drives the market size to the boundary where there are many features.
        """
        lm, group = self._unweighted, self.group
        # The `poisson` rule's weights are a rougher measure of the same noise.
        given = group.cut(group.history.weight) if self._rule == "poisson" else lm.weight
        used = lm.weight > 0
        weight = given * used * pilot.sales ** (0.5 if lm.loss == "l1" else 1.0)
        weight *= lm.weight.sum() / weight.sum()
        size_weight = weight.sum(axis=0) / np.maximum(used.sum(axis=0), 1)
        self._lm = replace(lm, weight=weight, size_weight=size_weight)

    def reweight(self, prediction: Prediction) -> None:
        """Weight each log count by its inverse spread (L1) or variance (L2) under `prediction`."""
        base = self._unweighted
        power = 0.5 if base.loss == "l1" else 1.0
        weight = base.weight * prediction.sales**power
        size_weight = base.size_weight * prediction.sales.sum(axis=0) ** power
        mean = weight.sum() / base.weight.sum()
        self._lm = replace(base, weight=weight / mean, size_weight=size_weight / mean)

    def noise(self, coefficients: Array) -> float:
        """The loss that is worth one unit of log-likelihood, for Laplace or normal residuals."""
        lm = self.of(Problem.plain(self.group.problem.market, self.group.options.epsilon))
        free = max((lm.weight > 0).sum() - len(coefficients), 1)
        return lm.objective(coefficients) / free * (1 if lm.loss == "l1" else 2)

    def finish(self, problem: Problem, solution: Solution) -> Estimate:
        lm, solver = self.of(problem), self.group.options.solver
        if solver != "search":
            solver, solution = self._proved(lm, solution)
        return Estimate(problem, solution, "lm", solver, lm, self._rule)

    def _proved(self, lm: LmProblem, solution: Solution) -> tuple[str, Solution]:
        from lmsql.market.estimate import proof  # a plain search need not load the solvers
        from lmsql.market.estimate.lm import alternating

        options, notes, solver = self.group.options, self.group.notes, self.group.options.solver
        if solver == "auto":
            solver = "cbc"
            if not proof.suits_mip(lm):
                solver = (
                    "ah" if alternating.supports(lm) and proof.suits_root_bound(lm) else "search"
                )
                notes.append(f"The group is too large for cbc, so solver {solver} ran.")
        elif solver == "ah" and not alternating.supports(lm):
            raise NoFitError("solver: ah does not support this model. Use search, cbc or highs.")
        if solver == "search":
            return solver, solution
        deadline = self.deadline
        if options.time_limit is None:
            deadline = time.monotonic() + DEFAULT_PROOF_SECONDS
        if solver == "ah":
            found = polish(lm, alternating.alternate(lm, self.deadline).coefficients, self.deadline)
            if options.solver == "ah" or found.objective < solution.objective * (1 - 1e-6):
                solution = found
            return solver, proof.root_bound(lm, solution, deadline)
        patient = options.time_limit is not None
        settings = proof.ProofSettings(
            solver, options.gap, options.knots, options.knot_spacing, deadline, patient
        )
        return solver, proof.prove(lm, solution, settings)


def _part_bin_offset(pilot: Prediction) -> Array | float:
    """What being on offer for part of a bin does to a product's log-odds, by the Poisson fit."""
    market = pilot.market
    if not market.has_part_bins:
        return 0.0
    if not market.substitution:
        return np.log(market.availability + TINY)
    lost = np.maximum(1 - pilot.won_share, 1e-12) / pilot.outside_attraction
    offset = np.log(pilot.share / lost + TINY) - pilot.log_attraction
    return np.where(((market.availability > 0) & (market.availability < 1)).any(axis=0), offset, 0)


def zero_share(group: Group) -> float:
    market = group.problem.market
    return float((market.sales[market.observed] == 0).mean())


def choose_estimator(group: Group) -> str:
    market = group.problem.market
    mean_sales = float(market.sales[market.observed].mean())
    return first_choice(
        group.options, zero_share(group), mean_sales, market.has_rivals, group.notes
    )


def first_choice(
    options: Options, zeros: float, mean_sales: float, has_rivals: bool, notes: list[str]
) -> str:
    """The estimator to try, given the share of rows that sold nothing and what a row sells."""
    if options.estimator != "auto":
        return options.estimator
    if options.market_size == "free":
        notes.append("With a free market size the Poisson estimator runs.")
        return "poisson"
    few_sales = mean_sales < FEW_SALES
    if zeros <= (SOME_ZEROS if few_sales or has_rivals else MANY_ZEROS):
        return "lm"
    sparse = f"{zeros:.0%} of rows have zero sales, which makes LM unreliable"
    if zeros <= MANY_ZEROS and not few_sales:
        sparse += " beside competitors"
    if options.zero_sales != "auto":
        notes.append(f"{sparse}; it ran because zero_sales is set.")
        return "lm"
    notes.append(moved_to_poisson(options, sparse))
    return "poisson"


def moved_to_poisson(options: Options, reason: str) -> str:
    unused = options.changed("solver", "loss", "gap", "knots", "knot_spacing", "reweight")
    aside = f", and has no use for {', '.join(unused)}" if unused else ""
    return f"{reason}, so the Poisson estimator ran{aside}."
