"""Sales that have not arrived: a store's behind the others', or all behind the stock counts."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from statistics import median

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import Note, count, say
from lmsql.ingest.audit.shop import Shop

History = dict[date, tuple[int, datetime]]
"""A store's days with a sale -> their lines, and the time of the last."""


def stale_sales(shop: Shop) -> Iterator[Note]:
    span, counted_at = shop.span, shop.last_count
    days = (counted_at - span.ends_at).days if counted_at else 0
    between = (span.days[-1] + timedelta(days=n) for n in range(1, min(days, 400)))
    closed = sum(shop.is_closed("", day) for day in between)
    if counted_at and days - closed > max(constants.STALE_DAYS, span.period_days):
        seen = (
            f"The sales end on {say(span.last_day)}, {count(days, 'day')} before the last stock "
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
    pace = _pace(shop) if stores else {}
    for store, history in sorted(stores.items()):
        yield from _behind(shop, store, history, pace, ends_at)


def _behind(
    shop: Shop, store: str, history: History, pace: dict[date, float], ends_at: datetime
) -> Iterator[Note]:
    span, last = shop.span, max(history)
    lines, last_at = history[last]
    silent = [day for day in span.days if day > last]
    if silent and (span.days[-1] - last).days > max(constants.SHUT_DAYS, span.period_days):
        said = f"No sales since {say(last)}. It is taken to have shut."
        yield Note("shut", "transactions", said, (store,), is_warning=False)
        return
    missed = {day: _due(shop, store, history, day) * pace.get(day, 1) for day in silent}
    due = _due(shop, store, history, last) * (pace.get(last, 1) if not span.step else 1)
    closing = min(
        (history[day][1].time() for day in _alike(shop, history, last) if day in history),
        default=time(),
    )
    others_went_on = bool(silent) or span.last_at - last_at > timedelta(hours=2)
    is_cut = (
        lines < constants.SHORT_SHARE * due
        and due - lines >= constants.LINES_MISSED
        and (not span.step or (last_at.time() < closing and others_went_on))
    )
    # A store that has had its totals on every such day is missed however few they are.
    is_regular = not span.step and all(
        day in history
        for day in span.days[-constants.SHUT_DAYS - len(silent) : -len(silent)]
        if not shop.is_closed(store, day)
    )
    enough = (
        constants.SHORT_SHARE * min(n for n, _ in history.values())
        if is_regular and due > 1
        else constants.LINES_MISSED
    )
    if sum(missed.values()) < min(max(enough, 1), constants.LINES_MISSED) and not (
        is_cut and span.step
    ):
        if is_cut and store and ends_at == span.ends_at:
            seen = f"{store} has {lines:,} rows for {say(last)}, where about {due:,.0f} are usual."
            yield Note("short", "transactions", f"{seen} Is its file whole?", (store,), caveat=seen)
        return
    if is_cut and span.step:
        from_at = last_at + span.step
    else:
        first = min(day for day in silent if not shop.is_closed(store, day))
        from_at = datetime.combine(first, time())
    if _stock_stood_still(shop, store, from_at):
        said = f"No sales since {say(last)}, and its stock has not moved. It is taken to be closed."
        yield Note("shut", "transactions", said, (store,), is_warning=False)
        return
    until = (
        f"{last_at:%Y-%m-%d %H:%M}" if is_cut and span.step else say(from_at - timedelta(days=1))
    )
    seen = f"{store} has sent no sales since {until}"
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
    return median(lines) if is_sure and not was_closed and not shop.is_closed(store, day) else 0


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
        f"""select round(sum(on_hand), 3), bit_xor(hash(group_id, product_id))
            from {shop.by_store("stock")} where store = ? and counted_at >= ?
            group by counted_at::date""",
        store,
        since,
    )
    return len(totals) > 1 and len(set(totals)) == 1
