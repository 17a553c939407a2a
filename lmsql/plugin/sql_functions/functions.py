"""lm_fit, lm_parameters, lm_market and lm_demand as DuckDB table functions.

Python can add only scalar functions to DuckDB. So each is a temporary macro that packs its input
into one list, hands that to a scalar function, and unpacks the answer. Nothing is stored in the
database, and the estimator is not imported before the first call.

They fit afresh, with `lmsql.fit`'s defaults and not a project's, so they equal the marts of the
same names only when given the same options.
"""

import re
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import duckdb

from lmsql.errors import did_you_mean
from lmsql.market.tables.tables import BIN, COLUMNS, FUNCTIONS, TEXT
from lmsql.options.definitions import OPTION_NAMES

_MAY_CALL = re.compile(rf"""({"|".join(FUNCTIONS)})"?\s*(\(|/\*|--)""", re.IGNORECASE)

_adding = threading.Lock()
_parsed: dict[str, duckdb.Statement] = {}


def register(connection: duckdb.DuckDBPyConnection) -> None:
    """Add the table functions to this connection, read-only or not. Calling again is harmless.

    A `connection.cursor()` is a connection of its own, and needs its own call.
    """
    connection.complete()  # an unread result would block what follows
    for function, table in FUNCTIONS.items():
        with _adding:
            if not _has_scalar(connection, table):
                try:
                    _add_scalar(connection, table)
                except duckdb.NotImplementedException:
                    # A rollback took the function away, but this connection remembers its name.
                    with connection.cursor() as cursor:
                        _add_scalar(cursor, table)
        if function not in _parsed:  # parsing is most of the cost, and a build has many cursors
            [_parsed[function]] = connection.extract_statements(_macro(function, table))
        connection.execute(_parsed[function])


def _has_scalar(connection: duckdb.DuckDBPyConnection, table: str) -> bool:
    """Any connection to the database may have added it; trying again would abort a transaction."""
    try:
        connection.sql(f"select lmsql_{table}('', '', '', '')")  # bound, never run
    except duckdb.CatalogException:
        return False
    return True


def _add_scalar(connection: duckdb.DuckDBPyConnection, table: str) -> None:
    columns = (f'"{name}" {TEXT if kind == BIN else kind}' for name, kind in COLUMNS[table].items())
    connection.create_function(  # type: ignore[call-overload]
        f"lmsql_{table}",
        _scalar(table),
        None,
        f"STRUCT(problem VARCHAR, found STRUCT({', '.join(columns)})[])",
        type="arrow",
        null_handling="special",  # an empty table arrives as null
        side_effects=True,  # or the planner would call it while planning
    )


@cache  # keeps it alive: the database goes on calling it after the connection that added it closes
def _scalar(table: str) -> Callable[..., Any]:
    def scalar(rows: Any, bin_labels: Any, options: Any, config: Any) -> Any:
        from lmsql.plugin.sql_functions.scalar import answer

        return answer(table, rows, bin_labels, options, config)

    return scalar


def _macro(function: str, table: str) -> str:
    # `bin` comes back as text, since a scalar function has one return type.
    columns = (
        f'cast_to_type(lmsql_found."{name}", lmsql_bin) as "{name}"'
        if kind == BIN
        else f'lmsql_found."{name}" as "{name}"'
        for name, kind in COLUMNS[table].items()
    )
    options = ", ".join(f"'{name}': \"{name}\"" for name in OPTION_NAMES)
    return f"""
        create or replace temporary macro {function}(
            bins, {", ".join(f'"{name}" := null' for name in OPTION_NAMES)}
        ) as table
        with lmsql_packed as (
            select
                list(lmsql_row) as lmsql_rows,
                list(lmsql_row.bin::varchar) as lmsql_bin_labels,
                first(lmsql_row.bin) as lmsql_bin
            from query_table(bins) as lmsql_row
        ),
        lmsql_fitted as materialized (
            select lmsql_bin, lmsql_{table}(
                lmsql_rows,
                lmsql_bin_labels,
                to_json({{{options}}})::varchar,
                getvariable('lmsql_config')::varchar
            ) as lmsql_answer
            from lmsql_packed
        ),
        lmsql_unpacked as (
            select lmsql_bin, unnest(case
                when lmsql_answer.problem is null then lmsql_answer.found
                else error(lmsql_answer.problem)
            end) as lmsql_found
            from lmsql_fitted
        )
        select {", ".join(columns)} from lmsql_unpacked
    """


def needs_plugin(sql: str) -> bool:
    """Whether the SQL calls one of the functions, so that no other client could run it."""
    return any(True for _ in _calls(sql))


def explain_error(sql: str, message: str) -> str:
    """DuckDB's message; but if an unknown option caused it, which DuckDB does not name, ours."""
    if "does not support the supplied arguments" in message:
        for function, arguments in _calls(sql):
            for name in arguments:
                if name.lower() not in ("bins", *OPTION_NAMES):
                    hint = (
                        did_you_mean(name, OPTION_NAMES) or f" Options: {', '.join(OPTION_NAMES)}."
                    )
                    return f"Unknown option {name!r} in {function}().{hint}"
    return message


def _calls(sql: str) -> Iterator[tuple[str, list[str]]]:
    """Each call's function and the names of its named arguments."""
    if not _MAY_CALL.search(sql):  # sqlglot is slow to import
        return
    from sqlglot import TokenError, TokenType, tokenize

    try:
        tokens = tokenize(sql, "duckdb")
    except TokenError:
        return  # DuckDB will refuse it too, and say why
    opening = (TokenType.L_PAREN, TokenType.L_BRACKET, TokenType.L_BRACE)
    closing = (TokenType.R_PAREN, TokenType.R_BRACKET, TokenType.R_BRACE)
    for start, token in enumerate(tokens[:-1]):
        if token.text.lower() not in FUNCTIONS or tokens[start + 1].token_type != TokenType.L_PAREN:
            continue
        depth, arguments = 0, []
        for at in range(start + 1, len(tokens)):
            depth += (tokens[at].token_type in opening) - (tokens[at].token_type in closing)
            if depth == 0:
                break
            if depth == 1 and tokens[at].text in (":=", "=>"):
                arguments.append(tokens[at - 1].text)
        # `lm_market(a, b) as (...)` defines a CTE.
        if [after.text.lower() for after in tokens[at + 1 : at + 3]] != ["as", "("]:
            yield token.text.lower(), arguments
