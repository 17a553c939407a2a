"""Turning a length of time into days, by the unit that its header or its row gives."""

import logging
import re

import duckdb

from lmsql.errors import DataError
from lmsql.ingest.durations import days_in, without_unit
from lmsql.ingest.grid import Grid
from lmsql.ingest.sources import Field
from lmsql.quoting import identifier

log = logging.getLogger(__name__)

_UNIT_COLUMN = ("unit", "units", "uom", "einheit", "unite", "unidad")


def convert_to_days(
    connection: duckdb.DuckDBPyConnection, table: str, field: Field, grid: Grid, own: str
) -> None:
    """For the rows of `grid`, which meet the condition `own`. Each file may have its own unit."""
    [header] = grid.layout.headers(field.name)
    days, value = days_in(header), identifier(field.name)

    def multiply(factor: str, *parameters: object) -> None:
        update = f"update {table} set {value} = round({value} * {factor}, 6)"
        connection.execute(f"{update} where {own} and {value} > 0", parameters)

    if days is None and (column := _unit_column(grid, header)):
        texts = f"select distinct {identifier(column)} from {table} where {own} and {value} > 0"
        found = {text: days_in(text) for (text,) in connection.execute(texts).fetchall() if text}
        if (unknown := [text for text in found if found[text] is None]) and not field.is_lenient:
            raise DataError(
                f"{grid.name}: {min(unknown)!r} in the column {grid.layout.headers(column)[0]!r} "
                "is no unit of time. Write hours, days, working days, weeks or months."
            )
        unit = identifier(column)
        factor = f"if({unit} is null, 1, (?::double[])[list_position(?::varchar[], {unit})])"
        multiply(factor, list(found.values()), list(found))
    elif days is None and (remark := re.search(r"[(\[][^()\[\]]+[)\]]", header)):
        log.warning(
            f"{grid.name}: {header!r} is read as days, since {remark[0]} is no unit that lmsql "
            "knows. To settle it, put (days), (weeks) or (months) in the header."
        )
    elif days not in (None, 1):
        multiply("?::double", days)


def _unit_column(grid: Grid, header: str) -> str | None:
    """As "Lead time unit" is beside "Lead time"."""
    wanted = {without_unit(header) + word for word in _UNIT_COLUMN}
    found = (name for name in grid.layout.positions if without_unit(name) in wanted)
    return next(found, None)
