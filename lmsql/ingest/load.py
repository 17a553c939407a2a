"""Loading one source into one typed table or view."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from lmsql.errors import DataError
from lmsql.ingest import plain_csv, plain_relation
from lmsql.ingest.careful import Batch, CarefulReader, cell_reader
from lmsql.ingest.clutter import skip_dated_totals
from lmsql.ingest.conventions import Conventions
from lmsql.ingest.durations import days_in, is_duration
from lmsql.ingest.features import feature_fields, refuse_numbers_as_categories
from lmsql.ingest.grid import Grid, Row
from lmsql.ingest.headers import refuse_unclear_column
from lmsql.ingest.loaded.amend import amend
from lmsql.ingest.loaded.attributes import keep_last_of_each, tidy_list
from lmsql.ingest.loaded.durations import convert_to_days
from lmsql.ingest.locate import open_source
from lmsql.ingest.lookup import times_by_lookup
from lmsql.ingest.relations import ParquetFile, Relation, first_line, parquet_scan
from lmsql.ingest.sources import Field
from lmsql.ingest.spec import Spec
from lmsql.ingest.vocabulary import CLOSING
from lmsql.quoting import identifier

log = logging.getLogger(__name__)

# Above this, typed rows are read where they lie: a copy would cost more than all later SQL.
MOST_ROWS_COPIED = 1_000_000

Look = Callable[[list[Grid], Spec], object]


@dataclass(frozen=True)
class Reading:
    """How one file, sheet or table was read."""

    source: str
    file: str
    form: str
    columns: str
    method: str
    rows: int
    headers: dict[str, list[str]]
    """Our name -> the headers that it was read from."""


def load_source(
    connection: duckdb.DuckDBPyConnection,
    spec: Spec,
    target: Sequence[str],
    root: Path,
    look: Look | None = None,
) -> list[Reading]:
    """Replace `target` (catalog, schema, name) by the source's rows; by none if it is not set.

    `look` is shown the files while they are open. The connection must not be in a transaction.
    """
    with open_source(connection, spec, root) as parts:
        grids = checked(parts, spec)
        if look:
            look(grids, spec)
        fields = [*_own_fields(grids, spec), *feature_fields(grids, spec)]
        _drop(connection, target)
        loader = _Loader(connection, spec, grids, fields, identifier(*target))
        try:
            readings = loader.load()
            refuse_numbers_as_categories(connection, loader.table, fields, spec)
            if spec.name == "transactions" and any(grid.may_have_clutter for grid in grids):
                skip_dated_totals(connection, loader.table)
            amend(connection, loader.table, spec)
            if spec.has_attributes:
                tidy_list(connection, loader.table, fields, spec)
            if spec.name == "suppliers":
                keep_last_of_each(connection, loader.table, "supplier_id", "group_id")
        except DataError:
            _drop(connection, target)  # no later model may take half a source for the whole
            raise
    return readings


def checked(grids: Sequence[Grid], spec: Spec) -> list[Grid]:
    """The parts that are not empty, once it is sure that all have the same fields."""
    grids = [grid for grid in grids if not grid.layout.is_empty]
    unasked = {field.name for field in spec.fields if field.is_asked_for or field.is_lenient}
    unasked -= set(spec.columns)
    for grid in grids:
        grid.check_header()
        refuse_unclear_column(grid.name, grid.layout.header, spec, grid.layout.positions)
        for one, other in ((grid, grids[0]), (grids[0], grid)):
            for name, places in one.layout.positions.items():
                if name in unasked:
                    continue
                others = other.layout.positions.get(name, ())
                if not others or (name == "group_id" and len(others) < len(places)):
                    raise DataError(
                        f"{one.name} has {name} (in {one.layout.headers(name)}), but {other.name} "
                        f"has only {other.layout.header.listing()}. Give them the same headers, or "
                        f"set `columns: {{{name}: null}}` in the var {spec.name} to go without."
                    )
    return grids


def _own_fields(grids: Sequence[Grid], spec: Spec) -> list[Field]:
    """Stock is counted at opening, unless the setting or the header says closing."""
    if not grids or "on_hand" not in grids[0].layout.positions:
        return list(spec.fields)
    by_header = any(map(CLOSING.fits, grids[0].layout.headers("on_hand")))
    is_closing = spec.counted == "closing" if spec.counted else by_header
    return [
        replace(field, default=is_closing) if field.name == "is_closing" else field
        for field in spec.fields
    ]


def _drop(connection: duckdb.DuckDBPyConnection, target: Sequence[str]) -> None:
    views = connection.execute(
        "from duckdb_views() where database_name = ? and schema_name = ? and view_name = ?",
        list(target),
    ).fetchall()
    connection.execute(f"drop {'view' if views else 'table'} if exists {identifier(*target)}")


def _default(field: Field) -> str:
    return "null" if field.default is None else str(field.default)


class _Loader:
    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        spec: Spec,
        grids: list[Grid],
        fields: list[Field],
        table: str,
    ) -> None:
        self._connection, self._spec, self._grids, self._fields = connection, spec, grids, fields
        self.table = table
        self._conventions = Conventions(spec.name, grids, fields)

    def load(self) -> list[Reading]:
        plans = {grid: self._plan(grid) for grid in self._grids if isinstance(grid, Relation)}
        if readings := self._leave_in_place(plans):
            return readings
        self._connection.execute(f"create table {self.table} as {self._select({})} where false")
        readings = []
        for grid in self._grids:
            before = self._count(self.table)
            if isinstance(grid, Relation):
                method = self._copy_relation(grid, plans[grid])
            elif self._copy_plain_csv(grid):
                method = "bulk"
            else:
                method = self._copy_carefully(grid, grid.rows())
            for field in self._durations(grid):
                convert_to_days(self._connection, self.table, field, grid, before)
            titles = [
                f"skipped: {grid.where(line)}: above the header" for line, _ in grid.layout.titles
            ]
            if titles:
                self._append({"_error": titles})
            readings.append(self._reading(grid, method, self._count(self.table) - before))
        for name, cause in self._conventions.left_empty.items():
            log.warning(
                f"{cause} Such cells give no {name}. To ignore the column, set "
                f"`columns: {{{name}: null}}` in the var {self._spec.name}."
            )
        return readings

    def _durations(self, grid: Grid) -> list[Field]:
        present = (field for field in self._spec.fields if field.name in grid.layout.positions)
        return [field for field in present if is_duration(field.name)]

    def _plan(self, table: Relation) -> plain_relation.Plan:
        try:
            reader = partial(self._reader, table)
            return plain_relation.plan(self._connection, table, self._fields, self._spec, reader)
        except (duckdb.IOException, duckdb.InvalidInputException) as error:
            raise DataError(f"{table.name} cannot be read: {first_line(error)}") from None

    def _leave_in_place(self, plans: dict[Relation, plain_relation.Plan]) -> list[Reading]:
        if not plans or len(plans) < len(self._grids) or self._spec.changes_rows:
            return []
        first, plan = next(iter(plans.items()))
        is_dated = self._spec.time_field in plan.values
        if plan.irregular or not plan.is_cheap or not first.lasting_scan or not is_dated:
            return []
        if any(other != plan for other in plans.values()):
            return []
        if len({frozenset(zip(table.columns, table.types, strict=True)) for table in plans}) > 1:
            return []
        counts = {table: self._count(table.scan) for table in plans}
        if sum(counts.values()) <= MOST_ROWS_COPIED:
            return []
        scan = first.lasting_scan
        if isinstance(first, ParquetFile):
            files = [table.path for table in plans if isinstance(table, ParquetFile)]
            scan = parquet_scan(files, first.partitioned)
        self._connection.execute(
            f"create view {self.table} as {self._select(plan.values)} from {first.filled(scan)}"
        )
        return [self._reading(table, "in place", rows) for table, rows in counts.items()]

    def _copy_relation(self, table: Relation, plan: plain_relation.Plan) -> str:
        self._connection.execute(
            f"insert into {self.table} {self._select(plan.values)} from {table.scan} "
            f"where not ({plan.irregular or 'false'})"
        )
        return self._copy_carefully(table, table.rows(plan.irregular)) if plan.irregular else "bulk"

    def _reader(self, grid: Grid, field: Field) -> Callable[[Any], Any]:
        return cell_reader(field, grid, self._spec, self._conventions)

    def _look_up(self, file: Grid, field: Field, scan: str, cells: list[str]) -> str:
        try:
            return times_by_lookup(self._connection, scan, cells, self._reader(file, field))
        except duckdb.InvalidInputException:  # an irregular file, which the careful reader gets
            return "null::timestamp"

    def _copy_plain_csv(self, file: Grid) -> bool:
        """Whether the whole file was regular. If it was not, nothing of it is kept."""
        look_up = partial(self._look_up, file)
        for attempt in plain_csv.attempts(file, self._fields, self._spec, look_up):
            is_regular = False
            self._connection.begin()
            try:
                [(last,)] = self._connection.execute(
                    f"select coalesce(max(rowid), -1) from {self.table}"
                ).fetchall()
                self._connection.execute(
                    f"insert into {self.table} {self._select(attempt.values)} from {attempt.scan}"
                )
                added = f"{self.table} where rowid > {last}"
                is_regular = plain_csv.holds(self._connection, added, attempt, self._fields)
            except (duckdb.InvalidInputException, duckdb.ConversionException):
                pass  # the careful reader will say what is wrong, if anything is
            finally:
                self._connection.execute("commit" if is_regular else "rollback")
            if is_regular:
                return True
        return False

    def _copy_carefully(self, grid: Grid, rows: Iterable[Row]) -> str:
        reader = CarefulReader(grid, self._fields, self._spec, self._conventions)
        for batch in reader.batches(rows):
            self._append(batch)
        return "row by row"

    def _append(self, batch: Batch) -> None:
        import pyarrow

        values = {name: identifier(name) for name in batch}
        for field in self._fields:
            if field.name not in batch and field.default is not None:
                values[field.name] = f"if(starts_with(_error, 'skipped: '), null, {field.default})"
        self._connection.register("careful_rows", pyarrow.table(batch))
        self._connection.execute(
            f"insert into {self.table} {self._select(values)} from careful_rows"
        )
        self._connection.unregister("careful_rows")

    def _select(self, values: dict[str, str]) -> str:
        columns = [
            f"({values.get(field.name, _default(field))})::{field.kind.sql_type} "
            f"as {identifier(field.name)}"
            for field in self._fields
        ]
        return f"select {', '.join(columns)}, {values.get('_error', 'null')}::varchar as _error"

    def _count(self, rows: str) -> int:
        return int(self._connection.execute(f"select count(*) from {rows}").fetchall()[0][0])

    def _reading(self, grid: Grid, method: str, rows: int) -> Reading:
        layout = grid.layout
        columns = ", ".join(
            f"{name} = {' + '.join(layout.headers(name))}" for name in layout.positions
        )
        headers = {name: layout.headers(name) for name in layout.positions}
        units = {f.name: days_in(headers[f.name][0]) or 1 for f in self._durations(grid)}
        converted = (f"{name} × {days:.4g}" for name, days in units.items() if days != 1)
        form = "; ".join([grid.form, *self._conventions.notes(grid), *converted])
        return Reading(self._spec.name, grid.name, form, columns, method, rows, headers)
