"""One Parquet or CSV file per mart."""

import re
from collections.abc import Sequence
from pathlib import Path

import duckdb

from lmsql.export.marts import Column, Mart
from lmsql.export.staging import staged
from lmsql.quoting import identifier

_COPY_OPTIONS = {"parquet": "format parquet", "csv": "format csv, header"}

# What a spreadsheet runs as a formula when it opens a CSV file.
_FORMULA = r"^[=+\-@\t\r]"


def write_files(
    connection: duckdb.DuckDBPyConnection,
    marts: Sequence[Mart],
    folder: Path,
    file_format: str,
    *,
    escape_formulas: bool = False,
) -> None:
    with staged(folder) as scratch:
        for mart in marts:
            columns = ", ".join(map(_escaped, mart.columns)) if escape_formulas else "*"
            connection.execute(
                f"copy (select {columns} from {mart.relation}) to ? ({_COPY_OPTIONS[file_format]})",
                [str(scratch.absolute() / f"{_file_stem(mart.name)}.{file_format}")],
            )


def as_text(value: object) -> object:
    """With an apostrophe before it, if a spreadsheet would run it."""
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value


def columns_with_formulas(
    connection: duckdb.DuckDBPyConnection, marts: Sequence[Mart]
) -> list[str]:
    """`mart.column` wherever some text would be run by a spreadsheet that opens it as CSV."""
    return [
        f"{mart.name}.{column.name}"
        for mart in marts
        for column in mart.columns
        if re.match(_FORMULA, column.name) or _holds_formula(connection, mart, column)
    ]


def _holds_formula(connection: duckdb.DuckDBPyConnection, mart: Mart, column: Column) -> bool:
    query = f"select 1 from {mart.relation} where {_looks_like_formula(column)} limit 1"
    return _is_text(column) and bool(connection.execute(query).fetchall())


def _is_text(column: Column) -> bool:
    return column.type.startswith(("VARCHAR", "ENUM")) and not column.type.endswith("]")


def _looks_like_formula(column: Column) -> str:
    return f"regexp_matches({identifier(column.name)}::varchar, '{_FORMULA}')"


def _escaped(column: Column) -> str:
    name = identifier(column.name)
    header = identifier(str(as_text(column.name)))
    if not _is_text(column):
        return f"{name} as {header}"
    return f"if({_looks_like_formula(column)}, '''' || {name}, {name}::varchar) as {header}"


def _file_stem(name: str) -> str:
    """Percent-encodes what some file system refuses, so that two names never share a file."""
    return re.sub(r'[\x00-\x1f<>:"/\\|?*%]', lambda match: f"%{ord(match[0]):02X}", name)
