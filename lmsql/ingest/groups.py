"""The parts of a group's id, and matching the other sources' groups to those of the sales."""

import logging
from collections.abc import Sequence

import duckdb

from lmsql.errors import DataError
from lmsql.ingest.headers import attribute_name
from lmsql.ingest.sources import CATALOG, GROUP_SEPARATOR
from lmsql.ingest.vocabulary import CATEGORY, KIND_OF_PRODUCT, MARKET, header_key
from lmsql.quoting import identifier, literal

log = logging.getLogger(__name__)

_SEPARATOR = literal(GROUP_SEPARATOR)


def part_names(headers: Sequence[str]) -> list[str]:
    """What each column of a group's id stands for.

    >>> part_names(["Location Code", "Category", "Sub-Category"])
    ['store', 'category', 'sub_category']
    """
    names = list(map(attribute_name, headers))
    for name, roles in {"store": [MARKET], "category": [CATEGORY, KIND_OF_PRODUCT]}.items():
        ranked = [
            (order, rank, place)
            for order, role in enumerate(roles)
            for place, header in enumerate(headers)
            if (rank := role.rank(header)) is not None and names[place] != "store"
        ]
        if ranked and name not in names:
            names[min(ranked)[2]] = name
    return names


def part_sql(names: Sequence[str], place: int) -> str:
    """That part of group_id. A separator too many is taken to be within the category's name."""
    parts, after = f"string_split(group_id, {_SEPARATOR})", len(names) - 1 - place
    widest = names.index("category") if "category" in names else len(names) - 1
    if place == widest:
        return f"array_to_string({parts}[{place + 1}:{-1 - after}], {_SEPARATOR})"
    return f"{parts}[{place + 1 if place < widest else -1 - after}]"


def places_within(own: Sequence[str], whole: Sequence[str]) -> list[int] | None:
    """Where each of a source's group columns stands in the id, so that Store finds shop_id."""
    keys, names = list(map(header_key, whole)), part_names(whole)
    places = []
    for header, name in zip(own, part_names(own), strict=True):
        if header_key(header) not in keys and name not in names:
            return None
        is_same = header_key(header) in keys
        places.append(keys.index(header_key(header)) if is_same else names.index(name))
    return places


def spread(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    table: str,
    sales: str,
    products: str | None,
    places: list[int],
    headers: Sequence[str],
) -> None:
    """Where groups are store and category, a row for a store holds in each of its groups."""
    product = "product_id" if CATALOG[name].is_of_own_products else "null::varchar"
    connection.execute(
        f"""create or replace temp table whole_groups as
            select *, string_split(whole, {_SEPARATOR}) as parts
            from (select distinct group_id as whole, {product} as product from {sales}
                  where _error is null)"""
    )
    unclear = f"select whole from whole_groups where len(parts) <> {len(headers)} limit 1"
    if places != [0] and (found := connection.execute(unclear).fetchall()):
        raise DataError(
            f"{name} names only part of each group, and the parts of {found[0][0]!r} cannot be "
            f"told apart. Give {name} the same group columns as transactions."
        )
    part = f" || {_SEPARATOR} || ".join(f"parts[{place + 1}]" for place in places)
    moves = f"select {part} as own, product, whole from whole_groups"
    if CATALOG[name].is_of_own_products and len(places) < len(headers):
        # A product that has not sold in a store goes where it sells elsewhere, or is listed.
        rest = [place for place in range(len(headers)) if place not in places]
        others = f"[{', '.join(f'parts[{place + 1}]' for place in rest)}]"
        homes = f"select product, {others} as home from whole_groups"
        if products and [part_names(headers)[place] for place in rest] == ["category"]:
            homes += f""" union select product_id, [category] from {products} where _error is null
                          and product_id not in (select product from whole_groups)"""
        moves = f"""
            with sold as ({moves})
            from sold
            union all
            select own, product, whole
            from (select distinct group_id as own, product_id as product from {table})
            anti join sold using (own, product)
            inner join (select distinct * from ({homes})) using (product)
            inner join (select distinct {part} as own, {others} as home, whole from whole_groups)
                using (own, home)"""
    move_rows(connection, name, table, moves)


def move_rows(connection: duckdb.DuckDBPyConnection, name: str, table: str, moves: str) -> None:
    """`moves` gives a group, a product and a new group. A row is repeated for each that it has."""
    is_by_product = CATALOG[name].is_of_own_products
    # A row that matches no group keeps its id, so that it is still accounted for.
    connection.execute(
        f"""create or replace table {table} as
            select own.* replace (coalesce(known.new, own.group_id) as group_id)
            from {table} as own
            left join (
                select distinct old, new {", product" if is_by_product else ""}
                from ({moves}) as moves(old, product, new)
            ) as known
                on own.group_id = known.old and own._error is null
                {"and own.product_id = known.product" if is_by_product else ""}"""
    )


def warn_if_none_match(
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


def write_groups(
    connection: duckdb.DuckDBPyConnection, schema: Sequence[str], headers: Sequence[str]
) -> list[str]:
    """Make `loaded_groups`: each group of the sales, with a column for each part of its id.

    Returns the names of those parts.
    """
    table, stores = identifier(*schema, "loaded_groups"), identifier(*schema, "loaded_stores")
    connection.execute(
        f"""create or replace table {table} as
            select distinct coalesce(group_id, 'all') as group_id
            from {identifier(*schema, "loaded_transactions")} where _error is null"""
    )
    names = part_names(headers)
    if len(names) == 1 and names[0] not in ("store", "category"):
        [(are_pairs, are_stores)] = connection.execute(
            f"""select bool_and(contains(group_id, {_SEPARATOR})),
                       bool_or(group_id in (select store_id from {stores})) from {table}"""
        ).fetchall()
        if are_stores or (are_pairs and names[0] in ("group_id", "group")):
            names = ["store"] if are_stores else ["store", "category"]
    parts = dict.fromkeys(("store", "category"), "null") | {
        name: part_sql(names, place) for place, name in enumerate(names) if name != "group_id"
    }
    columns = ", ".join(f"({sql})::varchar as {identifier(name)}" for name, sql in parts.items())
    connection.execute(
        f"create or replace table {table} as select group_id, {columns} from {table} order by 1"
    )
    return names
