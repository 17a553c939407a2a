"""Whether a feature column holds measures or categories."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import duckdb

from lmsql.errors import DataError
from lmsql.ingest.cells import FLAGS, is_missing, trim
from lmsql.ingest.grid import Grid
from lmsql.ingest.numbers import readings
from lmsql.ingest.relations import Relation
from lmsql.ingest.sources import Field, Kind
from lmsql.ingest.spec import Spec
from lmsql.quoting import identifier

_VALUES_JUDGED = 1_000
_CODE = re.compile(r"0\d+")


def feature_fields(grids: Sequence[Grid], spec: Spec) -> list[Field]:
    """The named features that this source has, or all its attributes."""
    if spec.has_attributes:
        own = {field.name for field in spec.fields}
        names = grids[0].layout.positions if grids else ()
        return [Field(name, Kind.TEXT) for name in names if name not in own]
    present = [name for name in spec.features if grids and name in grids[0].layout.positions]
    return [Field(name, _kind(name, grids, spec)) for name in present]


def _kind(name: str, grids: Sequence[Grid], spec: Spec) -> Kind:
    """Judged by its first values. A later one that disagrees is an error, never a category."""
    if name.lower() in map(str.lower, spec.categorical):
        return Kind.CATEGORY
    first = grids[0]
    if isinstance(first, Relation):
        sql_type = first.types[first.layout.positions[name][0]]
        if re.fullmatch(r"U?\w*INT(EGER)?|DOUBLE|FLOAT|BOOLEAN|DECIMAL.*", sql_type):
            return Kind.MEASURE
    cells = (cell for grid in grids for _, cell in grid.cells(grid.layout.positions[name]))
    values = list(islice((cell for cell in cells if not is_missing(cell)), _VALUES_JUDGED))
    if any(isinstance(value, str) and _CODE.fullmatch(trim(value)) for value in values):
        return Kind.CATEGORY
    return Kind.MEASURE if 2 * sum(map(_is_measure, values)) >= len(values) else Kind.CATEGORY


def _is_measure(cell: Any) -> bool:
    if isinstance(cell, str):
        return trim(cell).lower() in FLAGS or bool(readings(cell))
    return isinstance(cell, int | float)


def refuse_numbers_as_categories(
    connection: duckdb.DuckDBPyConnection, table: str, fields: Sequence[Field], spec: Spec
) -> None:
    """Catches a numeric column whose first values were all words such as "unknown"."""
    for field in fields:
        if field.kind is Kind.CATEGORY and field.name not in spec.categorical:
            column = identifier(field.name)
            [(word, numbers, rows, has_codes)] = connection.execute(
                f"""select min(level) filter (not is_number), sum(n) filter (is_number), sum(n),
                           bool_or(regexp_full_match(level, '0[0-9]+'))
                    from (select {column} as level, count(*) as n,
                                 regexp_full_match({column}, '-?[0-9.,]+') as is_number
                          from {table} where {column} is not null group by {column})"""
            ).fetchall()
            if numbers and not has_codes and 2 * numbers > rows:
                raise DataError(
                    f"{spec.name}: the feature {field.name!r} holds mostly numbers, but also "
                    f"{word!r}. Empty the cells that have no number, or "
                    f"{how_to_declare(field, spec)}."
                )


def how_to_declare(field: Field, spec: Spec) -> str:
    return f"if it names categories, set `categorical: [{field.name}]` in the var {spec.name}"
