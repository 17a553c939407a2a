"""The fast path for Parquet and tables: SQL for the rows whose types already fit."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import duckdb

from lmsql.errors import DataError
from lmsql.ingest import casts, row_filter
from lmsql.ingest.casts import is_regular_label
from lmsql.ingest.lookup import times_by_lookup
from lmsql.ingest.relations import Relation
from lmsql.ingest.sources import Field, Kind
from lmsql.ingest.spec import Spec
from lmsql.quoting import literal

_WHOLE = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(\d+,0\)")
_TEXT = re.compile(r"VARCHAR|ENUM\(.*\)", re.DOTALL)
_CLOCK_TIME = re.compile(r"TIMESTAMP(_S|_MS|_NS)?")
_MOST_ODD_LABELS = 1_000


@dataclass(frozen=True)
class Plan:
    values: dict[str, str]
    """Field -> SQL that is right for every regular row."""
    irregular: str | None
    """The condition for the rows that need the careful reader, if there are any."""
    is_cheap: bool
    """No text is parsed, so the values can be worked out again on every query."""


def plan(
    connection: duckdb.DuckDBPyConnection,
    table: Relation,
    fields: Sequence[Field],
    spec: Spec,
    reader: Callable[[Field], Callable[[Any], Any]],
) -> Plan:
    """`reader` gives the careful reader of a field's cells."""
    values, suspicions, is_cheap = {}, [], True
    for field in fields:
        places = table.layout.positions.get(field.name, ())
        columns, types = [table.columns[p] for p in places], [table.types[p] for p in places]
        if not places:
            continue
        if field.kind is Kind.TEXT:
            values[field.name] = casts.joined(list(map(casts.as_text, columns, types)), field.kind)
            continue
        if field.kind is Kind.TIME and types == ["DATE", "TIME"] and not spec.clock_zone:
            values[field.name] = " + ".join(columns)
            suspicions.append(_typed(columns[0], "DATE", field.kind, spec)[1])
        elif field.kind is Kind.TIME and _needs_lookup(types, spec):
            values[field.name] = times_by_lookup(connection, table.scan, columns, reader(field))
            suspicions.append(f"{values[field.name]} is null")
            is_cheap = False
        else:
            if field.kind in (Kind.ID, Kind.CATEGORY):
                parts = [_label(connection, table, place, field.kind) for place in places]
            else:
                parts = [_typed(columns[0], types[0], field.kind, spec)]
                is_cheap &= not _TEXT.fullmatch(types[0])
            values[field.name] = casts.joined([value for value, _ in parts], field.kind)
            suspicions += [odd for _, odd in parts]
        if not field.nullable or len(places) > 1:
            suspicions += [f"{column} is null" for column in columns]
    rules = row_filter.rules(table.layout.header, spec)
    values["_error"] = row_filter.reason_sql(rules, table.text_at)
    # One query each: alone, most of them are answered from the file's statistics.
    found = [
        condition
        for condition in dict.fromkeys(filter(None, suspicions))
        if connection.execute(f"select 1 from {table.scan} where {condition} limit 1").fetchall()
    ]
    irregular = " or ".join(f"coalesce({condition}, false)" for condition in found)
    return Plan(values, irregular or None, is_cheap)


def _needs_lookup(types: Sequence[str], spec: Spec) -> bool:
    """A date in several columns, a number such as 20240301, or a label such as 2024-12."""
    is_label = spec.date_format and not spec.date_format.order and _TEXT.fullmatch(types[0])
    return bool(len(types) > 1 or is_label or _WHOLE.fullmatch(types[0]))


def _label(
    connection: duckdb.DuckDBPyConnection, table: Relation, place: int, kind: Kind
) -> tuple[str, str | None]:
    column, sql_type = table.columns[place], table.types[place]
    text = f"{column}::varchar"
    if _WHOLE.fullmatch(sql_type) or sql_type in ("UUID", "DATE", "BOOLEAN"):
        return text, None
    if sql_type == "FLOAT" and kind is Kind.ID:
        too_long = (
            f"select 1 from {table.scan} where abs({column}) between 2 ^ 24 and 'inf' limit 1"
        )
        if connection.execute(too_long).fetchall():
            raise DataError(
                f"{table.name}, column {column}: ids stored as 32-bit floats keep only seven "
                "digits, and these are longer. Export them as text."
            )
    if sql_type == "DOUBLE":
        odd = f"not (abs({column}) < 1e15 and {column} = floor({column}))"
        return f"try_cast({column} as bigint)::varchar", odd
    if not _TEXT.fullmatch(sql_type):
        return "null", f"{column} is not null"
    labels = connection.execute(f"select distinct {column} from {table.scan}").fetchall()
    odd_labels = [
        text for (text,) in labels if text is not None and not is_regular_label(text, kind)
    ]
    if len(odd_labels) > _MOST_ODD_LABELS or any("\0" in label for label in odd_labels):
        return text, "true"
    return text, f"{text} in ({', '.join(map(literal, odd_labels))})" if odd_labels else None


def _typed(column: str, sql_type: str, kind: Kind, spec: Spec) -> tuple[str, str | None]:
    """The value, and the condition under which it cannot be trusted."""
    is_whole = bool(_WHOLE.fullmatch(sql_type))
    if _TEXT.fullmatch(sql_type):
        if kind is Kind.TIME and spec.clock_zone:
            return "null", f"{column} is not null"
        value = casts.from_text(f"{column}::varchar", kind, spec, spec.decimal)
        return value, f"{column} is not null and ({value}) is null"
    if kind is Kind.TIME:
        far = f"{column} < '1000-01-01' or {column} >= '9999-01-01'"
        if sql_type == "DATE" or (_CLOCK_TIME.fullmatch(sql_type) and not spec.clock_zone):
            return f"{column}::timestamp", None if sql_type == "TIMESTAMP_NS" else far
        if sql_type == "TIMESTAMP WITH TIME ZONE":
            return casts.wall_time(column, spec), far
        if _CLOCK_TIME.fullmatch(sql_type) and spec.clock_zone:
            instant = f"timezone({literal(spec.clock_zone.key)}, {column}::timestamp)"
            return casts.wall_time(instant, spec), None if sql_type == "TIMESTAMP_NS" else far
        return "null", f"{column} is not null"
    if kind is Kind.FLAG and (is_whole or sql_type in ("BOOLEAN", "DOUBLE")):
        return f"{column}::boolean", None if sql_type == "BOOLEAN" else f"{column} not in (0, 1)"
    is_real = sql_type in ("DOUBLE", "FLOAT") or sql_type.startswith("DECIMAL")
    if kind.is_numeric and (is_whole or is_real or (sql_type, kind) == ("BOOLEAN", Kind.MEASURE)):
        value = f"{column}::double"
        if kind is Kind.SHARE:
            return value, f"{column} not between 0 and 1"
        if sql_type not in ("DOUBLE", "FLOAT"):
            return value, None
        if kind is Kind.MEASURE:
            return f"nullif({value}, 'nan'::double)", None
        return value, f"not isfinite({column})"
    return "null", f"{column} is not null"
