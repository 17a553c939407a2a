"""From a source's var to its files, sheets or table, each opened by what it holds."""

import glob
import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import duckdb

from lmsql.errors import DataError, did_you_mean
from lmsql.ingest import databases
from lmsql.ingest.archive import is_archive, unpack
from lmsql.ingest.delimited import DelimitedFile
from lmsql.ingest.grid import Grid
from lmsql.ingest.joins import Joined, Lookup
from lmsql.ingest.json_lines import JsonLinesFile
from lmsql.ingest.relations import ParquetFile, Relation, first_line
from lmsql.ingest.reshape import reshaped
from lmsql.ingest.spec import Spec
from lmsql.quoting import file_literal, identifier, literal
from lmsql.text import detect_encoding, open_bytes, read_lines

log = logging.getLogger(__name__)

_SPREADSHEET_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Excel's lock files, and the markers that Spark leaves beside its output.
_NO_DATA = ("~$", "_SUCCESS")
_URL = re.compile(r"[\w+]{2,}://")
_NO_URL = (
    "lmsql reads local files and postgresql:// addresses. For anything else, download it first."
)
_NAME_PART = re.compile(r'"((?:[^"]|"")+)"|([^.]+)')


@contextmanager
def open_source(
    connection: duckdb.DuckDBPyConnection, spec: Spec, root: Path
) -> Iterator[list[Grid]]:
    """Every part of the source, with its header found. Relative paths start at `root`."""
    if spec.joins:
        as_written = replace(
            spec,
            joins=(),
            wide=None,
            fill_down=(),
            if_empty={},
            folder_columns=False,
            file_name=None,
        )
        lookups = []
        for link in spec.joins:
            with open_source(connection, linked_spec(spec, link.paths, link.to), root) as grids:
                lookups.append(Lookup(grids, link))
        with open_source(connection, as_written, root) as grids:
            yield [_joined(grid, lookups, spec) for grid in grids]
        return
    if spec.table is None and spec.query is None:
        with ExitStack() as unpacked:
            yield _open_files(connection, spec, root, unpacked)
        return
    names = _NAME_PART.findall(spec.table or "")
    parts = [quoted.replace('""', '"') or bare for quoted, bare in names]
    if spec.database is None:
        table = Relation(connection, identifier(*parts), spec.model or spec.table or "", spec)
        yield [reshaped(table, spec)]
        return
    is_server = databases.is_postgres(spec.database)
    if is_server or databases.is_sqlite(root / os.path.expanduser(spec.database)):
        with databases.copied(spec, parts, root) as scan:
            name = f"{spec.database}, {f'table {spec.table}' if spec.table else 'query'}"
            table = Relation(connection, scan, name, spec)
            table.form, table.lasting_scan = "PostgreSQL" if is_server else "SQLite", None
            yield [reshaped(table, spec)]
        return
    if _URL.match(spec.database):
        raise DataError(f"In the var {spec.name}: {_NO_URL}")
    if spec.query and (root / os.path.expanduser(spec.database)).exists():
        raise DataError(
            f"{spec.database} is no SQLite database, so it takes no query. In a DuckDB file, make "
            "a view and give that as the table."
        )
    with _attached(connection, root / os.path.expanduser(spec.database), spec.database) as catalog:
        name = f"{spec.database}, table {spec.table}"
        table = Relation(connection, identifier(catalog, *parts), name, spec)
        table.lasting_scan = _scan_without_attaching(connection, catalog, parts)
        yield [reshaped(table, spec)]


def linked_spec(spec: Spec, paths: tuple[str, ...], key: str) -> Spec:
    """For a second file of the source, whose header is the first row that has `key`."""
    return Spec(spec.name, (), paths, keep={key: ()}, encoding=spec.encoding)


def _joined(grid: Grid, lookups: list[Lookup], spec: Spec) -> Grid:
    origin = grid.origin
    for lookup in lookups if not grid.layout.is_empty else ():
        grid = Joined(grid, lookup, spec)
    grid = reshaped(grid, spec, grid.name.partition(", sheet ")[0])
    grid.origin = origin
    return grid


def _open_files(
    connection: duckdb.DuckDBPyConnection, spec: Spec, root: Path, unpacked: ExitStack
) -> list[Grid]:
    files: dict[object, tuple[Path, str, str | None, bool]] = {}
    for whole in spec.paths:
        pattern, member = split_member(whole, root)
        for path, name in expand(pattern, root, spec.name):
            status = path.stat()  # one file may be matched twice, under two names
            identity = (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
            files[identity, member] = path, name, member, name != pattern
    grids: list[Grid] = []
    last: DelimitedFile | ParquetFile | None = None
    for path, name, member, matched in files.values():
        if last and (twin := last.twin(path, name)):
            opened = [reshaped(twin, spec, name)]
        elif is_archive(path):
            folder = Path(unpacked.enter_context(TemporaryDirectory(prefix="lmsql-")))
            opened = _open_members(connection, unpack(path, name, member, folder), spec)
        else:
            plain = _open_file(connection, path, name, matched, spec)
            last = plain[0] if isinstance(plain[0], DelimitedFile | ParquetFile) else None
            opened = [reshaped(grid, spec, name) for grid in plain]
        for grid in opened:
            grid.origin = path
        grids += opened
    return grids


def split_member(pattern: str, root: Path) -> tuple[str, str | None]:
    """`data.zip/train.csv` names a file within an archive."""
    inside = re.fullmatch(r"(.*?\.zip)[/\\](.+)", pattern, re.IGNORECASE)
    if inside and is_archive(root / os.path.expanduser(inside[1])):
        return inside[1], inside[2]
    return pattern, None


def _open_members(
    connection: duckdb.DuckDBPyConnection, files: list[tuple[Path, str]], spec: Spec
) -> list[Grid]:
    """An archive's files must be parts of one table, but for notes and lists beside it."""
    grids = []
    for path, name in files:
        for grid in _open_file(connection, path, name, False, spec):
            if isinstance(grid, Relation):
                grid.lasting_scan = None
            grids.append(reshaped(grid, spec, name))
    filled = [grid for grid in grids if not grid.layout.is_empty]
    if all(grid.layout.problems for grid in filled):
        return grids  # perhaps orders and their lines, which `init` will join
    dated = [grid for grid in filled if spec.time_field in grid.layout.positions]
    if dated and (others := [grid.name for grid in filled if grid not in dated]):
        log.warning(f"{spec.name}: {', '.join(others[:10])} has no dates, and is not read.")
        grids = filled = dated
    if len({frozenset(grid.layout.positions) for grid in filled}) > 1:
        raise DataError(
            f"{spec.name}: the archive holds different tables. Name the one that you mean: "
            f"{' or '.join(grid.name for grid in filled[:10])}."
        )
    return grids


def expand(pattern: str, root: Path, source: str) -> list[tuple[Path, str]]:
    """The files meant, each with its name for messages. A name that exists is no pattern."""
    if databases.is_postgres(pattern):
        raise DataError(f"The var {source} is a PostgreSQL database. {_which_table(source)}")
    if _URL.match(pattern):
        raise DataError(f"The var {source} is a URL. {_NO_URL}")
    pattern = os.path.expanduser(pattern)
    path = root / pattern
    if os.path.isfile(path):
        return [(path, pattern)]
    if os.path.isdir(path):
        found = list(_files_under(pattern, root))
    else:
        found = glob.glob(pattern, root_dir=root, recursive=True)
        found = [name for name in found if os.path.isfile(os.path.join(root, name))]
    names = [name for name in sorted(found) if not os.path.basename(name).startswith(_NO_DATA)]
    if not names:
        hint = did_you_mean(path.name, glob.glob("*", root_dir=path.parent))
        raise DataError(f"{source}: no file matches {os.path.abspath(path)}.{hint}")
    return [(root / name, name) for name in names]


def _files_under(folder: str, root: Path) -> Iterator[str]:
    with suppress(OSError), os.scandir(root / folder) as entries:
        for entry in (entry for entry in entries if not entry.name.startswith(".")):
            if entry.is_dir():
                yield from _files_under(os.path.join(folder, entry.name), root)
            elif entry.is_file():
                yield os.path.join(folder, entry.name)


def _open_file(
    connection: duckdb.DuckDBPyConnection, path: Path, name: str, matched: bool, spec: Spec
) -> list[Grid]:
    with open_bytes(path, name) as stream:
        start = stream.read(16)
    if start.startswith(b"PAR1") and not start.decode("latin-1").isprintable():
        return [ParquetFile(connection, path, name, spec, matched)]
    if start.startswith(_SPREADSHEET_MAGIC):
        from lmsql.ingest.workbook import open_sheets

        return [*open_sheets(path, name, spec)]
    if start[8:12] == b"DUCK" and not start.decode("latin-1").isprintable():
        raise DataError(f"{name} is a DuckDB database. {_which_table(spec.name)}")
    if start == databases.SQLITE_MAGIC:
        tables = ", ".join(databases.sqlite_tables(path)[:30]) or "no table"
        raise DataError(f"{name} is an SQLite database, with {tables}. {_which_table(spec.name)}")
    encoding = detect_encoding(path, name, spec.encoding)
    lines = (text for _, text in read_lines(path, name, encoding) if text.strip())
    first = next((text for text in lines if not text.startswith(("#", "//"))), "")
    if re.match(r"\s*(\[\s*(\{|$)|\{\s*$)", first):
        raise DataError(f"{name} is one JSON document. Save it as JSON Lines, one object a line.")
    if re.match(r'\s*\{\s*"', first) or ".jsonl" in path.suffixes:
        return [JsonLinesFile(path, name, encoding, spec)]
    return [DelimitedFile(path, name, encoding, spec)]


def _which_table(source: str) -> str:
    return (
        f"Say which table: set the var {source} to `{{database: PLACE, table: NAME}}` "
        f"(init: --table {source}=NAME)."
    )


def _scan_without_attaching(
    connection: duckdb.DuckDBPyConnection, catalog: str, parts: list[str]
) -> str | None:
    """read_duckdb serves tables, but not views."""
    schema, table = ["main", *parts][-2:]
    found = connection.execute(
        """select path from duckdb_tables() join duckdb_databases() using (database_name)
           where database_name = ? and lower(schema_name) = lower(?)
             and lower(table_name) = lower(?)""",
        [catalog, schema, table],
    ).fetchall()
    names = f"schema_name = {literal(schema)}, table_name = {literal(table)}"
    return f"read_duckdb({file_literal(Path(found[0][0]))}, {names})" if found else None


@contextmanager
def _attached(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> Iterator[str]:
    if not path.is_file():
        raise DataError(f"There is no database {os.path.abspath(path)}.")
    databases = connection.execute("select database_name, path from duckdb_databases()").fetchall()
    for catalog, file in databases:
        if file and os.path.isfile(file) and path.samefile(file):
            yield catalog
            return
    catalog = f"source_{uuid4().hex}"
    try:
        connection.execute(
            f"attach {literal(str(path.absolute()))} as {catalog} (type duckdb, read_only)"
        )
    except duckdb.Error as error:
        raise DataError(f"{name} cannot be opened: {first_line(error)}") from None
    try:
        yield catalog
    finally:
        connection.execute(f"detach {catalog}")
