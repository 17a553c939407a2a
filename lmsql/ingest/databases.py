"""SQLite and PostgreSQL: a table or a query, copied in batches to a file that is read as any other.

Every value comes as text, so that one odd cell is a bad row and not a failed cast.
"""

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

import pyarrow

from lmsql.errors import DataError, OptionError, did_you_mean
from lmsql.ingest.spec import Spec
from lmsql.quoting import file_literal, identifier

SQLITE_MAGIC = b"SQLite format 3\0"
BATCH_ROWS = 20_000
_PASSWORD = re.compile(r"(?<=://)([^:/@]*):(.*)@|[?&](?:ssl)?password=([^&]*)", re.DOTALL)
_FLOATS, _NUMERIC, _INSTANT = (700, 701), 1700, 1184  # PostgreSQL's types


@dataclass(frozen=True)
class _Result:
    names: Sequence[str]
    rows: Iterable[Sequence[Any]]
    fractions: set[int]
    """The columns whose numbers have a decimal point, once all rows have been read."""


def is_postgres(place: str) -> bool:
    return place.lower().startswith(("postgres://", "postgresql://"))


def is_sqlite(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
    except OSError:
        return False


def split_password(address: str) -> tuple[str, str | None]:
    """
    >>> split_password("postgresql://ann:p%40ss@db/shop")
    ('postgresql://ann@db/shop', 'p@ss')
    """
    passwords = [found[2] or found[3] or "" for found in _PASSWORD.finditer(address)]
    bare = _PASSWORD.sub(lambda found: "" if found[1] is None else f"{found[1]}@", address)
    bare = bare if "?" in bare else bare.replace("&", "?", 1)
    return bare, unquote(passwords[0]) if passwords else None


_copies: dict[tuple[object, ...], str] = {}


@contextmanager
def copied(spec: Spec, parts: Sequence[str], root: Path) -> Iterator[str]:
    """A scan of the rows. `init` opens a source many times, and one copy serves them all."""
    key = (root, spec.database, spec.table, spec.query, spec.zone, spec.clock_zone)
    if key in _copies:
        yield _copies[key]
        return
    place = spec.database or ""
    own = (spec.query or "").strip().rstrip(";")
    query = f"select * from ({own}\n) as source" if own else f"select * from {identifier(*parts)}"
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="lmsql-")), "rows.parquet")
        file = root / os.path.expanduser(place)
        with _postgres(spec, query) if is_postgres(place) else _sqlite(file, spec, query) as result:
            _copies[key] = _write(result, path)
        stack.callback(_copies.pop, key)
        yield _copies[key]


def sqlite_tables(path: Path) -> list[str]:
    query = """select name from sqlite_master
               where type in ('table', 'view') and name not like 'sqlite%' order by name"""
    try:
        with closing(_connect(path)) as database:
            return [name for (name,) in database.execute(query)]
    except sqlite3.Error:
        return []


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=20)
    database.text_factory = lambda text: text.decode(errors="replace")
    return database


@contextmanager
def _sqlite(path: Path, spec: Spec, query: str) -> Iterator[_Result]:
    floats, words = set[int](), set[int]()

    def rows(cursor: sqlite3.Cursor) -> Iterator[Sequence[Any]]:
        while batch := cursor.fetchmany(BATCH_ROWS):
            columns = []
            for place, column in enumerate(zip(*batch, strict=True)):
                kinds = set(map(type, column)) - {type(None)}
                floats.update([place] if float in kinds else ())
                words.update([place] if kinds & {str, bytes} else ())
                columns.append(column if kinds <= {str} else list(map(_text, column)))
            yield from zip(*columns, strict=True)
        floats.difference_update(words)

    try:
        with closing(_connect(path)) as database:
            cursor = database.execute(query)
            yield _Result([column[0] for column in cursor.description], rows(cursor), floats)
    except sqlite3.Error as error:
        tables = sqlite_tables(path) if "no such table" in str(error) else []
        hint = did_you_mean(spec.table or "", tables) or f" It has {', '.join(tables[:30])}."
        raise DataError(f"{spec.database} cannot be read: {error}.{hint * bool(tables)}") from None


def _text(cell: Any) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode() if cell.isascii() and cell.decode().isprintable() else cell.hex()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return None if cell is None else str(cell)


@contextmanager
def _postgres(spec: Spec, query: str) -> Iterator[_Result]:
    address, written = split_password(spec.database or "")
    if written is not None:
        raise OptionError(
            f"In the var {spec.name}: the address holds a password. Take it out, and put it in the "
            "environment variable PGPASSWORD, or in one that `password_env` names."
        )
    try:
        import psycopg
    except ImportError:
        raise OptionError(
            f"The var {spec.name} names a PostgreSQL database, which needs: "
            'pip install "psycopg[binary]"'
        ) from None
    password = os.environ.get(spec.password_env or "PGPASSWORD")
    if spec.password_env and password is None:
        raise OptionError(
            f"In the var {spec.name}: password_env names a variable that is not in the environment."
        )
    try:
        settings = {"connect_timeout": 20, **psycopg.conninfo.conninfo_to_dict(address)}
        settings |= {"client_encoding": "utf8"} | ({"password": password} if password else {})
        with psycopg.connect(**settings) as server, server.cursor() as cursor:  # type: ignore[arg-type]
            server.read_only = True
            cursor.execute(
                "select set_config('timezone', %s, true), set_config('datestyle', 'ISO', true)",
                [(spec.clock_zone or spec.zone).key],
            )
            # Prepared, so that the server refuses more than one statement.
            cursor.execute(f"{query} limit 0".encode(), prepare=True)
            columns = list(cursor.description or ())
            fractions = {
                place
                for place, column in enumerate(columns)
                if column.type_code in _FLOATS or (column.type_code == _NUMERIC and column.scale)
            }
            instants = [place for place, each in enumerate(columns) if each.type_code == _INSTANT]
            with cursor.copy(f"copy ({query}) to stdout".encode()) as copy:
                rows = (_local(row, instants) for row in copy.rows()) if instants else copy.rows()
                yield _Result([column.name for column in columns], rows, fractions)
            server.rollback()
    except (psycopg.Error, UnicodeError) as error:
        cause = str(error).strip().split("\n")[0]
        cause = cause.replace(password, "***") if password else cause
        hint = " The password is taken from PGPASSWORD, or the variable that `password_env` names."
        raise DataError(
            f"{address} cannot be read: {cause}.{hint * ('password' in cause)}"
        ) from None


def _local(row: Sequence[Any], instants: Sequence[int]) -> list[Any]:
    """The session is in the shops' zone, so the offset adds nothing."""
    cells = list(row)
    for place in instants:
        cells[place] = cells[place] and re.sub(r"(?<=\d)[-+]\d\d(:\d\d)*$", "", cells[place])
    return cells


def _write(result: _Result, path: Path) -> str:
    from pyarrow import parquet

    schema = pyarrow.schema([(f"c{place}", pyarrow.string()) for place in range(len(result.names))])
    rows = iter(result.rows)
    with parquet.ParquetWriter(path, schema) as writer:
        while batch := list(islice(rows, BATCH_ROWS)):
            columns = [pyarrow.array(cells, pyarrow.string()) for cells in zip(*batch, strict=True)]
            writer.write_table(pyarrow.table(columns, schema=schema))
    named = (
        f"c{place}{'::double' * (place in result.fractions)} as {identifier(name or f'c{place}')}"
        for place, name in enumerate(result.names)
    )
    return f"(select {', '.join(named)} from read_parquet({file_literal(path)}))"
