"""Many files of one layout, read as one. A query for each would cost more than its rows do."""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from lmsql.ingest.delimited import DelimitedFile, small_content
from lmsql.ingest.grid import Grid
from lmsql.ingest.relations import ParquetFile, Relation, parquet_scan
from lmsql.ingest.reshape import Filled, reshaped
from lmsql.ingest.spec import Spec
from lmsql.quoting import literal

FILE_NUMBER = "(file number)"
"""The last column of a bundle: the place of each row's file in it."""
_MOST_BYTES = 100_000_000  # of a bundle, which is a copy on disk
_SMALL_PARQUET_BYTES = 100_000
_COMPRESSED = re.compile(rb"\x1f\x8b|BZh91AY|\xfd7zXZ")


def runs_of_alike(grids: Sequence[Grid]) -> list[list[Grid]]:
    return [list(run) for _, run in groupby(grids, _likeness)]


def _likeness(grid: Grid) -> Hashable:
    if isinstance(grid, ParquetFile) and grid.lasting_scan:
        return frozenset(zip(grid.columns, grid.types, strict=True)), grid.partitioned
    file = _text_file(grid)
    if not file or file.encoding != "utf-8" or not file.line_end:
        return grid
    return tuple(grid.layout.header.names), file.delimiter, file.line_end


def _text_file(grid: Grid) -> DelimitedFile | None:
    file = grid.inner if isinstance(grid, Filled) and not grid.needs_order else grid
    return file if isinstance(file, DelimitedFile) else None


@contextmanager
def bundled_parquet(
    connection: duckdb.DuckDBPyConnection, run: Sequence[Grid]
) -> Iterator[Relation]:
    """Small files are copied into one, as the checks would open each of them several times."""
    files = [file for file in run if isinstance(file, ParquetFile)]
    bundle = copy(files[0])
    scan = parquet_scan([file.path for file in files], bundle.partitioned)
    scan = bundle.lasting_scan = f'(select *, file_index as "{FILE_NUMBER}" from {scan})'
    with TemporaryDirectory(prefix="lmsql-") as folder:
        if sum(file.path.stat().st_size for file in files) < _SMALL_PARQUET_BYTES * len(files):
            path = Path(folder, "bundle")
            connection.execute(f"copy {scan} to {literal(path)} (format parquet)")
            scan = parquet_scan([path], False)
        bundle.scan = bundle.filled(scan)
        yield bundle


@contextmanager
def bundled_text(run: Sequence[Grid], spec: Spec) -> Iterator[Grid | None]:
    """None if a file is too large to gain by it, or if all are too large together."""
    first = _text_file(run[0])
    assert first and first.line_end
    end = first.line_end.encode()

    def line(cells: Sequence[str]) -> bytes:
        quote = first.quote
        quoted = (quote + cell.replace(quote, 2 * quote) + quote for cell in cells)
        return first.delimiter.join(quoted).encode(errors="replace") + end

    with TemporaryDirectory(prefix="lmsql-") as folder:
        path = Path(folder, "bundle")
        with path.open("wb") as bundle:
            size = bundle.write(line([*run[0].layout.header.names, FILE_NUMBER]))
            for number, grid in enumerate(run):
                file = _text_file(grid)
                content = file and small_content(file.path)
                if not content or _COMPRESSED.match(content) or size > _MOST_BYTES:
                    yield None
                    return
                constants = grid.constants.values() if isinstance(grid, Filled) else ()
                ending = first.delimiter.encode() + line([*constants, str(number)])
                for rows in content.split(end, grid.layout.line)[grid.layout.line :]:
                    if rows := rows.rstrip(b"\r\n"):
                        size += bundle.write(rows.replace(end, ending) + ending)
        name = f"{run[0].name} to {run[-1].name}"
        whole = DelimitedFile(path, name, "utf-8", replace(spec, delimiter=first.delimiter))
        yield reshaped(whole, replace(spec, file_name=None, folder_columns=False))
