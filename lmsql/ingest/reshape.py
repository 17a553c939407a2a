"""Files whose rows are not yet one record each, seen as if they were."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

from lmsql.errors import DataError
from lmsql.ingest import casts
from lmsql.ingest.cells import is_blank, is_missing, trim
from lmsql.ingest.clutter import is_total_label
from lmsql.ingest.file_names import parts_of_name
from lmsql.ingest.grid import Broken, Grid, Row, layout_of
from lmsql.ingest.headers import stand_ins
from lmsql.ingest.periods import is_month_name
from lmsql.ingest.relations import Relation
from lmsql.ingest.spec import WIDE_HEADERS, WIDE_VALUE, Spec
from lmsql.ingest.times import some_reading
from lmsql.quoting import literal

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def folder_columns(name: str) -> dict[str, str]:
    """
    >>> folder_columns("sales/store=A%20B/part-0.csv")
    {'store': 'A B'}
    """
    pairs = (folder.partition("=") for folder in PurePath(name).parts[:-1])
    return {
        key: unquote(value).replace(_HIVE_NULL, "")
        for key, equals, value in pairs
        if key and equals
    }


def reshaped(grid: Grid, spec: Spec, file_name: str = "") -> Grid:
    if grid.layout.is_empty:
        return grid
    is_table = isinstance(grid, Relation)  # it reads its folders and fills its blanks in SQL
    constants = folder_columns(file_name) if spec.folder_columns and not is_table else {}
    if spec.file_name:
        if (parts := parts_of_name(spec.file_name, file_name)) is None:
            raise DataError(
                f"{grid.name} is not named like {spec.file_name!r}, as `file_name` says."
            )
        is_dated = spec.time_field in grid.layout.positions
        constants |= {key: text for key, text in parts.items() if key != "date" or not is_dated}
    constants = {key: text for key, text in constants.items() if not grid.layout.header.named(key)}
    if constants or spec.fill_down or (spec.if_empty and not is_table):
        grid = Filled(grid, spec, constants)
    return Unpivoted(grid, spec) if spec.wide else grid


class View(Grid):
    def __init__(self, inner: Grid, names: Sequence[str], spec: Spec) -> None:
        self.inner, self.name, self.form, self.unit = inner, inner.name, inner.form, inner.unit
        self.may_have_clutter, self.usual_decimal = inner.may_have_clutter, inner.usual_decimal
        self.layout = layout_of(names, spec, inner.layout.line, inner.layout.titles)

    def _inner_rows(self) -> Iterator[Row]:
        """Rows as lists of the header's width, or else as they came, for the reader to report."""
        names = self.inner.layout.header.names
        named = max((place + 1 for place, name in enumerate(names) if name), default=0)
        for line, cells in self.inner.whole_rows():
            if isinstance(cells, Broken):
                yield line, cells
            elif all(map(is_blank, cells)):
                yield line, ("",)
            elif len(cells) >= named and all(map(is_blank, cells[len(names) :])):
                yield line, [*cells, *[""] * (len(names) - len(cells))][: len(names)]
            else:
                yield line, tuple(cells)


class Filled(View):
    """With the columns that its folders stand for, and with `fill_down` and `if_empty` applied."""

    def __init__(self, inner: Grid, spec: Spec, constants: dict[str, str]) -> None:
        super().__init__(inner, [*inner.layout.header.names, *constants], spec)
        header = self.layout.header
        self.constants = constants
        self._constants = list(constants.values())
        self._sets = [
            [place for name in names for place in header.named(name)] for names in spec.fill_down
        ]
        self._stand_ins = stand_ins(header, spec)

    @property
    def needs_order(self) -> bool:
        return bool(self._sets)

    def rows(self) -> Iterator[Row]:
        above: list[list[Any] | None] = [None] * len(self._sets)
        for line, cells in self._inner_rows():
            if not isinstance(cells, list):
                yield line, self._misshapen(cells)
                continue
            cells += self._constants
            if not self._is_total(cells):
                for index, places in enumerate(self._sets):
                    own = [cells[place] for place in places]
                    if not all(map(is_blank, own)):
                        above[index] = own
                    for place, cell in zip(places, above[index] or own, strict=True):
                        cells[place] = cell
                for place, stand_in in self._stand_ins.items():
                    if is_blank(cells[place]):
                        cells[place] = cells[stand_in] if isinstance(stand_in, int) else stand_in
            yield line, cells

    def cell_sql(self, place: int) -> str:
        """The cell in terms of the columns c0, c1, ... of the file."""
        width = len(self.inner.layout.header.names)
        cell = f"c{place}" if place < width else literal(self._constants[place - width])
        if (stand_in := self._stand_ins.get(place)) is None:
            return cell
        other = f"c{stand_in}" if isinstance(stand_in, int) else literal(stand_in)
        return f"coalesce({casts.trimmed(cell)}, {other})"

    def _is_total(self, cells: list[Any]) -> bool:
        """A totals row must not be given a date, or it would pass for a sale."""
        return bool(self._sets) and _is_labelled_total(cells, self)

    def _misshapen(self, cells: Sequence[Any] | Broken) -> Sequence[Any] | Broken:
        is_long = not isinstance(cells, Broken) and len(cells) > len(self.inner.layout.header.names)
        return too_long(cells) if is_long and self._constants else cells


class Unpivoted(View):
    """One row for each filled cell of a table with a column for each date, or for each product."""

    def __init__(self, inner: Grid, spec: Spec) -> None:
        names = inner.layout.header.names
        spread = _spread_places(inner, spec)
        if not spread:
            raise DataError(
                f"{inner.name} has no column for each of the {spec.wide}, as the setting `wide` "
                f"says: its columns are {inner.layout.header.listing()}."
            )
        self._spread = [(place, names[place]) for place in spread]
        self._kept = sorted(set(range(len(names))) - set(spread))
        # In a large table of sales most cells are zeros, which are no sales.
        self._skipped = ("0", "0.0", 0) if spec.name == "transactions" else ()
        added = [WIDE_HEADERS[spec.wide or ""], WIDE_VALUE]
        super().__init__(inner, [*(names[place] for place in self._kept), *added], spec)
        self.form += f", a column for each of {len(spread):,} {spec.wide}"

    def rows(self) -> Iterator[Row]:
        for line, cells in self._inner_rows():
            if not isinstance(cells, list):
                is_text = isinstance(cells, Broken) or len(cells) <= 1  # perhaps a footer
                yield line, cells if is_text else too_long(cells)
                continue
            kept = [cells[place] for place in self._kept]
            if _is_labelled_total([*kept, None, None], self):
                yield line, [*kept, "Total", None]
                continue
            for place, name in self._spread:
                if (cell := cells[place]) not in self._skipped and not is_missing(cell):
                    yield line, [*kept, name, cell]


def _spread_places(grid: Grid, spec: Spec) -> list[int]:
    header = grid.layout.header
    if spec.product_columns:
        for name in spec.product_columns:
            if not header.named(name):
                raise DataError(f"{grid.name} has no column {name!r}, which `wide` names.")
        return [header.named(name)[0] for name in spec.product_columns]
    named = [(place, name) for place, name in enumerate(header.names) if name]
    if spec.wide == "products":
        taken = grid.layout.places_used(spec)
        return [place for place, name in named if place not in taken and not is_total_label(name)]
    if len(spec.columns[spec.time_field]) > 1:  # the year has a column of its own
        return [place for place, name in named if is_month_name(name)]
    places = [place for place, name in named if some_reading(name, spec.date_format)]
    stems = {header.names[place].rstrip("0123456789") for place in places if spec.date_codes}
    for place, name in named:
        if place not in places and name[-1].isdigit() and name.rstrip("0123456789") in stems:
            raise DataError(
                f"{grid.name}: {name!r} is not in the calendar that `date_codes` names."
            )
    return places


def _is_labelled_total(cells: Sequence[Any], grid: Grid) -> bool:
    products = grid.layout.positions.get("product_id", ())
    if not any(is_blank(cells[place]) for place in products):
        return False
    return any(isinstance(cell, str) and is_total_label(trim(cell)) for cell in cells)


def too_long(cells: Any) -> Broken:
    return Broken(",".join(map(str, cells)), "has not as many cells as the header")
