"""What comes back every year: the season, public holidays and the rush in December.

All stores share one year's weather and one year's campaigns, so a thousand series are no proof that
a pattern will return. Only other years are. A pattern is therefore kept as far as the years agree.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.series import DAYS_A_YEAR, Calendar, Series, in_days, sum_by
from lmsql.forecast.structural.holidays import holiday_bins
from lmsql.forecast.structural.holidays import public_holidays as public_holidays  # as in 0.2.0
from lmsql.forecast.structural.year_end import year_end_effects

_BANDS = 3
"""The season is taken apart into broad, middling and sharp movements, each trusted on its own."""
_LASTS_DAYS = 120
"""For so long after a build, later forecasts still find their bins in what it learnt."""
_SETS = "category", "product", "group"


@dataclass(frozen=True)
class Year:
    """What the whole shop shares, by bin, up to well beyond the horizon."""

    days: Array
    """When each bin starts, in days since 1970."""
    effects: Array
    measured: Array
    """The log of the shop's sales ÷ those due. Beyond its history, the effects."""
    sets: tuple[str, ...]
    """The narrower sets of series that have patterns of their own, the widest first."""
    agreements: dict[str, Array]
    """For each set and width: how well years agree, and how much that varies."""

    @classmethod
    def learn(cls, series: Series, demand: Array, expected: Array) -> tuple["Year", Array]:
        """With the effects of these series."""
        calendar = series.calendar.extended(_LASTS_DAYS)
        sold, due = ((own * series.weight).sum(axis=0, keepdims=True) for own in (demand, expected))
        [excess], [effects] = _patterns(calendar, sold, due, "shop", {})
        measured = np.append(excess, effects[series.origin :])
        sets = sorted(_SETS, key=lambda name: getattr(series, name).max())
        year = cls(calendar.days, effects, measured, tuple(sets), {})
        effects = year.effects_of(series, demand, expected)  # which finds the agreements it lacks
        assumed = [_agreement(np.empty(0), np.empty(0))] * _BANDS
        for name in _SETS:
            year.agreements.setdefault(name, np.array(assumed))
        return year, effects

    def effects_of(self, series: Series, demand: Array, expected: Array) -> Array:
        """Logs, for every series and bin. `expected` knows of neither seasons nor moving levels."""
        calendar = series.calendar
        shared, measured = (
            np.interp(calendar.days, self.days, own, 0, 0) for own in (self.effects, self.measured)
        )
        effects = np.tile(shared, (len(series), 1))
        demand, expected = demand * series.weight, expected * series.weight
        shown = _shown(calendar, demand, expected)
        # Narrower sets are measured against wider ones, so that no coincidence counts twice.
        expected *= np.exp(measured[: series.origin])
        narrow = self.sets[1:] if calendar.country or _has_year(calendar, series.origin) else ()
        for place, name in enumerate([self.sets[0], *narrow]):
            codes = getattr(series, name)
            wider = [getattr(series, each) for each in self.sets[:place]]
            [rows] = np.nonzero(_shows_a_pattern(series, codes, wider, demand))
            if len(rows):
                codes = np.unique(codes[rows], return_inverse=True)[1]
                sold, due = (sum_by(codes, own[rows]) for own in (demand, expected))
                excess, found = _patterns(calendar, sold, due, name, self.agreements)
                effects[rows] += found[codes]
                expected[rows] *= np.exp(excess)[codes]
        return effects.clip(*shown)


def _has_year(calendar: Calendar, bins: Array | int) -> Array:
    return np.asarray(bins * calendar.bin_days >= DAYS_A_YEAR - 7)


def _shows_a_pattern(series: Series, codes: Array, wider: list[Array], demand: Array) -> Array:
    """For each series, whether its set differs from the wider ones, and sells enough to tell."""
    weeks = series.origin * series.calendar.bin_days / 7
    lots = np.bincount(codes, demand.sum(axis=1) / series.lot[:, 0])[codes]
    found, size = lots >= constants.FEWEST_LOTS_A_WEEK * weeks, np.bincount(codes)[codes]
    for other in wider:
        _, both, counts = np.unique(
            codes * len(codes) + other, return_inverse=True, return_counts=True
        )
        found &= (counts[both] < size) | (counts[both] < np.bincount(other)[other])
    return found


def _patterns(
    calendar: Calendar, sold: Array, due: Array, name: str, agreements: dict[str, Array]
) -> tuple[Array, Array]:
    """Of some sets of series: log(sold ÷ due) in the history, and the effects in every bin."""
    times, usual = _times_due(sold, due)
    excess, weight = np.log(times), np.minimum(ratio(due, usual), 1)
    origin, effects = excess.shape[1], np.zeros((len(excess), len(calendar.starts)))
    if holidays := holiday_bins(calendar):
        effects += _holidays(calendar, holidays, excess, weight)
    if name in ("shop", "category"):
        effects += year_end_effects(calendar, excess - effects[:, :origin], weight, sold == 0)
    if _has_year(calendar, origin):
        effects += _season(calendar, excess - effects[:, :origin], weight, name, agreements)
    return excess, effects


def _shown(calendar: Calendar, sold: Array, due: Array) -> tuple[Array, Array]:
    """Peers cannot give a series a peak or a lull beyond any that most of a year has shown."""
    has_year = (due > 0).sum(axis=1, keepdims=True) * calendar.bin_days >= 0.9 * DAYS_A_YEAR
    if not has_year.any():
        return np.array(-np.inf), np.array(np.inf)
    times, _ = _times_due(sold, due)
    low, high = (np.log(end(times, axis=1, keepdims=True)) for end in (np.min, np.max))
    return np.where(has_year, low, -np.inf), np.where(has_year, high, np.inf)


def _times_due(sold: Array, due: Array) -> tuple[Array, Array]:
    """sold ÷ due, kept above zero where little sells, and what is due in a usual bin."""
    usual = ratio(due.sum(axis=1), (due > 0).sum(axis=1))[:, None]
    has_zeros = ((sold == 0) & (due > 0)).any(axis=1, keepdims=True)
    smallest = np.where(sold > 0, sold, np.inf).min(axis=1, keepdims=True)
    cushion = 0.01 * usual + np.where(has_zeros & np.isfinite(smallest), smallest / 2, 1e-12)
    return (sold + cushion) / (due + cushion), usual


def _smoothed(values: Array, width: float) -> Array:
    """By a bell of this deviation. Three running means make a wide one, in far less time."""
    if width < 3:
        return gaussian_filter1d(values, width, truncate=3)
    for _ in range(3):
        values = uniform_filter1d(values, 2 * round(width) + 1)
    return values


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
        chance = ratio(
            constants.HOLIDAY_STANDS_OUT * np.maximum(noise, scatter), count * mean**2, 1.0
        )
        effects[:, bins] += (mean * np.maximum(1 - chance, 0))[:, None]
    return effects


def _season(
    calendar: Calendar, excess: Array, weight: Array, name: str, agreements: dict[str, Array]
) -> Array:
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
    is_known = name in agreements
    known = agreements.setdefault(name, np.zeros((_BANDS, 2)))
    for place, width in enumerate(np.append(constants.SEASON_DAYS, 0) / calendar.bin_days):
        if 0 < width < 0.5:
            continue
        band = left
        if width:
            band = _smoothed(left * weight, width) / (np.abs(_smoothed(weight, width)) + 1e-9)
        left = left - band
        total = (band * weight) @ others
        alike, spread = band * total[:, :origin], band**2 * years[:, :origin]
        correlation = ratio((alike * weight).sum(axis=1), (spread * weight).sum(axis=1))
        fisher, evidence = np.arctanh(correlation.clip(-0.99, 0.99)), repeats / max(3.5 * width, 1)
        if not is_known:
            known[place] = _agreement(fisher, evidence)
        # Each set's correlation is drawn toward the mean, the more so the fewer pairs it rests on.
        mean, trust = known[place, 0], evidence * known[place, 1]
        agreement = np.tanh(mean + (fisher - mean) * trust / (trust + 1)).clip(0, 0.99)[:, None]
        season += total * agreement / (1 - agreement + years * agreement)
    return season[:, step]


def _same_time_in_other_years(calendar: Calendar, origin: int) -> sparse.csr_array:
    """Row i, column j: 1 if the past bin i holds the middle date of bin j, in another year."""
    days = calendar.days
    span = int((days[-1] - days[0]) / DAYS_A_YEAR) + 1
    years = np.delete(np.arange(-span, span + 1), span)[:, None]
    middles = calendar.starts + pd.Timedelta(days=calendar.bin_days / 2)
    months = middles.to_numpy().astype("datetime64[M]")
    dates = months + 12 * years + (middles.to_numpy() - months)
    edges = np.append(days, days[-1] + calendar.bin_days)
    places = edges.searchsorted(in_days(dates), side="right") - 1
    is_past = (places >= 0) & (places < origin)
    at = places[is_past], np.nonzero(is_past)[1]
    return sparse.csr_array((np.ones(len(at[0])), at), shape=(origin, len(days)))


def _agreement(fisher: Array, evidence: Array) -> tuple[float, float]:
    """The mean of some correlations on Fisher's scale, and their variance beyond chance."""
    # A few weeks of a second year agree by chance, so a gain counts as far as it stands out.
    gain = (fisher - constants.TYPICAL_AGREEMENT) @ evidence
    by_chance = constants.AGREEMENT_STANDS_OUT * evidence.sum() / max(gain**2, 1e-12)
    gain *= max(1 - by_chance, 0) if gain > 0 else 1
    mean = constants.TYPICAL_AGREEMENT + gain / (evidence.sum() + 2)
    beyond_chance = evidence @ (fisher - mean) ** 2 - np.count_nonzero(evidence) + 0.5
    return mean, max(beyond_chance / (evidence.sum() + 2), 0.01)
