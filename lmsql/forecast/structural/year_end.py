"""The rush at the end of the year, which must not be taken for growth.

One December is no proof of a season, yet it is the one pattern that most shops share. So a clear
peak from November on is taken to end with the year, and to come back in the next.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.series import Calendar, median

_DAYS_AROUND, _FEWEST_BINS = 91, 6
_LEAST_EXCESS = 0.1


def year_end_effects(calendar: Calendar, excess: Array, weight: Array, is_empty: Array) -> Array:
    """Logs, for every bin. `excess` is log(sold ÷ due) in the history, for some sets of series."""
    origin, effects = excess.shape[1], np.zeros((len(excess), len(calendar.starts)))
    middles = calendar.starts + pd.Timedelta(days=calendar.bin_days / 2)
    values = np.where(weight > 0, excess, np.nan)
    # Where most bins are empty, most differences are 0, and any purchase would stand out.
    lived = weight * np.maximum.accumulate(~is_empty, axis=1)
    luck = ratio(*((lived * own).sum(axis=1, keepdims=True) for own in (is_empty, ~is_empty)))
    earlier: list[tuple[Array, Array]] = []
    for year in range(middles[0].year, middles[-1].year + 1):
        day = ((middles - pd.Timestamp(year, 12, 25)) / pd.Timedelta(days=1)).to_numpy()
        bins = np.flatnonzero((day >= -54) & (day < 8))
        past = bins[bins < origin]
        found = _excess(calendar, values, past, day[past], luck) if len(past) else None
        is_over = len(past) and origin - past[-1] > calendar.bins_in(14)
        if found is not None and is_over:
            effects[:, bins] = found
            earlier.append((day[bins], found))
        elif earlier:
            # January has yet to show how much of this year's rise stays, and other years have.
            alike = [own[:, np.abs(days - day[bins, None]).argmin(axis=1)] for days, own in earlier]
            usual = np.mean(alike, axis=0)
            effects[:, bins] = usual * (1 - (1 - constants.RUSH_TRUST) / len(earlier))
            if found is not None:
                most = usual[:, : len(past)] / constants.RUSH_TRUST
                effects[:, past] = found.clip(np.minimum(most, 0), np.maximum(most, 0))
        elif found is not None:
            effects[:, past] = constants.RUSH_TRUST * found
            to_come = bins[(bins >= origin) & (day[bins] < 0)]
            effects[:, to_come] = constants.RUSH_TRUST * _lasting(calendar, found, day[past[-1]])
    return effects


def _lasting(calendar: Calendar, found: Array, day: float) -> Array:
    """The excess that will run until Christmas. Before mid-December one good week may be Halloween
    or a campaign, so it must have held for three."""
    week, weeks = calendar.bins_in(7), 1 if day >= -14 or calendar.bin_days > 14 else 3
    latest = np.pad(found, [(0, 0), (weeks * week, 0)])[:, -weeks * week :]
    by_week = np.median(latest.reshape(len(found), weeks, week), axis=2)
    return np.maximum(by_week.min(axis=1, keepdims=True), 0)


def _excess(
    calendar: Calendar, values: Array, bins: Array, days: Array, luck: Array
) -> Array | None:
    """What stands out from the months before and after. None if too little came before.

    `luck` is the least that the noise of a bin is taken to be.
    """
    span = max(calendar.bins_in(_DAYS_AROUND), _FEWEST_BINS)
    before = values[:, max(bins[0] - span, 0) : bins[0]]
    if before.shape[1] < max(_FEWEST_BINS, calendar.bins_in(21)):
        return None
    late, after = (
        median(near)
        for near in (before[:, before.shape[1] // 2 :], values[:, bins[-1] + 1 :][:, : span // 2])
    )
    half_year = values[:, max(bins[0] - 2 * span, 0) : bins[0]]
    growth = np.fmax(np.fmax(_growth(before), _growth(half_year)), 0)
    grown = late + growth * (bins - bins[0] + before.shape[1] / 4)
    top = np.where(np.isnan(after), grown, np.maximum(late, after))
    noise = 1.05 * median(np.abs(np.diff(half_year)))  # a normal's deviation, whatever the trend

    above, week = np.nan_to_num(values[:, bins] - top), calendar.bins_in(7)
    clear = np.maximum(constants.RUSH_DEVIATIONS * np.maximum(noise, luck), _LEAST_EXCESS)
    clear_for_a_week = np.maximum(clear / week**0.25, _LEAST_EXCESS)
    is_peak = (above > clear) | ((uniform_filter1d(above, week) > clear_for_a_week) & (above > 0))
    # Summer goods fade in November for good, so only the holidays themselves count as a lull.
    below = np.nan_to_num(values[:, bins] - np.fmin(late, after))
    return above * is_peak + below * ((below < -clear) & (days >= -1))


def _growth(values: Array) -> Array:
    """In a bin."""
    early, late = (median(half) for half in np.array_split(values, 2, axis=1))
    return (late - early) / (values.shape[1] / 2)
