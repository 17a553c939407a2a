"""The audits of one source, made while its rows still say which file they came from."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, time

from lmsql.ingest.audit import doubled, future, scale
from lmsql.ingest.audit.notes import Note, attempted
from lmsql.ingest.audit.overlaps import settle_overlaps
from lmsql.ingest.audit.rows import Rows
from lmsql.ingest.file_names import dates_in
from lmsql.ingest.loaded.in_place import make_table
from lmsql.ingest.loaded.spellings import Spellings, may_have_variants, spelling_key


def audit_files(rows: Rows, line_of: future.LineOf) -> list[Note]:
    if not rows.grids:
        return []
    spec = rows.spec
    if spec.name == "stock" and not rows.has("counted_at"):
        _date_by_names(rows)
    notes = [*_respell(rows), *settle_overlaps(rows)]
    if spec.audit and spec.name in ("transactions", "offers", "stock"):
        price, units = scale.measures(rows)
        rows.fetch(
            f"""create or replace temp table store_days as
                select _file as file, {rows.store} as store, day, sum(lines) as lines,
                       bit_xor(parity) as parity,
                       ln(sum(prices) / sum(priced)) as price,
                       ln(sum(units) / sum(counted)) as units
                from (select _file, group_id, {spec.time_field}::date as day, count(*) as lines,
                             bit_xor({doubled.row_hash(rows)}) as parity,
                             sum({price}) as prices, count({price}) as priced,
                             sum({units}) as units, count({units}) as counted
                      from {rows.table} where _error is null group by all)
                where year(day) between 1000 and 9000
                group by all"""
        )
        if spec.name != "offers":
            notes += attempted(spec.name, doubled.halve_doubled_days(rows))
        if spec.name == "transactions":
            notes += attempted(spec.name, future.set_aside_future(rows, line_of))
        notes += attempted(spec.name, scale.mend_scale(rows))
    return notes


def _date_by_names(rows: Rows) -> None:
    days = dates_in([grid.name for grid in rows.grids])
    if any(days):
        moments = [day and datetime.combine(day, time()) for day in days]
        rows.update("set counted_at = (?::timestamp[])[_file + 1] where _error is null", moments)


def _respell(rows: Rows) -> Iterator[Note]:
    """An id that each file spells in one way, but not all in the same, is certainly one id."""
    spec = rows.spec
    if spec.name != "transactions" or spec.spellings or not spec.audit or len(rows.grids) < 2:
        return
    for column in ("group_id", "product_id"):
        if not may_have_variants(rows.connection, rows.table, column):
            continue
        spellings = Spellings(rows.connection, rows.table, column)
        if not spellings.variants:
            continue
        ids = rows.fetch(f"select distinct _file, {column} from {rows.table} where _error is null")
        if max(Counter((file, spelling_key(text)) for file, text in ids if text).values()) == 1:
            usual, other = spellings.variants[0][:2]
            file = max(file for file, text in ids if other in text)
            make_table(rows.connection, rows.target)
            spellings.apply(rows.table)
            said = f"{rows.grids[file].name} spells {usual!r} as {other!r}. They are read as one."
            yield Note("spelling", spec.name, said)
