"""Those who order in the closed loop: lmsql on arrays, lmsql in whole builds, and its rivals."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.deciding.demand import KEYS, Shop
from benchmarks.deciding.loop import Books
from benchmarks.deciding.replay import Replay
from lmsql import shelves
from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.ordering.inputs import DailyDemand, Terms
from lmsql.decisions.ordering.rule import decide
from lmsql.decisions.ordering.shelf import Shelf
from lmsql.decisions.ragged import Ragged
from lmsql.forecast.learning import Lessons, learn
from lmsql.forecast.method import ERRORS
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.promotions import past_lifts, with_usual_promotions
from lmsql.forecast.series import Calendar, Series

_RELEARN_DAYS = 91
_CONTEXT_STEPS, _REVISED_STEPS = 84, 28
"""Between learnings, as in a refresh, the shelves see only the latest steps, and revise fewer."""


@dataclass
class OnArrays:
    """The shelves, the forecast and the order rule, without the SQL between them or boosting."""

    takes_stock_off_level: bool = False
    """The rule for shoppers who wait: the level, less what is on hand and on order."""
    _lessons: Lessons | None = None
    _learnt_at: int = 0
    _found: Array | None = None

    def __call__(self, books: Books, shelf: Shelf, terms: Terms) -> Array:
        days = terms.lead_days + max(
            terms.review_days, np.max(np.nan_to_num(terms.shelf_life, posinf=0))
        )
        orders = decide(self.forecast(books, days), shelf.stock, terms)
        if self.takes_stock_off_level:
            return np.maximum(orders.level - shelf.on_hand - shelf.on_order, 0)
        return orders.quantity

    def forecast(self, books: Books, days: float) -> DailyDemand:
        shop = books.shop
        bin_days = shop.bin_steps * shop.step_days
        learns = (
            not self._lessons or (books.now - self._learnt_at) * shop.step_days >= _RELEARN_DAYS
        )
        if learns or books.now <= 2 * _CONTEXT_STEPS:
            self._found = _full_shelves(books, first=0)
        else:
            kept, latest = (
                books.now - _REVISED_STEPS,
                _full_shelves(books, books.now - _CONTEXT_STEPS),
            )
            self._found = np.concatenate([self._found[..., :kept], latest[..., kept:]], axis=2)
        series = _series(books, self._found, horizon=int(np.ceil(max(days, 8) / bin_days)))
        if learns:
            self._lessons, self._learnt_at = _learnt(series), books.now
        outlook = Outlook.of(series, self._lessons)
        mean = outlook.demand() * with_usual_promotions(outlook.structure)
        variance, lasting_sd = outlook.spread(mean, series.log_price[:, series.origin :])
        by_step = books.sales[:, : books.now].sum(axis=0).reshape(-1, shop.bin_steps).sum(axis=0)
        shares = (by_step / by_step.sum()).repeat(shop.step_days) / shop.step_days
        tables = (np.kron(own, shares) for own in (mean, variance - lasting_sd**2, lasting_sd))
        demand, lifts = DailyDemand.of_tables(*tables), past_lifts(outlook.structure)
        past = Ragged(np.array([len(own) for own in lifts]), np.concatenate(lifts).astype(float))
        return replace(demand, unplanned=demand.mean.values, past_lifts=past, bin_days=bin_days)


def _learnt(series: Series) -> Lessons:
    """With the intervals set by three backtests, as in a build."""
    held_out = min(series.origin // 5, max(8, series.calendar.bins_in(28)))
    errors = [_errors(series, series.origin - turn * held_out, held_out) for turn in (1, 2, 3)]
    return learn(series, forecaster="model", errors=pd.concat(errors, ignore_index=True))


def _errors(series: Series, origin: int, bins: int) -> pd.DataFrame:
    end = origin + bins
    earlier = replace(
        series,
        origin=origin,
        calendar=replace(series.calendar, starts=series.calendar.starts[:end]),
        offer_features={name: own[:, :end] for name, own in series.offer_features.items()},
        **{name: getattr(series, name)[:, :origin] for name in ("demand", "sales", "in_stock")},
        **{name: getattr(series, name)[:, :end] for name in ("exposure", "log_price")},
    )
    outlook = Outlook.of(earlier, learn(earlier, forecaster="model"))
    mean = outlook.demand()
    variance, lasting_share = outlook.doubt(mean, earlier.log_price[:, origin:])
    is_scored = series.seen[:, origin:end] & earlier.sales.any(axis=1)[:, None] & (mean > 0)
    at = rows, steps = np.nonzero(is_scored)
    values = rows + origin * len(series), steps + 1, series.demand[:, origin:end][at], mean[at]
    values += np.nan, (variance / mean.clip(1e-9) ** 2)[at], lasting_share[at]
    values += earlier.lot[rows, 0], earlier.is_counted[rows]
    return pd.DataFrame(dict(zip(ERRORS, values, strict=True)))


def _series(books: Books, found: Array, horizon: int) -> Series:
    """No promotion is known ahead: the future has the median offer of the last quarter."""
    shop, now = books.shop, books.now
    origin, quarter = now // shop.bin_steps, 91 // (shop.bin_steps * shop.step_days)

    def binned(values: Array) -> Array:
        return values[:, :now].reshape(len(values), origin, shop.bin_steps).mean(axis=2)

    def continued(values: Array) -> Array:
        usual = np.median(binned(values)[:, -quarter:], axis=1, keepdims=True)
        return np.hstack([binned(values), usual.repeat(horizon, axis=1)])

    wanted, listed, on_shelf = found
    return Series(
        shop.labels,
        Calendar(
            shop.time_of(shop.bin_steps * np.arange(origin + horizon)),
            shop.bin_steps * shop.step_days,
        ),
        origin,
        demand=binned(wanted.clip(min=0)) * shop.bin_steps,
        sales=(binned(books.sales) * shop.bin_steps).round(),
        in_stock=ratio(binned(on_shelf), binned(listed)).clip(max=1),
        exposure=np.hstack([binned(listed), np.ones((len(listed), horizon))]),
        log_price=continued(0 * wanted if shop.prices is None else np.log(shop.prices)),
        offer_features={name: continued(values) for name, values in shop.features.items()},
    )


def _full_shelves(books: Books, first: int) -> Array:
    """What the shelves step makes of the books: demand, and the shares listed and on the shelf."""
    shop, now = books.shop, books.now
    groups = pd.factorize(shop.labels["group_id"])[0]
    edges = (shop.time_of(np.arange(now + 1)) - pd.Timestamp(0)).days.to_numpy(float)

    def cells(is_given: Array, *tables: Array, later: int = 0) -> tuple[Array, ...]:
        rows, steps = np.nonzero(is_given[:, :now] & (np.arange(now) >= first))
        return groups[rows], rows, edges[steps + later], *(own[rows, steps] for own in tables)

    has_sold = books.sales.cumsum(axis=1) > 0
    is_loop = np.broadcast_to(np.arange(has_sold.shape[1]) >= books.start, has_sold.shape)
    prices = shares = None
    if shop.prices is not None:
        *columns, price = cells(has_sold, shop.prices)
        flags = cells(has_sold, *shop.features.values())[3:]
        prices = shelves.Prices(*columns, price, np.column_stack(flags) if flags else None)
    if shop.in_stock is not None:
        shares = shelves.Shares(*cells(has_sold & ~is_loop, shop.in_stock * 1.0))
    *counted, on_hand = cells(has_sold & is_loop, books.closing + books.waste, later=1)
    group, step = np.mgrid[: groups.max() + 1, first:now].reshape(2, -1)
    records = shelves.Records(
        "totals",
        shelves.Periods(group, edges[step], edges[step + 1]),
        shelves.Sales(*cells(books.sales > 0, books.sales)),
        prices=prices,
        shares=shares,
        counts=shelves.Counts(*counted, on_hand, np.ones(len(on_hand), bool)),
    )
    found, tables = shelves.estimate(records).cells, np.zeros((3, len(groups), now))
    at = found.product, np.searchsorted(edges, found.starts_at)
    tables[:, *at] = found.primary_demand, found.listed, found.availability
    return tables


class InBuilds:
    """Writes the books as a shop's files, builds the project, and orders what lm_orders says."""

    def __init__(self, folder: Path, has_dates: bool = True) -> None:
        self._project, self._has_dates = Replay(folder), has_dates

    def __call__(self, books: Books, shelf: Shelf, terms: Terms) -> Array:
        shop, now = books.shop, books.shop.time_of(books.now)
        steps = np.broadcast_to(np.arange(shop.demand.shape[1]), shop.demand.shape)

        def rows(is_given: Array, time: str, later: int = 0, **tables: Array) -> pd.DataFrame:
            at = np.nonzero(is_given & (steps < books.now))
            columns = {name: own[at] for name, own in tables.items()}
            return (
                shop.labels[KEYS]
                .iloc[at[0]]
                .assign(**{time: shop.time_of(at[1] + later)}, **columns)
            )

        # The last night's count stands beside this morning's, which has the day's delivery.
        nights = rows(steps >= books.start, "counted_at", 1, on_hand=books.closing)
        nights["counted_at"] -= pd.Timedelta(seconds=1)
        morning = shop.labels[KEYS].assign(counted_at=now, on_hand=shelf.on_hand)
        stock, sources = shelf.stock, {}
        if self._has_dates:
            due_at = now + pd.to_timedelta(stock.arrives, unit="D")
            coming = shop.labels[KEYS].iloc[stock.quantity.rows]
            sources["open_orders"] = coming.assign(quantity=stock.quantity.values, due_at=due_at)[
                due_at > now
            ]
        else:
            morning["on_order"] = shelf.on_order
        if shop.in_stock is not None:
            log = rows(steps < books.start, "valid_from", available=shop.in_stock)
            sources["offers"] = log.assign(
                valid_to=log["valid_from"] + pd.Timedelta(days=shop.step_days)
            )
        self._project.build(
            "+lm_orders",
            transactions=rows(books.sales > 0, "sold_at", quantity=books.sales),
            stock=pd.concat([nights, morning]),
            products=shop.labels[["product_id", "category"]].drop_duplicates(),
            **sources,
            lead_time_days=terms.lead_days,
            review_days=terms.review_days,
            service_level=terms.service_level,
        )
        orders = shop.labels.merge(self._project.table("marts.lm_orders"), "left", KEYS)
        return orders["order_quantity"].fillna(0).to_numpy()


@dataclass(frozen=True)
class Textbook:
    """Up to recent mean sales over the lead time and the review period, plus z deviations."""

    memory: int
    """In bins."""
    z: Array

    def __call__(self, books: Books, shelf: Shelf, terms: Terms) -> Array:
        shop = books.shop
        steps = books.sales[:, max(books.now - self.memory * shop.bin_steps, 0) : books.now]
        recent = steps.reshape(len(steps), -1, shop.bin_steps).sum(axis=2)
        bins = (terms.lead_days + terms.review_days) / (shop.bin_steps * shop.step_days)
        level = recent.mean(axis=1) * bins + self.z * recent.std(axis=1, ddof=1) * np.sqrt(bins)
        return np.maximum(level.round() - shelf.on_hand - shelf.on_order, 0)


def contest_benchmark(books: Books, shelf: Shelf, _: Terms) -> Array:
    """VN2's organiser's: four weeks of a 13-week mean, with one season for all series."""
    shop: Shop = books.shop
    was_out = ~shop.in_stock & (np.arange(shop.demand.shape[1]) < books.start)
    sales = pd.DataFrame(np.where(was_out, np.nan, books.sales)[:, : books.now])
    weeks = shop.time_of(np.arange(books.now + 4)).isocalendar()["week"].to_numpy()
    season = sales.mean().groupby(weeks[: books.now]).mean()
    season = (season / season.mean()).reindex(weeks, fill_value=1).to_numpy()
    base = (sales / season[: books.now]).iloc[:, -13:].mean(axis=1).fillna(0).to_numpy()
    level = base * season[books.now :].sum()
    return np.maximum(level - shelf.on_hand - shelf.on_order, 0).round()
