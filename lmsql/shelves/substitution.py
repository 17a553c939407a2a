"""Who gains when a product is missing: second choices, learnt from stock-outs and range changes.

    pairs = concatenate([gather_pairs(findings.cells, records.prices) for each chunk])
    choices = second_choices(pairs, groups.group, groups.switching_rate, catalogue)

Under a logit, those turned away spread over the other products in proportion to their sales. A
pair's *gain* is how far it departs from that: the second choice's sales rise by the gain times the
share of demand that is missing. How many switch at all is the group's switching rate, given here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lmsql.shelves.findings import Cells
from lmsql.shelves.records import Flags, Floats, Integers, Prices
from lmsql.shelves.substitution_pooling import pooled_gains, sums
from lmsql.shelves.substitution_regression import regress

NOTHING = -1

_LEAST_AFFINITY = 0.05
"""Of a proportional share. No pair is ruled out altogether."""
_KEPT_BY_SUBSTITUTES = 0.25
"""A close substitute may keep buyers who would have left, or only take them from other products.
Shares cannot tell which. This much of the first did best over simulations of either."""
_MOST_SWITCHING = 0.98


@dataclass(frozen=True)
class Pairs:
    """One row per group, product and product, itself included. Chunks join by concatenation."""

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


def gather_pairs(cells: Cells, prices: Prices | None = None) -> Pairs:
    """What each group's own sales say. A group's rows are the same whichever chunk it is in."""
    firsts = np.flatnonzero(_starts(cells.group, cells.product))
    lasts = np.append(firsts, len(cells.group))[1:] - 1
    leaders = np.flatnonzero(_starts(cells.group[firsts]))
    counts = np.diff(leaders, append=len(firsts))
    columns = np.maximum(cells.sales, 0), cells.availability, _log_prices(cells, firsts, prices)
    found = [np.zeros((4, 0))]
    for leader, count in zip(leaders, counts, strict=True):
        own = slice(firsts[leader], lasts[leader + count - 1] + 1)
        found.append(
            regress(*(column[own].reshape(count, -1) for column in columns)).reshape(4, -1)
        )
    gain, precision, missing_share, usual_share = np.hstack(found)
    widths = counts.repeat(counts)
    source = np.arange(len(firsts)).repeat(widths)
    place = np.arange(len(source)) - (widths.cumsum() - widths)[source]
    target = leaders.repeat(counts)[source] + place
    return Pairs(
        cells.group[firsts][source],
        cells.product[firsts][source],
        cells.product[firsts][target],
        gain,
        precision,
        missing_share,
        usual_share,
        cells.listed[lasts][target] > 0,
    )


def second_choices(
    pairs: Pairs, group: Integers, switching_rate: Floats, catalogue: Catalogue | None = None
) -> SecondChoices:
    """Pool the pairs of all groups, and make each `group`'s agree with its `switching_rate`."""
    source = _starts(pairs.group, pairs.product).cumsum() - 1
    is_self = pairs.product == pairs.to_product
    selves = np.flatnonzero(is_self)
    target = source + np.arange(len(source)) - selves[source]
    owner = _starts(pairs.group[selves]).cumsum() - 1
    usual = np.maximum(pairs.usual_share[selves], 1e-9)
    items, nests = _described(pairs.group[selves], pairs.product[selves], catalogue)
    gain, learnt = pooled_gains(
        pairs.gain, pairs.precision, source, target, owner, usual, items, nests
    )

    # Gains were measured against sales that already held the usual gains.
    unaided = np.clip(1 - sums(target, gain * pairs.missing_share), 0.3, 2)
    gain, usual = gain / unaided[target], usual * unaided
    usual /= sums(owner, usual)[owner]
    others = np.where(is_self, 0, usual[target])
    for_all = sums(source, others * gain) / (sums(source, others) + 1e-12)
    unusual = for_all - sums(owner, usual * for_all)[owner]
    gain -= (for_all - _KEPT_BY_SUBSTITUTES * unusual)[source]

    rate = np.nan_to_num(switching_rate)[pd.Index(group).get_indexer(pairs.group[selves])]
    rate = np.clip(rate, 0, _MOST_SWITCHING)
    affinity = np.maximum(1 + gain / np.maximum(rate, 0.1)[source], _LEAST_AFFINITY)
    pull = np.where(is_self, 0, affinity * usual[target])
    pull *= _odds_that_give(rate, sums(source, pull), usual, owner)[source]

    def shares(pull: Floats) -> Floats:
        return np.where(is_self, 1, pull) / (1 + sums(source, pull))[source]

    to_product = np.where(is_self, NOTHING, pairs.to_product)
    today = shares(pull * pairs.is_current)
    return SecondChoices(pairs.group, pairs.product, to_product, today, shares(pull), learnt)


def _odds_that_give(rate: Floats, pull: Floats, usual: Floats, owner: Integers) -> Floats:
    """The factor on a group's pulls, against 1 for leaving, at which `rate` of its buyers stay."""
    factor = rate / (1 - rate)
    for _ in range(20):
        stay = sums(owner, usual * factor * pull / (1 + factor * pull))[owner]
        factor = np.minimum(factor * rate / (1 - rate) * (1 - stay) / (stay + 1e-12), 1e9)
    return factor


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
