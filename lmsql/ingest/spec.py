"""A source's var, checked: where its rows are and how to read them."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from lmsql.errors import OptionError, did_you_mean
from lmsql.ingest.sources import CATALOG, SOURCES, Field, Kind
from lmsql.ingest.times import DateFormat, parse_date_format

_PLACES = ("path", "table", "model")
_SETTINGS = (
    *_PLACES,
    *("database", "columns", "categorical", "encoding", "delimiter", "quote", "decimal"),
    *("date_format", "timezone", "sheet", "counted"),
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class Spec:
    name: str
    fields: tuple[Field, ...]
    paths: tuple[str, ...] = ()
    table: str | None = None
    database: str | None = None
    model: str | None = None
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Our name -> the user's headers. No headers means that the source lacks the column."""
    features: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    encoding: str | None = None
    delimiter: str | None = None
    quote: str = '"'
    decimal: str | None = None
    date_format: DateFormat | None = None
    sheets: tuple[str, ...] = ()
    zone: ZoneInfo = field(default_factory=lambda: ZoneInfo("UTC"))
    """The project's time zone."""
    clock_zone: ZoneInfo | None = None
    """The zone of this source's times that carry no offset, where it is not the project's."""
    quarantine: bool = False
    counted: str | None = None
    """opening or closing, where the headers are not to decide."""

    @property
    def has_attributes(self) -> bool:
        return CATALOG[self.name].has_attributes


def parse_spec(
    name: str, value: Any, project: Mapping[str, Any], fields: tuple[Field, ...] | None = None
) -> Spec:
    """`value` is the source's var; `project` has the vars that all sources share.

    `fields` are those that the project's SQL expects, if they are not today's.
    """
    fields = fields or SOURCES[name]
    bad_rows = project.get("bad_rows") or "stop"
    if bad_rows not in ("stop", "quarantine"):
        raise OptionError(f"bad_rows must be stop or quarantine, not {bad_rows!r}.")
    zone = parse_zone(project.get("timezone") or "UTC")
    date_format = parse_date_format(project.get("date_format"))
    try:
        given = _given_settings(value)
        wanted = () if CATALOG[name].has_attributes else project.get("feature_columns") or ()
        columns = _columns(fields, given.get("columns", {}), wanted)
        categorical = _texts("categorical", given.get("categorical"))
        own = {column.name for column in fields}
        named = (*wanted, *columns, *categorical)
        features = {column.lower(): column for column in named if column.lower() not in own}
        clock_zone = parse_zone(given["timezone"]) if "timezone" in given else zone
        return Spec(
            name,
            fields,
            paths=_texts("path", given.get("path")),
            table=_text("table", given.get("table")),
            database=_text("database", given.get("database")),
            model=_text("model", given.get("model")),
            columns=columns,
            features=tuple(features.values()),
            categorical=(*categorical, *_texts("pool_by", project.get("pool_by"))),
            encoding=_encoding(given.get("encoding")),
            delimiter=_delimiter(given.get("delimiter")),
            quote=_quote(given.get("quote", '"')),
            decimal=_decimal(given.get("decimal")),
            date_format=parse_date_format(given.get("date_format")) or date_format,
            sheets=_texts("sheet", given.get("sheet")),
            zone=zone,
            clock_zone=None if clock_zone.key == zone.key else clock_zone,
            quarantine=bad_rows == "quarantine",
            counted=_choice("counted", given.get("counted"), ("opening", "closing")),
        )
    except OptionError as error:
        raise OptionError(f"In the var {name}: {error}") from None


def parse_zone(name: Any) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(str(name), available_timezones()) or " Write it like Europe/Paris."
        raise OptionError(f"Unknown timezone {name!r}.{hint}") from None


def _given_settings(value: Any) -> dict[str, Any]:
    if value is None or value == "":
        return {}
    if not isinstance(value, Mapping):
        return {"path": value}
    for key in value:
        if key not in _SETTINGS:
            hint = did_you_mean(str(key), _SETTINGS) or f" Settings: {', '.join(_SETTINGS)}."
            raise OptionError(f"unknown setting {key!r}.{hint}")
    given = {key: setting for key, setting in value.items() if setting is not None}
    if "table" in given and "path" in given and "database" not in given:
        given["database"] = given.pop("path")
    if sum(place in given for place in _PLACES) != 1:
        raise OptionError("give exactly one of path, table and model.")
    if "database" in given and "table" not in given:
        raise OptionError("database needs a table.")
    return given


def _columns(
    own: Sequence[Field], given: Any, features: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    if not isinstance(given, Mapping):
        raise OptionError("columns must map our names to your headers, like {sold_at: Date}.")
    fields = {column.name: column for column in own}
    columns = {}
    for name, value in given.items():
        headers = columns[str(name)] = _texts(f"columns.{name}", value)
        known = fields.get(name)
        if known is None and name not in features and _is_misspelt(str(name), list(fields)):
            raise OptionError(f"unknown column {name!r}.{did_you_mean(str(name), fields)}")
        if known and known.required and not headers:
            raise OptionError(f"columns.{name} is required, so it cannot be null.")
        most = (
            {Kind.ID: len(headers), Kind.TEXT: len(headers), Kind.TIME: 2}.get(known.kind, 1)
            if known
            else 1
        )
        if len(headers) > most:
            raise OptionError(
                f"columns.{name} has {len(headers)} headers. Only an id may join several, "
                "and a time may join a date and a time of day."
            )
    return columns


def _is_misspelt(name: str, fields: list[str]) -> bool:
    """Any other name is a feature, so only a near miss can be told from one."""
    return bool(get_close_matches(name.lower(), fields, cutoff=0.8))


def _texts(setting: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    items = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    if any(isinstance(item, bool) or not isinstance(item, str | int) for item in items):
        raise OptionError(f"{setting} must be text, not {value!r}. Put it in quotes.")
    return tuple(map(str, items))


def _text(setting: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise OptionError(f"{setting} must be text, not {value!r}.")
    return value


def _choice(setting: str, value: Any, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        raise OptionError(f"{setting} must be {' or '.join(choices)}, not {value!r}.")
    return value


def _encoding(value: Any) -> str | None:
    if value is None:
        return None
    try:
        "a".encode(str(value))  # also refuses codecs that are not for text
        return codecs.lookup(str(value)).name.removesuffix("-sig")
    except LookupError:
        raise OptionError(f"unknown encoding {value!r}. Write it like cp1250 or utf-16.") from None


def _delimiter(value: Any) -> str | None:
    delimiter = _DELIMITER_NAMES.get(str(value), value)
    if value is not None and (len(str(delimiter)) != 1 or str(delimiter) in '"\r\n'):
        raise OptionError(f"delimiter must be one character or tab, not {value!r}.")
    return None if value is None else str(delimiter)


def _quote(value: Any) -> str:
    if value not in ('"', "'", "", "none"):
        raise OptionError(f"quote must be \", ' or none, not {value!r}.")
    return "" if value == "none" else str(value)


def _decimal(value: Any) -> str | None:
    if value is not None and str(value) not in _DECIMAL_MARKS:
        raise OptionError(f"decimal must be point or comma, not {value!r}.")
    return _DECIMAL_MARKS.get(str(value))
