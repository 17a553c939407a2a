"""Who gains when a product is missing: second choices, learnt from stock-outs and range changes.

    pairs = concatenate([gather_pairs(findings.cells, records.prices) for each chunk])
    choices = second_choices(pairs, groups.group, groups.switching_rate, catalogue)

Under a logit, those turned away spread over the other products in proportion to their sales. A
pair's *gain* is how far it departs from that: the second choice's sales rise by the gain times the
share of demand that is missing. How many switch at all is the group's switching rate, given here.

    share(j → k) ∝ usual share_k × (1 + gain_jk ÷ switching rate)

In a large group, each product is paired only with the best sellers and the best of its own nests.
These stand for all the others, so that the shares still add up.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lmsql.shelves.constants import (
    BEST_SELLERS,
    KEPT_BY_SUBSTITUTES,
    LEAST_AFFINITY,
    MOST_ALIKE,
    MOST_LISTED,
    MOST_ODDS_OF_STAYING,
    MOST_PAIRED,
    MOST_SWITCHING,
    PAIR_VARIANCE,
)
from lmsql.shelves.findings import Cells
from lmsql.shelves.records import Flags, Floats, Integers, Prices
from lmsql.shelves.substitution_pooling import PairPriors, PairRows, pooled_gains, sums
from lmsql.shelves.substitution_regression import regress, usual_shares
from lmsql.shelves.tables import concatenate, ranges, take

NOTHING = -1


@dataclass(frozen=True)
class Pairs:
    """One row per group and product with itself, in order, and per pair that has any evidence."""

    group: Integers
    product: Integers
    to_product: Integers
    gain: Floats
    precision: Floats
    """Of the gain: 0 if the one was never missing beside the other."""
    missing_share: Floats
    """The mean share of demand missing with `product` while `to_product` was on sale."""
    usual_share: Floats
    """`to_product`'s share of the group's sales, with all on the shelf."""
    is_current: Flags
    """`to_product` is listed in the last period."""


@dataclass(frozen=True)
class Catalogue:
    """One row per group and product, in any order. A product without a row stands alone."""

    group: Integers
    product: Integers
    item: Integers
    """The same number for the same product in every store."""
    nests: Mapping[str, Integers] = field(default_factory=dict)
    """Codes of each attribute, such as `brand`. Negative where it is not known."""

    def rows(self, rows: Integers) -> "Catalogue":
        nests = {name: codes[rows] for name, codes in self.nests.items()}
        return Catalogue(self.group[rows], self.product[rows], self.item[rows], nests)


@dataclass(frozen=True)
class SecondChoices:
    """One row per group, product and second choice, of which one is `NOTHING`."""

    group: Integers
    product: Integers
    to_product: Integers
    share: Floats
    """Of the product's buyers, were it alone missing from today's range. They sum to 1."""
    weight: Floats
    """The same if all products that were ever listed were on the shelf."""
    learnt: Floats
    """From 0 to 1: how far the pair's own sales decide it, rather than nests and the logit."""


def gather_pairs(cells: Cells, prices: Prices | None = None, earlier: Pairs | None = None) -> Pairs:
    """What each group's own sales say. A group's rows are the same whichever chunk it is in.

    Cells of only the last weeks add their new products and today's range to the `earlier` pairs.
    """
    firsts = np.flatnonzero(_starts(cells.group, cells.product))
    lasts = np.append(firsts, len(cells.group))[1:] - 1
    leaders = np.flatnonzero(_starts(cells.group[firsts]))
    columns = [np.maximum(cells.sales, 0), cells.availability]
    columns += [] if earlier else [_log_prices(cells, firsts, prices)]
    places, numbers = [np.zeros((2, 0), np.int64)], [np.zeros((4, 0))]
    for leader, count in zip(leaders, np.diff(leaders, append=len(firsts)), strict=True):
        own = slice(firsts[leader], lasts[leader + count - 1] + 1)
        panels = [column[own].reshape(count, -1) for column in columns]
        ends, found = _untested(usual_shares(*panels)) if earlier else _tested(*panels)
        places.append(leader + ends)
        numbers.append(found)
    source, target = np.hstack(places)
    group, product, is_current = cells.group[firsts], cells.product[firsts], cells.listed[lasts] > 0
    gain, precision, missing, usual = np.hstack(numbers)
    keys = group[source], product[source], product[target]
    pairs = Pairs(*keys, gain, precision, missing, usual, is_current[target])
    if earlier is None:
        return pairs
    is_self = earlier.product == earlier.to_product
    row = _rows_among(group, product, earlier.group[is_self], earlier.product[is_self])
    usual = np.where(row < 0, pairs.usual_share, np.append(earlier.usual_share[is_self], 0)[row])
    return concatenate([replace(pairs, usual_share=usual), take(earlier, ~is_self)])


def _untested(usual: Floats) -> tuple[Integers, Floats]:
    """Each product with itself: the two ends of the rows, and the four numbers of `regress`."""
    return np.tile(np.arange(len(usual)), (2, 1)), np.vstack((np.zeros((3, len(usual))), usual))


def _tested(sales: Floats, availability: Floats, log_price: Floats) -> tuple[Integers, Floats]:
    """The same, with the pairs of which the sales say anything."""
    if len(sales) <= MOST_PAIRED:
        found = regress(sales, availability, log_price)
        ends = np.argwhere((found[1] > 0) | (found[2] > 0) | np.eye(len(sales), dtype=bool)).T
        return ends, found[:, ends[0], ends[1]]
    usual = usual_shares(sales, availability)
    best, rest = np.split(np.argsort(-sales.sum(axis=1), kind="stable"), [BEST_SELLERS])
    weights = usual[rest] / (usual[rest].sum() + 1e-300)
    found = regress(
        np.vstack((sales[best], sales[rest].sum(axis=0))),
        *(np.vstack((each[best], weights @ each[rest])) for each in (availability, log_price)),
    )[:, :-1, :-1]
    source, target = np.nonzero((found[1] > 0) & ~np.eye(len(best), dtype=bool))
    selves, numbers = _untested(usual)
    ends = np.hstack((selves, best[np.array([source, target])]))
    return ends, np.hstack((numbers, found[:, source, target]))


def learn_pairs(pairs: Pairs, catalogue: Catalogue | None = None) -> PairPriors:
    """From a sample of families, for `second_choices` to take to any other."""
    if not len(pairs.group):
        return PairPriors(PAIR_VARIANCE, {})
    return pooled_gains(_to_estimate(pairs, catalogue))[2]


def second_choices(
    pairs: Pairs,
    group: Integers,
    switching_rate: Floats,
    catalogue: Catalogue | None = None,
    priors: PairPriors | None = None,
) -> SecondChoices:
    """Pool the pairs of all groups, and make each `group`'s agree with its `switching_rate`."""
    if not len(pairs.group):
        return SecondChoices(pairs.group, pairs.group, pairs.group, *[pairs.gain] * 3)
    selves, rows = take(pairs, pairs.product == pairs.to_product), _to_estimate(pairs, catalogue)
    source, target, owner, usual = rows.source, rows.target, rows.owner, rows.usual
    is_self = source == target
    gain, learnt, _ = pooled_gains(rows, priors)

    # Gains were measured against sales that already held the usual gains.
    unaided = np.clip(1 - sums(target, gain * rows.missing_share), 0.3, 2)
    gain, usual = gain / unaided[target], usual * unaided
    usual /= sums(owner, usual)[owner]
    others = np.where(is_self, 0, usual[target] * rows.stands_for)
    for_all = sums(source, others * gain) / (sums(source, others) + 1e-12)
    unusual = for_all - sums(owner, usual * for_all)[owner]
    gain -= (for_all - KEPT_BY_SUBSTITUTES * unusual)[source]

    rate = np.nan_to_num(switching_rate)[pd.Index(group).get_indexer(selves.group)]
    rate = np.clip(rate, 0, MOST_SWITCHING)
    affinity = np.maximum(1 + gain / np.maximum(rate, 0.1)[source], LEAST_AFFINITY)
    pull = affinity * others
    pull *= _odds_that_give(rate, sums(source, pull), usual, owner)[source]

    def shares(pull: Floats) -> Floats:
        return np.where(is_self, 1, pull) / (1 + sums(source, pull))[source]

    return SecondChoices(
        selves.group[source],
        selves.product[source],
        np.where(is_self, NOTHING, selves.product[target]),
        shares(pull * selves.is_current[target]),
        shares(pull),
        learnt,
    )


def _to_estimate(pairs: Pairs, catalogue: Catalogue | None) -> PairRows:
    is_self = pairs.product == pairs.to_product
    selves, tested = take(pairs, is_self), take(pairs, ~is_self)
    count, owner = len(selves.group), _starts(selves.group).cumsum() - 1
    usual = np.maximum(selves.usual_share, 1e-9)
    items, nests = _described(selves.group, selves.product, catalogue)
    wanted, taken = (
        _rows_among(tested.group, end, selves.group, selves.product)
        for end in (tested.product, tested.to_product)
    )
    is_there = (wanted >= 0) & (taken >= 0)
    with_evidence, tested = (wanted * count + taken)[is_there], take(tested, is_there)

    is_large = np.bincount(owner)[owner] > MOST_PAIRED
    rank = usual + selves.is_current
    keys = [with_evidence, np.arange(count) * (count + 1)]
    keys.append(_with_best(owner, rank, np.where(is_large, MOST_LISTED, MOST_PAIRED)))
    for codes in nests.values() if is_large.any() else ():
        nest = np.where(codes < 0, -1, owner * (codes.max() + 1) + codes)
        keys.append(_with_best(nest, rank, MOST_ALIKE * (is_large & (codes >= 0))))
    key = np.unique(np.concatenate(keys))
    source, target = np.divmod(key, count)
    evidence = np.zeros((3, len(key)))
    evidence[:, key.searchsorted(with_evidence)] = (
        tested.gain,
        tested.precision,
        tested.missing_share,
    )
    paired = sums(source, usual[target] * (source != target)) + 1e-300
    stands_for = np.where(is_large, (sums(owner, usual)[owner] - usual) / paired, 1)[source]
    stands_for[source == target] = 1
    gain, precision, missing = evidence
    return PairRows(
        source, target, stands_for, gain, precision, missing, owner, usual, items, nests
    )


def _with_best(label: Integers, rank: Floats, most: Integers) -> Integers:
    """Each product with the `most` of its label that rank highest, as source × all + target."""
    order = np.lexsort((-rank, label))
    firsts = label[order].searchsorted(label)
    lengths = np.minimum(label[order].searchsorted(label, "right") - firsts, most)
    return np.arange(len(label)).repeat(lengths) * len(label) + order[ranges(firsts, lengths)]


def _odds_that_give(rate: Floats, pull: Floats, usual: Floats, owner: Integers) -> Floats:
    """The factor on a group's pulls, against 1 for leaving, at which `rate` of its buyers stay.

    Where one product is nearly all of the group, its buyers need a huge factor to stay at all.
    The others' buyers must not get that, or every one of them would stay.
    """
    odds = rate / (1 - rate)
    factor, most = odds, MOST_ODDS_OF_STAYING * odds / np.maximum(1 - usual, 1e-9)
    for _ in range(20):
        own = np.minimum(factor, most) * pull
        stay = sums(owner, usual * own / (1 + own))[owner]
        factor = np.minimum(factor * odds * (1 - stay) / (stay + 1e-12), 1e9)
    return np.minimum(factor, most)


def _described(
    group: Integers, product: Integers, catalogue: Catalogue | None
) -> tuple[Integers, dict[str, Integers]]:
    alone = -1 - np.arange(len(group))
    if catalogue is None or not len(catalogue.group):
        return -1 - alone, {}
    rows = _rows_among(group, product, catalogue.group, catalogue.product)
    items = np.where(rows < 0, alone, pd.factorize(catalogue.item)[0][rows])
    nests = {name: np.where(rows < 0, -1, codes[rows]) for name, codes in catalogue.nests.items()}
    return pd.factorize(items)[0], nests


def _log_prices(cells: Cells, firsts: Integers, prices: Prices | None) -> Floats:
    """Each cell's log price, from its product's mean. A period without a row keeps the last."""
    if prices is None or not len(prices.group):
        return np.zeros(len(cells.group))
    own = _rows_among(prices.group, prices.product, cells.group[firsts], cells.product[firsts])
    [known] = np.nonzero((own >= 0) & (prices.price > 0))
    of_cell = np.arange(len(firsts)).repeat(np.diff(firsts, append=len(cells.group)))
    # Complex numbers sort by their real part and then their imaginary: by product, then by time.
    cell = np.searchsorted(of_cell + 1j * cells.starts_at, own + 1j * prices.at, "right") - 1
    cell = np.maximum(cell, firsts[own])[known]
    rows = np.bincount(cell, minlength=len(of_cell))
    short = np.log(prices.price[known]).astype(np.float32)  # these add up exactly, in any order
    logs = np.bincount(cell, short, len(of_cell)) / np.where(rows, rows, np.nan)
    last = np.maximum.accumulate(np.where(rows, np.arange(len(rows)), -1))
    is_priced = last >= firsts[of_cell]
    logs = np.where(is_priced, logs[last], 0)
    means = np.bincount(of_cell, logs) / np.maximum(np.bincount(of_cell, is_priced), 1)
    return (logs - means[of_cell]) * is_priced


def _rows_among(
    group: Integers, product: Integers, groups: Integers, products: Integers
) -> Integers:
    """Where each group and product stands in the last two, or −1."""
    # As one complex number: a MultiIndex would take a quarter of a small fit's time.
    return pd.Index(groups + 1j * products).get_indexer(pd.Index(group + 1j * product))


def _starts(*keys: Integers) -> Flags:
    """The rows at which any of the sorted keys changes."""
    return np.logical_or.reduce([np.diff(key, prepend=key[:1] - 1) != 0 for key in keys])
