"""All that a replay is played on, read from the two builds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from duckdb import DuckDBPyConnection

from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.shelf import Shelf
from lmsql.errors import DataError, OptionError
from lmsql.replay import constants
from lmsql.replay.counts import Held
from lmsql.replay.forecasts import Forecasts
from lmsql.replay.loop import Books, Planner, Trade, play
from lmsql.replay.period import Period, period_of
from lmsql.replay.planners import Lmsql, Textbook
from lmsql.replay.reading import Reader
from lmsql.replay.shoppers import Hindsight
from lmsql.replay.terms import PRODUCTS, Supply

_BINS = "select slot_origin, slot_microseconds, slots_per_bin from intermediate.int_today"


@dataclass(frozen=True)
class Stage:
    period: Period
    supply: Supply
    forecasts: Forecasts
    hindsight: Hindsight
    held: Held
    opening: Array
    earlier_sales: Array
    """As `Textbook` takes them."""
    service_level: float
    holding_rate: float
    left_out: float
    """The share of the units sold that belongs to no replayed product."""

    @classmethod
    def read(cls, built: DuckDBPyConnection, earlier: DuckDBPyConnection, days: int) -> "Stage":
        if built.sql(_BINS).fetchall() != earlier.sql(_BINS).fetchall():
            raise OptionError(
                "The warehouse was built with other bins than the project now has. Give replay the "
                "same --vars as the build, or build again."
            )
        [(start_at, review_days, service_level, holding_rate)] = earlier.sql(
            "select cutoff_at, review_days, service_level, holding_rate from intermediate.int_today"
        ).fetchall()
        products = earlier.sql(PRODUCTS).to_arrow_table().to_pandas()
        if products.empty:
            raise DataError(f"No product was on sale on {start_at:%Y-%m-%d}. Use a smaller --days.")
        period = period_of(built, days, start_at)
        now, then = Reader(built, products), Reader(earlier, products)
        trading = _trading(now, then, period)
        supply = Supply.read(now, period, trading > 0, review_days)
        pairs = then.second_choices()  # by the last build's, later sales would move the shelf
        forecasts = Forecasts(then, built, period, trading, pairs)
        hindsight = Hindsight.read(now, period, trading, pairs)
        [(sold,)] = built.sql(
            "select sum(units + bulk_units) from intermediate.int_slot_sales "
            f"where slot >= {period.slots[period.first]} and slot < {period.slots[period.end]}"
        ).fetchall()
        return cls(
            period,
            supply,
            forecasts,
            hindsight,
            Held.read(now, period, hindsight.sales),
            _opening(supply, forecasts),
            _earlier_sales(then, period),
            service_level,
            holding_rate,
            1 - hindsight.sales[:, period.scored].sum() / sold if sold else 0.0,
        )

    def play(self, planner: Planner, trade: Trade, rows: Array | slice = slice(None)) -> Books:
        """On a shelf of these products."""
        shelf = Shelf(self.opening[rows], self.supply.shelf_life[rows])
        books = Books.empty(len(shelf.on_hand), self.period.end)
        return play(books, shelf, planner, trade, self.period.end)

    def lmsql(self) -> Lmsql:
        return Lmsql(self.supply, self.forecasts.afresh(), self.sample[0])

    def textbook(self) -> Textbook:
        span = max(round(self.supply["slot_days"][0]), 7)
        return Textbook(self.supply, self.earlier_sales, span, self.service_level)

    def on_sales_alone(self) -> "Stage":
        return replace(self, hindsight=self.hindsight.without_estimates())

    @cached_property
    def sample(self) -> tuple[Array, Array]:
        """The curve's rows, the larger sellers more often, and how many each stands for."""
        size = np.sqrt(np.nansum(self.earlier_sales, axis=1) + 1)
        chance = np.minimum(size / size.sum() * constants.CURVE_PRODUCTS, 1)
        if len(size) <= constants.CURVE_PRODUCTS:
            chance[:] = 1
        order = np.argsort(size, kind="stable")
        rows = np.sort(order[np.diff(np.floor(chance[order].cumsum() + 0.5), prepend=0) > 0])
        return rows, 1 / chance[rows]


def _trading(now: Reader, then: Reader, period: Period) -> Array:
    """Products × days. A shop knows its closed days ahead, but not how busy each weekday is."""
    slot_of = period.slots - period.slots[0]
    [is_open] = now.tables(
        f"select row, slot - {period.slots[0]}, is_open from intermediate.int_trading_slots "
        f"inner join replayed_choices using (group_key) where slot >= {period.slots[0]}",
        slot_of[-1] + 1,
    )
    [(slot_days, slots_per_bin)] = then.connection.sql(
        "select slot_microseconds / 86400000000, slots_per_bin from intermediate.int_today"
    ).fetchall()
    if slot_days > 1:
        return is_open[:, slot_of] / np.bincount(slot_of)[slot_of] / slots_per_bin
    [by_weekday] = then.tables(
        """
        with clock as (
            select median(exposure / (to_clock - from_clock)) as per_tick
            from intermediate.int_group_bins where exposure > 0
        )
        select row, weekday - 1, ticks * per_tick
        from (
            select group_key, weekday, median(ticks) as ticks
            from intermediate.int_trading_slots inner join intermediate.int_slots using (slot)
            where is_open group by all
        )
        inner join replayed_choices using (group_key), clock
        """,
        7,
        1 / slots_per_bin,
    )
    return is_open * by_weekday[:, period.dates.day_of_week]


def _opening(supply: Supply, forecasts: Forecasts) -> Array:
    days = supply.due.shape[1]
    first_due = np.where(supply.due >= 0, supply.due, days).min(axis=1)
    mean = forecasts.on(Books.empty(len(first_due), 0), max(first_due.max(), 1)).days[0]
    wanted = (mean * (np.arange(mean.shape[1]) < first_due[:, None])).sum(axis=1)
    wanted += mean.mean(axis=1) * (first_due - mean.shape[1]).clip(0)
    return np.fmax(np.ceil(constants.OPENING_COVER * wanted), supply["on_hand"])


def _earlier_sales(then: Reader, period: Period) -> Array:
    days = constants.TEXTBOOK_WEEKS * max(int(np.bincount(period.slots).max()), 7)
    [sales] = then.tables(
        f"""
        select row, {days} + date_diff('day', timestamp '{period.start_at}', day), units / length
        from (
            select slot, date_diff('day', starts_at, ends_at) as length,
                unnest(range(starts_at::timestamp, ends_at::timestamp, interval 1 day)) as day
            from intermediate.int_slots
            where ends_at > timestamp '{period.start_at}' - interval {days} days
        )
        inner join intermediate.int_choice_sales using (slot)
        inner join replayed_choices using (choice_key)
        """,
        days,
    )
    [[first]] = then.tables(
        f"""
        select row, 0, {days} + date_diff('day', timestamp '{period.start_at}', min(starts_at))
        from intermediate.int_choice_sales
        inner join replayed_choices using (choice_key)
        inner join intermediate.int_slots using (slot)
        group by row
        """,
        1,
    ).transpose(0, 2, 1)
    return np.where(np.arange(days) >= first[:, None], sales, np.nan)
