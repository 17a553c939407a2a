"""Shrink the gains seen in each store toward other stores, then nests, and then the logit.

    gain seen = nests' pull + the pair's own + this store's and direction's + a constant + noise

The constant is the missing product's: shares cannot tell how many left. A pair's own part is the
same both ways, as products that replace each other mostly do. The data choose how much to shrink.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lmsql.shelves.records import Floats, Integers

_BRAND_PULL, _OTHER_PULL, _PULL_SPREAD = 0.1, 0.03, 0.15
"""Before any evidence: the share of those turned away who stay in the nest for its own sake."""
_FAMILY_SPREAD = 0.07
"""How far one category's pull may be from that of all categories."""
_PAIR_VARIANCE = 0.01
"""Before any evidence, times the geometric mean of the pair's shares."""
_PAIRS_WORTH = 3.0
"""The number of well measured pairs that a prior variance counts for."""
_LOCAL = 0.15
"""The variance of one store and direction, relative to the pair's."""
_TAILS = 8.0
"""Student's degrees of freedom. Most pairs are ordinary, and a few are near twins."""
_ROUNDS = 15


def pooled_gains(
    seen: Floats,
    precision: Floats,
    source: Integers,
    target: Integers,
    owner: Integers,
    usual: Floats,
    items: Integers,
    nests: Mapping[str, Integers],
) -> tuple[Floats, Floats]:
    """Each row's gain, and the part of its doubt that the evidence removed.

    `source` and `target` point from rows to products, which have an `owner` group, a `usual` share,
    an item and nests.
    """
    ends = np.sort([items[source], items[target]], axis=0)
    pair, distinct = pd.factorize(ends[0] * len(items) + ends[1])
    family = _families(owner, items)[source]
    family_of_pair = np.zeros(len(distinct), np.int64)
    family_of_pair[pair] = family
    scale = np.maximum(usual[source] * usual[target], 1e-4) ** -0.5
    scale = sums(pair, scale) / np.bincount(pair)

    def centred(values: Floats) -> Floats:
        return values - (sums(source, weight * values) / row_weight)[source]

    features = {name: _togetherness(codes, source, target, usual) for name, codes in nests.items()}
    priors = {name: _BRAND_PULL if name == "brand" else _OTHER_PULL for name in nests}
    pulls = {name: np.full(family.max() + 1, prior) for name, prior in priors.items()}
    nested = sum((priors[name] * features[name] for name in nests), np.zeros(len(seen)))
    own, variance = np.zeros(len(distinct)), _PAIR_VARIANCE * scale
    for _ in range(_ROUNDS):
        local = _LOCAL * variance[pair]
        weight = precision / (1 + precision * local)
        row_weight = sums(source, weight) + 1e-12
        # The row's constant uses up part of what each of its pairs could tell.
        information = sums(pair, weight * (1 - weight / row_weight[source]))
        learnt = information * variance / (1 + information * variance)

        for name, feature in features.items():
            nested -= pulls[name][family] * feature
            contrast = centred(feature)
            # Each pair's own part is left free, or it would take what is the nest's.
            spare = weight * (1 - learnt[pair]) * contrast
            rest = centred(seen - nested - own[pair]) + own[pair]
            score = sums(family, spare * rest)
            pulls[name] = _shrunk(score, sums(family, spare * contrast), priors[name])
            nested += pulls[name][family] * feature

        score = sums(pair, weight * centred(seen - nested - own[pair])) + information * own
        own += 0.7 * (score * variance / (1 + information * variance) - own)  # damped: rows overlap
        variance = _variances(own**2 / scale, learnt, family_of_pair) * scale

    gain = nested + own[pair]
    return gain + local * weight * centred(seen - gain), learnt[pair]


def sums(index: Integers, values: Floats) -> Floats:
    return np.bincount(index, values).astype(float, copy=False)


def _families(owner: Integers, items: Integers) -> Integers:
    """For each product, a label shared by all groups that are linked by products in common."""
    size = len(owner) + items.max() + 1
    links = coo_array((np.ones(len(owner)), (owner, len(owner) + items)), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][owner])[0]


def _togetherness(codes: Integers, source: Integers, target: Integers, usual: Floats) -> Floats:
    """The gains that keep all of a product's buyers in its nest, in proportion to sales."""
    together = (codes[source] == codes[target]) & (codes[source] >= 0)
    nest = sums(source, together * usual[target])[source]
    return together / np.maximum(nest - (usual[source] + usual[target]) / 2, 0.02)


def _shrunk(score: Floats, information: Floats, prior: float) -> Floats:
    """Each family's pull, drawn toward that of all families, and that toward the prior."""
    kept = 1 / (1 + information * _FAMILY_SPREAD**2)
    overall = (score @ kept + prior / _PULL_SPREAD**2) / (information @ kept + _PULL_SPREAD**-2)
    return np.clip(kept * (overall + score * _FAMILY_SPREAD**2), 0, 1)


def _variances(squares: Floats, learnt: Floats, family: Integers) -> Floats:
    """MacKay's update for all pairs, then for each family, then for each pair."""
    overall = (squares.sum() + _PAIRS_WORTH * _PAIR_VARIANCE) / (learnt.sum() + _PAIRS_WORTH)
    usual = (sums(family, squares) + _PAIRS_WORTH * overall) / (sums(family, learnt) + _PAIRS_WORTH)
    return (_TAILS * usual[family] + squares) / (_TAILS + learnt)
