"""Matching the other sources' groups to those of the transactions."""

import logging
from collections.abc import Mapping, Sequence

import duckdb

from lmsql.errors import DataError
from lmsql.ingest.headers import group_part
from lmsql.ingest.load import Reading
from lmsql.ingest.sources import CATALOG, GROUP_SEPARATOR
from lmsql.quoting import identifier, literal

log = logging.getLogger(__name__)


def align_groups(
    connection: duckdb.DuckDBPyConnection,
    schema: Sequence[str],
    readings: Mapping[str, Sequence[Reading]],
) -> None:
    """Where groups are store and category, a row for a store holds in each of its groups."""
    headers = {name: some[0].group_headers for name, some in readings.items() if some}
    whole = headers.pop("transactions", None)
    if whole is None:
        return
    sales = identifier(*schema, "loaded_transactions")
    parts = list(map(group_part, whole))
    for name, own in headers.items():
        table = identifier(*schema, f"loaded_{name}")
        own_parts = list(map(group_part, own))
        if own and own_parts != parts and set(own_parts) <= set(parts):
            places = [parts.index(part) for part in own_parts]
            _spread(connection, name, table, sales, places, len(parts))
        elif own:
            _warn_if_none_match(connection, name, table, sales)


def _spread(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    table: str,
    sales: str,
    places: list[int],
    n_parts: int,
) -> None:
    separator = literal(GROUP_SEPARATOR)
    product = "product_id" if CATALOG[name].is_of_own_products else "null::varchar"
    connection.execute(
        f"""create or replace temp table whole_groups as
            select *, string_split(whole, {separator}) as parts
            from (select distinct group_id as whole, {product} as product from {sales}
                  where _error is null)"""
    )
    unclear = f"select whole from whole_groups where len(parts) <> {n_parts} limit 1"
    if places != [0] and (found := connection.execute(unclear).fetchall()):
        raise DataError(
            f"{name} names only part of each group, and the parts of {found[0][0]!r} cannot be "
            f"told apart. Give {name} the same group columns as transactions."
        )
    part = f" || {separator} || ".join(f"parts[{place + 1}]" for place in places)
    same_product = "and own.product_id = known.product" if CATALOG[name].is_of_own_products else ""
    # A row that matches no group keeps its id, so that it is still accounted for.
    connection.execute(
        f"""create or replace table {table} as
            select own.* replace (coalesce(known.whole, own.group_id) as group_id)
            from {table} as own
            left join (select whole, product, {part} as part from whole_groups) as known
                on own.group_id = known.part and own._error is null
                {same_product}"""
    )
    _warn_if_none_match(connection, name, table, sales)


def _warn_if_none_match(
    connection: duckdb.DuckDBPyConnection, name: str, table: str, sales: str
) -> None:
    known = "coalesce(group_id, 'all')"
    [(own,)] = connection.execute(f"select min(group_id) from {table}").fetchall()
    example = connection.execute(f"select {known} from {sales} where _error is null limit 1")
    sold = example.fetchall()
    shared = f"select 1 from {sales} where {known} in (select group_id from {table}) limit 1"
    if own is not None and sold and not connection.execute(shared).fetchall():
        log.warning(
            f"No group in {name} (such as {own!r}) is one of the transactions' (such as "
            f"{sold[0][0]!r}). Check `columns: {{group_id: ...}}` in the var {name}."
        )
