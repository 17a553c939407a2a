"""What can be told from SQL text: the tables it reads, and where an error lies."""

from __future__ import annotations

import logging
import re
from difflib import SequenceMatcher
from typing import TYPE_CHECKING

from lmsql.workflow.parse.nodes import Node

if TYPE_CHECKING:  # sqlglot is slow to import, and a sound build seldom needs it
    from sqlglot import exp

# sqlglot warns of each statement that it cannot read.
logging.getLogger("sqlglot").setLevel(logging.ERROR)

_DUCKDB_POSITION = re.compile(r"\n\nLINE (\d+): (.*)\n( *)\^+\s*$")


def parse(sql: str) -> exp.Expr | None:
    """The query's tree, or None if sqlglot cannot read it."""
    import sqlglot

    try:
        return sqlglot.parse_one(sql, read="duckdb")
    except Exception:  # not only its own errors: DuckDB is the judge of the SQL
        return None


def tables_read(sql: str) -> set[tuple[str, str]]:
    """(schema or '', name) of each table in the query, and of each given by name to a function.

    >>> sorted(tables_read("with a as (from s.b) from a, fit('s.c', k := 'd')"))
    [('s', 'b'), ('s', 'c')]
    """
    from sqlglot import exp

    if (tree := parse(sql)) is None:
        return set()
    own = {("", table.alias.lower()) for table in tree.find_all(exp.CTE)}
    found = set()
    for table in tree.find_all(exp.Table):
        if not isinstance(table.this, exp.Anonymous):
            found.add((table.db.lower(), table.name.lower()))
        elif (arguments := table.this.expressions) and arguments[0].is_string:
            *_, schema, name = ["", *str(arguments[0].name).lower().replace('"', "").split(".")]
            found.add((schema, name))
    return found - own


def locate_error(node: Node, sql: str, message: str, compiled_path: str, shift: int = 0) -> str:
    """DuckDB's `message` about `sql`, placed in the file that the user wrote.

    `shift` is the number of lines that were put before `sql` when it ran.
    """
    lines = sql.split("\n")
    line, column = _position(sql, message, shift)
    message = _DUCKDB_POSITION.sub("", message)
    if line is None or node.is_python:
        return f"{node.origin}: {message}"
    if line > len(lines):  # the parser ran on into our closing bracket
        line, column = len(sql.rstrip().split("\n")), None
    text = lines[line - 1]
    if "syntax error" in message and column and text[column - 1 : column] == ";":
        message += "\nA model is one query, with no semicolon at its end."
    excerpt = f"    {text}" + (f"\n    {' ' * (column - 1)}^" if column else "")
    written = None if node.generic else _source_line(node.code, lines, line)
    if written and node.code.split("\n")[written - 1] == text:
        place = f"line {written}" + (f", column {column}" if column else "")
        return f"{node.origin}, {place}: {message}\n{excerpt}"
    origin = f"{node.origin}, line {written}" if written else node.origin
    return f"{origin}: {message}\n{excerpt}\n(line {line} of {compiled_path})"


def _position(sql: str, message: str, shift: int) -> tuple[int | None, int | None]:
    if found := _DUCKDB_POSITION.search(message):
        line = max(1, int(found[1]) - shift)
        # DuckDB cuts a long line short with dots, and points into what is left.
        excerpt = found[2].removeprefix("...")
        caret = len(found[3]) - len(f"LINE {found[1]}: ") - (len(found[2]) - len(excerpt))
        start = "".join(sql.split("\n")[line - 1 : line]).find(excerpt.removesuffix("..."))
        return line, start + caret + 1 if start >= 0 else None
    if message.startswith("Parser Error"):
        import sqlglot
        from sqlglot.errors import ParseError, SqlglotError

        try:
            sqlglot.parse(sql, read="duckdb")
        except ParseError as error:
            if error.errors:
                return error.errors[0]["line"], error.errors[0]["col"]
        except (SqlglotError, RecursionError):
            pass
        return len(sql.rstrip().split("\n")), None
    return None, None


def _source_line(source: str, compiled: list[str], line: int) -> int | None:
    """The line of the template that gave a line of its output."""
    written = [text.strip() for text in source.split("\n")]
    output = [text.strip() for text in compiled]
    matcher = SequenceMatcher(lambda text: not text, written, output, autojunk=False)
    for change, start, end, output_start, output_end in matcher.get_opcodes():
        if output_start < line <= output_end:
            if change == "equal":
                return start + line - output_start
            nearby = range(start, end) or range(max(0, start - 1), min(len(written), start + 1))
            templated = [index for index in nearby if "{" in written[index]] or list(nearby)
            return 1 + max(
                templated, key=lambda i: SequenceMatcher(None, written[i], output[line - 1]).ratio()
            )
    return None
