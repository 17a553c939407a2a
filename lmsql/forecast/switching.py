"""Where buyers go when a product is missing, dearer or cheaper. Arrays are series × bins.

A shopper whom a higher price puts off either buys nothing, or acts as if the product were missing
and takes a second choice. A lower price draws buyers from the same second choices. So the others
gain a share of what a product loses, and never more than if it were removed.

macros/what_if.sql does the same in SQL, for clients without Python, and a test holds the two equal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import median, sum_by
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import pull_of_others

_BINS = 26
_ROUNDS = 3
"""The others' losses are nearly proportional to the readiness to switch, so few are needed."""


@dataclass(frozen=True)
class Switching:
    second_choices: sparse.csr_array
    """Row k, column j: the share of those who miss k that take j."""
    price_switching: Array
    """For each series, from 0 to 1: how readily its buyers switch at a change in its price,
    where 1 is as readily as when it is missing."""

    def sales(self, demand: Array, lift: Array, on_shelf: Array, was_there: Array) -> Array:
        """`demand` is with the range that `was_there`, full shelves and the baseline's offers.
        `lift` is what each product's own new offer multiplies its demand by.

        Two products sell 100 each, and 60% of those who miss one take the other. If the first
        loses 40 to a higher price, and its buyers switch half as readily, the second gains 12:

        >>> pair = Switching(sparse.csr_array([[0, 0.6], [0.6, 0]]), np.array([0.5, 0.5]))
        >>> full = np.ones((2, 1))
        >>> pair.sales(100 * full, np.array([[0.6], [1]]), full, full > 0).ravel().tolist()
        [60.0, 112.0]
        """
        readiness = self.price_switching[:, None]
        # Cuts and returning products draw first, whatever else has become dearer. A rise can then
        # only pass on buyers that its product really has, which is why it never adds units.
        cheaper = np.maximum(lift, 1)
        drawn = on_shelf * demand * (~was_there + readiness * (cheaper - 1))
        taken = self._shared_out(drawn, cheaper * (was_there | (on_shelf > 0)))
        demand = demand * left_after(ratio(taken, demand))

        turned_away = was_there * (1 - on_shelf) + readiness * on_shelf * (cheaper - lift)
        appeal = on_shelf * lift
        return appeal * (demand + self._shared_out(turned_away * demand, appeal))

    def diversion(self, is_listed: Array) -> sparse.csr_array:
        """Row k, column j: the share of what a price rise costs k that goes to j."""
        listed = is_listed * 1.0
        scale = ratio(self.price_switching, self._still_open(listed))
        return sparse.csr_array(self.second_choices.multiply(scale[:, None]).multiply(listed))

    def _shared_out(self, buyers: Array, appeal: Array) -> Array:
        """Each product's part of the others' `buyers`, per unit of its own appeal."""
        return self.second_choices.T @ ratio(buyers, self._still_open(appeal))

    def _still_open(self, appeal: Array) -> Array:
        """The weight of the choices that each product's buyers have, buying nothing included."""
        weight = 1 - self.second_choices @ (1 - appeal)
        return np.where(weight > 1e-9, weight, 0)


def left_after(taken: Array) -> Array:
    """The share of a product's demand that is left when others' cuts would take this share of it.

    Past a half, its remaining buyers are ever harder to draw, so that it never falls to zero.

    >>> left_after(np.array([0.1, 0.5, 1, 5])).tolist()
    [0.9, 0.5, 0.25, 0.05]
    """
    return np.where(taken < 0.5, 1 - taken, 0.25 / np.maximum(taken, 0.5))


def learn_switching(structure: Structure, second_choices: sparse.csr_array) -> Switching:
    """With the readiness at which the history's offers move the others as the fit found they did.

    The fit's slope on the others' offers is a straight line in logs, through mostly deep cuts. It
    would overstate small changes, so it is not used as it stands: each group gets the readiness
    whose effects, regressed on the same column, give that slope.
    """
    series, past = structure.series, slice(structure.series.origin)
    pull, listed = structure.pull[:, past], series.exposure[:, past] > 0
    # What-ifs start from regular offers, so the history is measured from its median ones.
    change = (pull - np.nan_to_num(median(np.where(listed, pull, np.nan)))) * listed
    usual = ratio(listed.sum(axis=1), (np.exp(change) * listed).sum(axis=1))
    # Some bins will do: each group's busiest in offers, and ever fewer of its calmer ones.
    activity = sum_by(series.group, structure.share[:, None] * np.abs(change)).round(9)
    edges = np.unique(np.ceil(series.origin * np.linspace(0, 1, _BINS + 1) ** 2).astype(int))
    ranked = np.argsort(-activity, axis=1, kind="stable")[:, (edges[:-1] + edges[1:] - 1) // 2]
    pull, listed, change, counts = (
        np.take_along_axis(own, ranked[series.group], axis=1)
        for own in (pull, listed, change, series.weight)
    )
    others, lift = pull_of_others(series, structure.share, pull), np.exp(change)
    demand = listed * (structure.share * usual)[:, None]
    weight = demand * counts * np.diff(edges)
    centred = others - ratio((others * weight).sum(axis=1), weight.sum(axis=1))[:, None]

    def loss_with_others(log_change: Array) -> Array:
        """A covariance for each series' group. Its category counts as one more group, since a
        store whose prices stood still has borrowed its slopes."""
        own = -(weight * centred * log_change).sum(axis=1)
        of_group = sum_by(series.group, own)[series.group]
        groups = sum_by(series.category, 1 / np.bincount(series.group)[series.group])
        return of_group + (sum_by(series.category, own) / groups)[series.category]

    found = loss_with_others(structure.others_slope[:, None] * others)
    readiness = np.ones(len(series))
    for _ in range(_ROUNDS):
        sales = Switching(second_choices, readiness).sales(demand, lift, listed * 1.0, listed)
        implied = loss_with_others(np.log(ratio(sales, demand * lift, 1.0)))
        readiness = (readiness * ratio(found, implied)).clip(0, 1)
    return Switching(second_choices, readiness)
