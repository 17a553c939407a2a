"""Demand when nobody has said which promotions will run."""

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import DAYS_A_YEAR, sum_by
from lmsql.forecast.structural.fit import Structure

_MOST_LIFTS = 366


def without_promotions(structure: Structure) -> Array:
    """The factor that turns each future bin's demand into that at the regular offers."""
    return np.exp(-structure.promotion_lift[:, structure.series.origin :])


def with_usual_promotions(structure: Structure) -> Array:
    """The same, with promotions as frequent and as deep as in the last year."""
    series, lift = structure.series, np.exp(structure.promotion_lift)
    year = slice(max(series.origin - series.calendar.bins_in(DAYS_A_YEAR), 0), series.origin)
    weight = series.weight[:, year]
    usual = ratio((lift[:, year] * weight).sum(axis=1), weight.sum(axis=1), 1.0)
    return usual[:, None] / lift[:, series.origin :]


def past_lifts(structure: Structure) -> list[Array]:
    """For each series, what promotions multiplied its latest bins by; empty if they never did."""
    series = structure.series
    first = max(series.origin - min(series.calendar.bins_in(DAYS_A_YEAR), _MOST_LIFTS), 0)
    lifts = np.exp(structure.promotion_lift[:, first : series.origin]).astype(np.float32)
    seen = series.seen[:, first:]
    spans = np.where(seen, lifts, -np.inf).max(axis=1) - np.where(seen, lifts, np.inf).min(axis=1)
    kept = seen & (spans > 1e-6)[:, None]
    return np.split(lifts[kept], kept.sum(axis=1).cumsum()[:-1])


def is_planned(structure: Structure) -> Array:
    """A group's plan is taken to end with the last change in any of its offers."""
    series = structure.series
    pull, listed = structure.pull[:, series.origin :], series.exposure[:, series.origin :] > 0
    changes = np.zeros(pull.shape)
    changes[:, :-1] = (np.abs(np.diff(pull, axis=1)) > 1e-6) & listed[:, 1:] & listed[:, :-1]
    return sum_by(series.group, changes)[series.group][:, ::-1].cumsum(axis=1)[:, ::-1] > 0
