"""Moments in time: a date, perhaps a time of day and an offset, made local wall time."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from lmsql.errors import DataError, OptionError, did_you_mean
from lmsql.ingest.cells import BadValue, is_missing, trim
from lmsql.ingest.dates import ORDERS, date_readings
from lmsql.ingest.periods import YEAR_AND, Labels, parse_labels

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][012]\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?")
_CLOCK = re.compile(
    r"""(?: (?:\s+at|,|\s+-)?\s+ | [T_] )
    (?P<hour>\d\d?) (?: [:h](?P<minute>\d\d) (?: :(?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )?
                      | (?=\s*[ap]\.?m) )
    \s* (?: (?P<half>[ap])\.?\s?m\.? | Uhr )?
    \s* (?P<zone>[a-z]{1,5})? \s* (?P<offset>[-+]\d\d?(?::?\d\d)?)? $""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_COMPACT_CLOCK = re.compile(r"(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d{4})?")
_DOTTED_CLOCK = re.compile(r"(.*\d{4}.* \d\d?)\.(\d\d)(?:\.(\d\d))?")
_EXCEL_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?|2958465")  # 1927 to 2119, and 9999-12-31
_EXCEL_EPOCH = datetime(1899, 12, 30)
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3})?")  # 2001 to 2033, in seconds or milliseconds
_SPELT_OUT = {"YYYY": "%Y", "YY": "%y", "MM": "%m", "DD": "%d"}
_NOT_A_DATE = "is not a date. If it is meant as one, set `date_format`"


@dataclass(frozen=True)
class DateFormat:
    order: str | None
    """One of ORDERS; None for a pattern whose order only the pattern itself reads."""
    pattern: str | None = None
    labels: Labels | None = None

    @property
    def has_clock(self) -> bool:
        return bool(re.search("%[HIXc]", self.pattern or ""))


def parse_date_format(value: Any) -> DateFormat | None:
    if value is None:
        return None
    text = str(value)
    if text in ORDERS:
        return DateFormat(text)
    with suppress(ValueError):  # a first day that does not exist
        if labels := parse_labels(text):
            return DateFormat(None, labels=labels)
    if "%" not in text:
        text = re.sub("|".join(_SPELT_OUT), lambda part: _SPELT_OUT[part[0]], text.upper())
    if "%V" in text:  # an ISO week belongs to an ISO year
        text = text.replace("%Y", "%G")
    try:
        example = datetime(2024, 11, 25, tzinfo=UTC)
        if _by_pattern(example.strftime(text), text).year != example.year:
            raise ValueError
    except (ValueError, re.error):
        raise OptionError(
            f"date_format must be {', '.join(ORDERS + YEAR_AND)}, a pattern like '%d/%m/%Y' or a "
            f"count like 'weeks from 2024-01-01', not {value!r}."
            + did_you_mean(str(value), ORDERS + YEAR_AND)
        ) from None
    parts = "".join(re.findall(r"%([dmbByY])", text)).lower().replace("b", "m")
    if "m" not in parts and not re.search("%[jUWVcx]", text):
        raise OptionError(f"date_format {value!r} has no month: %m is the month, %M the minute.")
    orders = dict(zip(("dmy", "mdy", "ymd"), ORDERS, strict=True))
    return DateFormat(orders.get(parts), text)


def _by_pattern(text: str, pattern: str) -> datetime:
    """A week without a weekday stands for its first day, which strptime has to be told."""
    if re.search("%[UWV]", pattern) and not re.search("%[aAuwd]", pattern):
        text, pattern = f"{text} {0 if '%U' in pattern else 1}", f"{pattern} %w"
    return datetime.strptime(text, pattern)


def some_reading(cell: Any, declared: DateFormat | None = None) -> datetime | None:
    """The cell as a time, in any order that fits. For telling dates from other values."""
    try:
        return TimeReader(ZoneInfo("UTC"), None, declared, _any_order).read(cell)
    except BadValue:
        return None


def _any_order(text: str) -> str:
    return next(iter(date_readings(split_clock(text)[0])))


def split_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """The text of the date, and the time of day that follows it."""
    text = " ".join(trim(text).split())
    if compact := _COMPACT_CLOCK.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("00")[:4], compact[5] or "")
    elif dotted := _DOTTED_CLOCK.fullmatch(text):
        text = "{}:{}:{}".format(*dotted.groups("00"))
    clock = _CLOCK.search(text)
    return (text[: clock.start()], clock) if clock else (text, None)


@lru_cache(maxsize=90_000)
def _since_midnight(clock: str) -> timedelta | None:
    parts = re.fullmatch(r"([01][0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?", clock)
    hours, minutes, seconds = map(int, parts.groups("0")) if parts else (0, 0, 0)
    return timedelta(hours=hours, minutes=minutes, seconds=seconds) if parts else None


@dataclass(frozen=True)
class TimeReader:
    zone: ZoneInfo
    clock_zone: ZoneInfo | None
    declared: DateFormat | None
    decide: Callable[[str], str]
    """Gives the column's order. Called only for a date such as 01/02/2024."""
    _midnights: dict[str, datetime] = field(default_factory=dict)

    def read(self, cell: Any) -> datetime | None:
        # Nearly every till line has a time of its own, but shares its date with thousands.
        day, _, clock = cell.rpartition(" ") if type(cell) is str else ("", "", "")
        elapsed = _since_midnight(clock) if day and not self.clock_zone else None
        if elapsed is not None and day in self._midnights:
            return self._midnights[day] + elapsed
        moment = self._read(cell)
        if moment and elapsed is not None and f"{moment:%H:%M:%S}".startswith(clock):
            self._midnights[day] = moment - elapsed
        return moment

    def _read(self, cell: Any) -> datetime | None:
        if is_missing(cell):
            return None
        try:
            moment = self._moment(cell)
            if not isinstance(moment, datetime):
                return datetime.combine(moment, time())  # a whole day is the same in every zone
            if moment.tzinfo is None and self.clock_zone:
                moment = moment.replace(tzinfo=self.clock_zone)
            if moment.tzinfo is None:
                return moment
            if moment.year in (1, 9999):  # those stand for "always", and cannot be shifted
                return moment.replace(tzinfo=None)
            return moment.astimezone(self.zone).replace(tzinfo=None)
        except DataError:  # a question about the whole column, and a ValueError too
            raise
        except (ValueError, OverflowError):
            raise BadValue("is not a date and time that exists") from None

    def _moment(self, cell: Any) -> date:
        if isinstance(cell, date):
            return cell
        if isinstance(cell, int | float | Decimal):
            cell = str(cell).removesuffix(".0")
        if not isinstance(cell, str) or len(text := trim(cell)) > 80:
            raise BadValue(_NOT_A_DATE)
        if self.declared and self.declared.labels and (day := self.declared.labels.read(text)):
            return day
        if self.declared and (pattern := self.declared.pattern):
            with suppress(ValueError):
                moment = _by_pattern(text, pattern)
                return moment if self.declared.has_clock else moment.date()
            if "%d" in pattern and not self.declared.order:
                raise BadValue(f"does not match the date_format {pattern!r}")
        if _ISO.fullmatch(text) and text[11:13] != "24":
            return date.fromisoformat(text) if len(text) == 10 else datetime.fromisoformat(text)
        if _EXCEL_SERIAL.fullmatch(text):
            days = float(text.replace(",", "."))
            moment = _EXCEL_EPOCH + timedelta(seconds=round(days * 86_400))
            return moment.date() if text.isdecimal() else moment
        if _UNIX_TIME.fullmatch(text):
            return datetime.fromtimestamp(int(text) / 10 ** (len(text) - 10), UTC)
        day_text, clock = split_clock(text)
        day = self._day(day_text, text)
        return self._at(day, clock) if clock else day

    def _day(self, text: str, cell: str) -> date:
        found = date_readings(text)
        if "" in found:
            return found[""]
        if not found:
            raise BadValue(_NOT_A_DATE)
        order = self.declared.order if self.declared else None
        if order is None:
            # 31/02/24 is a slip, not a date in 2031, unless the column puts years first.
            if len(set(found.values())) == 1 and set(found) != {"year_first"}:
                return next(iter(found.values()))
            order = self.decide(cell)
        if order not in found:
            raise BadValue(f"is not a date when read {order.replace('_', ' ')}: see `date_format`")
        return found[order]

    def _at(self, day: date, clock: re.Match[str]) -> datetime:
        hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
        micro = int((clock["fraction"] or "")[:6].ljust(6, "0"))
        if half := clock["half"]:
            if hour > 12:
                raise ValueError
            hour = hour % 12 + 12 * (half.lower() == "p")
        if (hour, minute, second, micro) == (24, 0, 0, 0):
            day, hour = day + timedelta(days=1), 0
        moment = datetime.combine(day, time(hour, minute, second, micro))
        return moment.replace(tzinfo=self._zone_of(moment, clock["zone"], clock["offset"]))

    def _zone_of(self, moment: datetime, name: str | None, offset: str | None) -> tzinfo | None:
        universal = name is None or name.upper() in ("Z", "UTC", "GMT")
        if offset and universal:
            digits = offset[1:].replace(":", "")
            hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
            shift = timedelta(hours=hours, minutes=minutes)
            return timezone(-shift if offset[0] == "-" else shift)
        if universal:
            return UTC if name else None
        # Abbreviations are not unique (CST, IST), so only the declared zone's own are known.
        for fold in (0, 1):
            local = moment.replace(tzinfo=self.clock_zone or self.zone, fold=fold)
            if local.tzname() == name and not offset:
                return timezone(local.utcoffset() or timedelta())
        raise BadValue(f"has the zone {name!r}: set `timezone` to the place that uses it")
