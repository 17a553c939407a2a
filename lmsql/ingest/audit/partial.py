"""A last total that covers only a part of its day, week or month."""

from collections.abc import Iterator
from datetime import date, timedelta
from statistics import median

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import Note, say
from lmsql.ingest.audit.shop import Shop

_BEFORE = 4  # totals that give the usual level


def partial_period(shop: Shop) -> Iterator[Note]:
    """Till lines show by their times where they stop, and the models see to those."""
    span = shop.span
    if span.step:
        return
    # A store that has sent nothing is behind, and makes no period short.
    totals = shop.fetch(
        """select day, sum(units) from sales_days
           where store in (select store from sales_days where day = ?) group by day order by day""",
        span.days[-1],
    )
    shares, usual, before = _shares(dict(totals), span.period_days == 1)
    if not usual or usual < constants.FEWEST_UNITS:
        return
    share, earlier = shares[-1], sorted(shares[:-1]) or [1.0]
    length, counted_at = span.ends_at - span.last_start, shop.last_count
    passed = (counted_at - span.last_start) / length if counted_at else 0
    is_nearer = share < min((1 + passed) / 2, earlier[len(earlier) // 10])
    days = (span.last_start.date() + timedelta(days=n) for n in range(span.period_days))
    hour = timedelta(hours=1)
    is_within = 0 < passed < 1 - hour / length  # a count in the last hour closes the period
    if counted_at and is_within and is_nearer and share > passed - constants.SHARE_LEEWAY:
        until, reason = counted_at, "when the stock was counted"
    elif (
        share < min(constants.SHORT_SHARE, constants.SHORT_OF_LOWEST * earlier[0])
        and len(earlier) >= constants.HABIT
        and not any(shop.is_closed("", day) for day in days)
        and _is_in_most_products(shop, before)
    ):
        until = span.last_start + hour * max(1, round(share * (length / hour)))
        reason = "to judge by that share"
    else:
        return
    period = {1: "day", 7: "week"}.get(span.period_days, "month" if span.months == 1 else "period")
    seen = f"The last {period}, from {say(span.last_start)}, is not complete"
    moment = f"{until:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    yield Note(
        "partial",
        "transactions",
        f"{seen}: it has {share:.0%} of the usual units. It is taken to stop at {moment}, "
        f"{reason}. If it is complete, set `audit: false` in the var transactions.",
        to_at=until,
        caveat=None if until is counted_at else f"{seen}, and where it stops is a guess.",
    )


def _shares(totals: dict[date, float], by_weekday: bool) -> tuple[list[float], float, list[date]]:
    """Each total over the median of those before it; that median, and their days, for the last."""
    shares, usual, before = [], 0.0, []
    seen: dict[int, list[date]] = {}
    for day, units in totals.items():
        alike = seen.setdefault(day.weekday() if by_weekday else 0, [])
        before = alike[-_BEFORE:]
        usual = median(totals[other] for other in before) if len(before) >= constants.HABIT else 0
        if usual:
            shares.append(units / usual)
        alike.append(day)
    return shares, usual, before


def _is_in_most_products(shop: Shop, before: list[date]) -> bool:
    """Not the best seller sold out, or off promotion: few of the usual sellers hold their level."""
    [(low,)] = shop.fetch(
        f"""select avg((coalesce(last, 0) < {constants.SHORT_OF_LOWEST} * usual)::integer)
            from (select sum(quantity) filter (sold_at::date = $1) as last,
                         sum(quantity) filter (sold_at::date < $1) / len($2) as usual
                  from {shop.loaded.table("transactions")}
                  where _error is null and quantity > 0 and sold_at >= $2[1]
                      and (sold_at::date = $1 or list_contains($2, sold_at::date))
                  group by product_id having usual > 0 order by usual desc, product_id limit 20)""",
        shop.span.days[-1],
        before,
    )
    return bool(low and low > constants.SHORT_SHARE)
