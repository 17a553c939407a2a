"""What `init` read, in a few plain lines."""

from collections.abc import Iterator

from lmsql.ingest.assemble import Loaded
from lmsql.ingest.loaded.reversals import REVERSED
from lmsql.ingest.row_filter import FILTERED
from lmsql.wording import plural


def totals(loaded: Loaded) -> Iterator[str]:
    [(rows, sold, units, revenue, first, last, products, groups)] = loaded.connection.execute(
        f"""select any_value(n_rows), count(*), fsum(quantity),
                   fsum(coalesce(price * quantity, revenue)), min(sold_at), max(sold_at),
                   count(distinct product_id), count(distinct coalesce(group_id, ''))
            from {loaded.table("transactions")}, (select $1 as n_rows)
            where _error is null and quantity > 0""",
        [sum(reading.rows for reading in loaded.readings["transactions"])],
    ).fetchall()
    if not sold:
        yield "No row is a sale."
        return
    money = "no price or revenue" if revenue is None else f"revenue {revenue:,.2f}"
    if revenue is None and (offered := _revenue_at_offers(loaded)):
        money = f"revenue {offered:,.2f} at the prices of the offers"
    yield f"{plural(rows, 'row')}, of which {sold:,} are sales: {plural(units, 'unit')}, {money}"
    yield f"dates {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    yield f"{plural(products, 'product')} in {plural(groups, 'group')}"


def bad_rows(loaded: Loaded, will_stop: bool) -> Iterator[str]:
    others = ("skipped: ", "repeated: ", FILTERED, REVERSED)
    for source in loaded.specs:
        [(count, first)] = loaded.connection.execute(
            f"""select count(*), first(_error) from {loaded.table(source)}
                where not ({" or ".join(["starts_with(_error, ?)"] * len(others))})""",
            others,
        ).fetchall()
        if count:
            fate = "stop the build, unless bad_rows is quarantine" if will_stop else "be set aside"
            rows = plural(count, "row")
            yield f"{source}: {rows} cannot be read, and will {fate}. The first: {first}"


def _revenue_at_offers(loaded: Loaded) -> float | None:
    for same_group in ("and sales.group_id = offers.group_id", ""):
        [(revenue,)] = loaded.connection.execute(
            f"""select fsum(quantity * offers.price)
                from (from {loaded.table("transactions")} where _error is null and quantity > 0)
                    as sales
                asof join (from {loaded.table("offers")} where _error is null and price > 0
                           and group_id is {"not" if same_group else ""} null) as offers
                    on sales.product_id = offers.product_id {same_group}
                    and sold_at >= valid_from"""
        ).fetchall()
        if revenue:
            return revenue
    return None
