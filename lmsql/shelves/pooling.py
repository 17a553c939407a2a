"""Sharing evidence between groups.

Each group's two recapture numbers (see `kernels/recapture.py`) are the whole business's, plus its
family's difference, plus its own. How far families and groups differ is learnt from the evidence.
"""

import numpy as np

from lmsql.shelves.findings import Beliefs, Evidence
from lmsql.shelves.records import Floats, Integers

# Before any evidence: 45% ± 25% switch, and half as many when next to nothing is left.
USUAL = np.array([0.45, 0.22])
SHAPE = np.array([[1.0, 0.5], [0.5, 0.75]])
PRIOR_PRECISION = np.linalg.inv(0.25**2 * SHAPE)
BUSINESS_SD = 0.22
SPREADS = (0.03, 0.06, 0.11, 0.2)

# How far those who switch keep to the quantity that they came for: see `baskets.py`.
USUAL_CARRYING, CARRYING_SD = 0.4, 0.4

# The columns of `Evidence.values`: likelihoods of the recapture and of the carrying, as Gaussians
# in natural form; the log odds of inferred stock-outs against none, NaN if none were looked for;
# the error that groups may share; the share of the missing demand that rests on silence alone;
# and, to be handed back to the same group, whether any stock-out was sure, and the fit's habits.
PULL, INFORMATION, CARRYING_EVIDENCE = slice(0, 2), slice(2, 6), slice(6, 8)
LOG_ODDS, BIAS, INFERRED = 8, 9, 10
IS_SURE, HABITS, WIDTH = 11, slice(12, None), 109
# The columns of `Beliefs.values` that come before those two.
SWITCHING, OWN_SD, SHARED_SD, LAST_SD, PRONENESS, CARRYING = slice(0, 2), 2, 3, 4, 5, 6


def pool(evidence: Evidence, families: Integers | None = None) -> Beliefs:
    """`families` labels, row by row, the groups that are alike: one category in many stores.

    Beliefs are rounded, so that a few more sales in one group seldom change another's findings.
    """
    order = np.argsort(evidence.group, kind="stable")
    values = evidence.values[order]
    if not len(values):
        return Beliefs(evidence.group, np.zeros((0, WIDTH)))
    labels = np.zeros(len(order)) if families is None else np.asarray(families)[order]
    family = np.unique(labels, return_inverse=True)[1]
    proneness = _proneness(values[:, LOG_ODDS])
    # Nobody switches during a lull, which would pass for evidence if the lull were a stock-out.
    credit = (1 - values[:, INFERRED] * (proneness < 0.5))[:, None, None]
    pull = credit * values[:, PULL, None]
    information = credit * values[:, INFORMATION].reshape(-1, 2, 2)
    family_spreads = SPREADS if family.max() else SPREADS[1:2]
    bias = float(np.average(values[:, BIAS], weights=information[:, 0, 0].clip(1e-9, 100)))
    fits = [
        _posterior(pull, information, family, bias, a, b) for a in family_spreads for b in SPREADS
    ]
    weights = np.array([fit[0] for fit in fits])
    weights = np.exp(weights - weights.max())
    means, own, shared = (
        np.average([fit[part] for fit in fits], axis=0, weights=weights) for part in (1, 2, 3)
    )
    own[:, 0] += np.average([(fit[1] - means)[:, 0] ** 2 for fit in fits], axis=0, weights=weights)

    spreads = np.sqrt(np.column_stack((own[:, 0], shared[:, 0], own[:, 1] + shared[:, 1])))
    beliefs = np.zeros(values.shape)
    beliefs[:, SWITCHING] = np.round(means.clip(0, 0.94) * 50) / 50
    beliefs[:, [OWN_SD, SHARED_SD, LAST_SD]] = np.ceil(spreads * 100) / 100
    beliefs[:, PRONENESS] = proneness
    score, weight = (credit[:, 0] * values[:, CARRYING_EVIDENCE]).sum(axis=0)
    carrying = (score + USUAL_CARRYING / CARRYING_SD**2) / (weight + CARRYING_SD**-2)
    beliefs[:, CARRYING] = np.round(np.clip(carrying, 0, 1), 1)
    beliefs[:, IS_SURE:] = values[:, IS_SURE:]
    return Beliefs(evidence.group[order], beliefs)


def _through(pull: Floats, information: Floats, covariance: Floats) -> tuple[Floats, Floats, float]:
    """A likelihood of x, as one of m where x ~ N(m, covariance), with the log of its constant."""
    damping = np.linalg.inv(np.eye(2) + information @ covariance)
    constant = (pull * (covariance @ damping @ pull)).sum() + np.log(np.linalg.det(damping)).sum()
    return damping @ pull, damping @ information, float(constant) / 2


def _posterior(
    pull: Floats,
    information: Floats,
    family: Integers,
    bias: float,
    family_sd: float,
    group_sd: float,
) -> tuple[float, Floats, Floats, Floats]:
    """The log evidence for these spreads; each group's mean, own variance and shared variance."""
    pull = pull - information @ USUAL[:, None]
    by_group, by_family, overall = (
        sd**2 * SHAPE for sd in (group_sd, family_sd, np.hypot(BUSINESS_SD, bias))
    )
    group_pull, group_information, evidence = _through(pull, information, by_group)
    pulls, informations = np.zeros((family.max() + 1, 2, 1)), np.zeros((family.max() + 1, 2, 2))
    np.add.at(pulls, family, group_pull)
    np.add.at(informations, family, group_information)
    family_pull, family_information, more = _through(pulls, informations, by_family)
    all_pull, all_information = family_pull.sum(axis=0), family_information.sum(axis=0)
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
    return evidence, means, np.einsum("gii->gi", own), np.einsum("gii->gi", shared)


# The log odds are only an approximation, so they are taken at a third of their word.
ROUGHNESS = 3.0
# Groups without stock-outs that are imagined, so that a few groups must prove theirs.
SCEPTICS = 3
# From this probability on, a group keeps the hazards that it has learnt.
CONVINCING = 0.6
LEAST_PRONENESS = 0.01


def _proneness(log_odds: Floats) -> Floats:
    """From 0.01 to 1: how likely each group is to have stock-outs, given how many others do."""
    is_inferred = ~np.isnan(log_odds)
    odds = np.exp((log_odds[is_inferred] / ROUGHNESS).clip(-2, 30))
    share, chance = 0.1, odds
    for _ in range(50):
        chance = share * odds / (share * odds + 1 - share)
        share = (chance.sum() + 0.05) / (len(chance) + SCEPTICS)
    proneness = np.ones(len(log_odds))
    proneness[is_inferred] = np.round((chance / CONVINCING) ** 3, 1).clip(LEAST_PRONENESS, 1)
    return proneness
