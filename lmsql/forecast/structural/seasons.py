"""What comes back every year: the season, public holidays and the rush in December.

All stores share one year's weather and one year's campaigns, so a thousand series are no proof that
a pattern will return. Only other years are. A pattern is therefore kept as far as the years agree.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from lmsql.errors import OptionError
from lmsql.estimate.model.design import Array
from lmsql.forecast.series import DAYS_A_YEAR, Calendar, Series, ratio, sum_by
from lmsql.forecast.structural.year_end import year_end_effects

_WIDTHS_IN_DAYS = (28, 7, 0)
"""The season is taken apart into broad, middling and sharp movements, each trusted on its own."""
_ASSUMED_AGREEMENT = 0.15
"""The correlation between two years' seasons, until a second year tells."""
_STANDS_OUT = 6
"""A holiday's squared effect must be this many times its variance."""
_DAYS_BEFORE, _DAYS_AFTER = 3, 1


def yearly_effects(series: Series, demand: Array, expected: Array) -> Array:
    """Logs, for every series and bin. `expected` knows of neither seasons nor moving levels."""
    effects = np.zeros(series.exposure.shape)
    holidays = holiday_bins(series.calendar)
    has_year = series.origin * series.calendar.bin_days >= DAYS_A_YEAR - 7
    demand, expected = demand * series.weight, expected * series.weight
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
    return effects


def holiday_bins(calendar: Calendar) -> list[Array]:
    """For each holiday, and each of the bins around it, where it falls year by year."""
    if not calendar.country or calendar.bin_days > 14:
        return []
    starts = calendar.starts
    places: dict[tuple[str, int], list[int]] = defaultdict(list)
    end = starts[-1] + pd.Timedelta(days=calendar.bin_days)
    for day, name in public_holidays(calendar.country, range(starts[0].year, end.year + 2)):
        if calendar.bin_days <= 1:
            for shift in range(-_DAYS_BEFORE, _DAYS_AFTER + 1):
                first, last = starts.searchsorted(day + pd.to_timedelta([shift, shift + 1], "D"))
                places[name, shift].extend(range(first, last))
        elif starts[0] < day <= end + pd.Timedelta(days=calendar.bin_days):
            # People shop on the eve, which may lie in the bin before.
            eve = (day - pd.Timedelta(days=1) - starts[0]) // pd.Timedelta(days=calendar.bin_days)
            for shift in (-1, 0, 1):
                places[name, shift].extend([eve + shift] * (0 <= eve + shift < len(starts)))
    return [np.array(bins) for _, bins in sorted(places.items()) if bins]


def public_holidays(country: str, years: range) -> list[tuple[pd.Timestamp, str]]:
    """`country` is a code such as US, or with a region, DE-BY."""
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        days = holidays.country_holidays(
            code, subdiv=region or None, years=years, observed=False, language="en_US"
        )
    except NotImplementedError:
        raise OptionError(
            f"No holidays are known for the country {country!r}. Set the var country to a "
            "two-letter code such as US or GB, or to one with a region, such as DE-BY."
        ) from None
    return [(pd.Timestamp(day), name) for day in sorted(days) for name in days.get_list(day)]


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
    """The mean of the years at each time of year, shrunk by how little they agree."""
    origin, slots = excess.shape[1], min(calendar.bins_in(DAYS_A_YEAR), 365)
    if slots < 2:
        return np.zeros((len(excess), len(calendar.starts)))
    slot = (calendar.year_share * slots).astype(int)
    left = excess - _moving_mean(excess, weight, calendar.bins_in(DAYS_A_YEAR))
    # Part of a year cannot tell a season from a launch or a decline.
    life = origin - (weight > 0).argmax(axis=1) - (weight > 0)[:, ::-1].argmax(axis=1)
    weight = weight * (life * calendar.bin_days >= DAYS_A_YEAR - 7)[:, None]
    if calendar.bin_days < 1:
        day = ((calendar.starts[:origin] - calendar.starts[0].normalize()).days).to_numpy()
        left, weight = (sum_by(day, x.T).T for x in (left * weight, weight))
        left, weight = ratio(left, weight), ratio(weight, weight.max(axis=1, keepdims=True))
        past_slot = slot[np.searchsorted(day, np.arange(left.shape[1]))]
    else:
        past_slot = slot[:origin]

    def by_slot(values: Array) -> Array:
        sums = sum_by(past_slot, values.T).T
        return np.pad(sums, [(0, 0), (0, slots - sums.shape[1])])

    years, season = by_slot(weight), np.zeros((len(excess), slots))
    # Two bins of one year can share a slot, and their likeness proves nothing.
    repeats = np.maximum(life * calendar.bin_days / DAYS_A_YEAR - 1, 0)
    for days in _WIDTHS_IN_DAYS:
        width = days / DAYS_A_YEAR * slots
        if 0 < width < 0.5:
            continue
        band = left
        if width:
            band = ratio(*(gaussian_filter1d(x, width) for x in (left * weight, weight)))
        left = left - band
        total, squares = by_slot(band * weight), by_slot((band * weight) ** 2)
        alike = ratio((total**2 - squares).sum(axis=1), (years**2 - by_slot(weight**2)).sum(axis=1))
        variance = ratio((band**2 * weight).sum(axis=1), weight.sum(axis=1))
        evidence = repeats * slots / max(3.5 * width, 1)
        agreement = _steadied(ratio(alike, variance).clip(-0.99, 0.99), evidence)[:, None]
        season += ratio(total * agreement, 1 - agreement + years * agreement)
    return season[:, slot]


def _steadied(correlation: Array, evidence: Array) -> Array:
    """Correlations drawn toward their mean, the more so the fewer pairs they rest on."""
    fisher = np.arctanh(correlation)
    mean = (fisher @ evidence + 2 * _ASSUMED_AGREEMENT) / (evidence.sum() + 2)
    beyond_chance = evidence @ (fisher - mean) ** 2 - np.count_nonzero(evidence) + 0.5
    trust = evidence * max(beyond_chance / (evidence.sum() + 2), 0.01)
    return np.tanh(mean + (fisher - mean) * trust / (trust + 1)).clip(0, 0.99)
