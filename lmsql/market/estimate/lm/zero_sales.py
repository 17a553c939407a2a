"""The rules that let LM take the logarithm of sales that hold zeros. The SQL macros mirror them."""

from typing import NamedTuple

import numpy as np

from lmsql.market.estimate.model.design import Array

AFFECTED_BINS_FOR_POISSON = 0.2
"""Section 4.1: adjust, rather than drop, once this share of the bins holds a zero."""


class Adjusted(NamedTuple):
    """Panels that are zero for the rows left out."""

    sales: Array
    weight: Array
    rule: str


def adjust(sales: Array, time_on_offer: Array, rule: str) -> Adjusted:
    """`time_on_offer` is exposure × availability for our own products, and zero for rivals."""
    considered = (time_on_offer > 0) & sales.any(axis=1, keepdims=True)
    zero = considered & (sales == 0)
    affected = zero.any(axis=0)
    if rule == "auto":
        many = affected.sum() >= AFFECTED_BINS_FOR_POISSON * considered.any(axis=0).sum() - 1e-9
        rule = "poisson" if many and affected.any() else "drop"
    if rule == "drop" or not affected.any():
        return Adjusted(sales * considered, 1.0 * (considered & ~zero), rule)
    if rule == "half":
        return Adjusted(sales * considered + 0.5 * zero, 1.0 * considered, rule)
    time = time_on_offer * considered
    rate = time * ((sales * considered).sum(axis=1) / (time.sum(axis=1) + 1e-300))[:, None]
    shift = -np.expm1(-rate)
    # Cox weights a log count by its inverse spread. The expected count stands in for the observed
    # one, which would favour the rows that happened to sell well.
    weight = np.sqrt(rate + shift)
    return Adjusted(sales * considered + shift * affected, weight / weight[considered].mean(), rule)
