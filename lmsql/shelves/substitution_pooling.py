"""Shrink the gains seen in each store toward other stores, then nests, and then the logit.

    gain seen = nests' pull + the pair's own + this store's and direction's + a constant + noise

The constant is the missing product's: shares cannot tell how many left. A pair's own part is the
same both ways, as products that replace each other mostly do. The data choose how much to shrink.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lmsql.shelves.constants import (
    BRAND_PULL,
    FAMILY_PULL_SD,
    LOCAL_VARIANCE,
    OTHER_PULL,
    PAIR_DEGREES,
    PAIR_ROUNDS,
    PAIR_VARIANCE,
    PAIRS_PRIOR,
    PULL_SD,
)
from lmsql.shelves.records import Floats, Integers


@dataclass(frozen=True)
class PairPriors:
    """What all families' pairs have in common."""

    variance: float
    pulls: Mapping[str, float]
    """Of each kind of nest."""


@dataclass(frozen=True)
class PairRows:
    """One row per pair that is estimated, in order. Each product is also paired with itself."""

    source: Integers
    """The missing product: an index into the arrays by product."""
    target: Integers
    stands_for: Floats
    """1, or more where the pairs that are estimated stand for those that are not."""
    seen: Floats
    precision: Floats
    missing_share: Floats
    owner: Integers
    """From here on by product: its group, counted from 0."""
    usual: Floats
    items: Integers
    nests: Mapping[str, Integers]


def pooled_gains(
    rows: PairRows, priors: PairPriors | None = None
) -> tuple[Floats, Floats, PairPriors]:
    """Each row's gain, the part of its doubt that the evidence removed, and the priors.

    Given `priors`, a family's gains depend on no other's. Otherwise these are learnt too.
    """
    ends = np.sort([rows.items[rows.source], rows.items[rows.target]], axis=0)
    pairs = pd.factorize(ends[0] * len(rows.items) + ends[1])[0]
    scales = np.maximum(rows.usual[rows.source] * rows.usual[rows.target], 1e-4) ** -0.5
    scales = sums(pairs, scales) / np.bincount(pairs)
    families = linked(rows.owner, rows.items)[rows.source]
    features = {name: _togetherness(codes, rows) for name, codes in rows.nests.items()}

    # Most rows have no evidence, and take no part in the rounds.
    tested = np.flatnonzero(rows.precision > 0)
    seen, precision, source = rows.seen[tested], rows.precision[tested], rows.source[tested]
    distinct, pair = np.unique(pairs[tested], return_inverse=True)
    family, scale, size = families[tested], scales[distinct], int(families.max()) + 1
    family_of_pair = np.zeros(len(distinct), np.int64)
    family_of_pair[pair] = family

    def centred(values: Floats) -> Floats:
        return values - (sums(source, weight * values) / row_weight)[source]

    usual = {name: BRAND_PULL if name == "brand" else OTHER_PULL for name in features}
    overall = {name: priors.pulls.get(name, usual[name]) for name in usual} if priors else {**usual}
    pulls = {name: np.full(size, pull) for name, pull in overall.items()}
    nested = sum((overall[name] * features[name][tested] for name in features), np.zeros(len(seen)))
    common = priors.variance if priors else PAIR_VARIANCE
    own, variance = np.zeros(len(distinct)), common * scale
    for _ in range(PAIR_ROUNDS):
        local = LOCAL_VARIANCE * variance[pair]
        weight = precision / (1 + precision * local)
        row_weight = sums(source, weight) + 1e-12
        # The row's constant uses up part of what each of its pairs could tell.
        information = sums(pair, weight * (1 - weight / row_weight[source]))
        learnt = information * variance / (1 + information * variance)

        for name in features:
            feature = features[name][tested]
            nested -= pulls[name][family] * feature
            contrast = centred(feature)
            # Each pair's own part is left free, or it would take what is the nest's.
            spare = weight * (1 - learnt[pair]) * contrast
            rest = centred(seen - nested - own[pair]) + own[pair]
            score, known = (sums(family, spare * each, size) for each in (rest, contrast))
            kept = 1 / (1 + known * FAMILY_PULL_SD**2)
            if priors is None:
                weighed = score @ kept + usual[name] / PULL_SD**2
                overall[name] = float(weighed / (known @ kept + PULL_SD**-2))
            pulls[name] = np.clip(kept * (overall[name] + score * FAMILY_PULL_SD**2), 0, 1)
            nested += pulls[name][family] * feature

        score = sums(pair, weight * centred(seen - nested - own[pair])) + information * own
        own += 0.7 * (score * variance / (1 + information * variance) - own)  # damped: rows overlap
        # MacKay's update for all pairs, then for each family, then for each pair.
        squares = own**2 / scale
        if priors is None:
            common = (squares.sum() + PAIRS_PRIOR * PAIR_VARIANCE) / (learnt.sum() + PAIRS_PRIOR)
        typical = sums(family_of_pair, squares) + PAIRS_PRIOR * common
        typical /= sums(family_of_pair, learnt) + PAIRS_PRIOR
        variance = (PAIR_DEGREES * typical[family_of_pair] + squares) / (PAIR_DEGREES + learnt)
        variance *= scale

    by_pair = np.zeros((2, len(scales)))
    by_pair[:, distinct] = own, learnt
    gain = sum((pulls[name][families] * features[name] for name in features), by_pair[0, pairs])
    gain[tested] += local * weight * centred(seen - gain[tested])
    return gain, by_pair[1, pairs], PairPriors(float(common), overall)


def sums(index: Integers, values: Floats, size: int = 0) -> Floats:
    return np.bincount(index, values, size).astype(float, copy=False)


def linked(owner: Integers, items: Integers) -> Integers:
    """For each product, a label shared by all groups that are linked by products in common."""
    first_item = int(owner.max()) + 1
    size = first_item + int(items.max()) + 1
    links = coo_array((np.ones(len(owner)), (owner, first_item + items)), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][owner])[0]


def _togetherness(codes: Integers, rows: PairRows) -> Floats:
    """The gains that keep all of a product's buyers in its nest, in proportion to sales."""
    source, target, usual = rows.source, rows.target, rows.usual
    together = (codes[source] == codes[target]) & (codes[source] >= 0)
    nest = sums(source, together * usual[target] * rows.stands_for)[source]
    return together / np.maximum(nest - (usual[source] + usual[target]) / 2, 0.02)
