"""The slopes of every series, by generalised least squares on what the filter did not foresee."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.forecast.series import Series
from lmsql.forecast.structural.borrowing import Tree
from lmsql.forecast.structural.levels import Motion, normal_equations
from lmsql.forecast.structural.terms import (
    DIP,
    OTHERS,
    PRICE,
    YEARLY,
    Term,
    group_terms,
    offer_terms,
    pull_of_others,
)

Limits = Mapping[str, tuple[Array, Array]]
"""The lowest and highest slope of a term, for each series."""
_STEPS = 3
"""Of a tree: from a series to its product or group, to its category, and to the shop."""


@dataclass(frozen=True)
class SlopePriors:
    """What the categories share."""

    terms: dict[str, Array]
    """The whole shop's slope, its variance, and the variance of the slopes at each step."""
    categories: tuple[str, ...]
    """Those that it was learnt from."""


class Regression:
    """Without `priors` it learns them."""

    def __init__(
        self, series: Series, limits: Limits, share: Array, priors: SlopePriors | None
    ) -> None:
        self._series, self._limits, self.share = series, limits, share
        self._has_priors = priors is not None
        offers, shared = offer_terms(series, not priors), group_terms(series, not priors)
        terms = offers + shared
        self.names = [term.name for term in terms]
        self._offers = [self.names.index(name) for name in (PRICE, *series.offer_features)]
        self._trees = [(slice(len(offers)), self._tree(offers, series.product, priors))]
        if shared:
            self._trees.append((slice(len(offers), None), self._tree(shared, series.group, priors)))
        # The calendar's columns come last, and are one row for all.
        count = len(offers) + len(series.group_features)
        self._own = np.array([term.values for term in terms[:count]], float)
        self._shared = np.zeros((len(terms) - count, series.exposure.shape[1]))
        for row, term in zip(self._shared, terms[count:], strict=True):
            row[:] = term.values
        self._centres = np.hstack([series.usual(term.values) for term in terms])
        centre = np.concatenate([tree.centre for _, tree in self._trees])
        self.slopes = np.tile(centre, (len(series), 1))
        self.variances = np.zeros(self.slopes.shape)
        self._hold_within_limits()
        self._add_up()

    @property
    def priors(self) -> SlopePriors:
        numbers = [[tree.centre, tree.centre_variance, *tree.scatter] for _, tree in self._trees]
        return SlopePriors(
            dict(zip(self.names, np.hstack(numbers).T, strict=True)),
            tuple(sorted(self._series.labels["category"].unique())),
        )

    def refit(self, gain: Array, motion: Motion, weight: Array, surprise: Array) -> None:
        """One step of Fisher scoring. `surprise` is sales ÷ those expected - 1."""
        memories = np.array([motion.drift_memory, motion.passing_memory, motion.damping])
        gram, score = normal_equations(
            self._own, self._shared, self._centres, gain, memories, weight, surprise
        )
        moment = score + np.einsum("sij,sj->si", gram, self.slopes)
        # The scatter needs more rounds to settle than the slopes do.
        for part, tree in self._trees * (1 if self._has_priors else 3):
            others = self.slopes.copy()
            others[:, part] = 0
            left = (moment - np.einsum("sij,sj->si", gram, others))[:, part]
            self.slopes[:, part], self.variances[:, part] = tree.solve(gram[:, part, part], left)
        self.others_slope = self.slopes[:, self.names.index(OTHERS)].copy()
        self._hold_within_limits()
        self._add_up()

    def set_yearly(self, effects: Array) -> None:
        """They come from its peers, and its slope says how far a series follows them."""
        self._set(YEARLY, effects)
        self.effects = self._sum()

    def _tree(self, terms: list[Term], codes: Array, priors: SlopePriors | None) -> Tree:
        series, known, is_new = self._series, priors.terms if priors else {}, None
        numbers = np.array(
            [
                known.get(term.name, [term.mean, term.sd**2, *[term.step_sd**2] * _STEPS])
                for term in terms
            ]
        ).T
        if priors:
            known_categories = set(priors.categories)
            names = series.labels["category"].unique().tolist()  # in the order of their codes
            is_new = np.array([name not in known_categories for name in names])
        return Tree.of([codes, series.category], *numbers[:2], numbers[2:], is_new=is_new)

    def _hold_within_limits(self) -> None:
        slopes = dict(zip(self.names, self.slopes.T, strict=True))
        for name in slopes.keys() & self._limits.keys():
            slopes[name][:] = slopes[name].clip(*self._limits[name])
        slopes[PRICE][:] = np.minimum(slopes[PRICE], 0)
        # The others cannot lose more than a product wins, nor the dip undo a price cut.
        slopes[OTHERS][:] = slopes[OTHERS].clip(-1, 0)
        slopes[YEARLY][:] = slopes[YEARLY].clip(0, 1.5)
        if DIP in slopes:
            slopes[DIP][:] = slopes[DIP].clip(0, -slopes[PRICE] / 2)

    def _add_up(self) -> None:
        series = self._series
        self.pull = (series.exposure > 0) * sum(
            self.slopes[:, [place]] * (self._own[place] - self._centres[:, [place]])
            for place in self._offers
        )
        self._set(OTHERS, pull_of_others(series, self.share, self.pull))
        self.effects = self._sum()

    def _set(self, name: str, values: Array) -> None:
        place = self.names.index(name)
        self._own[place], self._centres[:, [place]] = values, self._series.usual(values)

    def _sum(self) -> Array:
        own, shared = np.hsplit(self.slopes, [len(self._own)])
        effects = np.einsum("sk,kst->st", own, self._own)
        if len(self._shared):
            effects += shared @ self._shared
        effects -= (self.slopes * self._centres).sum(axis=1, keepdims=True)
        return effects.clip(-12, 12, out=effects)
