"""The time that the loaded sales cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise

from lmsql.ingest.audit.constants import STRAY_DAYS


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
    def last_day(self) -> date:
        """The last that the sales cover."""
        return self.days[-1] if self.step else (self.ends_at - timedelta(days=1)).date()

    @cached_property
    def day_set(self) -> set[date]:
        return set(self.days)

    @property
    def ends_at(self) -> datetime:
        if self.step:
            return self.last_at + self.step
        return self.last_start + timedelta(days=self.period_days)


def span_of(rows: Sequence[tuple[date, datetime, datetime]]) -> Span:
    """From each day with a sale, and its first and last time. Stray dates are left out."""
    starts = [n for n in range(1, len(rows)) if (rows[n][0] - rows[n - 1][0]).days > STRAY_DAYS]
    eras = [rows[start:end] for start, end in pairwise([0, *starts, len(rows)])]
    real = [era for era in eras if len(era) > 2] or [max(eras, key=len)]
    rows = [row for era in real for row in era]
    days, firsts, lasts = map(list, zip(*rows, strict=True))
    step = None
    # Totals come once a day, at a time that only daylight saving moves.
    if firsts != lasts or len({first.time() for first in firsts}) > 2:
        is_hourly = not any(moment.minute or moment.second for moment in firsts + lasts)
        step = timedelta(hours=1) if is_hourly else timedelta(minutes=1)
    return Span(days, lasts[-1], step)
