"""The setting `group_by`: groups formed from what the lists of products and stores say."""

from collections.abc import Mapping, Sequence

import duckdb

from lmsql.errors import OptionError, did_you_mean
from lmsql.ingest.groups import part_names, part_sql
from lmsql.ingest.headers import attribute_name
from lmsql.ingest.sources import GROUP_SEPARATOR
from lmsql.quoting import identifier, literal

MOVES = "select old_group, product_id, new_group from group_moves"


def regroup(
    connection: duckdb.DuckDBPyConnection,
    schema: Sequence[str],
    headers: Sequence[str],
    group_by: Sequence[str],
    renamed: Mapping[str, str],
    others: Sequence[str],
) -> dict[str, float]:
    """Give the sales their new groups, and leave the changes for `MOVES` to read.

    `renamed` gives our name for each header of the lists. Returns the units that lack each part.
    `others` are tables whose products get a group too, though they have not sold there.
    """
    sales, products, stores = (
        identifier(*schema, f"loaded_{name}") for name in ("transactions", "products", "stores")
    )
    names = part_names(headers)
    own = {name: part_sql(names, place) for place, name in enumerate(names)}
    known = {
        **(_attributes(connection, stores, "stores") if len(own) == 1 or "store" in own else {}),
        **_attributes(connection, products, "products"),
        "product": "sold.product_id",
        **{attribute_name(header): own[name] for header, name in zip(headers, names, strict=True)},
        **own,
    }
    known = {
        attribute_name(old): known[new] for old, new in renamed.items() if new in known
    } | known
    for name in group_by:
        if attribute_name(name) not in known:
            raise OptionError(
                f"In the var transactions: group_by names {name!r}, which is no part of group_id "
                "and no filled column of products or stores."
                + (did_you_mean(name, known) or f" It can name {', '.join(known)}.")
            )
    parts = {name: known[attribute_name(name)] for name in group_by}
    texts = (f"coalesce({sql}::varchar, {literal(f'(no {name})')})" for name, sql in parts.items())
    lacking = ", ".join(f"if({sql} is null, units, 0)" for sql in parts.values())
    unsold = "".join(
        f" union all select group_id, product_id, 0, false from {each}" for each in others
    )
    connection.execute(
        f"""create or replace temp table group_moves as
            select group_id as old_group, sold.product_id, [{lacking}] as lacking, has_sold,
                   concat_ws({literal(GROUP_SEPARATOR)}, {", ".join(texts)}) as new_group
            from (select group_id, product_id, sum(units) as units, bool_or(has_sold) as has_sold
                  from (select group_id, product_id,
                               if(_error is null, greatest(quantity, 0), 0) as units,
                               true as has_sold
                        from {sales} {unsold})
                  where product_id is not null group by all) as sold
            left join (select product_id, products as row from {products} as products
                       where _error is null) as products using (product_id)
            left join (select store_id, stores as row from {stores} as stores
                       where _error is null) as stores
                on stores.store_id = {own.get("store", "group_id")}"""
    )
    connection.execute(
        f"""update {sales} as sales set group_id = new_group from group_moves as moves
            where sales.product_id = moves.product_id
                and sales.group_id is not distinct from old_group"""
    )
    connection.execute(
        """delete from group_moves
           where new_group not in (select new_group from group_moves where has_sold)"""
    )
    sums = ", ".join(f"coalesce(sum(lacking[{place + 1}]), 0)" for place in range(len(parts)))
    [units] = connection.execute(f"select {sums} from group_moves").fetchall()
    return dict(zip(parts, units, strict=True))


def _attributes(connection: duckdb.DuckDBPyConnection, table: str, alias: str) -> dict[str, str]:
    counts = connection.execute(f"select count(columns(*)) from {table} where _error is null")
    names = [column[0] for column in counts.description]
    return {
        attribute_name(name): f"{alias}.row.{identifier(name)}"
        for name, count in zip(names, counts.fetchall()[0], strict=True)
        if count
    }
