"""Tidying a list of products or stores once it is loaded."""

import logging
from collections.abc import Sequence

import duckdb

from lmsql.ingest.sources import Field
from lmsql.ingest.spec import Spec
from lmsql.quoting import identifier

log = logging.getLogger(__name__)

# No leading zero and no more digits than a double keeps: such values are codes.
_PLAIN_NUMBER = r"-?(0|[1-9]\d{0,10})(\.\d+)?"


def tidy_list(
    connection: duckdb.DuckDBPyConnection, table: str, fields: Sequence[Field], spec: Spec
) -> None:
    _warn_of_conflicts(connection, table, spec)
    keep_last_of_each(connection, table, spec.fields[0].name)
    for field in fields[len(spec.fields) :]:
        column = identifier(field.name)
        [(is_number, has_fraction)] = connection.execute(
            f"""select bool_and(regexp_full_match({column}, '{_PLAIN_NUMBER}')),
                       bool_or(contains({column}, '.'))
                from {table}"""
        ).fetchall()
        if is_number and field.name not in spec.categorical:
            sql_type = "double" if has_fraction else "bigint"
            connection.execute(f"alter table {table} alter {column} type {sql_type}")


def _warn_of_conflicts(connection: duckdb.DuckDBPyConnection, table: str, spec: Spec) -> None:
    """Only in the columns that lmsql uses itself. All repeats are counted in lm_data_quality."""
    key = spec.fields[0].name
    columns = ", ".join(identifier(field.name) for field in spec.fields if not field.is_lenient)
    [(n_ids, example)] = connection.execute(
        f"""select count(*), min({key}) from (
                select {key} from (select distinct {columns} from {table} where _error is null)
                group by {key} having count(*) > 1)"""
    ).fetchall()
    if n_ids:
        log.warning(
            f"{spec.name} has differing rows for {n_ids:,} of its ids, such as {example!r}. "
            "The last row of each is used."
        )


def keep_last_of_each(connection: duckdb.DuckDBPyConnection, table: str, *key: str) -> None:
    connection.execute(
        f"""update {table} set _error = 'repeated: a later row has the same {key[0]}'
            where _error is null and rowid not in (
                select max(rowid) from {table} where _error is null group by {", ".join(key)})"""
    )
