"""Loading one source into one typed table or view."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import duckdb
import pyarrow

from lmsql.errors import DataError
from lmsql.ingest import plain_csv, plain_relation
from lmsql.ingest.audit.files import audit_files
from lmsql.ingest.audit.notes import Note
from lmsql.ingest.audit.rows import Rows
from lmsql.ingest.bundles import FILE_NUMBER, bundled_parquet, bundled_text, runs_of_alike
from lmsql.ingest.careful import Batch, CarefulReader, cell_reader
from lmsql.ingest.cells import BadValue
from lmsql.ingest.clutter import skip_dated_totals
from lmsql.ingest.codes import with_codes
from lmsql.ingest.conventions import Conventions
from lmsql.ingest.durations import days_in, is_duration
from lmsql.ingest.features import feature_fields, refuse_numbers_as_categories
from lmsql.ingest.grid import Broken, Grid, Row
from lmsql.ingest.headers import refuse_unclear_column
from lmsql.ingest.loaded.amend import amend
from lmsql.ingest.loaded.attributes import keep_last_of_each, tidy_list
from lmsql.ingest.loaded.durations import convert_to_days
from lmsql.ingest.loaded.in_place import is_view
from lmsql.ingest.locate import open_source
from lmsql.ingest.lookup import times_by_lookup
from lmsql.ingest.relations import Relation, first_line
from lmsql.ingest.sources import Field
from lmsql.ingest.spec import Spec
from lmsql.ingest.vocabulary import CLOSING
from lmsql.quoting import identifier

log = logging.getLogger(__name__)

# Above this, typed rows are read where they lie: a copy would cost more than all later SQL.
MOST_ROWS_COPIED = 1_000_000
_MOST_ROWS_SEARCHED = 1_000_000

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
    notes: tuple[Note, ...] = ()
    """On the first reading of a source, the faults that were found in any."""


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
    spec = with_codes(connection, spec, root)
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
            notes = audit_files(Rows(connection, target, spec, grids), loader.line_of)
            amend(connection, loader.table, spec)
            if spec.has_attributes:
                tidy_list(connection, loader.table, fields, spec)
            if spec.name == "suppliers":
                keep_last_of_each(connection, loader.table, "supplier_id", "group_id")
            loader.forget_files(bool(grids) and is_view(connection, target))
        except DataError:
            _drop(connection, target)  # no later model may take half a source for the whole
            raise
    return [*(replace(first, notes=tuple(notes)) for first in readings[:1]), *readings[1:]]


def checked(grids: Sequence[Grid], spec: Spec) -> list[Grid]:
    """The parts that are not empty, once it is sure that all have the same fields."""
    grids = [grid for grid in grids if not grid.layout.is_empty]
    unasked = {field.name for field in spec.fields if field.is_asked_for or field.is_lenient}
    unasked -= set(spec.columns)
    for grid, before in zip(grids, [None, *grids], strict=False):
        if before and before.layout is grid.layout:
            continue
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
    kind = "view" if is_view(connection, target) else "table"
    connection.execute(f"drop {kind} if exists {identifier(*target)}")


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
        self._numbers = {grid: number for number, grid in enumerate(grids)}
        self._methods: dict[Grid, tuple[str, Grid]] = {}
        """How each was read, and as a part of which bundle."""
        self._plans: dict[tuple[Grid, ...], tuple[Relation, plain_relation.Plan]] = {}
        self._view = ""
        self._bundles = ExitStack()

    def load(self) -> list[Reading]:
        """Until `forget_files`, the column `_file` gives the place of each row's file."""
        runs = runs_of_alike(self._grids)
        with self._bundles:
            if len(runs) != 1 or not self._leave_in_place(runs[0]):
                empty = self._select({"_file": "0"} if runs else {})
                self._connection.execute(f"create table {self.table} as {empty} where false")
                for run in runs:
                    self._copy(run)
        if not runs:
            return []
        titles = [
            (number, f"skipped: {grid.where(line)}: above the header")
            for grid, number in self._numbers.items()
            for line, _ in grid.layout.titles
        ]
        if titles:
            numbers, texts = map(list, zip(*titles, strict=True))
            self._append({"_error": texts, "_file": numbers})
        for name, cause in self._conventions.left_empty.items():
            log.warning(
                f"{cause} Such cells give no {name}. To ignore the column, set "
                f"`columns: {{{name}: null}}` in the var {self._spec.name}."
            )
        return self._readings()

    def forget_files(self, is_in_place: bool) -> None:
        if is_in_place:
            self._connection.execute(f"create or replace view {self.table} as {self._view}")
        elif self._grids:
            self._connection.execute(f"alter table {self.table} drop column _file")

    def line_of(self, number: int, product: str, moment: datetime) -> str:
        """Where a row stands, found by reading its file again."""
        grid = self._grids[number]
        own = {field.name: field for field in self._fields}
        wanted = {"product_id": product, self._spec.time_field: moment}
        checks = [
            (itemgetter(*grid.layout.positions[name]), self._reader(grid, own[name]), value)
            for name, value in wanted.items()
        ]
        for line, cells in islice(grid.rows(), _MOST_ROWS_SEARCHED):
            if isinstance(cells, Broken):
                continue
            with suppress(BadValue, DataError, IndexError):
                if all(read(pick(cells)) == value for pick, read, value in checks):
                    return grid.where(line)
        return grid.name

    def _copy(self, run: list[Grid]) -> None:
        """All at once if all are regular, and else in halves."""
        grid, number = run[0], self._numbers[run[0]]
        if len(run) > 1:
            if not (bundle := self._copy_bundle(run)):
                self._copy(run[: len(run) // 2])
                self._copy(run[len(run) // 2 :])
                return
            self._methods |= dict.fromkeys(run, ("bulk", bundle))
        elif isinstance(grid, Relation):
            self._methods[grid] = self._copy_relation(*self._plan(run), str(number)), grid
        elif self._copy_plain_csv(grid, str(number)):
            self._methods[grid] = "bulk", grid
        else:
            self._methods[grid] = self._copy_carefully(grid, grid.rows()), grid
        for field in self._durations(grid):
            own = f"_file between {number} and {number + len(run) - 1}"
            convert_to_days(self._connection, self.table, field, grid, own)

    def _copy_bundle(self, run: list[Grid]) -> Grid | None:
        first = self._numbers[run[0]]
        with suppress(DataError):  # the file at fault will say the same, under its own name
            if isinstance(run[0], Relation):
                table, plan = self._plan(run)
                if not plan.irregular:
                    self._copy_relation(table, plan, f'{first} + "{FILE_NUMBER}"')
                    return table
                return None
            with bundled_text(run, self._spec) as bundle:
                last = len(run[0].layout.header.names)
                if bundle and self._copy_plain_csv(bundle, f"{first} + c{last}::integer"):
                    return bundle
        return None

    def _durations(self, grid: Grid) -> list[Field]:
        present = (field for field in self._spec.fields if field.name in grid.layout.positions)
        return [field for field in present if is_duration(field.name)]

    def _plan(self, run: list[Grid]) -> tuple[Relation, plain_relation.Plan]:
        if tuple(run) not in self._plans:
            table = run[0]
            try:
                if len(run) > 1:
                    table = self._bundles.enter_context(bundled_parquet(self._connection, run))
                assert isinstance(table, Relation)
                reader = partial(self._reader, table)
                plan = plain_relation.plan(
                    self._connection, table, self._fields, self._spec, reader
                )
            except (duckdb.IOException, duckdb.InvalidInputException) as error:
                raise DataError(f"{table.name} cannot be read: {first_line(error)}") from None
            self._plans[tuple(run)] = table, plan
        return self._plans[tuple(run)]

    def _leave_in_place(self, run: list[Grid]) -> bool:
        if not isinstance(run[0], Relation) or self._spec.changes_rows:
            return False
        try:
            table, plan = self._plan(run)
        except DataError:
            return False
        is_dated = self._spec.time_field in plan.values
        if plan.irregular or not plan.is_cheap or not table.lasting_scan or not is_dated:
            return False
        if self._count(table.scan) <= MOST_ROWS_COPIED:
            return False
        scan = table.filled(table.lasting_scan)
        self._view = f"{self._select(plan.values)} from {scan}"
        numbered = self._select({**plan.values, "_file": f'"{FILE_NUMBER}"' if run[1:] else "0"})
        self._connection.execute(f"create view {self.table} as {numbered} from {scan}")
        self._methods = dict.fromkeys(run, ("in place", table))
        return True

    def _copy_relation(self, table: Relation, plan: plain_relation.Plan, file: str) -> str:
        self._connection.execute(
            f"insert into {self.table} {self._select({**plan.values, '_file': file})} "
            f"from {table.scan} where not ({plan.irregular or 'false'})"
        )
        return self._copy_carefully(table, table.rows(plan.irregular)) if plan.irregular else "bulk"

    def _reader(self, grid: Grid, field: Field) -> Callable[[Any], Any]:
        return cell_reader(field, grid, self._spec, self._conventions)

    def _look_up(self, file: Grid, field: Field, scan: str, cells: list[str]) -> str:
        try:
            return times_by_lookup(self._connection, scan, cells, self._reader(file, field))
        except duckdb.InvalidInputException:  # an irregular file, which the careful reader gets
            return "null::timestamp"

    def _copy_plain_csv(self, file: Grid, number: str) -> bool:
        """Whether the whole file was regular. If it was not, nothing of it is kept."""
        look_up = partial(self._look_up, file)
        for attempt in plain_csv.attempts(file, self._fields, self._spec, look_up):
            is_regular = False
            self._connection.begin()
            try:
                [(last,)] = self._connection.execute(
                    f"select coalesce(max(rowid), -1) from {self.table}"
                ).fetchall()
                select = self._select({**attempt.values, "_file": number})
                self._connection.execute(f"insert into {self.table} {select} from {attempt.scan}")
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
            self._append({**batch, "_file": [self._numbers[grid]] * len(batch["_error"])})
        return "row by row"

    def _append(self, batch: Batch) -> None:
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
        columns.append(f"{values.get('_error', 'null')}::varchar as _error")
        if "_file" in values:
            columns.append(f"({values['_file']})::integer as _file")
        return f"select {', '.join(columns)}"

    def _count(self, rows: str) -> int:
        return int(self._connection.execute(f"select count(*) from {rows}").fetchall()[0][0])

    def _readings(self) -> list[Reading]:
        file = "_file" if self._grids[1:] else "0"
        counted = self._connection.execute(f"select {file}, count(*) from {self.table} group by 1")
        rows, describe = dict(counted.fetchall()), cache(self._described)
        readings = []
        for grid, number in self._numbers.items():
            method, whole = self._methods[grid]
            form, columns, headers = describe(whole)
            found = (grid.name, form, columns, method, rows.get(number, 0), headers)
            readings.append(Reading(self._spec.name, *found))
        return readings

    def _described(self, grid: Grid) -> tuple[str, str, dict[str, list[str]]]:
        layout = grid.layout
        columns = ", ".join(
            f"{name} = {' + '.join(layout.headers(name))}" for name in layout.positions
        )
        headers = {name: layout.headers(name) for name in layout.positions}
        units = {f.name: days_in(headers[f.name][0]) or 1 for f in self._durations(grid)}
        converted = (f"{name} × {days:.4g}" for name, days in units.items() if days != 1)
        form = "; ".join([grid.form, *self._conventions.notes(grid), *converted])
        return form, columns, headers
