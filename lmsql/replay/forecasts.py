"""The forecast on each morning of a replay: what the earlier build learnt, applied to its history
and to the sales that the replay's own shelf has made since."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection, DuckDBPyRelation
from scipy import sparse
from scipy.special import gammaincc

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.ordering.inputs import DailyDemand
from lmsql.decisions.ragged import Ragged
from lmsql.errors import DataError
from lmsql.forecast.columns import feature_names
from lmsql.forecast.learning import Lessons
from lmsql.forecast.limits import slope_limits
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.promotions import is_planned, past_lifts, with_usual_promotions
from lmsql.forecast.second_opinion import Plain, SecondOpinion
from lmsql.forecast.shop import Shop, places_in
from lmsql.forecast.stored import from_table
from lmsql.forecast.structural.terms import PRICE
from lmsql.plugin.steps.forecast_inputs import FULL, StoredSplit, stored_splits
from lmsql.plugin.steps.forecasts import BySplit
from lmsql.plugin.storage.learnt import Learnt
from lmsql.quoting import identifier
from lmsql.replay import constants
from lmsql.replay.loop import Books
from lmsql.replay.period import Period
from lmsql.replay.reading import Reader

_SEEN = "seen"
_REGULAR_BINS = 9
"""As in the macro lm_regular_price_ahead."""


@dataclass(frozen=True)
class Coming:
    """Demand with full shelves, as the order rule takes it."""

    days: Array
    """The mean, passing variance, lasting deviation and unplanned part × products × days."""
    lot: Array
    past_lifts: Ragged

    def of(self, rows: Array, is_counted: Array, dispersion: Array, bin_days: float) -> DailyDemand:
        mean, passing_variance, lasting_sd, unplanned = self.days[:, rows]
        return replace(
            DailyDemand.of_tables(mean, passing_variance, lasting_sd),
            unplanned=unplanned.ravel(),
            is_counted=is_counted[rows],
            lot=self.lot[rows],
            past_lifts=self.past_lifts.take(rows),
            bin_days=bin_days,
            dispersion=dispersion[rows],
        )

    def take(self, rows: Array) -> "Coming":
        return Coming(self.days[:, rows], self.lot[rows], self.past_lifts.take(rows))


class Forecasts:
    """Made afresh for the first order in each bin, from the whole bins before it."""

    def __init__(
        self,
        earlier: Reader,
        built: DuckDBPyConnection,
        period: Period,
        trading: Array,
        second_choices: sparse.csr_array,
    ) -> None:
        """`trading` is products × days: each day's trading time, where a usual bin has 1."""
        session = earlier.connection
        lessons = from_table(BySplit, Learnt(session, "forecast").load()["lessons"]).get(FULL)
        if lessons is None:
            raise DataError("Nothing had sold before the days to replay. Use a smaller --days.")
        split = _split(session)
        self.bin_days, self._period, self._trading = split.calendar.bin_days, period, trading
        self._horizon = len(split.calendar.starts) - split.origin + 1
        longer = _with_later_offers(split, built, period)
        self._parts = [
            _Part(shop, lessons, earlier.labels, split.asks_second_opinion)
            for chunk in longer.chunks()
            if (shop := longer.shop(chunk, list(lessons.columns.values())))
        ]
        self._second_choices = second_choices
        self._is_counted = earlier.labels["is_counted"].to_numpy(bool)
        self._exposure = period.by_bin(trading)
        self._rates = np.zeros((4, *self._exposure.shape))
        """As `Coming.days`, for each bin and per unit of trading time."""
        self._history = np.zeros((3, *self._exposure.shape))
        self._origin = -1

    @property
    def has_unplanned_promotions(self) -> bool:
        return any(part.has_unplanned_cuts for part in self._parts)

    def afresh(self) -> "Forecasts":
        """For another shelf, from the first morning."""
        other = copy(self)
        other._rates, other._history = self._rates.copy(), self._history.copy()
        return other

    def on(self, books: Books, days: int) -> Coming:
        """From this morning, for so many days or as far as the forecast goes."""
        if (origin := self._period.bin_of[books.now]) != self._origin:
            for number in range(max(self._origin, 0), origin):
                self._history[..., number] = self._demand_in(number, books)
            self._forecast(origin)
        bins = self._period.bin_of[books.now : books.now + days]
        bins = bins[bins < origin + self._horizon]
        trading = self._trading[:, books.now : books.now + len(bins)]
        return Coming(self._rates[..., bins] * trading, self._lot, self._lifts)

    def _forecast(self, origin: int) -> None:
        self._origin, end = origin, min(origin + self._horizon, self._exposure.shape[1])
        self._lot, lifts = np.ones(len(self._exposure)), [np.zeros(0)] * len(self._exposure)
        for part in self._parts:
            moments, lot, own_lifts = part.forecast(
                self._history[:, part.rows, :origin], self._exposure[part.rows, :end]
            )
            rates = ratio(moments, self._exposure[part.rows, origin:end])
            self._rates[:, part.rows, origin:end], self._lot[part.rows] = rates, lot
            self._rates[:, part.rows, end:] = rates[..., -1:]
            for row, own in zip(part.rows, own_lifts, strict=True):
                lifts[row] = own
        self._lifts = Ragged(
            np.array([len(own) for own in lifts]), np.concatenate(lifts, dtype=float)
        )

    def _demand_in(self, number: int, books: Books) -> tuple[Array, Array, Array]:
        """Demand, sales and the share in stock. The books show which days sold out, so the
        forecast can say what those would have sold without the stock-out model's search."""
        [days] = np.nonzero(self._period.bin_of == number)
        sales, trading = books.sales[:, days], self._trading[:, days]
        sold_out = (books.closing + books.waste)[:, days] <= 1e-9
        mean, passing, lasting, _ = self._rates[..., [number]] * trading
        beyond = mean_beyond(sales - 0.5 * self._is_counted[:, None], mean, passing + lasting**2)
        wanted, had_any = (
            np.where(sold_out, np.maximum(beyond, sales), sales),
            ~sold_out | (sales > 0),
        )
        seen, due = ((own * had_any).sum(axis=1) + constants.FILL_UNITS for own in (wanted, mean))
        wanted = np.where(had_any, wanted, mean * (seen / due)[:, None])
        on_shelf = np.where(sold_out, ratio(sales, wanted), 1)
        gained = np.minimum(self._second_choices.T @ (wanted - sales) * on_shelf, sales)
        in_stock = ratio((on_shelf * trading).sum(axis=1), trading.sum(axis=1))
        return (wanted - gained).sum(axis=1), sales.sum(axis=1).round(6), in_stock


def mean_beyond(least: Array, mean: Array, variance: Array) -> Array:
    """Of a gamma, given that it came to at least so much.

    >>> mean_beyond(np.array([0.0, 3.0]), np.array(2.0), np.array(4.0)).round(6).tolist()
    [2.0, 5.0]
    """
    scale = np.maximum(ratio(variance, mean), 1e-6)
    shape, reach = np.maximum(mean / scale, 1e-6), least.clip(0) / scale
    tail = gammaincc(shape, reach)
    found = mean * ratio(gammaincc(shape + 1, reach), tail)
    return np.where(tail > 1e-12, found, least + scale)


class _Part:
    """Some families. The shop's future runs through the replay, as planned and as it was seen."""

    def __init__(self, shop: Shop, lessons: Lessons, labels: pd.DataFrame, asks: bool) -> None:
        places = places_in(shop.labels, labels["group_id"], labels["product_id"])
        [self.rows] = np.nonzero(places >= 0)
        self._places, self._lessons, self._asks = places[self.rows], lessons, asks
        self._series, self._limits = shop.series, slope_limits(shop)
        self._planned, seen = shop.baseline, shop.offers(_SEEN)
        self._seen, prices = seen.values, self._series.log_price.copy()
        self._regular = np.empty(seen.price.shape)
        for number, at in enumerate(range(shop.origin, prices.shape[1])):
            lately = np.median(prices[:, max(at - _REGULAR_BINS, 0) : at], axis=1)
            regular = self._regular[:, number] = np.maximum(prices[:, at - 1], lately)
            is_seen = ~np.isnan(seen.price[:, number])
            prices[:, at] = np.where(is_seen, seen.values[PRICE][:, number], regular)
        self._seen[PRICE] = prices[:, shop.origin :]
        is_cut = self._seen[PRICE] < self._regular - constants.PROMOTION_CUT
        self.has_unplanned_cuts = bool((is_cut & np.isnan(self._planned.price)).any())

    def forecast(self, history: Array, exposure: Array) -> tuple[Array, Array, Iterator[Array]]:
        """`history` is as `Forecasts._demand_in` gives it. The moments are as `Coming.days`."""
        then, passed, end = self._series, history.shape[2], exposure.shape[1]
        past, ahead = slice(then.origin), slice(passed, end)

        def continued(before: Array, since: Array) -> Array:
            later = np.zeros((len(then), since.shape[1]))
            later[self._places] = since
            return np.hstack([before[:, past], later])

        def offered(name: str, values: Array) -> Array:
            planned = self._planned.values[name][:, ahead]
            if name == PRICE:
                is_set = ~np.isnan(self._planned.price[:, ahead])
                planned = np.where(is_set, planned, self._regular[:, [passed]])
            return np.hstack([values[:, past], self._seen[name][:, :passed], planned])

        series = replace(
            then,
            calendar=replace(then.calendar, starts=then.calendar.starts[: then.origin + end]),
            origin=then.origin + passed,
            demand=continued(then.demand, history[0]),
            sales=continued(then.sales, history[1]),
            in_stock=continued(then.in_stock, history[2]),
            exposure=continued(then.exposure, exposure),
            log_price=offered(PRICE, then.log_price),
            offer_features={name: offered(name, own) for name, own in then.offer_features.items()},
            group_features={name: offered(name, own) for name, own in then.group_features.items()},
        )
        outlook = Outlook.of(series, self._lessons, self._limits)
        structure, prices, own = (
            outlook.structure,
            series.log_price[:, series.origin :],
            outlook.demand(),
        )
        plain = Plain.of(structure.series, structure.effects, self._planned.is_novel[:, ahead])
        opinion = SecondOpinion.of(plain, own, outlook.spread(own, prices)[0], self._asks)
        planned = is_planned(structure) | ~np.isnan(self._planned.price[:, ahead])
        mean = opinion.demand * np.where(planned, 1, with_usual_promotions(structure))
        variance, lasting_sd = opinion.spread(mean, *outlook.spread(mean, prices))
        moments = np.array([mean, (variance - lasting_sd**2).clip(0), lasting_sd, mean * ~planned])
        lifts, lot = past_lifts(structure), structure.series.pack[self._places, 0].clip(1)
        return moments[:, self._places], lot, (lifts[place] for place in self._places)


def _split(session: DuckDBPyConnection) -> StoredSplit:
    def table(name: str) -> DuckDBPyRelation:
        return session.sql(f"from intermediate.{name}")

    return next(
        stored_splits(
            session,
            table("int_past_bins"),
            table("int_future_offers"),
            splits=session.sql(f"from fit.fit_origins where split = '{FULL}'"),
            second_choices=table("int_second_choices"),
            labels=table("int_group_labels"),
            options_json=table("int_fit_options").select("options"),
        )
    )


def _with_later_offers(
    split: StoredSplit, built: DuckDBPyConnection, period: Period
) -> StoredSplit:
    """Offers and the calendar are plans, and known ahead. What only the sales tell is known once
    its bin is over, and so is a rival's price."""
    session, features = split.session, feature_names(split.options)
    from_sales, from_offers = (
        set(built.table(f"sources.loaded_{name}").columns) for name in ("transactions", "offers")
    )
    names = "".join(f", {identifier(name)}" for name in features)
    later = built.sql(f"""
        select group_id, product_id, bin::timestamp as bin, price, price_source::varchar as source,
            sales > 0 as has_sold, if(available, availability, 0) as availability {names}
        from intermediate.int_past_bins where bin_number >= {period.bins[0]}
    """)
    starts = period.dates[period.bin_starts]
    session.register("later_offers", later.to_arrow_table())
    session.register("later_bins", pd.DataFrame({"bin": starts}))

    def feature(name: str, is_shared: bool) -> str:
        value, usual = f"later.{identifier(name)}", f"usual.{identifier(name)}"
        if is_shared:
            value = f"max({value}) over (partition by scenario, group_id, bin)"
        if name in from_sales - from_offers:
            value = (
                f"if(scenario = '{_SEEN}' and {'true' if is_shared else 'has_sold'}, {value}, null)"
            )
        return f", coalesce({value}, {usual}) as {identifier(name)}"

    future = session.sql(f"""
        select
            scenario, group_id, product_id, bin, is_competitor, 1 as exposure, true as available,
            case
                when not is_competitor then 1
                when scenario = '{_SEEN}' then coalesce(later.availability, 0)
                else if(usual.available, usual.availability, 0)
            end as availability,
            case
                when is_competitor and scenario <> '{_SEEN}' then usual.price
                when source = 'offer' or source = 'paid' and scenario = '{_SEEN}' then later.price
            end as price
            {"".join(feature(*own) for own in features.items())}
        from (
            select distinct on (group_id, product_id) * exclude (scenario, bin)
            from intermediate.int_future_offers order by bin desc
        ) as usual
        cross join later_bins
        cross join (values ('baseline'), ('{_SEEN}')) as scenarios(scenario)
        left join later_offers as later using (group_id, product_id, bin)
    """)
    calendar = replace(split.calendar, starts=split.calendar.starts[: split.origin].append(starts))
    return replace(split, future=future, calendar=calendar)
