"""What promotions that nobody has planned may do to the demand of the days to come."""

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.decisions.constants import PROMOTION_LIKENESS, UNLIKE_STRETCHES
from lmsql.decisions.ragged import Ragged

_EDGES = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 1])
"""Outcomes are ranked and put in these bands, which are finest where stock runs out."""
BAND_CHANCES = np.diff(_EDGES)


def promotion_lifts(past: Ragged, bins: Array, unplanned_share: Array) -> Array:
    """Rows × bands: what promotions did to past stretches of `bins` bins, against their average.

    `past` holds each row's lift bin by bin. Stretches that followed a bin like the last count most,
    since a promotion tends to go on. Only the `unplanned_share` of demand is left to chance.
    """
    lifts = np.ones((len(bins), len(BAND_CHANCES)))
    [rows] = np.nonzero((past.lengths > 1) & (unplanned_share > 0))
    if len(rows):
        table, counts = past.padded()[rows], past.lengths[rows, None]
        stretches = _stretches(table, counts, bins[rows, None])
        chances = Ragged(past.lengths, start_chances(past)).padded()[rows]
        lifts[rows] += unplanned_share[rows, None] * (_bands(stretches, chances) - 1)
    return lifts


def start_chances(past: Ragged) -> Array:
    """For each past bin, the chance that the days to come are like the stretch that it began."""
    logs = np.log(np.maximum(past.values, 1e-9))
    gaps = np.roll(logs, 1) - logs[(past.starts + past.lengths - 1)[past.rows]]
    likeness = np.exp(-((gaps / PROMOTION_LIKENESS) ** 2) / 2) * (past.places > 0)
    weights = likeness + UNLIKE_STRETCHES / past.lengths[past.rows]
    return weights / past.sum(weights)[past.rows]


def _stretches(table: Array, counts: Array, bins: Array) -> Array:
    """Of the stretch from each bin on. One that passes the history's end goes on from its start."""
    totals = np.pad(table.cumsum(axis=1), [(0, 0), (1, 0)])
    laps, ends = np.divmod(np.arange(table.shape[1]) + bins, counts)
    whole = ends.astype(int)
    before, within = (np.take_along_axis(values, whole, axis=1) for values in (totals, table))
    sums = laps * totals[:, -1:] + before + (ends - whole) * within - totals[:, :-1]
    return sums / bins * counts / totals[:, -1:]


def _bands(outcomes: Array, chances: Array) -> Array:
    """The mean of the outcomes in each band."""
    order = np.argsort(outcomes, axis=1, kind="stable")
    outcomes, chances = (np.take_along_axis(each, order, axis=1) for each in (outcomes, chances))
    below = chances.cumsum(axis=1) - chances
    totals = [(outcomes * np.clip(edge - below, 0, chances)).sum(axis=1) for edge in _EDGES]
    return np.diff(totals, axis=0).T / BAND_CHANCES
