"""Those who order in a replay. Each reads its own books and shelf, and no shopper."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.ordering.inputs import Stock, Terms
from lmsql.decisions.ordering.minimums import Lines, settle
from lmsql.decisions.ordering.options import CHOSEN
from lmsql.decisions.ordering.rule import Orders, decide
from lmsql.decisions.ordering.shelf import Shelf
from lmsql.decisions.ragged import Ragged
from lmsql.replay import constants
from lmsql.replay.forecasts import Coming, Forecasts
from lmsql.replay.loop import Books
from lmsql.replay.terms import Supply, terms_of
from lmsql.trading.still_sold import probability_still_sold

_LONGEST_LIFE_FORECAST = 56
"""As in int_order_terms: beyond it, the last week goes on."""


@dataclass(frozen=True)
class Placed:
    """One morning's orders, of the products that could be ordered."""

    rows: Array
    on_hand: Array
    on_order: Array
    expected_demand: Array
    """Until the delivery after this one."""
    quantity: Array


@dataclass
class _Planner:
    supply: Supply
    placed: dict[int, Placed] = field(default_factory=dict, kw_only=True)

    def _place(self, day: int, shelf: Shelf, rows: Array, demand: Array, quantity: Array) -> None:
        self.placed[day] = Placed(rows, shelf.on_hand[rows], shelf.on_order[rows], demand, quantity)
        _order(shelf, rows, quantity, self.supply.due[rows, day] - day)


@dataclass
class Lmsql(_Planner):
    """The morning's order: the forecast, the rule, and then suppliers' minimums."""

    forecasts: Forecasts
    sample: Array
    kept: dict[int, Coming] = field(default_factory=dict)
    """The sample's forecasts, for other service levels to order on."""

    def __call__(self, books: Books, shelf: Shelf) -> None:
        supply, day = self.supply, books.now
        [rows] = np.nonzero(supply.due[:, day] >= 0)
        if not len(rows):
            return
        life = np.where(supply.shelf_life <= _LONGEST_LIFE_FORECAST, supply.shelf_life, 0)
        until = np.maximum(supply.next_due[:, day], supply.due[:, day] + life)[rows].max()
        coming = self.forecasts.on(books, max(int(until) - day + 1, 8))
        factors = supply.demand_factors(day + np.arange(coming.days.shape[2]))
        coming = replace(coming, days=coming.days * factors * self._is_still_sold(books)[:, None])
        self.kept[day] = coming.take(self.sample)
        terms = terms_of(supply.terms_on(day), rows)
        is_counted, dispersion = supply["is_counted"] > 0, supply["dispersion"]
        demand = coming.of(rows, is_counted, dispersion, self.forecasts.bin_days)
        orders = decide(demand, _stock_of(shelf, rows), terms)
        self._place(day, shelf, rows, orders.cover.mean, self._settled(orders, terms, rows))

    def _is_still_sold(self, books: Books) -> Array:
        """By its silence on the days that it was on the shelf."""
        supply, past = self.supply, slice(books.now)
        is_since = (books.sales[:, past] > 0)[:, ::-1].cumsum(axis=1)[:, ::-1] == 0
        days = (is_since & ((books.closing + books.waste)[:, past] > 0)).sum(axis=1)
        silence = days // supply["slot_days"] + supply["silence"] * is_since.all(axis=1)
        names = "sales", "span", "purchases", "slot_days", "patience"
        return probability_still_sold(silence=silence, **{own: supply[own] for own in names}) >= 0.5

    def _settled(self, orders: Orders, terms: Terms, rows: Array) -> Array:
        quantity, given = orders.quantity, terms.table(len(rows))
        options = orders.options
        options = np.where(np.isnan(options["quantity"]), options[:, [CHOSEN]], options)
        for at, cost, value, units in _short_orders(self.supply, rows, quantity):
            own = given[at]
            same = "pack service_level shortage_cost holding_cost waste_cost review_days min_stock"
            lines = Lines(
                options=options[at],
                cost=cost,
                served_demand=orders.served_demand[at],
                is_fixed=~np.isnan(own["fixed_quantity"]) & (quantity[at] > 0),
                **{name: own[name] for name in same.split()},
            )
            quantity[at] = settle(lines, value, units).quantity
        return quantity


@dataclass
class AtLevels:
    """lmsql's rule on a copy of the sample for each service level, with the forecasts that `ours`
    made. A sample has no whole order, so suppliers' minimums are left out."""

    ours: Lmsql
    levels: Array

    def __call__(self, books: Books, shelf: Shelf) -> None:
        supply, sample, day = self.ours.supply, self.ours.sample, books.now
        places = np.tile(np.arange(len(sample)), len(self.levels))
        [due] = np.nonzero(supply.due[sample[places], day] >= 0)
        if len(due):
            levels = self.levels.repeat(len(sample))[due]
            terms = replace(_at_levels(supply, day, sample[places[due]], levels), top_up=0.0)
            own = supply["is_counted"][sample] > 0, supply["dispersion"][sample]
            demand = self.ours.kept[day].of(places[due], *own, self.ours.forecasts.bin_days)
            _order(
                shelf, due, decide(demand, _stock_of(shelf, due), terms).quantity, terms.lead_days
            )


@dataclass
class Textbook(_Planner):
    """Up to mean sales until the next delivery, plus z deviations, less the stock and what is on
    order. It takes sales for demand, and rounds up to packs and to suppliers' minimums."""

    earlier_sales: Array
    """Products × the days before the first, NaN before a launch."""
    span: int
    """The days of each total whose deviation is taken."""
    service_level: float
    """For what lmsql orders for profit."""
    copies: tuple[Array, Array] | None = None
    """For a shelf of copies: each row's product, and its service level."""

    def __call__(self, books: Books, shelf: Shelf) -> None:
        supply, day = self.supply, books.now
        products = self.copies[0] if self.copies else np.arange(len(books.sales))
        [rows] = np.nonzero(supply.due[products, day] >= 0)
        if not len(rows):
            return
        own, usual = products[rows], self.copies[1][rows] if self.copies else self.service_level
        terms = _at_levels(supply, day, own, usual).table(len(rows))
        sales = np.hstack([self.earlier_sales[own], books.sales[rows, :day]])
        count = min(constants.TEXTBOOK_WEEKS, sales.shape[1] // self.span)
        totals = sales[:, -count * self.span :].reshape(len(rows), count, self.span).sum(axis=2)
        known = np.isfinite(totals).sum(axis=1)
        mean = ratio(np.nansum(totals, axis=1), known)
        variance = ratio(np.nansum((totals - mean[:, None]) ** 2, axis=1), known - 1)
        spans = (
            terms["lead_days"] + np.minimum(terms["review_days"], terms["shelf_life"])
        ) / self.span
        z = ndtri(np.where(np.isnan(terms["service_level"]), usual, terms["service_level"]))
        level = mean * spans + np.maximum(z * np.sqrt(variance * spans), terms["min_stock"])
        stock, pack = (shelf.on_hand + shelf.on_order)[rows], terms["pack"]
        needed = np.where(supply["is_counted"][own] > 0, level.round(), level) - stock
        quantity = _packs(np.maximum(needed, terms["min_quantity"]), pack) * (needed > 0)
        room = (terms["max_stock"] - stock + mean * terms["lead_days"] / self.span).clip(0)
        quantity = np.minimum(quantity, np.floor(room / pack) * pack)
        if self.copies:
            _order(shelf, rows, quantity, terms["lead_days"])
            return
        for at, cost, value, units in _short_orders(supply, rows, quantity):
            short = max(
                units / quantity[at].sum(), value and value / max(cost @ quantity[at], 1e-9)
            )
            quantity[at] = _packs(quantity[at] * short, pack[at]) * (short <= 2)  # or it waits
        fixed = terms["fixed_quantity"]
        self._place(day, shelf, rows, mean * spans, np.where(np.isnan(fixed), quantity, fixed))


@dataclass
class ToTheSameStock:
    """Before other shoppers, brings the stock and what is on order to where `ours` brought them."""

    ours: Lmsql

    def __call__(self, books: Books, shelf: Shelf) -> None:
        if then := self.ours.placed.get(books.now):
            supply, rows = self.ours.supply, then.rows
            more = then.on_hand + then.on_order - (shelf.on_hand + shelf.on_order)[rows]
            pack = supply["pack"][rows]
            quantity = (then.quantity + (more / pack).round() * pack).clip(0)
            _order(shelf, rows, quantity, supply.due[rows, books.now] - books.now)


def _at_levels(supply: Supply, day: int, rows: Array, levels: Array | float) -> Terms:
    """As if the var service_level were these. Products' own levels, and profit, stay."""
    terms = terms_of(supply.terms_on(day), rows)
    follows = (supply["follows_the_var"][rows] > 0) & (
        terms.service_level == supply["service_level"][rows]
    )
    return replace(terms, service_level=np.where(follows, levels, terms.service_level))


def _short_orders(
    supply: Supply, rows: Array, quantity: Array
) -> list[tuple[Array, Array, float, float]]:
    """Those below a minimum, as in int_short_orders: their places among `rows`, their costs, and
    the least value and units."""
    found = []
    for lines in supply.orders_with_minimums:
        [at] = np.nonzero(np.isin(rows, lines))
        if quantity[at].sum() > 0:
            cost, own = supply["cost"][rows[at]], quantity[at]
            has_value = not np.isnan(cost[own > 0]).any()
            value, units = (supply[name][rows[at]].max() for name in ("min_value", "min_units"))
            cost, value = np.nan_to_num(cost), value * has_value
            if own.sum() < units - 1e-6 or cost @ own < value - 1e-6:
                found.append((at, cost, value, units))
    return found


def _packs(units: Array, pack: Array) -> Array:
    return np.ceil(units / pack - 1e-6) * pack


def _stock_of(shelf: Shelf, rows: Array) -> Stock:
    stock = shelf.stock
    arrives, expires = (
        Ragged(stock.quantity.lengths, own).take(rows).values
        for own in (stock.arrives, stock.expires)
    )
    return Stock(stock.quantity.take(rows), arrives, expires)


def _order(shelf: Shelf, rows: Array, quantity: Array, lead_days: Array | float) -> None:
    everywhere = np.zeros((2, len(shelf.on_hand)))
    everywhere[0, rows], everywhere[1, rows] = quantity, lead_days
    shelf.order(*everywhere)
