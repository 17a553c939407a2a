"""A day that stands twice in one file or table, as when a nightly load has run twice."""

from collections.abc import Iterator

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import DOUBLED, Note, say
from lmsql.ingest.audit.rows import Rows
from lmsql.ingest.loaded.in_place import make_table
from lmsql.quoting import summable_hash
from lmsql.wording import plural


def row_hash(rows: Rows) -> str:
    names = ("group_id", "product_id", rows.spec.time_field, "quantity", "on_hand", "basket_id")
    return summable_hash(*filter(rows.has, names))


def halve_doubled_days(rows: Rows) -> Iterator[Note]:
    """Needs the temporary table `store_days`, in which the hashes of pairs cancel out."""
    suspects = f"from store_days where parity = 0 and lines >= {2 * constants.FEWEST_TWINS}"
    if not rows.fetch(f"{suspects} limit 1"):
        return
    day = f"{rows.spec.time_field}::date"
    days = rows.fetch(
        f"""with days as (
                select _file as file, {rows.store} as store, {day} as day, count(*) as lines,
                       count(distinct {row_hash(rows)}) as kinds
                from {rows.table} where _error is null group by all
            ),
            distinct_stores as (
                select store from days group by store
                having count(*) > {constants.HABIT}
                    and quantile_disc(kinds / lines, 0.4) >= {constants.MOSTLY_DISTINCT}
            )
            select day, file, store from days
            semi join ({suspects}) using (file, store, day)
            semi join distinct_stores using (store)
            where kinds >= {constants.FEWEST_TWINS} order by all"""
    )
    if not days:
        return
    make_table(rows.connection, rows.target)
    rows.update(
        f"""set _error = $1 where rowid in (
                select rowid from {rows.table}
                where _error is null and ({day}, _file, {rows.store}) in (
                    select (unnest($2::date[]), unnest($3::integer[]), unnest($4::varchar[])))
                qualify row_number() over (partition by _file, {row_hash(rows)} order by rowid)
                    % 2 = 0)""",
        DOUBLED,
        *map(list, zip(*days, strict=True)),
    )
    last, file, _ = days[-1]
    earlier = len({day for day, *_ in days}) - 1
    more = f", and so it is on {plural(earlier, 'earlier day')}" * bool(earlier)
    yield Note(
        "doubled",
        rows.spec.name,
        f"{rows.grids[file].name}: every row of {say(last)} is there twice{more}. They count once.",
        tuple(sorted({store for *_, store in days if store})),
    )
