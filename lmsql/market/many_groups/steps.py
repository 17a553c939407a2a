"""The steps of `one_group.steps.fit_group` for a stack, up to each group's verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.likelihood.profile import Profile
from lmsql.market.estimate.lm.zero_sales import Adjusted
from lmsql.market.estimate.model.design import Array
from lmsql.market.many_groups.descents import Lm, fit_poisson, poisson_loss
from lmsql.market.many_groups.doubt import Covariances, Profiler, lm_covariances
from lmsql.market.many_groups.priors import Priors
from lmsql.market.many_groups.stack import Predictions, Stack
from lmsql.market.many_groups.symptoms import symptoms
from lmsql.market.one_group.allowances import Optimum, allowed_shares
from lmsql.market.one_group.boundary import Edge
from lmsql.market.one_group.estimators import first_choice, moved_to_poisson
from lmsql.market.one_group.pooling import PoolPrior, pool_note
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


class _Likelihood:
    """The Poisson fits, and the profiles of those that are sound."""

    def __init__(self, stack: Stack, limit: float, priors: Priors) -> None:
        self.priors, loss = priors, poisson_loss(stack, limit, priors)
        coefficients, self.values = fit_poisson(loss)
        self.covariances = Covariances(optimum := Predictions(stack, coefficients), priors)
        profiler = Profiler(self.covariances, loss, self.values)
        self.level_dispersion = profiler.dispersion
        is_sound = np.isfinite(self.values) & (np.abs(optimum.log_odds) <= limit + 1e-5)
        self.profiles = {g: profile for g, profile in profiler.profiles().items() if is_sound[g]}


class Fits:
    """A group without an entry in `outcomes` is left to the plain code."""

    def __init__(
        self,
        stack: Stack,
        options: Options,
        adjusted: Callable[[int], Adjusted],
        pools: Sequence[PoolPrior] = (),
    ) -> None:
        """`adjusted` gives the sales that LM takes, for a group's place in the stack.

        Either every group has one of `pools`, or none has.
        """
        self.stack, self._options, self._pools = stack, options, pools
        self._edge = Edge(math.log((1 - options.epsilon) / options.epsilon))
        self.limit = self._edge.limit
        self._alone = self._best = _Likelihood(stack, self.limit, Priors.none(stack))
        if pools:
            self._priors, own = Priors.of(stack, options.features, pools), self._alone
            priors = self._priors.weighed(own.covariances.within, own.level_dispersion)
            self._best = _Likelihood(stack, self.limit, priors)
        self._covariances, profiles = self._best.covariances, self._best.profiles
        optimum, self.objective = self._covariances.optimum, self._best.values.copy()
        self.dispersion = self._covariances.dispersion
        self.covariance = self._covariances.matrix.copy()
        tries_lm, notes = first_choices(stack, options)
        sound = sorted(profiles.keys() & self._alone.profiles.keys())
        self.outcomes = {g: Outcome(profiles[g], notes[g]) for g in sound}
        self.prediction, self.lost_sales = optimum, optimum.lost_sales.copy()
        if trying := [g for g in self.outcomes if tries_lm[g]]:
            self._try_lm(np.array(trying), [adjusted(g) for g in trying])
        held = at_bounds(self.prediction.coefficients, stack.lower, stack.upper)
        for g in self.outcomes.keys() & np.flatnonzero(held.any(axis=1)).tolist():
            names = [options.features[k] for k in np.flatnonzero(held[g])]
            self.outcomes[g].notes.append(BOUNDS_BIND.format(some_of(names)))
        for g, outcome in self.outcomes.items() if options.pool_by else ():
            outcome.notes.append(pool_note(pools[g] if pools else None))

    def _try_lm(self, groups: Array, adjusted: Sequence[Adjusted]) -> None:
        options, stack, on_trial = (
            self._options,
            self.stack.take(groups),
            is_on_trial(self._options),
        )
        coefficients = self.prediction.coefficients.copy()
        pilot = self._alone.covariances.optimum
        pilot = pilot if stack is self.stack else Predictions(stack, pilot.coefficients[groups])
        sales, weight = (
            np.array([a.sales for a in adjusted]),
            np.array([a.weight for a in adjusted]),
        )
        # The `poisson` rule's weights are a rougher measure of the noise of counts.
        is_rough = np.array([a.rule == "poisson" for a in adjusted])[:, None, None]
        lm = Lm(
            pilot, sales, weight, self.limit, np.where(is_rough, 1, weight) if on_trial else None
        )
        found, priors = self._search(lm, pilot, groups)
        objective, log_odds = lm.exact(found)
        objective += priors.penalty(found)
        # The doubt about the lost share is the likelihood's, and so is the weight of its prior.
        priors = priors._replace(strength=self._best.priors.strength[groups])
        covariance, is_used = lm_covariances(lm, found, priors), lm.size_weight > 0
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

    def _search(self, lm: Lm, pilot: Predictions, groups: Array) -> tuple[Predictions, Priors]:
        """LM's answers, and the priors in the units of its loss."""
        stack, priors = pilot.stack, Priors.none(pilot.stack)
        found = Predictions(stack, lm.search(pilot, priors))
        if not self._pools:
            return found, priors
        runs = (self._alone.level_dispersion / self._alone.covariances.between)[groups].clip(1)
        noise = lm.noise(found)
        priors = self._priors.take(groups).weighed(noise, noise * runs)
        return Predictions(stack, lm.search(Predictions(stack, stack.flat_start()), priors)), priors

    def verdicts(self, lost_share: Array, counted_share: Array) -> list[Verdict]:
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
                lacks_bins=self._covariances.degrees_of_freedom[g] < 1,
                offers_vary=varied[g],
                symptom=signs[g],
                allowed=allowed,
                set_aside=outcome.set_aside,
                counted=counted_share[g],
                pool=self._pools[g] if self._pools else None,
                alone=self._alone.profiles[g] if self._pools else None,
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
