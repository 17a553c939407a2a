"""The days of a replay, and tables of products × those days."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from lmsql.compute.arrays import Array
from lmsql.errors import DataError
from lmsql.replay import constants
from lmsql.wording import plural


@dataclass(frozen=True)
class Period:
    """Days are counted from the first order, which is at the start of a bin."""

    dates: pd.DatetimeIndex
    """As far as the last build's forecast goes."""
    slots: Array
    bins: Array
    """Of each day, by the last build's numbers."""
    first: int
    end: int
    """The days scored. Those before them are the warm-up."""

    @property
    def scored(self) -> slice:
        return slice(self.first, self.end)

    @property
    def start_at(self) -> datetime:
        return self.dates[0].to_pydatetime()

    @cached_property
    def bin_of(self) -> Array:
        """Of each day, counted from the first."""
        return self.bins - self.bins[0]

    @cached_property
    def bin_starts(self) -> Array:
        return np.flatnonzero(np.diff(self.bins, prepend=-1))

    @cached_property
    def slot_starts(self) -> Array:
        return np.flatnonzero(np.diff(self.slots, prepend=-1))

    def by_bin(self, values: Array) -> Array:
        """Sums of a table whose days may stop short of the last."""
        return np.add.reduceat(values, self.bin_starts[self.bin_starts < values.shape[1]], axis=1)


def period_of(built: DuckDBPyConnection, days: int, start_at: datetime | None = None) -> Period:
    """The last `days` of slots that are whole, to within minutes. `start_at` overrules the day of
    the first order."""
    [(slot_unit, end_slot, horizon_slot, cover)] = built.sql("""
        select slot_unit, floor(end_position + 0.01)::integer, horizon_slot,
            (select max(usual_lead_days + review_days) from intermediate.int_order_terms)
        from intermediate.int_today
    """).fetchall()
    if slot_unit == "hour":
        raise DataError(
            "A replay orders day by day, and this project has hourly bins. Set bin: day in "
            "dbt_project.yml, build, and replay again."
        )
    calendar = built.sql(f"""
        select unnest(range(starts_at::timestamp, ends_at::timestamp, interval 1 day)) as day,
            slot, bin_number
        from intermediate.int_slots where slot <= {horizon_slot} order by day
    """).df()
    slots, bins = calendar["slot"].to_numpy(), calendar["bin_number"].to_numpy()
    end = int(np.searchsorted(slots, end_slot))
    warm_up = int(np.ceil(min(cover or 0, constants.LONGEST_WARM_UP)))
    bin_starts = np.flatnonzero(np.diff(bins, prepend=-1))
    starts = bin_starts[constants.FEWEST_BINS :]
    starts = starts[starts >= constants.FEWEST_DAYS]
    firsts = np.flatnonzero(np.diff(slots[:end], prepend=-1))
    first = int(firsts[np.abs(end - firsts - days).argmin()]) if end else 0
    possible = firsts[firsts >= starts.min(initial=end) + warm_up]
    if first not in possible:
        remedy = f"Use --days {end - possible[0]} or fewer" if len(possible) else "Add older sales"
        raise DataError(
            f"The sales cover {plural(end, 'day')}, which is too few to replay {days:,}: orders "
            f"need {constants.FEWEST_BINS} bins and {constants.FEWEST_DAYS} days to learn from, "
            f"and {plural(warm_up, 'day')} more to fill the shelves. {remedy}."
        )
    dates = pd.DatetimeIndex(calendar["day"])
    start = int(dates.searchsorted(start_at) if start_at else starts[starts <= first - warm_up][-1])
    return Period(dates[start:], slots[start:], bins[start:], first - start, end - start)
