"""What comes back every year: the season, public holidays and the rush in December.

All stores share one year's weather and one year's campaigns, so a thousand series are no proof that
a pattern will return. Only other years are. A pattern is therefore kept as far as the years agree.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import DAYS_A_YEAR, Calendar, Series, sum_by
from lmsql.forecast.structural.holidays import holiday_bins
from lmsql.forecast.structural.holidays import public_holidays as public_holidays  # as in 0.2.0
from lmsql.forecast.structural.year_end import year_end_effects

_WIDTHS_IN_DAYS = (28, 7, 0)
"""The season is taken apart into broad, middling and sharp movements, each trusted on its own."""
_ASSUMED_AGREEMENT = 0.15
"""The correlation between two years' seasons, until a second year tells."""
_STANDS_OUT = 6
"""A holiday's squared effect must be this many times its variance."""


def yearly_effects(series: Series, demand: Array, expected: Array) -> Array:
    """Logs, for every series and bin. `expected` knows of neither seasons nor moving levels."""
    effects = np.zeros(series.exposure.shape)
    holidays = holiday_bins(series.calendar)
    has_year = series.origin * series.calendar.bin_days >= DAYS_A_YEAR - 7
    demand, expected = demand * series.weight, expected * series.weight
    own = _log_ratio(demand, expected)
    for codes in _widest_first(series):
        excess, weight = _log_ratio(sum_by(codes, demand), sum_by(codes, expected))
        # Narrower sets are measured against this one, so that no coincidence counts twice.
        expected = expected * np.exp(excess)[codes]
        if holidays:
            found = _holidays(series.calendar, holidays, excess, weight)
            effects, excess = effects + found[codes], excess - found[:, : series.origin]
        if codes.max() <= series.category.max():
            found = year_end_effects(series.calendar, excess, weight)
            effects, excess = effects + found[codes], excess - found[:, : series.origin]
        if has_year:
            effects += _season(series.calendar, excess, weight)[codes]
    return effects.clip(*_shown(series.calendar, *own))


def _shown(calendar: Calendar, excess: Array, weight: Array) -> tuple[Array, Array]:
    """Peers cannot give a series a peak or a lull beyond any that most of a year has shown."""
    has_year = (weight > 0).sum(axis=1, keepdims=True) * calendar.bin_days >= 0.9 * DAYS_A_YEAR
    seen = np.where(weight > 0, excess, 0)
    low, high = seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)
    return np.where(has_year, low, -np.inf), np.where(has_year, high, np.inf)


def _widest_first(series: Series) -> list[Array]:
    tried = [np.zeros(len(series), dtype=int)]
    for codes in sorted([series.category, series.product, series.group], key=np.max):
        first_seen = pd.factorize(codes)[0]
        if not any(np.array_equal(first_seen, other) for other in tried):
            tried.append(first_seen)
    return tried


def _log_ratio(sold: Array, due: Array) -> tuple[Array, Array]:
    """log(sold ÷ due), kept finite where little sells, and how much each bin counts."""
    usual = ratio(due.sum(axis=1), (due > 0).sum(axis=1))[:, None]
    has_zeros = ((sold == 0) & (due > 0)).any(axis=1, keepdims=True)
    smallest = sold.min(axis=1, where=sold > 0, initial=np.inf, keepdims=True)
    cushion = 0.01 * usual + np.where(has_zeros & np.isfinite(smallest), smallest / 2, 1e-12)
    return np.log((sold + cushion) / (due + cushion)), np.minimum(ratio(due, usual), 1)


def _moving_mean(values: Array, weight: Array, bins: int) -> Array:
    """Over a window that stays whole, by stopping short at the ends of each row's life."""
    total, count = (uniform_filter1d(x, bins, mode="constant") for x in (values * weight, weight))
    alive = weight > 0
    first = alive.argmax(axis=1)[:, None] + bins // 2
    last = weight.shape[1] - 1 - alive[:, ::-1].argmax(axis=1)[:, None] - (bins - 1) // 2
    middle = (first + last) // 2
    at = np.clip(np.arange(weight.shape[1]), np.minimum(first, middle), np.maximum(last, middle))
    means = ratio(total, np.where(count > 1e-9, count, 0))
    return np.take_along_axis(means, at.clip(0, weight.shape[1] - 1), axis=1)


def _holidays(calendar: Calendar, holidays: list[Array], excess: Array, weight: Array) -> Array:
    origin = excess.shape[1]
    ordinary = weight.copy()
    for bins in holidays:
        ordinary[:, bins[bins < origin]] *= 0.05
    excess = excess - _moving_mean(excess, ordinary, max(calendar.bins_in(28), 7))
    # A day's hours rise and fall together, so they count as one.
    noise = ratio((ordinary * excess**2).sum(axis=1), ordinary.sum(axis=1)) * calendar.bins_in(1)
    effects = np.zeros((len(excess), len(calendar.starts)))
    for bins in holidays:
        past = bins[bins < origin]
        left, count = excess[:, past] - effects[:, past], weight[:, past].sum(axis=1)
        mean = ratio((left * weight[:, past]).sum(axis=1), count)
        scatter = ratio(((left - mean[:, None]) ** 2 * weight[:, past]).sum(axis=1), count - 1)
        # An effect is believed as far as it stands out from the noise, and the years agree on it.
        chance = ratio(_STANDS_OUT * np.maximum(noise, scatter), count * mean**2, 1.0)
        effects[:, bins] += (mean * np.maximum(1 - chance, 0))[:, None]
    return effects


def _season(calendar: Calendar, excess: Array, weight: Array) -> Array:
    """For each bin, the mean of the other years at that time, shrunk by how little years agree.

    A bin never sees its own sales here. Its luck would pass for season, the history would look
    calmer than any future, and the level would stop following the sales.
    """
    origin, year = excess.shape[1], calendar.bins_in(DAYS_A_YEAR)
    if year < 2:
        return np.zeros((len(excess), len(calendar.starts)))
    left = excess - _moving_mean(excess, weight, year)
    # Part of a year cannot tell a season from a launch or a decline.
    life = origin - (weight > 0).argmax(axis=1) - (weight > 0)[:, ::-1].argmax(axis=1)
    weight = weight * (life * calendar.bin_days >= DAYS_A_YEAR - 7)[:, None]
    step = np.arange(len(calendar.starts))
    if calendar.bin_days < 1:
        step, days = pd.factorize(calendar.starts.normalize())
        left, weight = (sum_by(step[:origin], x.T).T for x in (left * weight, weight))
        left, weight = ratio(left, weight), ratio(weight, weight.max(axis=1, keepdims=True))
        calendar, origin = Calendar(days, 1), left.shape[1]
    others = _same_time_in_other_years(calendar, origin)
    years, season = weight @ others, np.zeros((len(excess), len(calendar.starts)))
    repeats = np.maximum(life / year - 1, 0) * calendar.bins_in(DAYS_A_YEAR)
    for width in np.array(_WIDTHS_IN_DAYS) / calendar.bin_days:
        if 0 < width < 0.5:
            continue
        band = left
        if width:
            band = ratio(*(gaussian_filter1d(x, width) for x in (left * weight, weight)))
        left = left - band
        total = (band * weight) @ others
        alike, spread = band * total[:, :origin], band**2 * years[:, :origin]
        correlation = ratio((alike * weight).sum(axis=1), (spread * weight).sum(axis=1))
        agreement = _steadied(correlation.clip(-0.99, 0.99), repeats / max(3.5 * width, 1))[:, None]
        season += ratio(total * agreement, 1 - agreement + years * agreement)
    return season[:, step]


def _same_time_in_other_years(calendar: Calendar, origin: int) -> sparse.csr_array:
    """Row i, column j: 1 if the past bin i holds the middle date of bin j, in another year."""
    starts, length = calendar.starts, pd.Timedelta(days=calendar.bin_days)
    span = starts[-1].year - starts[0].year + 1
    dates = (starts + length / 2 + pd.DateOffset(years=n) for n in range(-span, span + 1) if n)
    edges = starts.append(starts[-1:] + length)
    places = np.array([edges.searchsorted(own, side="right") - 1 for own in dates])
    is_past = (places >= 0) & (places < origin)
    at = places[is_past], np.nonzero(is_past)[1]
    return sparse.csr_array((np.ones(len(at[0])), at), shape=(origin, len(starts)))


def _steadied(correlation: Array, evidence: Array) -> Array:
    """Correlations drawn toward their mean, the more so the fewer pairs they rest on."""
    fisher = np.arctanh(correlation)
    mean = (fisher @ evidence + 2 * _ASSUMED_AGREEMENT) / (evidence.sum() + 2)
    beyond_chance = evidence @ (fisher - mean) ** 2 - np.count_nonzero(evidence) + 0.5
    trust = evidence * max(beyond_chance / (evidence.sum() + 2), 0.01)
    return np.tanh(mean + (fisher - mean) * trust / (trust + 1)).clip(0, 0.99)
