"""The setting `date_codes`: a calendar that gives the dates of codes such as d_17 or 12101."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import duckdb

from lmsql.errors import DataError
from lmsql.ingest.careful import cell_reader
from lmsql.ingest.cells import BadValue, read_key
from lmsql.ingest.conventions import Conventions
from lmsql.ingest.grid import Broken
from lmsql.ingest.joins import place_of
from lmsql.ingest.locate import open_source
from lmsql.ingest.periods import Labels
from lmsql.ingest.sources import SOURCES
from lmsql.ingest.spec import Spec
from lmsql.ingest.times import DateFormat


def with_codes(connection: duckdb.DuckDBPyConnection, spec: Spec, root: Path) -> Spec:
    """The spec, with a date_format that reads each code as the first day that has it."""
    link, declared = spec.date_codes, spec.date_format
    if not link or (declared and declared.labels and declared.labels.codes):
        return spec
    [field] = [field for field in SOURCES["calendar"] if field.name == "date"]
    columns = {"date": (link.to,)} if link.to else {}
    calendar = Spec("calendar", (field,), link.paths, columns=columns, date_format=declared)
    codes: dict[str, date] = {}
    with open_source(connection, replace(calendar, encoding=spec.encoding), root) as grids:
        conventions = Conventions("calendar", grids, [field])
        for grid in (grid for grid in grids if not grid.layout.is_empty):
            grid.check_header()
            key, day = place_of(grid, link.by, "date_codes"), grid.layout.positions["date"][0]
            read = cell_reader(field, grid, calendar, conventions)
            for _, cells in grid.whole_rows():
                with suppress(BadValue, IndexError):
                    if not isinstance(cells, Broken) and (code := read_key(cells[key])):
                        when = read(cells[day]).date()
                        codes[code] = min(when, codes.get(code, when))
    if not codes:
        raise DataError(f"{', '.join(link.paths)} has no row with both a date and a {link.by!r}.")
    return replace(spec, date_format=DateFormat(None, labels=Labels("day", codes=codes)))
