"""Sharing evidence between groups.

Each group's two recapture numbers (see `kernels/recapture.py`) are the whole business's, plus its
family's difference, plus its own. How far families and groups differ is learnt from the evidence.

    θ_group ~ N(θ_family, group_sd² S)    θ_family ~ N(θ_shop, family_sd² S)
    θ_shop ~ N(usual, BUSINESS_SD² S)     evidence ~ N(θ_group + a bias that all share, …)

A Gaussian likelihood is held in natural form: its `information` is its precision, and its `pull`
that times its mean.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmsql.shelves.constants import (
    BUSINESS_SD,
    CARRYING_SD,
    CONVINCING,
    LEAST_PRONENESS,
    ODDS_DISCOUNT,
    PRIOR_GROUPS,
    SPREADS,
    SWITCHING_SD,
    USUAL_CARRYING,
    USUAL_SWITCHING,
)
from lmsql.shelves.findings import Beliefs, Evidence
from lmsql.shelves.records import Floats, Integers

USUAL = np.array(USUAL_SWITCHING)
SHAPE = np.array([[1.0, 0.5], [0.5, 0.75]])  # of the covariance of the two numbers
PRIOR_PRECISION = np.linalg.inv(SWITCHING_SD**2 * SHAPE)

# The columns of `Evidence.values`: likelihoods of the recapture and of the carrying, as Gaussians
# in natural form; the log odds of inferred stock-outs against none, NaN if none were looked for;
# the error that groups may share; the share of the missing demand that rests on silence alone;
# and, to be handed back to the same group, whether any stock-out was sure, and the fit's
# variances, hazards and hours.
PULL, INFORMATION, CARRYING_EVIDENCE = slice(0, 2), slice(2, 6), slice(6, 8)
LOG_ODDS, BIAS, INFERRED = 8, 9, 10
IS_SURE, HYPERPARAMETERS, WIDTH = 11, slice(12, None), 109
# The columns of `Beliefs.values` that come before those two.
SWITCHING, OWN_SD, SHARED_SD, LAST_SD, PRONENESS, CARRYING = slice(0, 2), 2, 3, 4, 5, 6


@dataclass(frozen=True)
class Pooled:
    """What a sample of groups says of the whole shop, as sums that other groups can add to."""

    spreads: Floats | None = None
    """The sds between families and between groups."""
    switching: Floats = field(default_factory=lambda: np.zeros((2, 3)))
    """The pull of the shop's mean, beside its information."""
    bias: Floats = field(default_factory=lambda: np.zeros(2))
    """This and the next two are a weighted sum and its weight."""
    carrying: Floats = field(default_factory=lambda: np.zeros(2))
    proneness: Floats = field(default_factory=lambda: np.zeros(2))


def pool(
    evidence: Evidence, families: Integers | None = None, earlier: Pooled | None = None
) -> Beliefs:
    """`families` labels, row by row, the groups that are alike: one category in many stores.

    `earlier` is what other groups have said. Beliefs are rounded, so that a few more sales in one
    group seldom change another's findings.
    """
    return pool_and_sum_up(evidence, families, earlier)[0]


def pool_and_sum_up(
    evidence: Evidence, families: Integers | None = None, earlier: Pooled | None = None
) -> tuple[Beliefs, Pooled]:
    earlier = earlier or Pooled()
    order = np.argsort(evidence.group, kind="stable")
    values = evidence.values[order]
    if not len(values):
        return Beliefs(evidence.group, np.zeros((0, WIDTH))), earlier
    labels = np.zeros(len(order)) if families is None else np.asarray(families)[order]
    family = np.unique(labels, return_inverse=True)[1]
    proneness, prone = _proneness(values[:, LOG_ODDS], earlier.proneness)
    # Nobody switches during a lull, which would pass for evidence if the lull were a stock-out.
    credit = (1 - values[:, INFERRED] * (proneness < 0.5))[:, None, None]
    pull = credit * values[:, PULL, None]
    information = credit * values[:, INFORMATION].reshape(-1, 2, 2)
    heed = information[:, 0, 0].clip(1e-9, 100)
    biases = earlier.bias + np.array([values[:, BIAS] @ heed, heed.sum()])

    def posterior(spreads: Floats) -> _Posterior:
        return _posterior(
            pull, information, family, earlier.switching, biases[0] / biases[1], *spreads
        )

    if earlier.spreads is None:
        family_spreads = SPREADS if family.max() else SPREADS[1:2]
        tried = np.array([(a, b) for a in family_spreads for b in SPREADS])
    else:
        tried = earlier.spreads[None]
    fits = [posterior(spreads) for spreads in tried]
    weights = np.array([fit.log_evidence for fit in fits])
    weights = np.exp(weights - weights.max())
    weights /= weights.sum()
    means, own, shared, switching = (
        np.tensordot(weights, [fit[part] for fit in fits], 1) for part in (1, 2, 3, 4)
    )
    own[:, 0] += weights @ [(fit.means - means)[:, 0] ** 2 for fit in fits]
    likeliest = np.sqrt(weights @ tried**2)
    if earlier.spreads is None and not family.max():  # one family cannot show how families differ
        likeliest[0] = np.sqrt(np.mean(np.square(SPREADS)))
        switching = posterior(likeliest).of_shop

    sds = np.sqrt(np.column_stack((own[:, 0], shared[:, 0], own[:, 1] + shared[:, 1])))
    beliefs = np.zeros(values.shape)
    beliefs[:, SWITCHING] = np.round(means.clip(0, 0.94) * 50) / 50
    beliefs[:, [OWN_SD, SHARED_SD, LAST_SD]] = np.ceil(sds * 100) / 100
    beliefs[:, PRONENESS] = proneness
    score, weight = carried = earlier.carrying + credit[:, 0, 0] @ values[:, CARRYING_EVIDENCE]
    carrying = (score + USUAL_CARRYING / CARRYING_SD**2) / (weight + CARRYING_SD**-2)
    beliefs[:, CARRYING] = np.round(np.clip(carrying, 0, 1), 1)
    beliefs[:, IS_SURE:] = values[:, IS_SURE:]
    pooled = Pooled(likeliest, switching, biases, carried, prone)
    return Beliefs(evidence.group[order], beliefs), pooled


class _Posterior(NamedTuple):
    log_evidence: float
    means: Floats
    own_variances: Floats
    shared_variances: Floats
    of_shop: Floats
    """As `Pooled.switching`."""


def _through(pull: Floats, information: Floats, covariance: Floats) -> tuple[Floats, Floats, float]:
    """A likelihood of x, as one of m where x ~ N(m, covariance), with the log of its constant."""
    damping = np.linalg.inv(np.eye(2) + information @ covariance)
    constant = (pull * (covariance @ damping @ pull)).sum() + np.log(np.linalg.det(damping)).sum()
    return damping @ pull, damping @ information, float(constant) / 2


def _posterior(
    pull: Floats,
    information: Floats,
    family: Integers,
    earlier: Floats,
    bias: float,
    family_sd: float,
    group_sd: float,
) -> _Posterior:
    pull = pull - information @ USUAL[:, None]
    by_group, by_family, overall = (
        sd**2 * SHAPE for sd in (group_sd, family_sd, np.hypot(BUSINESS_SD, bias))
    )
    group_pull, group_information, evidence = _through(pull, information, by_group)
    pulls, informations = np.zeros((family.max() + 1, 2, 1)), np.zeros((family.max() + 1, 2, 2))
    np.add.at(pulls, family, group_pull)
    np.add.at(informations, family, group_information)
    family_pull, family_information, more = _through(pulls, informations, by_family)
    all_pull = earlier[:, :1] + family_pull.sum(axis=0)
    all_information = earlier[:, 1:] + family_information.sum(axis=0)
    evidence += more + _through(all_pull, all_information, overall)[2]

    variance = np.linalg.inv(np.linalg.inv(overall) + all_information)
    mean = variance @ all_pull
    # What all groups seem to share is partly a shared fault, which no number of them cures.
    faulty = bias**2 / (bias**2 + BUSINESS_SD**2)
    centre = USUAL - faulty * mean[:, 0]
    lasting = faulty * BUSINESS_SD**2 * SHAPE - faulty * (2 - faulty) * variance
    own = np.linalg.inv(np.linalg.inv(by_family) + informations)
    carried = own @ np.linalg.inv(by_family)
    mean = (own @ pulls + carried @ mean)[family]
    variance = (own + carried @ variance @ carried.swapaxes(1, 2))[family]
    own = np.linalg.inv(np.linalg.inv(by_group) + information)
    carried = own @ np.linalg.inv(by_group)
    shared = np.maximum(
        carried @ variance @ carried.swapaxes(1, 2) + lasting, faulty * BUSINESS_SD**2 * SHAPE
    )
    means: Floats = centre + (own @ pull + carried @ mean)[:, :, 0]
    own, shared = np.einsum("gii->gi", own), np.einsum("gii->gi", shared)
    return _Posterior(evidence, means, own, shared, np.hstack((all_pull, all_information)))


def _proneness(log_odds: Floats, earlier: Floats) -> tuple[Floats, Floats]:
    """From 0.01 to 1: how likely each group is to have stock-outs, given how many others do.

    Also how many are expected to, and of how many, with the `earlier` ones.
    """
    is_inferred = ~np.isnan(log_odds)
    proneness = np.ones(len(log_odds))
    if not is_inferred.any():
        return proneness, earlier
    odds = np.exp((log_odds[is_inferred] / ODDS_DISCOUNT).clip(-2, 30))
    share, chance, groups = 0.1, odds, earlier[1] + len(odds)
    for _ in range(50):
        chance = share * odds / (share * odds + 1 - share)
        share = (earlier[0] + chance.sum() + 0.05) / (groups + PRIOR_GROUPS)
    proneness[is_inferred] = np.round((chance / CONVINCING) ** 3, 1).clip(LEAST_PRONENESS, 1)
    return proneness, np.array([earlier[0] + chance.sum(), groups])


def as_evidence(rows: Mapping[int, Floats]) -> Evidence:
    return Evidence(np.array(list(rows), np.int64), np.reshape(list(rows.values()), (-1, WIDTH)))
