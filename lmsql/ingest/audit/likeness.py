"""How alike the rows are of files that share days, and how alike two days are by chance."""

import math
from dataclasses import astuple, dataclass
from itertools import pairwise

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.rows import Rows
from lmsql.ingest.row_filter import FILTERED
from lmsql.quoting import literal, summable_hash

TEMPORARY_TABLES = ("file_days", "shared_days", "shared_cells")

# A cell is the lines of one product at one time. With several, their number is what must agree.
_IS_EQUAL = "a.lines = b.lines and (a.lines > 1 or a.value is not distinct from b.value)"
_CELL_HASH = summable_hash("store", "moment", "item", "lines", "value")
_CLOSENESS = """coalesce(
    least(abs(a.value), abs(b.value)) / nullif(greatest(abs(a.value), abs(b.value)), 0), 1)"""


@dataclass(frozen=True)
class Likeness:
    """Of two files, summed over the days that they share."""

    cells: float = 0
    """Of the file that has fewer."""
    matched: float = 0
    equal: float = 0
    closeness: float = 0
    pairs: int = 0

    def __add__(self, other: "Likeness") -> "Likeness":
        return Likeness(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def share(self) -> float:
        return self.equal / max(self.cells, 1)

    @property
    def nearness(self) -> float:
        return self.closeness / max(self.cells, 1)

    def surprise(self, chance: float) -> float:
        """About minus the logarithm of the probability of so many equal cells."""
        if self.share <= chance:
            return 0
        parts = ((self.share, chance), (1 - self.share, 1 - chance))
        return self.cells * sum(seen * math.log(seen / due) for seen, due in parts if seen > 0)


def keyed(rows: Rows, line: str = "null") -> str:
    """A query of the rows in the terms that all sources share. A cancelled line has its say."""
    spec = rows.spec
    moment = "null" if spec.name == "open_orders" else spec.time_field
    value = next((name for name in ("quantity", "on_hand", "price") if rows.has(name)), "1")
    own = {field.name for field in spec.fields}
    details = [name for name in ("basket_id", "due_at", "ordered_at", "supplier_id") if name in own]
    return f"""
        select _file as file, lower({rows.store}) as store, product_id, {value} as value, _error,
               coalesce({moment}, timestamp '2000-01-01') as moment, moment::date as day,
               hash({", ".join(["lower(group_id)", "product_id", *details])}) as item,
               {line} as line
        from {rows.table}
        where _error is null or starts_with(_error, {literal(FILTERED)})
            and product_id is not null and {moment if rows.has(moment) else "true"} is not null"""


def find_shared_days(rows: Rows) -> bool:
    """Makes the temporary tables, if any two files have the same day of the same store."""
    ranges = rows.fetch(f"select min(day), max(day) from ({keyed(rows)}) group by file order by 1")
    if all(one[1] < other[0] for one, other in pairwise(ranges)):
        return False
    rows.fetch(
        f"""create or replace temp table file_days as
            select *, count(*) over (partition by store, day) as files,
                   day = min(day) over own as is_first, day = max(day) over own as is_last
            from (select file, store, day, count(*) as lines, sum(abs(value)) as units,
                         min(moment) as first_at, max(moment) as last_at
                  from ({keyed(rows)}) group by all)
            window own as (partition by file, store)"""
    )
    if not rows.fetch("from file_days where files > 1 limit 1"):
        return False
    rows.fetch(
        f"""create or replace temp table shared_cells as
            select file, store, day, moment, item, count(*) as lines, round(sum(value), 6) as value
            from ({keyed(rows)}) semi join (from file_days where files > 1) using (store, day)
            group by all;

            create or replace temp table shared_days as
            from file_days inner join (
                select file, store, day, count(*) as cells,
                       bit_xor({_CELL_HASH}) as version
                from shared_cells group by all
            ) using (file, store, day)"""
    )
    return True


def of_pairs(rows: Rows) -> dict[tuple[int, int], Likeness]:
    """A day that thirty files repeat is compared once, as one version."""
    found = rows.fetch(
        f"""with versions as materialized (
                select cells.*, version, first_at, last_at
                from shared_cells as cells
                inner join (select distinct on (version) * from shared_days)
                    using (file, store, day)
            ),
            compared as materialized (
                select a.version as one, b.version as other, count(*) as matched,
                       count_if({_IS_EQUAL}) as equal, sum({_CLOSENESS}) as closeness,
                       any_value(greatest(a.first_at, b.first_at)) as from_at,
                       any_value(least(a.last_at, b.last_at)) as to_at
                from versions as a inner join versions as b using (store, moment, item)
                group by all
            ),
            -- An export may start or stop within a day.
            in_common as materialized (
                select one, other, count(*) as cells
                from compared inner join versions on version = one
                where moment between from_at and to_at
                group by all
            ),
            pair_days as (
                select a.file as old, b.file as new, a.version as one, b.version as other,
                       if(a.first_at <= b.last_at and b.first_at <= a.last_at,
                          least(a.cells, b.cells), 0) as cells
                from (from shared_days where files <= $1) as a
                inner join shared_days as b using (store, day)
                where a.file < b.file
                union all
                select a.file, b.file, one, other, 0
                from compared
                inner join (from shared_days where files > $1) as a on a.version = one
                inner join shared_days as b on b.version = other
                where a.file < b.file
            )
            select old, new, sum(coalesce(least(a.cells, b.cells), pair_days.cells)),
                   sum(coalesce(matched, 0)), sum(coalesce(equal, 0)), sum(coalesce(closeness, 0)),
                   1
            from pair_days
            left join compared using (one, other)
            left join in_common as a using (one, other)
            left join in_common as b on b.one = pair_days.other and b.other = pair_days.one
            group by all order by all""",
        constants.MOST_TILLS,
    )
    return {(one, other): Likeness(*sums) for one, other, *sums in found}


def by_chance(rows: Rows) -> Likeness:
    """Of each recent day of a store and the one before it."""
    [sums] = rows.fetch(
        f"""with days as (
                select store, day, arg_max(file, (lines, file)) as file,
                       row_number() over (partition by store order by day desc) as step
                from file_days group by store, day qualify step <= $1
            ),
            cells as materialized (
                select store, step, moment::time as clock, item, count(*) as lines,
                       round(sum(value), 6) as value
                from ({keyed(rows)}) inner join days using (file, store, day) group by all
            ),
            sizes as (
                select least(count(*), lag(count(*), 1, 0) over (partition by store order by step))
                    as size
                from cells group by store, step
            )
            select (select sum(size) from sizes), count(*), count_if({_IS_EQUAL}), sum({_CLOSENESS})
            from cells as a inner join cells as b using (store, clock, item)
            where a.step = b.step + 1""",
        constants.BASELINE_DAYS,
    )
    return Likeness(*(total or 0 for total in sums))
