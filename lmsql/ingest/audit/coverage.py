"""Sources that do not meet the sales: empty, of other dates, or with other ids."""

from collections.abc import Iterator
from datetime import timedelta

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import FUTURE, Note, say
from lmsql.ingest.audit.shop import Shop
from lmsql.ingest.sources import CATALOG
from lmsql.wording import plural

_MAY_BE_EMPTY = ("open_orders", "overrides", "scenarios")
_FOR_AN_ORDER = ("open_orders", "overrides")


def future_counts(shop: Shop) -> Iterator[Note]:
    """A few counts after both the sales and the last full count would be the latest for weeks."""
    stock, margin = shop.loaded.table("stock"), timedelta(days=constants.STALE_DAYS)
    days = shop.fetch(
        f"""select counted_at::date, count(*) from {stock}
            where _error is null and counted_at is not null group by all"""
    )
    few = min(constants.FEW_LINES, constants.FEW_LINES_SHARE * max((n for _, n in days), default=0))
    full = [day for day, lines in days if lines > few and day.year < 9000]
    last = max([shop.span.last_day + timedelta(days=shop.span.period_days), *full])
    if not any(day - margin > last for day, _ in days):
        return
    condition = "_error is null and counted_at::date > ?"
    found = shop.fetch(
        f"select product_id, counted_at from {stock} where {condition} order by 2, 1", last + margin
    )
    shop.loaded.make_table("stock")
    shop.fetch(f"update {stock} set _error = ? where {condition}", FUTURE, last + margin)
    product, moment = found[0]
    yield Note(
        "future",
        "stock",
        f"The count of {product!r} is dated {say(moment)}, well after the other counts and the "
        f"sales. Such rows ({len(found):,}) are set aside. Mend the date.",
        products=tuple(sorted({product for product, _ in found})),
        caveat=f"A count dated {say(moment)} is in the future, and was set aside.",
    )


def other_dates(shop: Shop, source: str) -> Iterator[Note]:
    spec, span = shop.loaded.specs[source], shop.span
    time = spec.time_field if source in ("offers", "stock", "calendar", "competitors") else "null"
    has_end = time == "valid_from"
    [(rows, first, last, dates, ends_at)] = shop.fetch(
        f"""select count(*), min({time}), max({time}), count(distinct {time}),
                   {"if(count(valid_to) = count(*), max(valid_to), null)" if has_end else "null"}
            from {shop.loaded.table(source)} where _error is null"""
    )
    if not rows:
        said = "It has no rows."
        yield Note("empty", source, said, is_warning=source not in _MAY_BE_EMPTY)
    if not first:
        return
    year = timedelta(days=constants.STRAY_DAYS)
    # One price list may well be older than the sales, and hold still.
    if has_end and not ends_at:
        is_early = dates > constants.HABIT and last.date() < span.days[0] - year
    else:
        is_early = (ends_at or last).date() < span.days[0]
    if is_early or first.date() > span.last_day + year:
        seen = (
            f"The rows of {source} are dated {say(first)} to {say(last)}, and do not cover the "
            f"dates of the sales, {say(span.days[0])} to {say(span.last_day)}."
        )
        yield Note("dates", source, f"{seen} Check its file and its `date_format`.", caveat=seen)


def unknown_groups(shop: Shop, source: str) -> Iterator[Note]:
    if source == "stores":
        known = f"store_id in (select store from {shop.loaded.table('groups')})"
        column, rows = (
            "store_id",
            f"(select *, {known} as is_known from {shop.loaded.table(source)})",
        )
    elif shop.loaded.headers_of_groups(source):
        column, rows = "group_id", shop.by_store(source)
    else:
        return
    # A store's row for a product that it has never sold keeps the store's id.
    [(example, strangers, has_known, theirs)] = shop.fetch(
        f"""select min(id) filter (not is_met), count_if(not is_met), bool_or(is_met),
                   (select min(group_id) from {shop.loaded.table("groups")})
            from (select distinct {column} as id, coalesce(is_known or id in (
                      select store from {shop.loaded.table("groups")}), false) as is_met
                  from {rows} where id is not null and _error is null)"""
    )
    if not strangers:
        return
    if not has_known:
        said = (
            f"No {column.replace('group_id', 'group')} in {source} (such as {example!r}) is one of "
            f"the transactions' (such as {theirs!r}). Check `columns: {{{column}: ...}}` in the "
            f"var {source}."
        )
        caveat = f"No store in {source} matches the sales." if _bears_on_orders(source) else None
        yield Note("ids", source, said, caveat=caveat)
    elif source != "stores":
        said = f"{example!r} has no sales, so its rows are not used.{_more(strangers)}"
        lacking = _stores_not_counted(shop) if source == "stock" else ()
        yield Note(
            "ids",
            source,
            said,
            lacking,
            caveat=f"The last count lacks this store, but has an unknown {example!r}."
            if lacking
            else None,
            is_warning=bool(lacking) or source in _FOR_AN_ORDER,
        )


def unknown_products(shop: Shop, source: str) -> Iterator[Note]:
    """A count or an offer of a product that has not sold is usual. Half of a file's is not."""
    if not CATALOG[source].is_of_own_products and source != "products":
        return
    table = shop.loaded.table
    listed = f"union select product_id from {table('products')} where _error is null"
    last = f"max({shop.loaded.specs[source].time_field})" if source == "stock" else "null"
    [(example, strangers, ids, latest, theirs)] = shop.fetch(
        f"""with known as materialized (
                select distinct product_id from {table("transactions")} where _error is null
                {listed * (source != "products")}
            ),
            own as (
                select product_id, product_id not in (from known) as is_stranger, {last} as last_at
                from {table(source)} where _error is null group by product_id
            )
            select min(product_id) filter (is_stranger), count_if(is_stranger), count(*),
                   (select arg_max(share, last_at) from (
                       select last_at, avg(is_stranger::integer) as share from own group by all)),
                   (select min(product_id) from known)
            from own"""
    )
    if strangers and strangers == ids and source not in _FOR_AN_ORDER:
        said = (
            f"No product_id in {source} (such as {example!r}) is one of the transactions' (such as "
            f"{theirs!r}). Check `columns: {{product_id: ...}}` in the var {source}."
        )
        caveat = f"No product in {source} matches the sales." if _bears_on_orders(source) else None
        yield Note("ids", source, said, caveat=caveat)
    elif strangers and source != "products":
        said = f"{example!r} has not sold, and is in no list of products.{_more(strangers)}"
        is_odd = source in _FOR_AN_ORDER or (latest or 0) > constants.SHORT_SHARE
        yield Note(
            "ids", source, said, is_warning=is_odd or (source == "stock" and shop.has("products"))
        )


def _more(strangers: int) -> str:
    return f" So it is with {plural(strangers - 1, 'more id')}." * (strangers > 1)


def _bears_on_orders(source: str) -> bool:
    return source in ("stock", "products", "suppliers", *_FOR_AN_ORDER)


def _stores_not_counted(shop: Shop) -> tuple[str, ...]:
    """On the last day of counts, if that has a store with no sales."""
    found = shop.fetch(
        f"""with latest as (
                from {shop.by_store("stock")}
                qualify counted_at::date is not distinct from max(counted_at::date) over ())
            select distinct store from sales_days
            where day = ? and store <> '' and store not in (select store from latest)
                and exists (from latest where store not in (select store from sales_days))
            order by store""",
        shop.span.days[-1],
    )
    return tuple(store for (store,) in found)
