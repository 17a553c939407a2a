"""Sources that have column types already: Parquet files and DuckDB tables."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import pyarrow

from lmsql.errors import DataError
from lmsql.ingest import casts
from lmsql.ingest.grid import Grid, Row, layout_of
from lmsql.ingest.headers import stand_ins
from lmsql.ingest.spec import Spec
from lmsql.quoting import file_literal, identifier, literal


class Relation(Grid):
    unit = "row"
    may_have_clutter = False
    usual_decimal = "."

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, scan: str, name: str, spec: Spec
    ) -> None:
        self._connection, self.scan, self.name = connection, scan, name
        self.form = "table"
        self.lasting_scan: str | None = scan
        """A scan that a view can keep using, if there is one."""
        try:
            described = connection.execute(f"describe select * from {scan}").fetchall()
        except duckdb.Error as error:
            raise DataError(f"{name} cannot be read: {first_line(error)}") from None
        self.columns = [identifier(column[0]) for column in described]
        self.types = [str(column[1]) for column in described]
        self.layout = layout_of([column[0] for column in described], spec)
        self._spec = spec
        self._stand_ins = {} if spec.fill_down else self._fill_blanks()
        self.scan = self.filled(scan)

    def filled(self, scan: str) -> str:
        """The scan with `if_empty` applied."""
        changes = ", ".join(f"{text} as {column}" for column, text in self._stand_ins.items())
        return f"(select * replace ({changes}) from {scan})" if changes else scan

    def text_at(self, place: int) -> str:
        return casts.trimmed(casts.as_text(self.columns[place], self.types[place]))

    def whole_rows(self) -> Iterator[Row]:
        return ((line, cells) for line, *cells in self._select(self._all, "true"))

    def _fill_blanks(self) -> dict[str, str]:
        changes = {
            place: f"coalesce({self.text_at(place)}, "
            f"{self.text_at(other) if isinstance(other, int) else literal(other)})"
            for place, other in stand_ins(self.layout.header, self._spec).items()
        }
        self.types = ["VARCHAR" if p in changes else kind for p, kind in enumerate(self.types)]
        return {self.columns[place]: text for place, text in changes.items()}

    def rows(self, condition: str = "true") -> Iterator[Row]:
        """Rows that meet the condition. Cells of columns that are not used are None."""
        used = self.layout.places_used(self._spec)
        for line, *cells in self._select([p if p in used else None for p in self._all], condition):
            yield line, cells

    def cells(self, places: Sequence[int]) -> Iterator[tuple[int, Any]]:
        for line, *cells in self._select(places, "true"):
            for cell in cells:
                yield line, cell

    @property
    def _all(self) -> range:
        return range(len(self.columns))

    def _select(self, places: Sequence[int | None], condition: str) -> Iterator[tuple[Any, ...]]:
        cells = ", ".join("null" if place is None else self.columns[place] for place in places)
        query = f"select row_number() over (), {cells} from {self.scan} qualify {condition}"
        if condition == "true":
            query = query.removesuffix(" qualify true")
        with self._connection.cursor() as cursor:
            try:
                cursor.execute(query)
                while rows := cursor.fetchmany(2048):
                    yield from rows
            except (duckdb.IOException, duckdb.InvalidInputException) as error:
                raise DataError(f"{self.name} cannot be read: {first_line(error)}") from None


class ParquetFile(Relation):
    def __init__(
        self, connection: duckdb.DuckDBPyConnection, path: Path, name: str, spec: Spec, many: bool
    ) -> None:
        self.path = path
        # Among the matches of a pattern, a folder such as store=7 stands for a column.
        self.partitioned = many and "=" in path.parent.name
        super().__init__(connection, parquet_scan([path], self.partitioned), name, spec)
        self.form = "Parquet"

    def twin(self, path: Path, name: str) -> "ParquetFile | None":
        """A file with the same columns, for which nothing need be worked out."""
        if _folder_keys(path) != _folder_keys(self.path):
            return None
        if not self._schema or not self._schema.equals(_schema_of(path) or pyarrow.schema([])):
            return None
        twin = copy(self)
        twin.path, twin.name = path, name
        twin.lasting_scan = parquet_scan([path], self.partitioned)
        twin.scan = twin.filled(twin.lasting_scan)
        return twin

    @cached_property
    def _schema(self) -> pyarrow.Schema | None:
        return _schema_of(self.path)


def _folder_keys(path: Path) -> list[str]:
    return [folder.partition("=")[0] for folder in path.parts[:-1] if "=" in folder]


def _schema_of(path: Path) -> pyarrow.Schema | None:
    from pyarrow import parquet

    try:
        with open(path, "rb") as stream:
            return parquet.read_schema(stream)
    except (OSError, pyarrow.ArrowException):
        return None


def parquet_scan(paths: Sequence[Path], partitioned: bool) -> str:
    hive = "true, hive_types_autocast = false" if partitioned else "false"
    files = ", ".join(map(file_literal, paths))
    return f"read_parquet([{files}], hive_partitioning = {hive})"


def first_line(error: Exception) -> str:
    return str(error).split("\n\n")[0].replace("\n", " ")
