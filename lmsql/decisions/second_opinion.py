"""Holds order levels against those from a plain spread. The forecast has had its own check."""

from dataclasses import replace

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.decisions.constants import JUDGED_SERVICE
from lmsql.decisions.orders import Demand
from lmsql.forecast.second_opinion import is_too_wide, plain_variance


def second_opinion(ours: Demand, dispersion: Array, is_asked: Array) -> tuple[Demand, Array]:
    """The demand to order for, and the rows in which it is the plain one.

    `dispersion` is the variance of each product's recent sales ÷ their mean.
    """
    variance = plain_variance(ours.mean, dispersion)
    # Whole units may round down by up to a half.
    is_short = ~(ours.level(np.full(len(ours.mean), JUDGED_SERVICE)) >= ours.mean - 0.5)
    is_plain = is_asked & (is_short | is_too_wide(ours.mean, ours.variance, variance))
    held = replace(
        ours,
        variance=np.where(is_plain, variance, ours.variance),
        lifts=np.where(is_plain[:, None], 1, ours.lifts),
    )
    return held, is_plain


def plain_errors(mean: Array, dispersion: Array) -> tuple[Array, Array]:
    """The plain variance of single days: the part that passes, and the deviation that lasts."""
    lasting = plain_variance(mean, 0 * mean)
    return plain_variance(mean, dispersion) - lasting, np.sqrt(lasting)
