"""Sales that a later line takes back whole, which were never demand.

A negative line undoes an earlier one of the same group, product, quantity and price if
- both bear the same order number, give or take a prefix such as C, within a week; or
- it comes within a day (a month, for an order of 20 units or more), and such lines are too rare
  for one to be that near by chance.
Any other negative line is a return, and the sale that it undoes stays. With `reversals: all`,
any such sale within a month is taken back.
"""

import duckdb

from lmsql.ingest.spec import Spec

REVERSED = "reversed: a sale and the later line that takes it back"

_PAIRS = r"""
with lines as (
    select
        rowid as line, sold_at, quantity,
        round(abs(coalesce(price, revenue / quantity)), 2) as unit_price,
        hash(group_id, product_id, abs(quantity), unit_price) as likeness,
        nullif(regexp_replace({basket}, '^\D+', ''), '') as order_number
    from {table}
    where _error is null
),
-- Where an order has the same line twice, the first is paired with the first.
numbered_lines as materialized (
    select
        *,
        row_number() over (partition by likeness, quantity, order_number order by line) as in_order,
        row_number() over (partition by likeness, quantity, sold_at order by line) as at_once,
        count(*) over (partition by likeness, quantity) - 1 as others_alike
    from lines
    where likeness in (select likeness from lines where quantity < 0)
),
undoing as (select * from numbered_lines where quantity < 0),
sales as (select * from numbered_lines where quantity > 0),
span as (select greatest(epoch(max(sold_at) - min(sold_at)), 86400) as seconds from lines),
by_number as (
    select undoing.line as undo, sales.line as sale
    from undoing
    inner join sales using (likeness, order_number, in_order)
    where undoing.sold_at between sales.sold_at and sales.sold_at + interval 7 days
),
nearest as (
    select
        undoing.line as undo, sales.line as sale, sales.quantity >= 20 as is_large,
        epoch(undoing.sold_at - sales.sold_at) as gap,
        sales.others_alike * (gap + if(sales.sold_at::time = time '00:00', 86400, 0))
            / (select seconds from span) as chance
    from undoing
    asof join sales on undoing.likeness = sales.likeness and undoing.at_once = sales.at_once
        and undoing.sold_at >= sales.sold_at
),
-- One return in ten has such a sale by chance. Many more show that these lines are reversals.
by_rarity as (
    select undo, sale from nearest
    where gap <= 86400 * if(is_large or {all}, 31, 1) and (chance < 0.1 or {all})
        and undo not in (select undo from by_number) and sale not in (select sale from by_number)
    qualify {all} or is_large or chance < 0.01 or count(*) over () > 0.3 * (
        select count(*) from undoing where line not in (select undo from by_number))
)
select unnest([min(undo), sale]) from (from by_number union all from by_rarity) group by sale
"""


def reversed_lines(table: str, spec: Spec) -> str:
    """A query for the rowids of both lines of each pair."""
    has_baskets = any(field.name == "basket_id" for field in spec.fields)
    return _PAIRS.format(
        table=table, basket="basket_id" if has_baskets else "''", all=spec.reversals == "all"
    )


def net_reversals(connection: duckdb.DuckDBPyConnection, table: str, spec: Spec) -> None:
    connection.execute(
        f"update {table} set _error = ? where rowid in ({reversed_lines(table, spec)})", [REVERSED]
    )
