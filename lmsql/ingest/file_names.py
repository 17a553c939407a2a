"""What the name of a file says: its date, its series, and whether it corrects another."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from itertools import takewhile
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


def dates_in(names: Sequence[str]) -> list[date | None]:
    """The last date in each path. Whether the day or the month comes first, all of them tell.

    >>> dates_in(["stock_14.10.2026.csv", "stock_01.11.2026.csv"])[1], dates_in(["01-02-2026"])
    (datetime.date(2026, 11, 1), [None])
    """
    readings = list(map(_readings, names))
    shown = {order for found in readings if len(found) == 1 for order in found} - {"year_first"}
    order = shown.pop() if len(shown) == 1 else ""
    return [
        min(found.values()) if len(set(found.values())) == 1 else found.get(order)
        for found in readings
    ]


def _readings(name: str) -> dict[str, date]:
    readings = {}
    for found in list(DATE_IN_NAME.finditer(name))[-1:]:
        year, month, day, one, other, last = (int(part or 0) for part in found.groups())
        orders = {
            "year_first": (year, month, day),
            "day_first": (last, other, one),
            "month_first": (last, one, other),
        }
        for order, parts in orders.items():
            with suppress(ValueError):
                readings[order] = date(*parts)
    return readings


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


def parts_of_name(pattern: str, name: str) -> dict[str, str] | None:
    """What stands for each {part} of the setting `file_name`.

    >>> parts_of_name("sales_{store}_{date}", "in/sales_New_York_2024-03-01 (1).csv.gz")
    {'store': 'New_York', 'date': '2024-03-01'}
    """
    tokens = re.split(r"(\{[^{}]+\}|\*)", pattern)
    special = {"*": "[^/]*", "{date}": rf"(?P<p#>{DATE_IN_NAME.pattern})"}
    pieces = (
        special.get(token, "(?P<p#>[^/]+?)").replace("#", str(n)) if n % 2 else re.escape(token)
        for n, token in enumerate(tokens)
    )
    if not (found := re.search(f"(?:^|/){''.join(pieces)}$", _stem(name), re.IGNORECASE)):
        return None
    parts = {tokens[int(key[1:])][1:-1]: text for key, text in found.groupdict().items()}
    if days := _readings(parts.get("date", "")):
        parts["date"] = str(days.get("year_first") or re.sub(r"\D", "/", parts["date"][:10]))
    return parts


def pattern_of(names: Sequence[str], part: str) -> str | None:
    """A `file_name` in which `part` is all that differs between the names, but for their dates.

    >>> pattern_of(["in/sales_north_2024-01.csv", "in/sales_south_2024-02.csv"], "store")
    'sales_{store}_{date}'
    """
    masked = [DATE_IN_NAME.sub("{date}", _stem(name)) for name in names]
    words = [re.findall(r"\{date\}|[^\W_]+|.", name) for name in dict.fromkeys(masked)]
    if len(words) == 1:
        return f"{{{part}}}" if len(names) == 1 else None
    start = _common_start(words)
    end = _common_start([own[len(start) :][::-1] for own in words])[::-1]
    head, tail = "".join(start), "".join(end)
    labels = [name[len(head) : len(name) - len(tail)] for name in masked]
    if any(not label or "/" in label or "{date}" in label for label in labels):
        return None
    return f"{head.rpartition('/')[2]}{{{part}}}{tail}"


def _common_start(lists: Sequence[Sequence[str]]) -> list[str]:
    alike = takewhile(lambda words: len(set(words)) == 1, zip(*lists, strict=False))
    return [words[0] for words in alike]


def _stem(name: str) -> str:
    """Without the sheet, the extension and the (1) of a second download."""
    path = name.partition(", sheet ")[0].replace("\\", "/")
    return re.sub(r"( ?\(\d+\))?(\.[A-Za-z]\w{1,6}(\.(gz|bz2|xz))?)?$", "", path, count=1)
