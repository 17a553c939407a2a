"""What the shelves step is told: long tables, each a dataclass of equally long arrays.

`group` and `product` are any integers; a product's need only be unique in its group. Rows may come
in any order. Times are days since 1970-01-01 on the shop's wall clock, as floats, which in SQL is
`epoch(timestamp) / 86400`. Rows of a group without periods, or outside its periods, are ignored,
except that an earlier price or spell still holds.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

Grain = Literal["lines", "hours", "totals"]

STATES = IN_STOCK, OUT_OF_STOCK, NOT_LISTED, LISTED, ASSUMED = 0, 1, 2, 3, 4
AWAITED, IN_RANGE = 5, 6


@dataclass(frozen=True)
class Periods:
    """One row per group and period of its history: the grain of the results.

    Days or clock hours for till lines and hourly totals; for other totals, the days, weeks or
    months that they cover. Bins without dates can be numbered: 0 to 1, 1 to 2, and so on.
    """

    group: Integers
    starts_at: Floats
    ends_at: Floats
    open: Floats | None = None
    """The share of the period's usual trading that took place: 0 when closed, 1 by default."""


@dataclass(frozen=True)
class Sales:
    """One row per till line, or per total. Periods without a sale need no row."""

    group: Integers
    product: Integers
    at: Floats
    """The time of the line, or the start of the hour or period that the total covers."""
    units: Floats
    purchases: Floats | None = None
    """Baskets or lines behind the row. By default a till line is one, and for totals (or where
    this is NaN) the size of a purchase is estimated."""


@dataclass(frozen=True)
class Prices:
    """A product's price and promotion from a time on, until its next row.

    The first row also holds before its time. Several rows in one day or period are averaged, so
    the columns of the sales themselves will do. NaN leaves a value as it was.
    """

    group: Integers
    product: Integers
    at: Floats
    price: Floats
    features: Floats | None = None
    """Rows × features, numeric, on any scale: display, leaflet, discount."""


@dataclass(frozen=True)
class Spells:
    """What a log says of a product between two times. A product's spells must not overlap,
    but for those that are NOT_LISTED, AWAITED or IN_RANGE, which lie on top of the others.

    Time that no spell covers is inferred, unless `Records.log_is_complete`. So is time in stock
    where no shelf of the group is ever refilled, and the time after a log has stopped being kept.
    """

    group: Integers
    product: Integers
    starts_at: Floats
    ends_at: Floats
    """May be infinite."""
    state: Integers
    """IN_STOCK, OUT_OF_STOCK, NOT_LISTED, LISTED (offered, with its stock to be inferred), ASSUMED
    (to be taken as in stock, though nothing says so), AWAITED (on order, so a long silence is a
    stock-out) or IN_RANGE (still sold, so a long silence is a lull)."""


@dataclass(frozen=True)
class Shares:
    """Known shares of a period, for totals that come with an availability and no times."""

    group: Integers
    product: Integers
    at: Floats
    """The start of the period."""
    availability: Floats
    """The share of the period on the shelf. NaN leaves it to be inferred."""
    listed: Floats | None = None
    """The share of the period in the range: 1 by default."""


@dataclass(frozen=True)
class Counts:
    """Stock counts, at any frequency. They may be negative, or show stock that is not there."""

    group: Integers
    product: Integers
    at: Floats
    """The instant counted: Monday closes and Tuesday opens at the same midnight."""
    on_hand: Floats
    is_closing: Flags | None = None
    """True if taken before the deliveries that come at that instant. False by default."""


@dataclass(frozen=True)
class Traffic:
    """Baskets in the group's whole shop, by hour for lines and hourly totals, else by period."""

    group: Integers
    at: Floats
    baskets: Floats


@dataclass(frozen=True, kw_only=True)
class ProductHistory:
    """The columns that sum up each product's history, which a build finds and a refresh is told."""

    last_sale_at: Floats
    """The end of the last step with a sale. NaN if it never sold."""
    listed_from: Floats
    """Since when it has been listed without a break. Infinite if it is not listed now."""
    days_listed: Floats
    usual_rate: Floats
    """Units wanted on a day on which it is listed."""
    recent_rate: Floats
    """The same in the last weeks."""
    units_per_purchase: Floats
    is_logged: Flags
    """A log that shows stock-outs covers the last period."""


@dataclass(frozen=True)
class LastBuild(ProductHistory):
    """For records that hold only the last weeks. They must reach back to that build's end."""

    group: Integers
    product: Integers


@dataclass(frozen=True)
class Records:
    """All that is known of some groups. Prices and counts add no products to a group."""

    grain: Grain
    """`lines` have times, `hours` are totals by clock hour, `totals` cover whole periods."""
    periods: Periods
    sales: Sales
    prices: Prices | None = None
    spells: Spells | None = None
    shares: Shares | None = None
    counts: Counts | None = None
    traffic: Traffic | None = None
    log_is_complete: bool = False
    """Every stock-out is in `spells` or `shares`, so other time is in stock."""
    last_build: LastBuild | None = None

    def products(self) -> Integers:
        named = (self.sales, self.spells, self.shares, self.last_build)
        keys = np.concatenate([table.product for table in named if table is not None])
        if len(keys) and np.ptp(keys) < 4 * len(keys):  # counting is quicker than sorting
            return np.flatnonzero(np.bincount(keys - keys.min())) + keys.min()
        return np.unique(keys)


@dataclass(frozen=True)
class Settings:
    infer: bool = True
    """Whether silence alone may be read as a stock-out. Logs and counts are used either way."""
    max_stockout_days: float = 90
    """A longer silence is time out of the range, as for seasonal goods."""
    withdrawn_after_days: float = 28
    """A silence that is still running after this long means that the product was delisted,
    unless it is still counted at zero or on order."""
    substitution: bool = True
    """False is a size profile: the recapture rate is 0, and products keep their shares."""

    @classmethod
    def from_vars(
        cls, stockout_p_value: float, max_stockout_days: float, withdrawn_after_days: float = 28
    ) -> "Settings":
        """A probability has replaced the p-value's threshold, so only its 0 still has a meaning."""
        return cls(stockout_p_value > 0, max_stockout_days, withdrawn_after_days)
