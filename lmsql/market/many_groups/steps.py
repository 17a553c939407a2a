"""The steps of `fitting.steps.fit_group` for a stack, up to each group's verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.likelihood.profile import Profile
from lmsql.market.estimate.lm.zero_sales import Adjusted
from lmsql.market.estimate.model.design import Array
from lmsql.market.many_groups.descents import Lm, fit_poisson, poisson_loss
from lmsql.market.many_groups.doubt import Covariances, Profiler, lm_covariances
from lmsql.market.many_groups.stack import Predictions, Stack
from lmsql.market.many_groups.symptoms import symptoms
from lmsql.market.one_group.allowances import Optimum, allowed_shares
from lmsql.market.one_group.boundary import Edge
from lmsql.market.one_group.estimators import first_choice, moved_to_poisson
from lmsql.market.one_group.restrictions import BOUNDS_BIND, at_bounds, some_of
from lmsql.market.one_group.trial import is_on_trial, objection
from lmsql.market.one_group.verdict import Case, Verdict, offers_vary, verdict_on
from lmsql.options.definitions import Options


def zero_shares(stack: Stack) -> Array:
    return (stack.is_offered & (stack.sales == 0)).sum(axis=(1, 2)) / stack.n_rows


def first_choices(stack: Stack, options: Options) -> tuple[Array, list[list[str]]]:
    """Whether each group tries LM, and its notes."""
    notes: list[list[str]] = [[] for _ in range(len(stack))]
    facts = zero_shares(stack).tolist(), (stack.total_sales / stack.n_rows).tolist(), notes
    names = [
        first_choice(options, z, mean, False, own) for z, mean, own in zip(*facts, strict=True)
    ]
    return np.array(names) == "lm", notes


@dataclass
class Outcome:
    """What differs in kind from group to group."""

    profile: Profile
    notes: list[str]
    zero_sales: str | None = None
    """LM's rule, if LM's answer stands."""
    lm_log_odds: Array | None = None
    set_aside: float | None = None


class Fits:
    """A group without an entry in `outcomes` is left to the plain code."""

    def __init__(self, stack: Stack, options: Options, adjusted: Callable[[int], Adjusted]) -> None:
        """`adjusted` gives the sales that LM takes, for a group's place in the stack."""
        self.stack, self._options = stack, options
        self._edge = Edge(math.log((1 - options.epsilon) / options.epsilon))
        self.limit = self._edge.limit
        loss = poisson_loss(stack, self.limit)
        coefficients, self.objective = fit_poisson(loss)
        self._covariances = Covariances(optimum := Predictions(stack, coefficients))
        self.dispersion, self.covariance = (
            self._covariances.dispersion,
            self._covariances.matrix.copy(),
        )
        profiles = Profiler(self._covariances, loss, self.objective).profiles()
        tries_lm, notes = first_choices(stack, options)
        is_sound = np.isfinite(self.objective) & (np.abs(optimum.log_odds) <= self.limit + 1e-5)
        self.outcomes = {g: Outcome(profiles[g], notes[g]) for g in sorted(profiles) if is_sound[g]}
        self.prediction, self.lost_sales = optimum, optimum.lost_sales.copy()
        if trying := [g for g in self.outcomes if tries_lm[g]]:
            self._try_lm(np.array(trying), [adjusted(g) for g in trying])
        held = at_bounds(self.prediction.coefficients, stack.lower, stack.upper)
        for g in self.outcomes.keys() & np.flatnonzero(held.any(axis=1)).tolist():
            names = [options.features[k] for k in np.flatnonzero(held[g])]
            self.outcomes[g].notes.append(BOUNDS_BIND.format(some_of(names)))

    def _try_lm(self, groups: Array, adjusted: Sequence[Adjusted]) -> None:
        options, stack, on_trial = (
            self._options,
            self.stack.take(groups),
            is_on_trial(self._options),
        )
        coefficients = self.prediction.coefficients.copy()
        pilot = self.prediction if stack is self.stack else Predictions(stack, coefficients[groups])
        sales, weight = (
            np.array([a.sales for a in adjusted]),
            np.array([a.weight for a in adjusted]),
        )
        # The `poisson` rule's weights are a rougher measure of the noise of counts.
        is_rough = np.array([a.rule == "poisson" for a in adjusted])[:, None, None]
        lm = Lm(
            pilot, sales, weight, self.limit, np.where(is_rough, 1, weight) if on_trial else None
        )
        found = Predictions(stack, lm.search(pilot))
        objective, log_odds = lm.exact(found)
        covariance, is_used = lm_covariances(lm, found), lm.size_weight > 0
        imputed = np.where(
            is_used, np.exp(lm.log_total + log_odds) * stack.exposure, found.lost_sales
        )
        for place, (g, ours) in enumerate(
            zip(groups.tolist(), found.log_odds.tolist(), strict=True)
        ):
            outcome, by_bin = self.outcomes[g], log_odds[place, is_used[place]]
            if not math.isfinite(objective[place]) or not len(by_bin):
                del self.outcomes[g]
            elif on_trial and (
                why := objection(options, self._edge, ours, by_bin, outcome.profile)
            ):
                outcome.notes.append(moved_to_poisson(options, why))
                outcome.set_aside = 1 / (1 + math.exp(-ours))
            else:
                outcome.zero_sales, outcome.lm_log_odds = adjusted[place].rule, by_bin
                coefficients[g], self.objective[g] = found.coefficients[place], objective[place]
                self.covariance[g], self.lost_sales[g] = covariance[place], imputed[place]
        self.prediction = Predictions(self.stack, coefficients)

    def verdicts(self, lost_share: Array) -> list[Verdict]:
        """For each of `outcomes`."""
        signs, varied = symptoms(self._covariances), offers_vary(self.prediction.offered)
        verdicts = []
        for (g, outcome), allowed in zip(self.outcomes.items(), self._allowed(), strict=True):
            case = Case(
                profile=outcome.profile,
                epsilon=self._options.epsilon,
                edge=self._edge,
                sales=self.stack.total_sales[g],
                dispersion=self.dispersion[g],
                n_estimated=self.stack.scale.shape[1],
                lacks_bins=self._covariances.degrees_of_freedom[g] < 1,
                offers_vary=varied[g],
                symptom=signs[g],
                allowed=allowed,
                set_aside=outcome.set_aside,
            )
            verdicts.append(verdict_on(case, float(lost_share[g]), outcome.lm_log_odds))
        return verdicts

    def _allowed(self) -> list[list[float]]:
        covariances, best, stack = self._covariances, self._covariances.optimum, self.stack
        fitted = list(self.outcomes)
        optimum = Optimum(
            stack.sales[fitted],
            best.sales[fitted],
            stack.availability[fitted],
            best.log_attraction[fitted],
            best.won_share[fitted],
            stack.arrival[fitted],
            covariances.between[fitted],
            covariances.within[fitted],
        )
        profiles = [outcome.profile for outcome in self.outcomes.values()]
        allowed: list[list[float]] = allowed_shares(optimum, profiles).tolist()
        return allowed
