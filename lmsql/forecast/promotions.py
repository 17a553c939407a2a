"""Demand when nobody has said which promotions will run."""

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import DAYS_A_YEAR, sum_by
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import DIP, OTHERS, PRICE, remembered

_MOST_LIFTS = 366


def without_promotions(structure: Structure) -> Array:
    """The factor that turns each future bin's demand into that at the regular offers."""
    return np.exp(-_lift(structure)[:, structure.series.origin :])


def with_usual_promotions(structure: Structure) -> Array:
    """The same, with promotions as frequent and as deep as in the last year."""
    series, lift = structure.series, np.exp(_lift(structure))
    year = slice(max(series.origin - series.calendar.bins_in(DAYS_A_YEAR), 0), series.origin)
    weight = series.weight[:, year]
    usual = ratio((lift[:, year] * weight).sum(axis=1), weight.sum(axis=1), 1.0)
    return usual[:, None] / lift[:, series.origin :]


def past_lifts(structure: Structure) -> list[Array]:
    """For each series, what promotions multiplied its latest bins by; empty if they never did."""
    series = structure.series
    first = max(series.origin - min(series.calendar.bins_in(DAYS_A_YEAR), _MOST_LIFTS), 0)
    lifts = np.exp(_lift(structure)[:, first : series.origin]).astype(np.float32)
    listed = (own[seen] for own, seen in zip(lifts, series.seen[:, first:], strict=True))
    return [own if len(own) and np.ptp(own) > 1e-6 else own[:0] for own in listed]


def is_planned(structure: Structure) -> Array:
    """A group's plan is taken to end with the last change in any of its offers."""
    series = structure.series
    pull, listed = structure.pull[:, series.origin :], series.exposure[:, series.origin :] > 0
    changes = np.zeros(pull.shape)
    changes[:, :-1] = (np.abs(np.diff(pull, axis=1)) > 1e-6) & listed[:, 1:] & listed[:, :-1]
    return sum_by(series.group, changes)[series.group][:, ::-1].cumsum(axis=1)[:, ::-1] > 0


def _lift(structure: Structure) -> Array:
    """What promotions add to log demand, less the dips after them and what the others' take."""
    series, slopes = structure.series, structure.slopes
    past = slice(series.origin)
    regular, price = series.regular_log_price.copy(), series.log_price.copy()
    # A cut from a higher regular price than today's is only as deep as it would be today.
    regular[:, past] = np.minimum(regular[:, past], regular[:, [series.origin - 1]])
    price[:, past] = np.minimum(price[:, past], regular[:, past])
    given, plain = {PRICE: price, **series.offer_features}, {PRICE: regular}
    for name, values in series.offer_features.items():
        plain[name] = np.median(values[:, past], axis=1, keepdims=True)
    own = sum(slopes[name][:, None] * (given[name] - plain[name]) for name in given)
    own = own * (series.exposure > 0)
    others = slopes[OTHERS][:, None] * series.of_others(structure.share[:, None] * own)
    cuts = np.minimum(price - regular, 0) * (series.exposure > 0)
    dip = slopes[DIP][:, None] * remembered(series.calendar, cuts) if DIP in slopes else 0
    return (own + others + dip).clip(-12, 12)
