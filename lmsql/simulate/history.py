"""What happened in one group: the tables that a shop would export, and the truth that they hide."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lmsql.simulate.shelf import DAY, HOUR, NOTHING, Array, Deliveries, Served, Wants, serve

DAYS_IN = {"day": 1, "week": 7}


@dataclass(frozen=True)
class Range:
    """A group's products, and what they cost on each day."""

    group_id: str
    products: Sequence[str]
    first_day: np.datetime64
    prices: Array
    """(days, products)."""
    attributes: dict[str, Sequence[object] | Array] = field(default_factory=dict)
    """Columns of the products file, such as `brand`."""


@dataclass(frozen=True)
class History:
    range: Range
    wants: Wants
    deliveries: Deliveries

    @cached_property
    def served(self) -> Served:
        return serve(self.wants, self.deliveries)

    @cached_property
    def demand(self) -> Array:
        """(days, products): what the same people would have bought from full shelves."""
        return daily_demand(self.wants, len(self.range.prices))

    @cached_property
    def sales(self) -> Array:
        """(days, products), in units."""
        return self._total(self.served.bought, self.served.units)

    @cached_property
    def diverted(self) -> Array:
        """(days, products): units of other products, bought by those who came for this one."""
        return self._total(self.wants.ranking[:, 0], self._switched_units)

    @property
    def lost(self) -> Array:
        """(days, products): units that those who came for this product went without."""
        return self.demand - self._total(self.wants.ranking[:, 0], self.served.units)

    @property
    def stockout_lost_sales(self) -> float:
        return float(self.demand.sum() - self.sales.sum())

    @property
    def recapture_rate(self) -> float:
        """The share of the units missed at empty shelves that went to other products."""
        missed = self.diverted.sum() + self.stockout_lost_sales
        return float(self.diverted.sum() / missed) if missed else np.nan

    def second_choices(self) -> Array:
        """(products, products + 1): where each product's buyers would turn. Last: nothing."""
        count = len(self.range.products)
        first, second = self.wants.ranking[:, 0], self.wants.ranking[:, min(1, count - 1)]
        pairs = np.zeros((count, count + 1))
        np.add.at(pairs, (first, np.where(second == first, NOTHING, second)), 1)
        return pairs / np.maximum(pairs.sum(axis=1, keepdims=True), 1)

    def hourly_availability(self) -> Array:
        """(days, 24, products): the share of each hour with stock on the shelf."""
        edges = HOUR * np.arange(24 * len(self.range.prices) + 1)
        shares = []
        for times, stock in self._ledgers:
            stocked = np.cumsum(np.diff(times, append=edges[-1]) * (stock > 0))
            so_far = np.interp(edges, np.append(times, edges[-1]), np.append(0, stocked))
            shares.append(np.diff(so_far) / HOUR)
        return np.stack(shares, axis=1).reshape(-1, 24, len(shares))

    def on_hand(self, times: Array) -> Array:
        """(times, products): the stock once all up to and at each time has happened."""
        counts = [stock[np.searchsorted(at, times, "right") - 1] for at, stock in self._ledgers]
        return np.stack(counts, axis=1)

    def transactions(self, grain: str = "time") -> pd.DataFrame:
        """Till lines with `basket_id`, or the totals of each `day` or `week`."""
        if grain == "time":
            [buyers] = np.nonzero(self.served.units)
            times, products = self.wants.times[buyers], self.served.bought[buyers]
            return self._frame(
                "sold_at",
                times,
                products,
                quantity=self.served.units[buyers],
                price=self.range.prices[times // DAY, products],
                basket_id=self.wants.baskets[buyers],
            )
        units = _by(grain, self.sales)
        cells = np.nonzero(units)
        prices = _by(grain, self.sales * self.range.prices)[cells] / units[cells]
        times = DAY * DAYS_IN[grain] * cells[0]
        return self._frame("sold_at", times, cells[1], quantity=units[cells], price=prices.round(4))

    def offers(self) -> pd.DataFrame:
        """An exact log: a row whenever a price changes, or a shelf empties or fills."""
        midnights = DAY * np.arange(len(self.range.prices))
        parts = []
        for product, (at, stock) in enumerate(self._ledgers):
            times = np.union1d(midnights, at[at < midnights[-1] + DAY])
            available = stock[np.searchsorted(at, times, "right") - 1] > 0
            prices = self.range.prices[times // DAY, product]
            changed = np.append(True, np.diff(available) | (np.diff(prices) != 0))
            columns = times, np.full(len(times), product), available, prices
            parts.append([column[changed] for column in columns])
        times, products, available, prices = map(np.concatenate, zip(*parts, strict=True))
        log = self._frame("valid_from", times, products, available=available, price=prices)
        return log.sort_values("valid_from", kind="stable", ignore_index=True)

    def stock(self, every: str = "day", second: int = DAY - 1) -> pd.DataFrame:
        """Counts at `second` of the last day of each `day` or `week`: by default, closing stock."""
        step = DAYS_IN[every]
        times = DAY * np.arange(step - 1, len(self.range.prices), step) + second
        counts = self.on_hand(times)
        moments, products = np.indices(counts.shape).reshape(2, -1)
        return self._frame("counted_at", times[moments], products, on_hand=counts.ravel())

    def products(self) -> pd.DataFrame:
        return pd.DataFrame({"product_id": self.range.products, **self.range.attributes})

    def truth(self, grain: str = "week") -> pd.DataFrame:
        """By period and product. Demand = sales + lost + diverted − recaptured."""
        measures = {
            "demand": self.demand,
            "sales": self.sales,
            "lost": self.lost,
            "diverted": self.diverted,
            "recaptured": self._total(self.served.bought, self._switched_units),
        }
        periods, products = np.indices(_by(grain, self.sales).shape).reshape(2, -1)
        columns = {name: _by(grain, values).ravel() for name, values in measures.items()}
        return self._frame("bin", DAY * DAYS_IN[grain] * periods, products, **columns)

    @property
    def _switched_units(self) -> Array:
        return self.served.units * (self.served.bought != self.wants.ranking[:, 0])

    @cached_property
    def _ledgers(self) -> list[tuple[Array, Array]]:
        """For each product, when its stock changed and to what."""
        # A sale shows a second later, so that the last unit is sold from a stocked shelf.
        times = np.concatenate([self.wants.times + 1, self.deliveries.times])
        products = np.concatenate([self.served.bought, self.deliveries.products])
        changes = np.concatenate([-self.served.units, self.served.delivered])
        order = np.argsort(times, kind="stable")
        own = (order[products[order] == product] for product in range(len(self.range.products)))
        return [(np.append(0, times[rows]), np.append(0, changes[rows].cumsum())) for rows in own]

    def _total(self, products: Array, units: Array, step: int = DAY) -> Array:
        days, count = self.range.prices.shape
        return _total(self.wants.times // step, products, units, (days * DAY // step, count))

    def _frame(self, time: str, seconds: Array, products: Array, **columns: Array) -> pd.DataFrame:
        return pd.DataFrame(
            {
                time: self.range.first_day.astype("datetime64[s]") + seconds,
                "group_id": self.range.group_id,
                "product_id": pd.array(self.range.products, dtype="str").take(products),
                **columns,
            }
        )


def daily_demand(wants: Wants, days: int) -> Array:
    """(days, products): the units that `wants` would buy from full shelves."""
    first = wants.ranking[:, 0]
    units = wants.units[np.arange(len(first)), first]
    return _total(wants.times // DAY, first, units, (days, wants.ranking.shape[1]))


def _total(periods: Array, products: Array, units: Array, shape: tuple[int, int]) -> Array:
    cells = (periods * shape[1] + products)[products != NOTHING]
    sums = np.bincount(cells, units[products != NOTHING], shape[0] * shape[1])
    return sums.astype(np.int64).reshape(shape)


def _by(grain: str, daily: Array) -> Array:
    return np.add.reduceat(daily, np.arange(0, len(daily), DAYS_IN[grain]))
