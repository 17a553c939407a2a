"""A country's public holidays, each followed from year to year, and the bins that they fall in."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array
from lmsql.errors import OptionError
from lmsql.forecast.series import DAYS_A_YEAR, Calendar

_DAYS_BEFORE, _DAYS_AFTER = 3, 1
_LONGEST_BIN_DAYS = 14
_REMARK = re.compile(r"\s*\(.*\)")
"""Such as "(estimated)", which the same holiday has in some years and not in others."""
_MOVES_DAYS, _RENAMED_WITHIN_DAYS = 45, 7
"""How far a holiday may lie from last year's date. Easter moves by up to 35 days."""


@dataclass
class _Occasion:
    """One year's holiday, which may last several days."""

    name: str
    first_day: pd.Timestamp
    days: int = 1


def holiday_bins(calendar: Calendar) -> list[Array]:
    """For each holiday, and each of the bins around it, where it falls year by year."""
    if not calendar.country or calendar.bin_days > _LONGEST_BIN_DAYS:
        return []
    starts, length = calendar.starts, pd.Timedelta(days=calendar.bin_days)
    years = range(starts[0].year - 1, (starts[-1] + length).year + 2)
    places: dict[tuple[int, int], list[int]] = defaultdict(list)
    for number, occasions in enumerate(_followed(public_holidays(calendar.country, years))):
        longest = max(occasion.days for occasion in occasions)
        for day in (occasion.first_day for occasion in occasions):
            if calendar.bin_days <= 1:
                for shift in range(-_DAYS_BEFORE, longest + _DAYS_AFTER):
                    ends = day + pd.to_timedelta([shift, shift + 1], "D")
                    places[number, shift].extend(range(*starts.searchsorted(ends)))
            else:
                # People shop on the eve, which may lie in the bin before.
                eve = (day - pd.Timedelta(days=1) - starts[0]) // length
                for shift in range(-1, 2 + int((longest - 1) / calendar.bin_days)):
                    places[number, shift].extend([eve + shift] * (0 <= eve + shift < len(starts)))
    # Where holidays overlap, the first takes the effect, so those seen most often go first.
    return sorted((np.array(bins) for bins in places.values() if bins), key=len, reverse=True)


def public_holidays(country: str, years: range) -> list[tuple[pd.Timestamp, str]]:
    """`country` is a code such as US, or with a region, DE-BY."""
    days = _listed(country, years)
    return [
        (pd.Timestamp(day), _REMARK.sub("", name))
        for day in sorted(days)
        for name in days.get_list(day)
    ]


def region_caveat(calendar: Calendar) -> str | None:
    """If its country names no region, and so lacks holidays that most of the regions keep."""
    if not calendar.country or calendar.bin_days > _LONGEST_BIN_DAYS:
        return None
    code, years = calendar.country.upper(), range(year := calendar.starts[-1].year, year + 1)
    regions = () if "-" in code else _listed(code, years).subdivisions
    national = {day for day, _ in public_holidays(code, years)}
    kept: Counter[str] = Counter()
    for region in regions:
        own = public_holidays(f"{code}-{region}", years)
        kept.update({name: 1 for day, name in own if day not in national})
    if not (lacking := [name for name, count in kept.items() if 2 * count > len(regions)]):
        return None
    return (
        f"The country {code} alone lacks holidays that most of its regions keep: "
        f"{', '.join(lacking)}. Set the var country to your region: "
        f"{', '.join(f'{code}-{region}' for region in regions)}."
    )


@cache
def _listed(country: str, years: range) -> Any:
    import holidays

    code, _, region = country.upper().partition("-")
    regions = holidays.list_supported_countries().get(code, ()) if region else ()
    region = next((known for known in regions if known.upper() == region), region)
    try:
        return holidays.country_holidays(
            code, subdiv=region or None, years=years, observed=False, language="en_US"
        )
    except NotImplementedError:
        raise OptionError(
            f"No holidays are known for the country {country!r}. Set the var country to a "
            "two-letter code such as US, or to one with a region, such as GB-ENG or DE-BY."
        ) from None


def _followed(days: list[tuple[pd.Timestamp, str]]) -> list[list[_Occasion]]:
    """Each holiday's occasions. A name alone does not tell which is which: one name may serve for
    several holidays a year, and the Queen's Birthday became the King's."""
    occasions = _in_runs(days)
    holidays: list[list[_Occasion]] = []
    for occasion in occasions:
        nearby = {
            other.name
            for other in occasions
            if abs((other.first_day - occasion.first_day).days) <= _MOVES_DAYS
        }
        matches = []
        for number, (*_, last) in enumerate(holidays):
            days_since = (occasion.first_day - last.first_day).days
            years = round(days_since / DAYS_A_YEAR)
            moved = abs(days_since - years * DAYS_A_YEAR)
            is_same = last.name == occasion.name and moved <= _MOVES_DAYS
            is_renamed = last.name not in nearby and years == 1 and moved <= _RENAMED_WITHIN_DAYS
            if years and (is_same or is_renamed):
                matches.append((not is_same, years, moved, number))
        if matches:
            holidays[min(matches)[-1]].append(occasion)
        else:
            holidays.append([occasion])
    return holidays


def _in_runs(days: list[tuple[pd.Timestamp, str]]) -> list[_Occasion]:
    """Days in a row under one name are one occasion."""
    occasions: list[_Occasion] = []
    latest: dict[str, _Occasion] = {}
    for day, name in days:
        if name in latest and (day - latest[name].first_day).days <= latest[name].days:
            latest[name].days = (day - latest[name].first_day).days + 1
        else:
            latest[name] = _Occasion(name, day)
            occasions.append(latest[name])
    return occasions
