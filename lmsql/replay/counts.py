"""The stock that the shop really held each night, from its counts and its sales."""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.replay.period import Period
from lmsql.replay.reading import Reader

# Each day's last count, with the share of the day's trade that came after it.
_COUNTS = """
    select row, day, arg_max(greatest(on_hand, 0), counted_at), arg_max(share, counted_at)
    from (
        select
            row, on_hand, counted_at,
            counted_at::time = time '00:00' and is_closing as is_last_night,
            date_diff('day', timestamp '{start}', counted_at) - is_last_night::integer as day,
            minute(counted_at) / 60 as late,
            day_profile[hour(counted_at) + 1 : hour(counted_at) + 2] as gone,
            if(is_last_night, 0, 1 - gone[1] * (1 - late) - gone[2] * late) as share
        from intermediate.int_shelf_counts
        inner join replayed_choices using (choice_key)
        cross join (select day_profile from intermediate.int_today)
    )
    group by all
"""


@dataclass(frozen=True)
class Held:
    """Products × days. NaN on the nights that no two counts enclose."""

    closing: Array
    least: Array
    most: Array
    """Had the deliveries between two counts come as late, or as early, as they could."""
    vanished: Array
    """What left the shelf unsold. A delivery between the same two counts hides it."""

    @classmethod
    def read(cls, built: Reader, period: Period, sales: Array) -> "Held":
        on_hand, share = built.tables(_COUNTS.format(start=period.start_at), period.end, np.nan)
        return cls.between((on_hand - share * sales).clip(0), sales)

    @classmethod
    def between(cls, counts: Array, sales: Array) -> "Held":
        """`counts` are at night, and NaN where there is none."""
        days, is_counted, sold = np.arange(counts.shape[1]), ~np.isnan(counts), sales.cumsum(axis=1)
        before = np.maximum.accumulate(np.where(is_counted, days, 0), axis=1)
        after = np.minimum.accumulate(np.where(is_counted, days, days[-1])[:, ::-1], axis=1)[
            :, ::-1
        ]
        supplied = counts + sold
        early, late = (np.take_along_axis(supplied, at, axis=1) - sold for at in (after, before))
        # A delivery is as likely on any day, until the last count would have run out.
        come = np.where(late < 0, 1, ratio(days - before, after - before))
        closing = late + come * (early - late)
        least, most = np.minimum(early, late).clip(0), np.maximum(early, late)
        fall = np.take_along_axis(supplied, np.roll(before, 1, axis=1), axis=1) - supplied
        return cls(closing, least, most, np.nan_to_num(fall).clip(0) * (days > 0))

    def covers(self, days: slice) -> Array:
        """Whether at least half of these nights are known."""
        return np.isfinite(self.closing[:, days]).mean(axis=1) >= 0.5
