"""Labels of weeks, months and quarters, and dates that are spread over several columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from lmsql.ingest.cells import BadValue, fold, is_missing, read_key, read_text
from lmsql.ingest.dates import date_readings, full_year
from lmsql.ingest.vocabulary import TIME_PARTS

YEAR_AND = ("year_week", "year_month")
_IN_A_YEAR = {"day": 364, "week": 52, "month": 12}
_COUNTED_FROM = re.compile(
    r"(?:([1-9]\d? )?(day|week|month)s?|(4-4-5|4-5-4|5-4-4)) from (\d{4}-\d\d-\d\d)"
)
_FISCAL = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?:FY ?)?(?P<year>\d{4}|\d\d)[-/._ ]*[PWQM] ?(?P<number>\d\d?)",
        r"[PWQM] ?(?P<number>\d\d?)[-/._ ]+(?:FY ?)?(?P<year>\d{4}|\d\d)",
    )
]
_YEAR_FIRST = re.compile(r"((?:19|20|21)\d\d)(?:[-/._ ](\d\d?)|(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)[-/._ ]((?:19|20|21)\d\d)")
_MONTH_AND_SHORT_YEAR = re.compile(r"([^\W\d_]{3,})\.?[-/ ']+(\d\d)")
_NUMBERED = re.compile(r"(?:[^\W\d_]+[-_. ]*)?(\d{1,5})")


@dataclass(frozen=True)
class Labels:
    """How to read a label that does not show by itself what it counts."""

    unit: str
    origin: date | None = None
    """The start of the period numbered 1: of all, or of the year that it mostly covers."""
    steps: tuple[int, ...] = (1,)
    """The units in each period, repeating."""
    codes: Mapping[str, date] | None = None
    """From a calendar."""

    def read(self, text: str) -> date | None:
        """None if the text is no such label. Raises ValueError for a week 54."""
        if self.codes:
            text = read_key(text) or ""
            if text not in self.codes and (text.isdecimal() or period_number(text)):
                raise BadValue("is not in the calendar that `date_codes` names")
            return self.codes.get(text)
        if self.origin:
            return self._counted(self.origin, text)
        if self.unit == "month" and (named := _MONTH_AND_SHORT_YEAR.fullmatch(text)):
            return date_readings(f"{named[1]} {full_year(int(named[2]))}").get("")
        if not (found := year_and_number(text)):
            return None
        return date.fromisocalendar(*found, 1) if self.unit == "week" else date(*found, 1)

    def _counted(self, origin: date, text: str) -> date | None:
        found, years = year_and_period(text) or year_and_number(text), 0
        number = found[1] if found else period_number(text)
        if number is None:
            return None
        rounds, rest = divmod(number - 1, len(self.steps))
        count = rounds * sum(self.steps) + sum(self.steps[:rest])
        if found:
            years = found[0] - (origin + timedelta(days=184)).year
            if not 0 <= count < _IN_A_YEAR[self.unit]:
                raise ValueError
        count += years * _IN_A_YEAR[self.unit]
        if self.unit == "month":
            years, month = divmod(origin.month - 1 + count, 12)
            return origin.replace(year=origin.year + years, month=month + 1)
        return origin + timedelta(days=count * (7 if self.unit == "week" else 1))


def parse_labels(date_format: str) -> Labels | None:
    """
    >>> parse_labels("4 weeks from 2024-01-01").read("P2")
    datetime.date(2024, 1, 29)
    """
    if date_format in YEAR_AND:
        return Labels(date_format.removeprefix("year_"))
    if not (counted := _COUNTED_FROM.fullmatch(date_format)):
        return None
    step, unit, pattern, origin = counted.groups()
    steps = tuple(map(int, (pattern or step or "1").split("-")))
    return Labels(unit or "week", date.fromisoformat(origin), steps)


def year_and_period(text: str) -> tuple[int, int] | None:
    """
    >>> year_and_period("FY24 P03")
    (2024, 3)
    """
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _FISCAL)), None)
    return found and (full_year(int(found["year"])), int(found["number"]))


def year_and_number(text: str) -> tuple[int, int] | None:
    """
    >>> year_and_number("202412"), year_and_number("7/2024")
    ((2024, 12), (2024, 7))
    """
    if first := _YEAR_FIRST.fullmatch(text):
        return int(first[1]), int(first[2] or first[3])
    last = _YEAR_LAST.fullmatch(text)
    return (int(last[2]), int(last[1])) if last else None


def period_number(text: str) -> int | None:
    """
    >>> period_number("d_12"), period_number("Week 3")
    (12, 3)
    """
    numbered = _NUMBERED.fullmatch(text)
    return int(numbered[1]) if numbered else None


def is_month_name(text: str) -> bool:
    return text.rstrip(".").isalpha() and bool(date_readings(f"{text} 2024"))


def time_part(header: str) -> str | None:
    return next((part for part, role in TIME_PARTS.items() if role.fits(header)), None)


def parts_of_date(headers: Sequence[str], labels: Labels | None) -> list[str] | None:
    """What each column is of a date, or None for a whole date and perhaps its time of day."""
    parts = [time_part(header) or "" for header in headers]
    if len(headers) < 2 or (len(headers) == 2 and "year" not in parts and not labels):
        return None
    if len(headers) == 2 and parts[1] == "hour":
        return None
    if len(headers) == 2 and labels and labels.origin:
        return ["year", "period"] if parts[0] == "year" else None
    if "year" not in parts and parts[1:] == ["hour", "minute"]:
        return ["date", "hour", "minute"]
    if "year" in parts and all(parts) and "period" not in parts and len(set(parts)) == len(parts):
        return parts
    second = labels.unit if labels else "month"
    return ["year", second, "day", "hour", "minute"][: len(headers)]


def joined_date(cells: Sequence[Any], parts: Sequence[str]) -> str | None:
    """
    >>> joined_date([2024.0, "KW 5"], ["year", "week"])
    '2024-W05-1'
    """
    if any(map(is_missing, cells)):
        return None
    texts = {part: fold(read_text(cell) or "") for part, cell in zip(parts, cells, strict=True)}

    def number(part: str, otherwise: int | None = None) -> int:
        found = period_number(texts[part].removesuffix(".0")) if part in texts else otherwise
        if found is None:
            raise BadValue(f"has no number for the {part}")
        return found

    if "date" in texts:
        day = texts["date"].removesuffix(" 00:00:00")
    else:
        year = full_year(number("year"))
        if "period" in texts:
            day = f"{year}-P{number('period')}"
        elif "month" in texts and ("day" in texts or "week" not in texts):
            month = period_number(texts["month"].removesuffix(".0")) or texts["month"]
            day = f"{year} {month} {number('day', 1)}"
        elif "week" in texts:
            day = f"{year}-W{number('week'):02}-{number('day', 1)}"
        else:
            day = f"{year}-Q{number('quarter')}"
    if "hour" not in texts:
        return day
    clock = texts["hour"] if ":" in texts["hour"] else f"{number('hour')}:{number('minute', 0):02}"
    return f"{day} {clock}"
