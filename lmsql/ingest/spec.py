"""A source's var, checked: where its rows are and how to read them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from lmsql.errors import OptionError, did_you_mean
from lmsql.ingest import settings
from lmsql.ingest.sources import CATALOG, SOURCES, Field, Kind
from lmsql.ingest.times import DateFormat, parse_date_format

_PLACES = ("path", "table", "query", "model")
_SETTINGS = (
    *_PLACES,
    *("database", "columns", "categorical", "encoding", "delimiter", "quote", "decimal"),
    *("date_format", "timezone", "sheet", "counted", "keep", "drop", "negate", "fill_down"),
    *("if_empty", "wide", "folder_columns", "period_ending", "end_inclusive", "reversals"),
    *("spellings", "group_by", "quantity_from", "overlaps", "audit"),
    *("join", "date_codes", "file_name", "password_env"),
)

_MOST_HEADERS = {Kind.ID: 100, Kind.TEXT: 100, Kind.TIME: 5}
_PERIODS = ("week", "month", "quarter", "period", "none")
# Settings that only a source with this field can have.
_NEEDS = {
    "counted": "on_hand",
    "end_inclusive": "valid_to",
    **dict.fromkeys(("reversals", "spellings", "group_by", "quantity_from"), "sold_at"),
}

WIDE_HEADERS = {"dates": "(date)", "products": "(product)"}
WIDE_VALUE = "(value)"
"""The columns that a wide table has once each of its cells is a row."""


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
    given: Mapping[str, Any] = field(default_factory=dict)
    """The var as it was written."""
    counted: str | None = None
    """opening or closing, where the headers are not to decide."""
    keep: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    drop: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    negate: tuple[str, ...] | None = None
    fill_down: tuple[tuple[str, ...], ...] = ()
    """Sets of headers. A row that is blank in all of a set takes them from the row above."""
    if_empty: Mapping[str, settings.StandIn] = field(default_factory=dict)
    wide: str | None = None
    product_columns: tuple[str, ...] = ()
    """For a wide table, the columns that are products, if not all those that are not used."""
    folder_columns: bool = False
    period_ending: str | None = None
    end_inclusive: bool | None = None
    reversals: str | None = None
    spellings: str | None = None
    group_by: tuple[str, ...] = ()
    quantity_from: str | None = None
    query: str | None = None
    password_env: str | None = None
    joins: tuple[settings.Link, ...] = ()
    date_codes: settings.Link | None = None
    file_name: str | None = None
    """A pattern such as sales_{store}, whose parts become columns."""
    overlaps: str | None = None
    audit: bool = True
    """Whether faults in the feed are looked for, and mended."""

    @property
    def time_field(self) -> str:
        return next((field.name for field in self.fields if field.kind is Kind.TIME), "")

    @property
    def other_headers(self) -> list[tuple[str, str]]:
        """Each header that a setting other than `columns` names, with that setting."""
        stand_ins = [other.text for other in self.if_empty.values() if other.is_header]
        named: dict[str, Iterable[str]] = {
            "keep": self.keep,
            "drop": self.drop,
            "fill_down": [name for names in self.fill_down for name in names],
            "if_empty": [*self.if_empty, *stand_ins],
        }
        return [(setting, name) for setting, names in named.items() for name in names]

    @property
    def changes_rows(self) -> bool:
        """Whether the loaded rows are changed afterwards, so that they must be a table."""
        return bool(
            self.name not in ("transactions", "offers", "stock", "calendar", "competitors")
            or self.negate
            or self.end_inclusive
            or self.group_by
            or self.quantity_from
            or self.period_ending not in (None, "none")
            or self.reversals in ("net", "all")
            or self.spellings == "merge"
        )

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
        _refuse_misplaced(name, given)
        listed = (
            settings.texts("wide", given["wide"]) if isinstance(given.get("wide"), list) else ()
        )
        wide = "products" if listed else settings.choice("wide", given.get("wide"), [*WIDE_HEADERS])
        columns = {**_wide_columns(fields, wide, columns), **columns}
        categorical = settings.texts("categorical", given.get("categorical"))
        own = {column.name for column in fields}
        named = (*wanted, *columns, *categorical)
        features = {column.lower(): column for column in named if column.lower() not in own}
        clock_zone = parse_zone(given["timezone"]) if "timezone" in given else zone
        return Spec(
            name,
            fields,
            paths=settings.texts("path", given.get("path")),
            table=settings.text("table", given.get("table")),
            database=settings.text("database", given.get("database")),
            model=settings.text("model", given.get("model")),
            columns=columns,
            features=tuple(features.values()),
            categorical=(*categorical, *settings.texts("pool_by", project.get("pool_by"))),
            encoding=settings.encoding(given.get("encoding")),
            delimiter=settings.delimiter(given.get("delimiter")),
            quote=settings.quote(given.get("quote", '"')),
            decimal=settings.decimal(given.get("decimal")),
            date_format=parse_date_format(given.get("date_format")) or date_format,
            sheets=settings.texts("sheet", given.get("sheet")),
            zone=zone,
            clock_zone=None if clock_zone.key == zone.key else clock_zone,
            quarantine=bad_rows == "quarantine",
            counted=settings.choice("counted", given.get("counted"), ("opening", "closing")),
            keep=settings.values_by_header("keep", given.get("keep", {})),
            drop=settings.values_by_header("drop", given.get("drop", {})),
            negate=_negated(fields, given["negate"]) if "negate" in given else None,
            fill_down=settings.sets("fill_down", given.get("fill_down", [])),
            if_empty=settings.stand_ins(given.get("if_empty", {})),
            wide=wide,
            given=given,
            product_columns=listed,
            folder_columns=bool(settings.switch("folder_columns", given.get("folder_columns"))),
            period_ending=settings.choice("period_ending", given.get("period_ending"), _PERIODS),
            end_inclusive=settings.switch("end_inclusive", given.get("end_inclusive")),
            reversals=settings.choice("reversals", given.get("reversals"), ("net", "all", "keep")),
            spellings=settings.choice("spellings", given.get("spellings"), ("merge", "keep")),
            group_by=settings.texts("group_by", given.get("group_by")),
            quantity_from=settings.choice("quantity_from", given.get("quantity_from"), ["revenue"]),
            query=settings.text("query", given.get("query")),
            password_env=settings.text("password_env", given.get("password_env")),
            joins=settings.joins(given.get("join", [])),
            date_codes=settings.date_codes(given.get("date_codes")),
            file_name=settings.text("file_name", given.get("file_name")),
            overlaps=settings.choice("overlaps", given.get("overlaps"), ("auto", "replace", "add")),
            audit=settings.switch("audit", given.get("audit")) is not False,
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
    if {"table", "query"} & set(given) and "path" in given and "database" not in given:
        given["database"] = given.pop("path")
    if sum(place in given for place in _PLACES) != 1:
        raise OptionError("give exactly one of path, table and model, or a database and a query.")
    if "database" in given and not {"table", "query"} & set(given):
        raise OptionError("database needs a table or a query.")
    if "query" in given and "database" not in given:
        raise OptionError("query needs a database.")
    return given


def _columns(
    own: Sequence[Field], given: Any, features: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    if not isinstance(given, Mapping):
        raise OptionError("columns must map our names to your headers, like {sold_at: Date}.")
    fields = {column.name: column for column in own}
    columns = {}
    for name, value in given.items():
        headers = columns[str(name)] = settings.texts(f"columns.{name}", value)
        known = fields.get(name)
        strict = [column.name for column in own if not column.is_lenient]
        if known is None and name not in features and _is_misspelt(str(name), strict):
            raise OptionError(f"unknown column {name!r}.{did_you_mean(str(name), fields)}")
        if known and known.required and not headers:
            raise OptionError(f"columns.{name} is required, so it cannot be null.")
        if len(headers) > (_MOST_HEADERS.get(known.kind, 1) if known else 1):
            raise OptionError(
                f"columns.{name} has {len(headers)} headers. Only an id may join several, "
                "and a time its parts, such as Date, Time or Year, Month, Day."
            )
    return columns


def _refuse_misplaced(source: str, given: Mapping[str, Any]) -> None:
    own = {field.name for field in SOURCES[source]}
    is_dated = any(field.kind is Kind.TIME for field in SOURCES[source])
    for setting in given:
        lacks_time = setting in ("period_ending", "wide") and not is_dated
        if lacks_time or (setting in _NEEDS and _NEEDS[setting] not in own):
            raise OptionError(f"{setting} is not a setting of {source}.")


def _wide_columns(
    own: Sequence[Field], wide: str | None, mapped: Mapping[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    """The cells are the source's first number, unless they are mapped to another column."""
    if wide is None:
        return {}
    time = next(field.name for field in own if field.kind is Kind.TIME)
    columns: dict[str, tuple[str, ...]] = {}
    columns[time if wide == "dates" else "product_id"] = (WIDE_HEADERS[wide],)
    numbers = [field.name for field in own if field.kind is Kind.NUMBER]
    if numbers and (WIDE_VALUE,) not in mapped.values():
        columns[numbers[0]] = (WIDE_VALUE,)
    return columns


def _negated(own: Sequence[Field], value: Any) -> tuple[str, ...]:
    known = [field.name for field in own if field.kind is Kind.NUMBER or field.name == "available"]
    names = tuple(dict.fromkeys(settings.texts("negate", value)))
    for name in names:
        settings.choice("negate", name, known or ["empty"])
    return names


def _is_misspelt(name: str, fields: list[str]) -> bool:
    """Any other name is a feature, so only a near miss can be told from one."""
    return bool(get_close_matches(name.lower(), fields, cutoff=0.8))
