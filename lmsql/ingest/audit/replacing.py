"""Setting aside the rows of a file that a newer version of it holds too."""

from collections.abc import Sequence

import pyarrow

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.likeness import keyed
from lmsql.ingest.audit.notes import REPLACED
from lmsql.ingest.audit.rows import Rows
from lmsql.ingest.loaded.in_place import make_table

# Whether the newer file stands for the whole of a day, or only for the rows that it has.
_IS_WHOLE = {
    # It may be a few corrections, or have been cut short on its first or last day.
    "transactions": f"""
        sum(b.cells) over pair >= {constants.NEARLY_ALL} * sum(a.cells) over pair
        and not ((b.is_first or b.is_last) and b.lines < {constants.NEARLY_ALL} * a.lines
                 and b.lines < a.lines - 1)""",
    "open_orders": "true",
    "stock": "false",
    "offers": "false",
}


def replace_older(rows: Rows, pairs: Sequence[tuple[int, int]]) -> int:
    """`pairs` are of files, the older first. Returns the number of rows set aside."""
    connection, is_sales = rows.connection, rows.spec.name == "transactions"
    make_table(connection, rows.target)
    old, new = zip(*pairs, strict=True)
    names = [REPLACED + grid.name.encode(errors="replace").decode() for grid in rows.grids]
    connection.register("same_files", pyarrow.table({"old": old, "new": new}))
    connection.register("reasons", pyarrow.table({"winner": range(len(names)), "reason": names}))
    [(replaced,)] = rows.fetch(
        f"""with pair_days as materialized (
                select old, new, a.store, a.day, {_IS_WHOLE[rows.spec.name]} as is_whole,
                       if(b.is_first, b.first_at, '-infinity') as from_at,
                       if(b.is_last, b.last_at, 'infinity') as to_at
                from same_files
                inner join shared_days as a on a.file = old
                inner join shared_days as b on b.file = new and b.store = a.store and b.day = a.day
                window pair as (partition by old, new)
            ),
            matches as materialized (
                select old, new, a.moment, a.item, {is_sales} and b.lines < a.lines as is_cut_short
                from pair_days
                inner join shared_cells as a
                    on a.file = old and a.store = pair_days.store and a.day = pair_days.day
                inner join shared_cells as b on b.file = new and b.moment = a.moment
                    and b.item = a.item
                where not is_whole
            ),
            cut_short as (select new as file, moment, item, old from matches where is_cut_short),
            lost_cells as (
                select file, moment, item, max(old) as winner
                from (
                    from cut_short
                    union all
                    select old, moment, item, new from matches
                    where (new, moment, item) not in (select (file, moment, item) from cut_short)
                )
                group by all
            ),
            lost_days as (
                select old as file, store, day, min(from_at) as from_at, max(to_at) as to_at,
                       max(new) as winner
                from pair_days where is_whole group by all
            ),
            lines as materialized ({keyed(rows, "rowid")}),
            in_lost_days as materialized (
                select line, file, day, product_id, winner
                from lines inner join lost_days using (file, store, day)
                where moment between from_at and to_at
            ),
            -- A product that the newer file lacks day after day was left out of it, not taken back.
            spared as (
                select file, winner, product_id from in_lost_days
                anti join (select distinct file as winner, product_id from lines)
                    using (winner, product_id)
                group by all having count(distinct day) >= {constants.HABIT}
            ),
            lost as (
                select line, max(winner) as winner
                from (
                    select line, winner from in_lost_days
                    anti join spared using (file, winner, product_id)
                    union all
                    select line, winner from lines inner join lost_cells using (file, moment, item)
                )
                group by line
            )
            update {rows.table} as own set _error = reason
            from lost inner join reasons using (winner)
            where own.rowid = line and own._error is null"""
    )
    connection.unregister("same_files")
    connection.unregister("reasons")
    return int(replaced)
