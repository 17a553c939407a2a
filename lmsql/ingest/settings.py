"""Checks of the single settings in a source's var."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lmsql.errors import OptionError
from lmsql.ingest.cells import FLAGS, trim

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class StandIn:
    """What `if_empty` puts in a blank cell."""

    text: str
    is_header: bool


@dataclass(frozen=True)
class Link:
    """Another file, and the column by which its rows are found."""

    paths: tuple[str, ...]
    by: str
    to: str
    """For `join`, what that file calls the column. For `date_codes`, its dates, or nothing."""


def joins(value: Any) -> tuple[Link, ...]:
    example = "{path: orders.csv, by: order_id}, with `to: id` if that file calls it so"
    links = (_link("join", each, "to", example) for each in _listed(value))
    return tuple(Link(link.paths, link.by, link.to or link.by) for link in links)


def date_codes(value: Any) -> Link | None:
    example = "{path: calendar.csv, by: week_code}, with `date: HEADER` if need be"
    return None if value is None else _link("date_codes", value, "date", example)


def _link(setting: str, value: Any, third: str, example: str) -> Link:
    keys = set(value) if isinstance(value, Mapping) else set()
    if not {"path", "by"} <= keys <= {"path", "by", third}:
        raise OptionError(f"{setting} must be like {example}.")
    return Link(texts(setting, value["path"]), str(value["by"]), str(value.get(third) or ""))


def texts(setting: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    items = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    if any(isinstance(item, bool) or not isinstance(item, str | int) for item in items):
        raise OptionError(f"{setting} must be text, not {value!r}. Put it in quotes.")
    return tuple(map(str, items))


def text(setting: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise OptionError(f"{setting} must be text, not {value!r}.")
    return value


def choice(setting: str, value: Any, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        raise OptionError(f"{setting} must be {' or '.join(choices)}, not {value!r}.")
    return value


def switch(setting: str, value: Any) -> bool | None:
    if value is not None and str(value).lower() not in FLAGS:
        raise OptionError(f"{setting} must be true or false, not {value!r}.")
    return FLAGS.get(str(value).lower())


def sets(setting: str, value: Any) -> tuple[tuple[str, ...], ...]:
    return tuple(texts(setting, each) for each in _listed(value))


def values_by_header(setting: str, value: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise OptionError(f"{setting} must map headers to values, like {{Status: [Cancelled]}}.")
    return {
        str(name): tuple(word for item in _listed(items) for word in _spellings(item))
        for name, items in value.items()
    }


def stand_ins(value: Any) -> dict[str, StandIn]:
    if not isinstance(value, Mapping) or any(
        list(other) != ["column"] if isinstance(other, Mapping) else other is None
        for other in value.values()
    ):
        raise OptionError("if_empty must be like {Location: Online} or {SKU: {column: Item}}.")
    return {
        str(name): StandIn(str(other["column"]), True)
        if isinstance(other, Mapping)
        else StandIn(str(other), False)
        for name, other in value.items()
    }


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _spellings(value: Any) -> list[str]:
    """YAML turns a bare yes into true, so true stands for every way of writing it."""
    if isinstance(value, bool):
        return [word for word, meaning in FLAGS.items() if meaning is value]
    return ["" if value is None else trim(str(value))]


def encoding(value: Any) -> str | None:
    if value is None:
        return None
    try:
        "a".encode(str(value))  # also refuses codecs that are not for text
        return codecs.lookup(str(value)).name.removesuffix("-sig")
    except LookupError:
        raise OptionError(f"unknown encoding {value!r}. Write it like cp1250 or utf-16.") from None


def delimiter(value: Any) -> str | None:
    mark = _DELIMITER_NAMES.get(str(value), value)
    if value is not None and (len(str(mark)) != 1 or str(mark) in '"\r\n'):
        raise OptionError(f"delimiter must be one character or tab, not {value!r}.")
    return None if value is None else str(mark)


def quote(value: Any) -> str:
    if value not in ('"', "'", "", "none"):
        raise OptionError(f"quote must be \", ' or none, not {value!r}.")
    return "" if value == "none" else str(value)


def decimal(value: Any) -> str | None:
    if value is not None and str(value) not in _DECIMAL_MARKS:
        raise OptionError(f"decimal must be point or comma, not {value!r}.")
    return _DECIMAL_MARKS.get(str(value))
