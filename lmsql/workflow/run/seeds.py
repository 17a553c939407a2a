"""Seeds: CSV files loaded as tables.

DuckDB's sniffer reads 007 as 7 and guesses from a sample. Here every cell is read as text, and a
column takes a type only if all of its cells survive that type.
"""

import csv
import io
import logging
import re
from pathlib import Path

from lmsql.errors import did_you_mean
from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import BuildError
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.project.files import read_text
from lmsql.workflow.warehouse.session import Connection

log = logging.getLogger(__name__)

_CELLS = "lmsql_seed_cells"
_NULLS = ("null", "NULL", "Null")  # dbt-duckdb's
_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_WHOLE = r"-?(0|[1-9]\d*)"
_DATE = r"\d{4}-\d\d-\d\d"
# The first that fits is taken. A double holds whole numbers of 15 digits exactly.
_SPELLINGS = {
    "INTEGER": _WHOLE,
    "BIGINT": _WHOLE,
    "DOUBLE": r"-?(0|[1-9]\d{0,14})|-?(0|[1-9]\d{0,14})?\.\d+([eE][-+]?\d+)?|-?\d[eE][-+]\d+",
    "BOOLEAN": "(?i)true|false",
    "DATE": _DATE,
    "TIMESTAMP": _DATE + r"([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?",
    "TIMESTAMPTZ": _DATE + r"[ T]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+]\d\d(:?\d\d)?)",
}
_LOCAL_SPELLING = re.compile(r"[-−+($€£ ]*\d[\d\s.．,/'-]*[ $€£%)]*|\d\d?[ -]\w{3,9}[ -]\d+")


def seed_query(cursor: Connection, node: Node, root: Path) -> str:
    """A query for the seed's typed rows, which works on `cursor` only."""
    import pyarrow

    header, lines, rows = _read(node, read_text(root / node.path))
    cells = {
        f"c{place}": pyarrow.array([row[place] or None for row in rows], pyarrow.string())
        for place in range(len(header))
    }
    cursor.register(_CELLS, pyarrow.table(cells | {"line": pyarrow.array(lines, pyarrow.int64())}))
    declared = {
        name.lower(): str(kind) for name, kind in node.config.get("column_types", {}).items()
    }
    if unknown := declared.keys() - {name.lower() for name in header}:
        raise BuildError(
            f"{node.path}: column_types names {min(unknown)!r}, which is not a column."
            + did_you_mean(min(unknown), header)
        )
    columns = []
    for place, name in enumerate(header):
        cell = f"c{place}"
        if kind := declared.get(name.lower()):
            _check_type(cursor, node, cell, name, kind)
        elif (kind := _infer_type(cursor, cell)) == "VARCHAR":
            _warn_if_meant_as_number(node, name, [row[place] for row in rows if row[place]])
        value = cell if _is_text(cursor, kind) else f"nullif(trim({cell}), '')"
        columns.append(f"cast({value} as {kind}) as {identifier(name)}")
    return f"select {', '.join(columns)} from {_CELLS}"


def _read(node: Node, text: str) -> tuple[list[str], list[int], list[list[str]]]:
    """The header, and each row with its line."""
    if hint := _EXCEL_HINT.match(text):
        text = text[hint.end() :]
    first = re.sub(r'"[^"]*"', "", text.lstrip("\n").partition("\n")[0])
    delimiter = (
        node.config.get("delimiter") or (hint and hint[1]) or max(_DELIMITERS, key=first.count)
    )
    if len(str(delimiter)) != 1:
        raise BuildError(f"{node.path}: `delimiter` must be one character.")
    spaced = first.count(f"{delimiter} ") == first.count(str(delimiter)) > 0
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(
        io.StringIO(text), delimiter=str(delimiter), skipinitialspace=spaced, strict=True
    )
    header: list[str] = []
    lines, rows = [], []
    line = 1
    try:
        for row in reader:
            if not any(map(str.strip, row)):
                pass
            elif not header:
                header = _header(node, line, row)
            elif len(row) < len(header) or any(map(str.strip, row[len(header) :])):
                raise BuildError(
                    f"{node.path}, line {line}: {len(row)} cells under a header of {len(header)}. "
                    f"A seed starts with its header, and a {delimiter!r} in a cell needs quotes."
                )
            else:
                lines.append(line)
                rows.append(row)
            line = reader.line_num + 1
    except csv.Error:
        raise BuildError(
            f"{node.path}, line {line}: a quote is not closed where its cell ends. Write a quote "
            "inside a cell twice."
        ) from None
    if not header:
        raise BuildError(f"{node.path} is empty. A seed needs at least its header.")
    for place, name in enumerate(header):
        if not name and any(row[place].strip() for row in rows):
            raise BuildError(
                f"{node.path}: column {place + 1} has values but no name. The first line of a "
                "seed must be its header."
            )
    if rows and re.fullmatch(r"(grand )?totals?:?", rows[-1][0].strip().lower()):
        log.warning(
            "%s, line %s: this row of totals is loaded as data. Delete it, or sums will double.",
            node.path,
            lines[-1],
        )
    named = [place for place, name in enumerate(header) if name]
    cells = [["" if row[i] in _NULLS else row[i] for i in named] for row in rows]
    return [header[i] for i in named], lines, cells


def _header(node: Node, line: int, row: list[str]) -> list[str]:
    names = [name.strip() for name in row]
    lowered = [name.lower() for name in names]
    if twice := [name for name in names if name and lowered.count(name.lower()) > 1]:
        raise BuildError(
            f"{node.path}, line {line}: two columns are named {twice[0]!r}. Rename one."
        )
    return names


def _infer_type(cursor: Connection, cell: str) -> str:
    checks = ", ".join(
        f"bool_and(regexp_full_match(text, {literal(spelling)}) "
        f"and try_cast(text as {kind}) is not null)"
        for kind, spelling in _SPELLINGS.items()
    )
    query = f"select {checks} from (select trim({cell}) as text from {_CELLS}) where text <> ''"
    [fits] = cursor.execute(query).fetchall()
    return next((kind for kind, fit in zip(_SPELLINGS, fits, strict=True) if fit), "VARCHAR")


def _is_text(cursor: Connection, kind: str) -> bool:
    return str(cursor.sqltype(kind)) == "VARCHAR"


def _check_type(cursor: Connection, node: Node, cell: str, name: str, kind: str) -> None:
    cast = f"try_cast(trim({cell}) as {kind})"
    lost = f"{cast} is null"
    if re.fullmatch(r"\w*INT(EGER)?|DECIMAL\(.*\)", str(cursor.sqltype(kind))):  # these round
        lost += (
            f" or abs({cast}::double - try_cast({cell} as double)) > 1e-14 * abs({cast}::double)"
        )
    query = f"select line, {cell} from {_CELLS} where trim({cell}) <> '' and ({lost})"
    for line, value in cursor.execute(f"{query} order by line limit 1").fetchall():
        raise BuildError(
            f"{node.path}, line {line}, column {name!r}: {value!r} does not fit the type {kind} "
            "that column_types gives it."
        )


def _warn_if_meant_as_number(node: Node, name: str, values: list[str]) -> None:
    """Of a text column that is mostly numbers or dates, and not just ids such as 007."""
    values = [value.strip() for value in values]
    odd = [
        value
        for value in values
        if not re.fullmatch("|".join(["[0-9]*", _SPELLINGS["DOUBLE"], _DATE]), value, re.ASCII)
    ]
    if odd and 2 * sum(bool(_LOCAL_SPELLING.fullmatch(value)) for value in values) > len(values):
        log.warning(
            "%s: column %r is kept as text because of %r. Write numbers as 1234.5 and dates as "
            "2024-01-31, or set its column_types to varchar.",
            node.path,
            name,
            odd[0],
        )
