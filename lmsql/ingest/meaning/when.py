"""Which columns give the time, and what their labels count."""

import re
from collections.abc import Callable, Iterator, Sequence

from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.periods import Labels, period_number, time_part, year_and_number, year_and_period
from lmsql.ingest.times import some_reading
from lmsql.ingest.vocabulary import DATE, TIME_OF_DAY, Role

_CLOCK = Role(TIME_OF_DAY, TIME_OF_DAY, "zone lead delivery ship")
_CLOCK_TEXT = re.compile(r"(?:\S+ )?\d\d?[:h]\d\d.{0,16}")
_UNIT_LETTERS = {"w": "week", "m": "month", "p": "4 week", "period": "4 week"}


def time_columns(sample: Sample) -> Iterator[Finding]:
    name = sample.spec.time_field
    if not any(field.name == name and not field.nullable for field in sample.spec.fields):
        return
    if not sample.is_open(name):
        return
    own = sample.parts(name)
    if not own or not (own[0].is_dates or _is_labels(own[0])):
        own = _dated(sample) or _in_parts(sample, own) or own or _numbered(sample)
    if len(own) == 1 and own[0].is_dates and not own[0].has_clock:
        own = [*own, *_time_of_day(sample, own[0])]
    if own != sample.parts(name):
        yield sample.mapping(**{name: own})


def offsets(sample: Sample) -> Iterator[Finding]:
    time = sample.mapped(sample.spec.time_field)
    offset = time and re.search(r":\d\d ?([-+]\d\d:?\d\d)$", next(iter(time.values), ""))
    if offset and sample.spec.zone.key == "UTC" and set(offset[1]) & set("123456789"):
        way = Way("They become UTC, so days end at its midnight, unless you give --timezone.", {})
        yield Finding(f"The times have offsets such as {offset[1]}.", way)


def period_labels(sample: Sample) -> Iterator[Finding]:
    parts = sample.parts(sample.spec.time_field)
    if [time_part(column.header) for column in parts] == ["year", "period"]:
        texts = [f"{year}-P{number}" for year, number in sample.counts(*parts) if year and number]
        yield from filter(None, [label_finding(sample, parts[1].header, texts)])
    elif len(parts) == 1 and (_is_labels(parts[0]) or not parts[0].is_dates):
        texts = [text for (text,) in sample.counts(parts[0]) if re.search(r"\d", text)]
        if finding := label_finding(sample, parts[0].header, texts):
            yield finding


def label_finding(sample: Sample, header: str, texts: Sequence[str]) -> Finding | None:
    declared = sample.spec.date_format
    if not texts or "date_format" in sample.settings or (declared and not declared.order):
        return None

    def way(meaning: str, date_format: str) -> Way:
        return sample.way(meaning, date_format=date_format)

    weeks = way("They are read as ISO weeks, which start on Monday.", "year_week")
    months = way("They are read as months.", "year_month")
    unit = time_part(header)
    seen = f"The dates are labels such as {texts[0]!r}, under the header {header!r}."
    pairs = [pair for text in texts if (pair := year_and_number(text))]
    fiscal = [pair for text in texts if not some_reading(text) and (pair := year_and_period(text))]
    if unit != "week" and len(dict(pairs)) > 1 and max(number for _, number in pairs) == 13:
        fiscal = pairs
    if len(fiscal) >= constants.NEARLY_ALL * len(texts):
        return _fiscal_question(seen, fiscal, way)
    if len(pairs) >= constants.NEARLY_ALL * len(texts):
        years, numbers = zip(*pairs, strict=True)
        if unit == "week" or max(numbers) > 12:
            if min(numbers) == 0:
                weeks = way("They are read as weeks from each year's first Monday.", "%Y%W")
            return Finding(seen, weeks, months)
        if all(map(some_reading, texts)):
            return None
        is_months = unit == "month" or (len(set(years)) > 1 and max(numbers) == 12)
        return Finding(seen, months) if is_months else Finding(seen, weeks, months, True)
    if all(_is_month_and_year(text) for text in texts):
        return Finding(seen, months)
    if all(period_number(text) is not None and not some_reading(text) for text in texts):
        letters = re.sub(r"[\W\d_]", "", texts[0] + (header if texts[0].isdigit() else "")).lower()
        unit = unit if unit in ("week", "month") else _UNIT_LETTERS.get(letters, "day")
        other = "day" if unit != "day" else "week"
        return Finding(
            f"{seen} They have no year: replace 2024-01-01 below by the first day of number 1.",
            way(f"They count {unit}s.", f"{unit}s from 2024-01-01"),
            way(f"They count {other}s.", f"{other}s from 2024-01-01"),
            is_question=True,
        )
    return None


def _fiscal_question(
    seen: str, pairs: Sequence[tuple[int, int]], way: Callable[[str, str], Way]
) -> Finding:
    year, most = min(pairs)[0], max(number for _, number in pairs)
    likely = {4: ["3 months", "13 weeks"], 12: ["months", "4-4-5"], 13: ["4 weeks", "weeks"]}
    units = next((each for top, each in likely.items() if most <= top), ["weeks", "days"])
    first, second = (way(f"The periods are {unit}.", f"{unit} from {year}-01-01") for unit in units)
    seen += f" Replace {year}-01-01 below by the first day of that fiscal year."
    return Finding(seen, first, second, is_question=True)


def _is_month_and_year(text: str) -> bool:
    return not text[0].isdigit() and bool(Labels("month").read(text))


def _is_labels(column: Column) -> bool:
    first = next(iter(column.values), "")
    return bool(
        first and (year_and_number(first) or year_and_period(first) or _is_month_and_year(first))
    )


def _dated(sample: Sample) -> list[Column]:
    """The likeliest header over dates, or else the only column of dates."""
    named = [each for each in sample.free(DATE) if each.is_dates or _is_labels(each)]
    full = [each for each in named if each.values.total() > constants.NEARLY_ALL * len(sample)]
    unnamed = [each for each in sample.free() if each.is_dates and not each.is_numeric]
    return (full or named)[:1] or (unnamed if len(unnamed) == 1 else [])


def _in_parts(sample: Sample, own: list[Column]) -> list[Column]:
    found: dict[str | None, Column] = {}
    for column in [*own, *sample.free()]:
        part = time_part(column.header)
        if part != "day" or column.is_numeric:  # not a weekday's name
            found.setdefault(part, column)
    for parts in (
        ["month", "day", "hour"],
        ["month", "day"],
        ["week"],
        ["month"],
        ["quarter"],
        ["period"],
    ):
        if {"year", *parts} <= set(found):
            return [found[part] for part in ("year", *parts)]
    return []


def _numbered(sample: Sample) -> list[Column]:
    return [each for each in sample.free(DATE) if each.is_numeric][:1]


def _time_of_day(sample: Sample, day: Column) -> list[Column]:
    # Once the date has its own column, the one that was taken for it may be the time of day.
    others = [each for each in sample.parts(sample.spec.time_field) if each is not day]
    for column in [*others, *sample.free(_CLOCK)]:
        if column.values and all(map(_CLOCK_TEXT.fullmatch, list(column.values)[:20])):
            return [column]
    for column in [*others, *sample.free()]:
        is_hour = time_part(column.header) == "hour" and len(column.header) <= 12
        if is_hour and len(column.values) > 2 and set(column.numbers) <= set(range(25)):
            return [column]
    return []
