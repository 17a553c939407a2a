"""Sales that have not arrived: a store's behind the others', or all behind the stock counts."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import Note, say
from lmsql.ingest.audit.shop import Shop
from lmsql.quoting import summable_hash
from lmsql.wording import plural

History = dict[date, tuple[int, datetime]]
"""A store's days with a sale -> their lines, and the time of the last."""


def stale_sales(shop: Shop) -> Iterator[Note]:
    span, counted_at = shop.span, shop.last_count
    days = (counted_at - span.ends_at).days if counted_at else 0
    between = (span.days[-1] + timedelta(days=n) for n in range(1, min(days, 400)))
    closed = sum(shop.is_closed("", day) for day in between)
    if counted_at and days - closed > max(constants.STALE_DAYS, span.period_days):
        seen = (
            f"The sales end on {say(span.last_day)}, {plural(days, 'day')} before the last stock "
            f"count ({say(counted_at)})."
        )
        remedy = "Forecasts and orders start from there. Check that the sales are still sent."
        yield Note("stale", "transactions", f"{seen} {remedy}", caveat=seen)


def stores_behind(shop: Shop, ends_at: datetime) -> Iterator[Note]:
    days = shop.span.days
    # Only the stores that might be: with no sale on the last day, or with few.
    rows = shop.fetch(
        """select store, day, lines, last_at from sales_days
           where day >= $2 and store in (
               select store from sales_days group by store
               having max(day) < $1 or arg_max(lines, day) < $3 * median(lines))""",
        days[-1],
        days[-1] - timedelta(days=400 + constants.RECENT_PERIODS * shop.span.period_days),
        constants.SHORT_SHARE,
    )
    stores: dict[str, History] = defaultdict(dict)
    for store, day, lines, last_at in rows:
        stores[store][day] = lines, last_at
    if stores:
        pace, baskets = _pace(shop), _lines_per_visit(shop)
        for store, history in sorted(stores.items()):
            enough = constants.VISITS_MISSED * baskets.get(store, 1)
            yield from _behind(shop, store, history, pace, enough, ends_at)


def _behind(
    shop: Shop,
    store: str,
    history: History,
    pace: dict[date, float],
    enough: float,
    ends_at: datetime,
) -> Iterator[Note]:
    """`enough` is the number of lines that cannot be missing by chance."""
    span, last = shop.span, max(history)
    lines, last_at = history[last]
    silent = [day for day in span.days if day > last]
    if silent and (span.days[-1] - last).days > max(constants.SHUT_DAYS, span.period_days):
        said = f"No sales since {say(last)}. It is taken to have shut."
        yield Note("shut", "transactions", said, (store,), is_warning=False)
        return
    name = f"Store {store}" if store.isdecimal() else store
    missed = sum(_due(shop, store, history, day) * pace.get(day, 1) for day in silent)
    due = _due(shop, store, history, last) * pace.get(last, 1)
    is_cut = lines < constants.SHORT_SHARE * due and due - lines + missed >= enough
    if is_cut and span.step and _stopped_early(shop, history):
        from_at, until = last_at + span.step, f"{last_at:%Y-%m-%d %H:%M}"
    elif missed >= enough or (missed >= 1 and _has_every_total(shop, history)):
        first = min(day for day in silent if not shop.is_closed(store, day))
        from_at, until = datetime.combine(first, time()), say(first - timedelta(days=1))
    else:
        if is_cut and store and not span.step and ends_at == span.ends_at:
            seen = f"{name} has {lines:,} rows for {say(last)}, where about {due:,.0f} are usual."
            yield Note("short", "transactions", f"{seen} Is its file whole?", (store,), caveat=seen)
        return
    if _stock_stood_still(shop, store, from_at):
        said = f"No sales since {say(last)}, and its stock has not moved. It is taken to be closed."
        yield Note("shut", "transactions", said, (store,), is_warning=False)
        return
    seen = f"{name} has sent no sales since {until}"
    yield Note(
        "behind",
        "transactions",
        f"{seen}, and the other stores go on to {say(ends_at - timedelta(seconds=1))}. It is "
        "taken to have sold as usual. If it was closed, say so in the calendar.",
        (store,),
        from_at=from_at,
        to_at=ends_at,
        caveat=f"{seen}, so its stock is estimated.",
    )


def _stopped_early(shop: Shop, history: History) -> bool:
    """Earlier than it ever closes on such a day, and well before the others."""
    last_at = history[max(history)][1]
    closings = [history[day][1] for day in _alike(shop, history, last_at.date()) if day in history]
    is_early = all(last_at.time() < closing.time() for closing in closings)
    return is_early and shop.span.last_at - last_at > timedelta(hours=constants.HOURS_BEHIND)


def _has_every_total(shop: Shop, history: History) -> bool:
    """Totals of several products that have always come are missed, however few rows they are."""
    days = [day for day in shop.span.days if day <= max(history)][-constants.SHUT_DAYS :]
    return not shop.span.step and all(history.get(day, (0,))[0] > 1 for day in days)


def _lines_per_visit(shop: Shop) -> dict[str, float]:
    """A basket's lines come together, and are one piece of evidence."""
    if shop.span.step != timedelta(minutes=1):
        return {}
    return dict(
        shop.fetch(
            f"""select store, count(*) / count(distinct sold_at)
                from {shop.by_store("transactions")}
                where sold_at >= ? and quantity > 0 group by store""",
            shop.span.last_at - timedelta(days=2 * constants.SHUT_DAYS),
        )
    )


def _alike(shop: Shop, history: History, day: date) -> list[date]:
    """The latest days like this one on which anybody traded, while the store's feed ran."""
    first, until = min(history), min(day - timedelta(days=1), max(history))
    return [
        other
        for other in shop.span.days[-1_000:]
        if first <= other <= until and (shop.span.months or other.weekday() == day.weekday())
    ][-constants.RECENT_PERIODS :]


def _due(shop: Shop, store: str, history: History, day: date) -> float:
    """The lines that the store was sure to have: none if it is ever silent on such a day."""
    lines = [history.get(other, (0,))[0] for other in _alike(shop, history, day)]
    last_year = (day - timedelta(days=days) for days in (364, 365))
    was_closed = any(
        other > min(history)
        and other not in history
        and other in shop.span.day_set
        and other - timedelta(days=7) in history
        for other in last_year
    )
    is_sure = (
        len(lines) >= constants.HABIT and lines.count(0) <= len(lines) // constants.RECENT_PERIODS
    )
    low = sorted(lines)[len(lines) // 4] if lines else 0
    return low if is_sure and not was_closed and not shop.is_closed(store, day) else 0


def _pace(shop: Shop) -> dict[date, float]:
    """How busy the stores were that did report each recent day. On a holiday, few sales are due."""
    return dict(
        shop.fetch(
            f"""select day, least(1, sum(lines) / sum(usual))
                from (select day, lines, median(lines) over (
                          partition by store, if($2, 0, isodow(day)) order by day
                          rows between {constants.RECENT_PERIODS} preceding and 1 preceding
                      ) as usual
                      from sales_days where day >= $1)
                where usual > 0 group by day""",
            shop.span.days[-min(len(shop.span.days), 100)],
            bool(shop.span.months),
        )
    )


def _stock_stood_still(shop: Shop, store: str, since: datetime) -> bool:
    if not shop.has("stock"):
        return False
    totals = shop.fetch(
        f"""select round(sum(on_hand), 3), bit_xor({summable_hash("group_id", "product_id")})
            from {shop.by_store("stock")} where store = ? and counted_at >= ?
            group by counted_at::date""",
        store,
        since,
    )
    return len(totals) > 1 and len(set(totals)) == 1
