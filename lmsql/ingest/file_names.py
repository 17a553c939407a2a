"""What the name of a file says: its date, its series, and whether it corrects another."""

import re
from contextlib import suppress
from datetime import date
from pathlib import PurePath

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:[0-2]\d|3[01])"
_CLOCK = r"(?:[T_ -]?[0-2]\d[-:_.h]?[0-5]\d(?:[-:_.]?[0-5]\d)?)?"
_YEAR_FIRST = rf"({_YEAR})[-_./]?({_MONTH})[-_./]?({_DAY})"
_YEAR_LAST = rf"({_DAY})[-_.]({_DAY})[-_.]({_YEAR})"
DATE_IN_NAME = re.compile(
    rf"(?<!\d)(?:(?:{_YEAR_FIRST}|{_YEAR_LAST}){_CLOCK}|{_YEAR}[-_.]?(?:{_MONTH}|W\d\d))(?!\d)"
)
_CORRECTION = re.compile(
    r"correct|restat|revis|amend|korr|corrig|recount|re-?export|"
    r"(?<![a-z])(?:re-?sen[dt]|fix(?:ed)?|final|updated?|new|v[2-9])(?![a-z])"
)
_COPY = re.compile(r"\(\d+\)|(?<![a-z])(?:copy|kopie|copie|copia)(?![a-z])")
_PLACE = re.compile(
    r"(?<![a-z])(?:(?:till|register|reg|pos|terminal|kasse|caisse|caja|lane|checkout|store|shop|"
    r"branch)[-_ #=]*(?:\d+|[a-z](?![a-z]))|back_?room|shelf|shop_?floor|warehouse|online|web)"
)


def series_of(name: str) -> str:
    """
    >>> series_of("sales/Till 1 2024-03-01.csv")
    'sales/till 1 *.csv'
    """
    return DATE_IN_NAME.sub("*", name).lower()


def date_in(name: str) -> date | None:
    """The last date in the path, if it can be read in one way only.

    >>> date_in("stock_14.10.2026.csv"), date_in("stock_01-02-2026.csv")
    (datetime.date(2026, 10, 14), None)
    """
    for found in list(DATE_IN_NAME.finditer(name))[-1:]:
        year, month, day, one, other, last = (int(part or 0) for part in found.groups())
        readings = set()
        for parts in ((year, month, day), (last, one, other), (last, other, one)):
            with suppress(ValueError):
                readings.add(date(*parts))
        if len(readings) == 1:
            return readings.pop()
    return None


def is_correction(name: str) -> bool:
    return bool(_CORRECTION.search(PurePath(name).name.lower()))


def is_copy(name: str) -> bool:
    return bool(_COPY.search(PurePath(name).name.lower()))


def places_in(name: str) -> list[str]:
    """
    >>> places_in("Till_2/2024-03-01.csv")
    ['till2']
    """
    return [re.sub(r"[\W_]", "", place) for place in _PLACE.findall(series_of(name))]
