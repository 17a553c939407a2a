"""Calendar dates as people write them."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from functools import lru_cache

from lmsql.ingest.cells import fold

ORDERS = ("day_first", "month_first", "year_first")

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miercoles jueves viernes sabado domingo "
    "lunedi martedi mercoledi giovedi venerdi sabato domenica "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_FILLERS = frozenset(["st", "nd", "rd", "th", "er", "of", "de", "del", "the", *"年月日년월일"])
_WEEK = r"(?:w|wk|week|kw|cw|sem|semaine|semana)[-. ]*(?P<week>\d\d?)"
_QUARTER = r"(?:q|qtr|quarter) ?(?P<quarter>[1-4])"
_YEAR, _GAP = r"(?P<year>\d{4})", "[-/_.,' ]*"
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}{_WEEK}(?:-?(?P<weekday>[1-7]))?",
        rf"{_WEEK}[-/_., ]+{_YEAR}",
        rf"{_YEAR}{_GAP}{_QUARTER}",
        rf"{_QUARTER}{_GAP}(?P<year>\d{{4}}|\d\d)",
        rf"{_YEAR}-?m(?P<month>\d\d?)",
    )
]
_RANGE = re.compile(r"(\S{8,10})(?: - | – | to | bis | au |/(?=\d{4}-))\S{8,10}")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_PUNCTUATION = re.compile(r"[-/.,'\s]*")


@lru_cache(maxsize=20_000)
def date_readings(text: str) -> Mapping[str, date]:
    """The date under each order of its parts that the text allows.

    The key is "" where the text shows its own order.

    >>> date_readings("3 Feb 2024"), list(date_readings("13/02/2024"))
    ({'': datetime.date(2024, 2, 3)}, ['day_first'])
    """
    text = unicodedata.normalize("NFC", fold(text))
    if period := next(filter(None, (pattern.fullmatch(text) for pattern in _PERIODS)), None):
        return _period_start({name: int(n) for name, n in period.groupdict().items() if n})
    if days := _RANGE.fullmatch(text):
        return date_readings(days[1])
    if not _PUNCTUATION.fullmatch(_TOKEN.sub("", text)) or text.startswith("-"):
        return {}
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    # A weekday comes first. "Mar" may be one (martes) or the month.
    if words and _is_weekday(tokens[0]) and (len(words) == 2 or not _month(words[0])):
        words.pop(0)
    if not words:
        layouts = _numeric_layouts(numbers)
    elif len(words) == 1 and (month := _month(words[0])):
        layouts = _named_layouts(numbers, str(month))
    else:
        return {}
    return {order: day for order, parts in layouts.items() if (day := _date(*parts))}


def full_year(year: int) -> int:
    """
    >>> full_year(68), full_year(69), full_year(2024)
    (2068, 1969, 2024)
    """
    return year if year >= 100 else year + (2000 if year < 69 else 1900)


def _period_start(parts: dict[str, int]) -> dict[str, date]:
    year = full_year(parts["year"])
    try:
        if "week" in parts:
            return {"": date.fromisocalendar(year, parts["week"], parts.get("weekday", 1))}
        return {"": date(year, parts["month"] if "month" in parts else 3 * parts["quarter"] - 2, 1)}
    except ValueError:
        return {}


def _numeric_layouts(numbers: list[str]) -> dict[str, tuple[str, str, str]]:
    match [len(number) for number in numbers], numbers:
        case [8], [digits]:
            if (1900 <= int(digits[:4]) <= 2199 and int(digits[4:6]) <= 12) or digits[:4] == "9999":
                return {"": (digits[:4], digits[4:6], digits[6:])}
            is_year_last = digits[4:6] in ("19", "20")
            return _numeric_layouts([digits[:2], digits[2:4], digits[4:]]) if is_year_last else {}
        case [4, 1 | 2, 1 | 2], [year, month, day]:
            return {"": (year, month, day)}
        case ([4, 2], [year, month]) | ([1 | 2, 4], [month, year]):
            return {"": (year, month, "1")}
        case [1 | 2, 1 | 2, 2 | 4], [first, second, last]:
            layouts = {"day_first": (last, second, first), "month_first": (last, first, second)}
            if len(first) == len(last) == 2:
                layouts["year_first"] = (first, second, last)
            return layouts
    return {}


def _named_layouts(numbers: list[str], month: str) -> dict[str, tuple[str, str, str]]:
    match [len(number) for number in numbers], numbers:
        case ([1 | 2, 2 | 4], [day, year]) | ([4, 1 | 2], [year, day]):
            return {"": (year, month, day)}
        case [4], [year]:
            return {"": (year, month, "1")}
    return {}


def _date(year: str, month: str, day: str) -> date | None:
    try:
        return date(int(year) if len(year) == 4 else full_year(int(year)), int(month), int(day))
    except ValueError:
        return None


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def _is_weekday(word: str) -> bool:
    return len(word) >= 2 and any(name.startswith(word) for name in _WEEKDAY_NAMES.split())
