"""What an order is worked out from. A row is a product, and times are in days from now.

Wherever a figure is the same in all rows, one number will do.
"""

from dataclasses import dataclass, fields

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.ragged import Ragged

Figure = Array | float


@dataclass(frozen=True)
class DailyDemand:
    """With full shelves, at least until the delivery after this one. The last week then goes on.

    The variance of a sum of days is Σ passing_variance + (Σ lasting_sd)².
    """

    mean: Ragged
    passing_variance: Array
    """Laid out as `mean.values`, like the next two."""
    lasting_sd: Array
    unplanned: Figure = 0.0
    """The part of the mean for which nobody has said which promotions will run."""
    first_day: Figure = 1.0
    """The share of the first day that is still to come."""
    is_counted: Array | bool = True
    lot: Figure = 1.0
    """Such as 6, for goods that are only sold in sixes."""
    past_lifts: Ragged | None = None
    """What promotions multiplied each of the latest bins by."""
    bin_days: Figure = 7.0
    dispersion: Figure = np.nan
    """The variance of recent sales ÷ their mean, for the second opinion. NaN asks for none."""

    @classmethod
    def of_tables(cls, mean: Array, passing_variance: Array, lasting_sd: Array) -> "DailyDemand":
        """From tables of products × days."""
        days = Ragged(np.full(len(mean), mean.shape[1]), mean.ravel())
        return cls(days, passing_variance.ravel(), lasting_sd.ravel())

    def __len__(self) -> int:
        return len(self.mean.lengths)

    def shares_within(self, days: Array) -> Array:
        """How much of each day's demand comes in its row's first `days`."""
        rows, places = self.mean.rows, self.mean.places
        first = np.broadcast_to(self.first_day, len(self))[rows]
        ends, lengths = first + places, np.where(places == 0, first, 1)
        return ratio(days[rows] - ends + lengths, lengths, 1.0).clip(0, 1)


@dataclass(frozen=True)
class Stock:
    """Batches, on the shelf and on their way."""

    quantity: Ragged
    arrives: Array
    """Laid out as `quantity.values`. 0 for what is here."""
    expires: Array
    """Infinite for what keeps."""
    is_known: Array | bool = True
    """A product that nobody has counted gets a level, and no quantity."""

    @classmethod
    def of_tables(cls, quantity: Array, arrives: Figure, expires: Figure = np.inf) -> "Stock":
        """From tables of products × batches."""
        has_any = quantity > 0
        times = (np.broadcast_to(own, quantity.shape)[has_any] for own in (arrives, expires))
        return cls(Ragged(has_any.sum(axis=1), quantity[has_any]), *times)


@dataclass(frozen=True)
class Terms:
    lead_days: Figure
    """Until this order is on the shelf."""
    review_days: Figure
    """From then until the next one is."""
    service_level: Figure = np.nan
    """The chance of no stock-out in those days. NaN orders for profit, by the next three."""
    shortage_cost: Figure = np.nan
    """Of a unit that is wanted and not there."""
    holding_cost: Figure = 0.0
    """Of keeping a unit for a day."""
    waste_cost: Figure = 0.0
    """Of a unit that expires."""
    shelf_life: Figure = np.inf
    """From delivery."""
    newest_share: Figure = 0.0
    """Of shoppers who take the newest. The others take the oldest."""
    pack: Figure = np.nan
    """NaN for single units, or hundredths of what is weighed."""
    min_quantity: Figure = 0.0
    """An order is for nothing, or for at least this."""
    min_stock: Figure = 0.0
    """To be left when the next delivery comes."""
    max_stock: Figure = np.inf
    fixed_quantity: Figure = np.nan
    """The planner's own, which no other term changes."""
    top_up: Figure = 0.0
    """The most that a supplier's minimum could add. Larger orders are priced up to there."""

    def table(self, rows: int, **more: Figure) -> Array:
        """As records, which compiled code can read by name."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)} | more
        table = np.empty(rows, [(name, float) for name in columns])
        for name, values in columns.items():
            table[name] = values
        return table
