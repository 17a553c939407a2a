"""The orders that a project has recorded as placed, added to its open orders."""

from pathlib import Path

from lmsql.ingest.assemble import Loaded
from lmsql.ingest.load import load_source
from lmsql.ingest.spec import parse_spec
from lmsql.quoting import identifier

PLACED_ORDERS = "placed_orders.csv"
"""In the project's folder. It has our own column names, and whole group ids."""


def add_placed_orders(loaded: Loaded, root: Path) -> None:
    if not (root / PLACED_ORDERS).is_file():
        return
    target, orders = (*loaded.schema, "placed_orders"), loaded.table("open_orders")
    spec = parse_spec("open_orders", PLACED_ORDERS, {})
    loaded.readings["open_orders"] += load_source(loaded.connection, spec, target, root)
    loaded.connection.execute(
        f"""alter table {orders} add column is_recorded boolean default false;
            insert into {orders} by name
            select true as is_recorded, * replace (coalesce(_error, if(exists (
                from {orders} as own
                where own._error is null and own.product_id = placed.product_id
                    and coalesce(own.group_id = placed.group_id, true)
                    and (own.ordered_at::date = placed.ordered_at::date
                        or own.due_at::date = placed.due_at::date
                        or own.ordered_at is null and own.quantity = placed.quantity)
            ), 'repeated: the source open_orders has this order too', null)) as _error)
            from {identifier(*target)} as placed;
            drop table {identifier(*target)}"""
    )
