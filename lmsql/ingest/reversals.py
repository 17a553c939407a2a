"""Sales that a later line takes back whole, which were never demand.

A negative line undoes an earlier one of the same group, product, quantity and price if
- both bear the same order number, give or take a prefix such as C, within a week; or
- it comes within a day (a month, for an order of 20 units or more), and such lines are too rare
  for one to be that near by chance.
Any other negative line is a return, and the sale that it undoes stays.
"""

import duckdb

REVERSED = "reversed: a sale and the later line that takes it back"

_PAIRS = r"""
with lines as (
    select
        rowid as line, sold_at, quantity,
        round(abs(coalesce(price, revenue / quantity)), 2) as unit_price,
        hash(group_id, product_id, abs(quantity), unit_price) as likeness,
        nullif(regexp_replace(basket_id, '^\D+', ''), '') as order_number
    from {table}
    where _error is null
),
undoing as materialized (select * from lines where quantity < 0),
sales as materialized (
    select *, count(*) over (partition by likeness) - 1 as others_alike
    from lines
    where quantity > 0 and likeness in (select likeness from undoing)
),
span as (select greatest(epoch(max(sold_at) - min(sold_at)), 86400) as seconds from lines),
by_number as (
    select undoing.line as undo, max(sales.line) as sale, 1 as rank
    from undoing
    inner join sales using (likeness, order_number)
    where undoing.sold_at between sales.sold_at and sales.sold_at + interval 7 days
    group by undoing.line
),
nearest as (
    select
        undoing.line as undo, latest.line as sale, others_alike, -undoing.quantity as units,
        epoch(undoing.sold_at - latest.sold_at) as gap,
        if(latest.sold_at::time = time '00:00', 86400, 0) as vagueness
    from undoing
    asof join (select likeness, sold_at, others_alike, max(line) as line from sales group by all)
        as latest on undoing.likeness = latest.likeness and undoing.sold_at >= latest.sold_at
),
pairs as (
    select * from by_number
    union all
    select undo, sale, 2 from nearest, span
    where gap <= 86400 * if(units >= 20, 31, 1)
        and others_alike * (gap + vagueness) / seconds < 0.1
        and undo not in (select undo from by_number)
)
select unnest([undo, sale]) from (
    select * from pairs qualify row_number() over (partition by sale order by rank, undo) = 1
)
"""


def reversed_lines(table: str) -> str:
    """A query for the rowids of both lines of each pair."""
    return _PAIRS.format(table=table)


def net_reversals(connection: duckdb.DuckDBPyConnection, table: str) -> None:
    connection.execute(
        f"update {table} set _error = ? where rowid in ({reversed_lines(table)})", [REVERSED]
    )
