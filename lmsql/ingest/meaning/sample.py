"""The first rows of a source, column by column."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import duckdb

from lmsql.ingest import casts, plain_csv
from lmsql.ingest.bundles import bundled_text, runs_of_alike
from lmsql.ingest.cells import FLAGS, MISSING, read_text, show
from lmsql.ingest.delimited import DelimitedFile
from lmsql.ingest.grid import Broken, Grid, Row, layout_of
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way
from lmsql.ingest.numbers import readings
from lmsql.ingest.relations import Relation
from lmsql.ingest.spec import Spec
from lmsql.ingest.times import some_reading
from lmsql.ingest.vocabulary import Role


class Column:
    def __init__(self, place: int, header: str, rows: Sequence[Sequence[Any]], spec: Spec) -> None:
        self.place, self.header, self._rows, self._spec = place, header, rows, spec

    def __str__(self) -> str:
        return show(self.header)

    @cached_property
    def texts(self) -> list[str]:
        """Empty for a blank cell."""
        return [read_text(row[self.place]) or "" for row in self._rows]

    @cached_property
    def values(self) -> Counter[str]:
        """Without those that stand for a missing value."""
        counts = Counter(self.texts)
        return Counter({text: n for text, n in counts.items() if text.lower() not in MISSING})

    @cached_property
    def is_numeric(self) -> bool:
        return self._mostly(bool(readings(text)) for text in self._judged)

    @cached_property
    def numbers(self) -> list[float | None]:
        found = {
            text: {mark: value for mark, value in readings(text).items() if abs(value) < 1e15}
            for text in self.values
        }
        marks = Counter(mark for ways in found.values() if len(ways) == 1 for mark in ways)
        mark = self._spec.decimal or max(".,", key=marks.__getitem__)
        return [found.get(text, {}).get(mark) for text in self.texts]

    @cached_property
    def whole_share(self) -> float:
        numbers = [number for number in self.numbers if number is not None]
        return sum(number.is_integer() for number in numbers) / max(len(numbers), 1)

    @cached_property
    def is_flag(self) -> bool:
        return bool(self.values) and all(text.lower() in FLAGS for text in self.values)

    @cached_property
    def is_dates(self) -> bool:
        return self._mostly(bool(some_reading(t, self._spec.date_format)) for t in self._judged)

    @cached_property
    def has_clock(self) -> bool:
        times = (some_reading(text, self._spec.date_format) for text in self._judged)
        return len({time.time() for time in times if time}) > 2

    @property
    def _judged(self) -> list[str]:
        return list(islice(self.values, constants.VALUES_JUDGED))

    def _mostly(self, fits: Iterable[bool]) -> bool:
        weights = [self.values[text] for text in self._judged]
        fitting = sum(weight for weight, fit in zip(weights, fits, strict=True) if fit)
        return fitting >= constants.NEARLY_ALL * sum(weights) > 0


class Sample:
    def __init__(
        self,
        grids: Sequence[Grid],
        spec: Spec,
        n_rows: int,
        connection: duckdb.DuckDBPyConnection | None = None,
    ) -> None:
        """With a `connection`, `counts` covers all rows and not only the first."""
        names = grids[0].layout.header.names
        self.grids = [grid for grid in grids if grid.layout.header.names == names]
        chosen = self.grids[:: -(-len(self.grids) // constants.FILES_SAMPLED)]
        most = n_rows // len(chosen)
        heads = [list(islice(grid.whole_rows(), most)) for grid in chosen]
        self._rows = [cells for head in heads for cells in _records(head, len(names))]
        is_whole = len(chosen) == len(self.grids) and all(len(head) < most for head in heads)
        self._connection = None if is_whole else connection
        self.columns = [Column(place, name, self._rows, spec) for place, name in enumerate(names)]
        self.read_as(spec)

    def __len__(self) -> int:
        return len(self._rows)

    def read_as(self, spec: Spec) -> None:
        self.spec, self.settings, self.source = spec, spec.given, spec.name
        self.layout = layout_of(self.grids[0].layout.header.names, spec)

    def parts(self, field: str) -> list[Column]:
        return [self.columns[place] for place in self.layout.positions.get(field, ())]

    def mapped(self, field: str) -> Column | None:
        return next(iter(self.parts(field)), None)

    def is_open(self, field: str) -> bool:
        """The source has this field, and its var does not say which column it is."""
        return field not in self.spec.columns and any(field == own.name for own in self.spec.fields)

    def free(self, role: Role | None = None) -> list[Column]:
        """The filled columns that no field has. With a role, those that fit it, best first."""
        taken = self.layout.places_used(replace(self.spec, fill_down=()))
        if self.spec.has_attributes:
            own = {*self.spec.columns, *(field.name for field in self.spec.fields)}
            taken = {p for name in own for p in self.layout.positions.get(name, ())}
        free = [each for each in self.columns if each.header and each.place not in taken]
        if role:
            free = [each for each in free if role.fits(each.header)]
            free.sort(key=lambda each: role.rank(each.header) or 0)
        return [each for each in free if each.values]

    def keys(self, *fields: str) -> list[tuple[str, ...]]:
        columns = [column.texts for field in fields for column in self.parts(field)]
        return list(zip(*columns, strict=True)) if columns else [()] * len(self)

    @property
    def is_totals(self) -> bool:
        """Most series have one row for most times, and never two."""
        series, times = self.keys("group_id", "product_id"), self.keys(self.spec.time_field)
        cells = len(set(zip(series, times, strict=True)))
        return cells >= max(
            constants.ALL_BUT_SLIPS * len(self),
            constants.FULL_GRID * len(set(series)) * len(set(times)),
        )

    @property
    def is_lines(self) -> bool:
        """Rows have times of day, or share their product and day with others."""
        keys, time = self.keys("group_id", "product_id", "sold_at"), self.parts("sold_at")
        has_clock = any(column.has_clock for column in time)
        return not self.is_totals and (
            has_clock or len(set(keys)) < constants.NEARLY_ALL * len(keys)
        )

    def depends_on(self, column: Column, field: str) -> bool:
        """Whether the column only describes the row's product, store or day, which all recur."""
        keys = self.keys(field)
        if field == self.spec.time_field:
            keys = [
                tuple(text.partition(" ")[0] if ":" in text else text for text in key)
                for key in keys
            ]
        return len(set(zip(keys, column.texts, strict=True))) == len(set(keys)) < len(keys) / 2

    def counts(self, *columns: Column) -> Counter[tuple[str, ...]]:
        if self._connection is None:
            return Counter(zip(*(column.texts for column in columns), strict=True))
        places = [column.place for column in columns]
        counts: Counter[tuple[str, ...]] = Counter()
        for run in runs_of_alike(self.grids):
            is_text = len(run) > 1 and not isinstance(run[0], Relation)
            with bundled_text(run, self.spec) if is_text else nullcontext() as bundle:
                for grid in [bundle] if bundle else run:
                    counts.update(_counts(self._connection, grid, places))
        return counts

    def way(self, meaning: str, **settings: Any) -> Way:
        return Way(meaning, {self.source: settings})

    def mapping(self, **fields: Column | Sequence[Column] | None) -> Finding:
        return Finding("", self.way("", columns=headers_of(fields)))


def headers_of(fields: dict[str, Column | Sequence[Column] | None]) -> dict[str, Any]:
    def headers(given: Column | Sequence[Column] | None) -> Any:
        names = [given.header] if isinstance(given, Column) else [c.header for c in given or ()]
        return names[0] if len(names) == 1 else names or None

    return {field: headers(given) for field, given in fields.items()}


def _records(rows: Iterable[Row], width: int) -> Iterable[Sequence[Any]]:
    for _, cells in rows:
        if not isinstance(cells, Broken) and 2 * len(cells) > width and any(cells):
            yield cells if len(cells) >= width else [*cells, *[None] * width][:width]


def _counts(
    connection: duckdb.DuckDBPyConnection, grid: Grid, places: Sequence[int]
) -> dict[tuple[str, ...], int]:
    scan, cells = None, [casts.trimmed(f"c{place}") for place in places]
    if isinstance(grid, Relation):
        scan, cells = grid.scan, list(map(grid.text_at, places))
    elif isinstance(grid, DelimitedFile):
        scan = plain_csv.scan_of(grid, set(places))
    if scan:
        texts = ", ".join(f"coalesce({cell}, '')" for cell in cells)
        try:
            query = f"select {texts}, count(*) from {scan} group by all order by all"
            return {tuple(row[:-1]): row[-1] for row in connection.execute(query).fetchall()}
        except duckdb.InvalidInputException:
            pass  # an irregular file
    records = _records(grid.whole_rows(), len(grid.layout.header.names))
    return Counter(tuple(read_text(cells[place]) or "" for place in places) for cells in records)
