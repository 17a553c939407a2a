"""A group's time, cut into steps: its opening hours, or the periods that its totals cover."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.constants import DRAFT_DAYS, LONGEST_STEP_HOURS, PURCHASES_A_STEP
from lmsql.shelves.records import ASSUMED, IN_STOCK, Flags, Floats, Integers, Records
from lmsql.shelves.tables import renumber

# Times are floats, so one that is meant to be on the hour may fall just short of it.
INSTANT = 1e-8


@dataclass(frozen=True)
class TimeGrid:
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
    step_of_hour: Integers | None
    """For every clock hour and one more at each end: its step, or -1. None for totals."""

    @property
    def is_totals(self) -> bool:
        return self.step_of_hour is None

    @property
    def is_daily(self) -> bool:
        return self.period_days == 1

    @property
    def opens_period(self) -> Flags:
        return np.concatenate(([True], self.period[1:] != self.period[:-1]))

    def locate(self, at: Floats) -> tuple[Integers, Flags]:
        """The step of each time, and whether it is really inside it."""
        if self.step_of_hour is not None:
            hour = (at - (self.period_starts[0] - INSTANT - 1 / 24)) * 24
            step = self.step_of_hour[hour.clip(0, len(self.step_of_hour) - 1).astype(np.int64)]
            return np.maximum(step, 0), step >= 0
        step = np.maximum(self.starts_at.searchsorted(at + INSTANT, "right") - 1, 0)
        return step, (at + INSTANT >= self.starts_at[step]) & (at + INSTANT < self.ends_at[step])

    def period_of(self, at: Floats) -> Integers:
        """The nearest one, for a time outside them all."""
        if self.is_totals:
            return np.maximum(self.period_starts.searchsorted(at + INSTANT, "right") - 1, 0)
        days = at + (INSTANT - self.period_starts[0])
        return days.clip(0, len(self.period_starts) - 1).astype(np.int64)

    def by_period(self, values: Floats) -> Floats:
        """Add up the last axis, from steps to periods."""
        if self.is_totals:
            return values
        days = values.reshape(*values.shape[:-1], len(self.period_starts), -1)
        return np.einsum("...i->...", days)

    def by_row(self, values: Floats) -> Floats:
        """Add up the last axis, from steps to the rows that are reported."""
        if self.is_totals or np.array_equal(self.row_starts, self.period_starts):
            return self.by_period(values)
        return add_up(values, self.row, len(self.row_starts))

    def mean_by_row(self, shares: Floats, weight: Floats) -> Floats:
        """The mean over each row's trading, or over its hours if it was closed."""
        if self.is_totals:
            return shares
        weight = weight + 1e-12
        time = self.by_row(weight)
        means = (self.by_row(shares * weight) / np.maximum(time, 1e-300)).round(9)
        # An hour in which nothing ever sells has no step, and is as the next step is.
        rows = np.flatnonzero(time == 0)
        means[:, rows] = shares[:, np.minimum(self.row.searchsorted(rows), len(self.row) - 1)]
        return means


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


def _best_seller(records: Records) -> int:
    """The most lines of any product, but for those that one spell holds in stock throughout."""
    products = records.products()
    lines = np.bincount(renumber(records.sales, products).product, minlength=len(products))
    if (spells := records.spells) is not None:
        is_whole = (spells.starts_at <= records.sales.at.min()) & (
            spells.ends_at >= records.sales.at.max()
        )
        is_stocked = is_whole & np.isin(spells.state, (IN_STOCK, ASSUMED))
        lines[products.searchsorted(spells.product[is_stocked])] = 0
    return int(lines.max())


def make_grid(records: Records, is_draft: bool) -> TimeGrid:
    """`records` holds one group, with its periods in order.

    A step is an hour, or several where sales are slow. A draft of a long history, from which only
    rates are learnt, takes longer steps still.
    """
    starts, ends = records.periods.starts_at, records.periods.ends_at
    is_open = np.ones(len(starts)) if records.periods.open is None else records.periods.open
    if records.grain == "totals":
        days = float(np.sort(ends - starts)[len(starts) // 2])
        rows, zeros = np.arange(len(starts)), np.zeros(len(starts), np.int64)
        weekday = weekday_of(starts) if days == 1 else zeros
        length = is_open * (ends - starts) / days
        return TimeGrid(
            starts, ends, rows, rows, weekday, zeros, length, starts, starts, days, None
        )

    is_trading = np.bincount(hour_of(records.sales.at), minlength=24) > 0
    if not is_trading.any():
        is_trading[:] = True
    stride = 1  # as it must be if each hour is open or closed by itself
    if ends[0] - starts[0] >= 0.5:
        days = float(ends[-1] - starts[0])
        if records.grain == "lines" and len(records.sales.at):
            due = _best_seller(records) / (days * is_trading.sum())
            stride = int(np.clip(PURCHASES_A_STEP / max(due, 1e-9), 1, LONGEST_STEP_HOURS))
        if is_draft:
            stride = min(stride * min(3, 1 + int(days) // DRAFT_DAYS), LONGEST_STEP_HOURS)
    firsts: list[int] = []
    step_of_hour = np.full(24, -1)
    for hour in np.flatnonzero(is_trading).tolist():
        if not firsts or hour >= firsts[-1] + stride or not is_trading[hour - 1]:
            firsts.append(hour)
        step_of_hour[hour] = len(firsts) - 1
    dates = np.arange(np.floor(starts[0] + INSTANT), np.ceil(ends[-1] - INSTANT))
    period, hours = np.repeat(np.arange(len(dates)), len(firsts)), np.tile(firsts, len(dates))
    at = dates[period] + hours / 24
    span = np.tile(np.bincount(step_of_hour[is_trading]), len(dates))
    middle, finish = at + span / 48, at + span / 24
    row = np.maximum(starts.searchsorted(middle, "right") - 1, 0)
    length = span * is_open[row] * ((middle >= starts[row]) & (middle < ends[row]))
    if len(records.sales.at):  # an export may start or stop in the middle of a day
        stop = records.sales.at.max() + (1 / 24 if records.grain == "hours" else 1 / 1440)
        was_covered = (finish > records.sales.at.min()) & (at + INSTANT < stop)
        is_ragged = ((row == 0) | (row == len(starts) - 1)) & (length > 0) & (length < span)
        finish = np.where(is_ragged & was_covered, np.minimum(finish, stop), finish)
        length = np.where(is_ragged, 24 * (finish - at) * was_covered, length)
    steps = np.where(is_trading, step_of_hour + len(firsts) * np.arange(len(dates))[:, None], -1)
    lookup = np.concatenate(([-1], steps.ravel(), [-1]))
    weekday = weekday_of(dates)[period]
    return TimeGrid(at, finish, period, row, weekday, hours, length, starts, dates, 1, lookup)
