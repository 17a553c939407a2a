"""The periods that loaded totals cover, and which of their days dates them."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from statistics import mode

from lmsql.ingest.assemble import Loaded
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way
from lmsql.ingest.periods import time_part
from lmsql.ingest.vocabulary import OPENING, PERIOD_END, Role

_STARTS = Role(words=f"{OPENING.words} from effective valid ab debut desde commencing")
_DATED_ROWS = ("offers", "competitors", "calendar")


def period_of(days: Sequence[date]) -> str | None:
    """The bin that totals on these days are for, if it is a week or more.

    >>> period_of([date(2024, month, 1) for month in (1, 4, 7, 10)])
    'quarter'
    """
    if len(days) < constants.FEWEST_PERIODS:
        return None
    if len({day.day for day in days}) == 1 or all(map(_ends_month, days)):
        months = min(12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days))
        return {1: "month", 3: "quarter"}.get(months, f"{months} months")
    if len({day.weekday() for day in days}) > 1:
        return None
    gaps = [(b - a).days // 7 for a, b in pairwise(days)]
    if set(gaps) <= {4, 5, 6} and len(set(gaps)) > 1:
        pattern = "-".join(str(min(mode(gaps[phase::3]), 5)) for phase in range(3))
        return pattern if pattern.count("5") <= 1 else "4-4-5"
    is_regular = min(gaps) > 1 and all(gap % min(gaps) == 0 for gap in gaps)
    return f"{min(gaps)} weeks" if is_regular else "week"


def bin_length(loaded: Loaded, given: str | None) -> Iterator[Finding]:
    period = period_of(_days(loaded, "transactions"))
    if period and period != "week" and not _holds_whole(given or "week", period):
        yield Finding(
            f"The sales are totals per {period}{' period' if '-' in period else ''}.",
            Way("Each is a bin.", {"bin": period}),
            Way("Some bins get all of a period's sales, and others none.", {}),
        )


def last_days(loaded: Loaded) -> Iterator[Finding]:
    """Periods that are dated by their last day."""
    sold = _days(loaded, "transactions")
    others = [name for name in _DATED_ROWS if loaded.readings.get(name)]
    sales_end = _ending(_header(loaded, "transactions"), sold)
    for name in ["transactions", *others]:
        header = _header(loaded, name)
        if loaded.specs[name].period_ending:
            continue
        days = sold if name == "transactions" else _days(loaded, name)
        ending = _ending(header, days, is_sparse=name != "transactions")
        is_like_sales = (
            len(days) >= constants.FEWEST_PERIODS
            and set(days) & set(sold)
            and not _STARTS.fits(header)
        )
        if sales_end and is_like_sales and period_of(days) == period_of(sold):
            ending = sales_end
        as_start = Way("It is the first day.", {name: {"period_ending": "none"}})
        if ending:
            # Where no other source has dates, the other reading moves only the bins' labels.
            moves_numbers = others and (name != "transactions" or ending != "month")
            yield Finding(
                f"{header!r} is the last day of each {ending}.",
                Way("Each row is dated from the first.", {name: {"period_ending": ending}}),
                as_start if moves_numbers else None,
            )
        elif name == "transactions" and _prices_change_next_day(loaded, header, sold):
            yield Finding(
                f"The weeks in {header!r} are dated on a {sold[0]:%A}, but prices change on the "
                "day after.",
                Way("It is the last day of the week.", {name: {"period_ending": "week"}}),
                as_start,
                is_question=True,
            )


def closing_counts(loaded: Loaded) -> Iterator[Finding]:
    header = _header(loaded, "stock") if loaded.readings.get("stock") else ""
    if PERIOD_END.fits(header) and not loaded.specs["stock"].counted:
        counted = loaded.readings["stock"][0].headers["on_hand"][0]
        if not OPENING.fits(counted):
            way = Way("The stock is counted at its close.", {"stock": {"counted": "closing"}})
            yield Finding(f"{header!r} is the last day of each period.", way)


def inclusive_ends(loaded: Loaded) -> Iterator[Finding]:
    """1 to 7 January and then 8 to 14 January leave no gap."""
    for name in ("offers", "competitors"):
        readings = loaded.readings.get(name)
        if not readings or "valid_to" not in readings[0].headers:
            continue
        [(day_after, same_day)] = loaded.connection.execute(
            f"""select count_if(next_at = valid_to + interval 1 day or valid_to = valid_from),
                       count_if(next_at = valid_to)
                from (select *, lead(valid_from) over (
                          partition by group_id, product_id order by valid_from) as next_at
                      from (from {loaded.table(name)} limit 100000))"""
        ).fetchall()
        if loaded.specs[name].end_inclusive is None and (
            day_after or 0
        ) >= constants.FEWEST_PERIODS + constants.DAY_AFTER_ODDS * (same_day or 0):
            yield Finding(
                f"Rows start the day after {readings[0].headers['valid_to'][0]!r} of the last.",
                Way("That day belongs to its row.", {name: {"end_inclusive": True}}),
                Way("No row holds on that day.", {name: {"end_inclusive": False}}),
            )


def _ending(header: str, days: Sequence[date], is_sparse: bool = False) -> str | None:
    period, is_named = period_of(days), PERIOD_END.fits(header)
    if period in ("month", "quarter") and all(map(_ends_month, days)):
        return None if _STARTS.fits(header) else period
    if not is_named or not days or len({day.weekday() for day in days}) > 1:
        return None
    if period in (None, "week") or (is_sparse and time_part(header) == "week"):
        return "week"
    return "period"


def _prices_change_next_day(loaded: Loaded, header: str, sold: Sequence[date]) -> bool:
    if not loaded.readings.get("offers") or period_of(sold) != "week" or _STARTS.fits(header):
        return False
    is_label = len(loaded.readings["transactions"][0].headers["sold_at"]) > 1
    changes = _days(loaded, "offers")
    next_day = (sold[0].weekday() + 1) % 7
    is_next = len(changes) >= constants.FEWEST_PERIODS and all(
        day.weekday() == next_day for day in changes
    )
    return is_next and not is_label and not PERIOD_END.fits(_header(loaded, "offers"))


def _holds_whole(given: str, period: str) -> bool:
    """Whether each bin is a whole number of periods."""
    names = {"monthly": "month", "weekly": "week", "quarter": "3 months", "quarterly": "3 months"}
    lengths = []
    for text in (given.strip().lower(), period):
        if "-" in text:
            return "-" in given and "-" in period
        text = names.get(text, text)
        count = "".join(filter(str.isdigit, text))
        lengths.append((int(count or 1), text.removeprefix(count).strip().removesuffix("s")))
    (own_count, own_unit), (count_needed, unit) = lengths
    return own_unit == unit and own_count % count_needed == 0


def _header(loaded: Loaded, source: str) -> str:
    return loaded.readings[source][0].headers.get(loaded.specs[source].time_field, [""])[0]


def _days(loaded: Loaded, source: str) -> list[date]:
    """The distinct days, or none if the rows have times of day."""
    time, table = loaded.specs[source].time_field, loaded.table(source)
    clocks = f"select count(distinct {time}::time) from (from {table} limit 2000)"
    if loaded.connection.execute(clocks).fetchall()[0][0] > 2:
        return []
    query = f"""select day from (select distinct {time}::date as day from {table}
                where _error is null) where year(day) between 1900 and 2200 order by day"""
    return [day for (day,) in loaded.connection.execute(query).fetchall()]


def _ends_month(day: date) -> bool:
    return (day + timedelta(days=1)).day == 1
