"""A group's time, cut into steps: its opening hours, or the periods that its totals cover."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.records import Flags, Floats, Integers, Records

# Times are floats, so one that is meant to be on the hour may fall just short of it.
INSTANT = 1e-8


@dataclass(frozen=True)
class Grid:
    """Arrays by step. Levels move from one `period` to the next: a day, when steps are hours."""

    starts_at: Floats
    ends_at: Floats
    period: Integers
    row: Integers
    """The row of `Records.periods` that the step is reported in."""
    weekday: Integers
    """0 throughout if steps are longer than a day."""
    hour: Integers
    length: Floats
    """Open time, with 1 for a whole hour or a usual period."""
    row_starts: Floats
    period_starts: Floats
    period_days: float
    is_totals: bool

    @property
    def is_daily(self) -> bool:
        return self.period_days == 1

    @property
    def opens_period(self) -> Flags:
        return np.concatenate(([True], self.period[1:] != self.period[:-1]))

    def locate(self, at: Floats) -> tuple[Integers, Flags]:
        """The step of each time, and whether it is really inside it."""
        step = np.maximum(self.starts_at.searchsorted(at + INSTANT, "right") - 1, 0)
        return step, (at + INSTANT >= self.starts_at[step]) & (at + INSTANT < self.ends_at[step])

    def by_period(self, values: Floats) -> Floats:
        """Add up the last axis, from steps to periods."""
        return values if self.is_totals else add_up(values, self.period, len(self.period_starts))

    def by_row(self, values: Floats) -> Floats:
        """Add up the last axis, from steps to the rows that are reported."""
        return values if self.is_totals else add_up(values, self.row, len(self.row_starts))


def add_up(values: Floats, labels: Integers, size: int) -> Floats:
    """Sums along the last axis, by labels that never fall."""
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    sums = np.zeros((*values.shape[:-1], size))
    sums[..., labels[firsts]] = np.add.reduceat(values, firsts, axis=-1)
    return sums


def weekday_of(at: Floats) -> Integers:
    """Monday is 0."""
    return (np.floor(at + INSTANT).astype(np.int64) + 3) % 7


def hour_of(at: Floats) -> Integers:
    return np.floor((at + INSTANT) * 24).astype(np.int64) % 24


def make_grid(records: Records) -> Grid:
    """`records` holds one group, with its periods in order."""
    starts, ends = records.periods.starts_at, records.periods.ends_at
    is_open = np.ones(len(starts)) if records.periods.open is None else records.periods.open
    if records.grain == "totals":
        days = float(np.sort(ends - starts)[len(starts) // 2])
        rows, zeros = np.arange(len(starts)), np.zeros(len(starts), np.int64)
        weekday = weekday_of(starts) if days == 1 else zeros
        length = is_open * (ends - starts) / days
        return Grid(starts, ends, rows, rows, weekday, zeros, length, starts, starts, days, True)

    sold_in = np.flatnonzero(np.bincount(hour_of(records.sales.at), minlength=24))
    hours = sold_in if len(sold_in) else np.arange(24)
    dates = np.arange(np.floor(starts[0] + INSTANT), np.ceil(ends[-1] - INSTANT))
    period, hour = np.repeat(np.arange(len(dates)), len(hours)), np.tile(hours, len(dates))
    at = dates[period] + hour / 24
    row = np.maximum(starts.searchsorted(at + 1 / 48, "right") - 1, 0)
    is_inside = (at + 1 / 48 >= starts[row]) & (at + 1 / 48 < ends[row])
    length = is_open[row] * is_inside
    return Grid(at, at + 1 / 24, period, row, weekday_of(at), hour, length, starts, dates, 1, False)
