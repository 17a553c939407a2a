"""The time that the loaded sales cover."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise

import duckdb


@dataclass(frozen=True)
class Span:
    days: list[date]
    """Those with a sale, in order."""
    last_at: datetime
    step: timedelta | None
    """For till lines a minute, for hourly totals an hour, and else None."""

    @cached_property
    def months(self) -> int:
        """The months that each total covers, or 0."""
        firsts = {day.day for day in self.days}, {(day + timedelta(1)).day for day in self.days}
        if self.step or len(self.days) < 4 or min(map(len, firsts)) > 1:
            return 0
        return min(12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(self.days))

    @cached_property
    def period_days(self) -> int:
        """The days that the last total covers: 1 for till lines too."""
        last = self.days[-1]
        if self.months:
            years, month = divmod(last.month - 1 + self.months, 12)
            return (date(last.year + years, month + 1, 1) - last.replace(day=1)).days
        if self.step or len(self.days) < 4 or len({day.weekday() for day in self.days}) > 1:
            return 1
        gaps = [(b - a).days for a, b in pairwise(self.days)]
        return gaps[-3] if min(gaps) >= 28 else min(gaps)  # 4-4-5 repeats after three

    @property
    def last_start(self) -> datetime:
        """Where the last day or total begins."""
        return datetime.combine(
            self.days[-1].replace(day=1) if self.months else self.days[-1], time()
        )

    @property
    def ends_at(self) -> datetime:
        if self.step:
            return self.last_at + self.step
        return self.last_start + timedelta(days=self.period_days)


def span_of(connection: duckdb.DuckDBPyConnection, sales: str) -> Span | None:
    rows = connection.execute(
        f"""select sold_at::date, min(sold_at), max(sold_at) from {sales}
            where _error is null and quantity > 0 and year(sold_at) between 1000 and 9000
            group by all order by all"""
    ).fetchall()
    if not rows:
        return None
    days, firsts, lasts = map(list, zip(*rows, strict=True))
    step = None
    # Totals come once a day, at a time that only daylight saving moves.
    if firsts != lasts or len({first.time() for first in firsts}) > 2:
        is_hourly = not any(moment.minute or moment.second for moment in firsts + lasts)
        step = timedelta(hours=1) if is_hourly else timedelta(minutes=1)
    return Span(days, lasts[-1], step)
