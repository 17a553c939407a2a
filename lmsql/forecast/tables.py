"""The forecast of some groups, as the rows that the marts are made from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.columns import KEYS
from lmsql.forecast.elasticities import prices_seen
from lmsql.forecast.forecasters import FORECASTERS
from lmsql.forecast.intervals import interval, total_variance
from lmsql.forecast.learning import Lessons
from lmsql.forecast.limits import slope_limits, substitutes
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.promotions import (
    is_planned,
    past_lifts,
    with_usual_promotions,
)
from lmsql.forecast.second_opinion import STARTLING, Plain, SecondOpinion
from lmsql.forecast.shop import BASELINE, Offers, Shop
from lmsql.forecast.structural.regression import Limits
from lmsql.forecast.structural.terms import DIP, PRICE, dip_decay
from lmsql.forecast.what_if import Response

_UNHEARD_OF = 2
"""An offer this many times as attractive as the product's best casts doubt on its whole group."""


@dataclass(frozen=True)
class Forecast:
    shop: Shop
    limits: Limits
    outlook: Outlook
    response: Response
    asks_second_opinion: bool

    @classmethod
    def of(
        cls, shop: Shop, lessons: Lessons, pairs: pd.DataFrame, asks_second_opinion: bool = True
    ) -> "Forecast":
        """`pairs` has the columns of lm_substitution."""
        limits = slope_limits(shop)
        outlook = Outlook.of(shop.series, lessons, limits)
        response = Response.of(shop, outlook.structure, pairs)
        return cls(shop, limits, outlook, response, asks_second_opinion)

    @property
    def demand(self) -> Array:
        """The baseline's, with full shelves."""
        return self._opinion.demand

    def scenarios(self) -> Iterator[pd.DataFrame]:
        structure, shop, demand = self.outlook.structure, self.shop, self.demand
        planned = is_planned(structure)
        promoted = np.where(planned, 1, with_usual_promotions(structure))
        exposure = shop.series.exposure[:, shop.origin :]
        trusted_attraction, trusted_rate = self._trusted()
        in_doubt = np.zeros(demand.shape, dtype=bool)
        for scenario in shop.scenarios:
            offers = shop.baseline if scenario == BASELINE else shop.offers(scenario)
            own = self.response.own_change(offers)
            wanted = self.response.demand(demand, offers)
            sales = self.response.sales(demand, offers)
            attraction = np.exp(structure.pull[:, shop.origin :] + own)
            on_shelf = offers.availability > 0
            unheard_of = on_shelf & (attraction > trusted_attraction)
            marked = on_shelf & (
                in_doubt
                | offers.is_novel
                | ~shop.series.seen.any(axis=1, keepdims=True)
                | (sales > trusted_rate * exposure)
                | unheard_of
                | (shop.series.of_others(unheard_of * 1.0) > 0)
            )
            if scenario == BASELINE:
                in_doubt = marked
            variance, lasting_sd = self._doubt(wanted * promoted, offers)
            yield self._rows(
                offers,
                **self._ranges(sales, offers),
                second_opinion=self._opinion.notes,
                price=offers.price,
                availability=offers.availability,
                expected_demand=wanted,
                usual_demand=wanted * promoted,
                demand_sd=np.sqrt(variance),
                demand_lasting_sd=lasting_sd,
                is_planned=planned,
                usual_promotions_sales=sales * promoted,
                is_extrapolated=marked,
                attraction=attraction,
                trusted_sales=trusted_rate * exposure,
            ).assign(scenario=scenario)

    def backtest(self) -> pd.DataFrame:
        """With what later forecasts learn from: each forecaster's figure, and its variance."""
        series, offers, outlook = self.shop.series, self.shop.baseline, self.outlook

        def sold(demand: Array) -> Array:
            return self.response.sales(demand, offers)

        own = sold(self._own_demand)
        variance, lasting_share = outlook.doubt(own, offers.values[PRICE])
        forecasts = {
            each.column: sold(found) if each.knows_demand else found * offers.availability
            for each in FORECASTERS
            for found in [outlook.by(each.name)]
        }
        return self._rows(
            offers,
            **self._ranges(sold(self.demand), offers),
            **forecasts,
            availability=offers.availability,
            relative_variance=ratio(variance, own**2),
            lasting_share=lasting_share,
            lot=outlook.structure.series.lot,
            is_counted=series.is_counted[:, None],
        )

    def products(self) -> dict[str, Any]:
        shop, structure = self.shop, self.outlook.structure
        series, slopes = shop.series, structure.slopes
        return {
            **{key: shop.labels[key] for key in KEYS},
            **prices_seen(shop, PRICE),
            "price_slope": slopes[PRICE],
            "feature_slopes": self._feature_slopes(),
            "dip_elasticity": slopes.get(DIP, np.zeros(len(series))),
            "dip_decay": np.full(len(series), dip_decay(shop.calendar)),
            "price_slips": shop.price_slips,
            "price_switching": self.response.switching.price_switching,
            "trusted_attraction": self._trusted()[0][:, 0],
            "last_bin_ratio": self._last_bin_ratio(),
            "was_listed": shop.was_listed,
            "is_counted": series.is_counted,
            "pack": structure.series.pack[:, 0],
            "substitutes": substitutes(shop),
            "past_lifts": past_lifts(structure),
        }

    def _feature_slopes(self) -> pa.MapArray:
        names, count = list(self.shop.series.offer_features), len(self.shop.series)
        slopes = np.array([self.outlook.structure.slopes[name] for name in names]).T.ravel()
        ends = len(names) * np.arange(count + 1, dtype=np.int32)
        return pa.MapArray.from_arrays(ends, pa.array(names * count, pa.string()), slopes)

    def _last_bin_ratio(self) -> Array:
        """The known effects of the history's last bin ÷ those of the first to come."""
        series, effects = self.shop.series, self.outlook.structure.effects
        if not series.horizon:
            return np.ones(len(series))
        has_both = (series.exposure[:, series.origin - 1 : series.origin + 1] > 0).all(axis=1)
        return np.exp(has_both * (effects[:, series.origin - 1] - effects[:, series.origin]))

    def _trusted(self) -> tuple[Array, Array]:
        """The highest attraction, and sales per unit of time, that the history vouches for."""
        series, past = self.shop.series, slice(self.shop.origin)
        pull = self.outlook.structure.pull[:, past].max(axis=1, keepdims=True, initial=0)
        return _UNHEARD_OF * np.exp(pull), STARTLING * (series.best_rate + 1)

    @cached_property
    def _own_demand(self) -> Array:
        return self.outlook.demand()

    @cached_property
    def _opinion(self) -> SecondOpinion:
        baseline, demand = self.shop.baseline, self._own_demand
        variance, _ = self.outlook.spread(demand, baseline.values[PRICE])
        structure = self.outlook.structure
        plain = Plain.of(structure.series, structure.effects, baseline.is_novel)
        return SecondOpinion.of(plain, demand, variance, self.asks_second_opinion)

    def _doubt(self, mean: Array, offers: Offers) -> tuple[Array, Array]:
        own = self.outlook.spread(mean, offers.values[PRICE])
        return self._opinion.spread(mean, *own)

    def _ranges(self, sales: Array, offers: Offers) -> dict[str, Array]:
        variance, lasting_sd = self._doubt(sales, offers)
        pack, total = self.outlook.structure.series.pack, sales.cumsum(axis=1)
        low, high = interval(sales, variance, pack)
        total_low, total_high = interval(total, total_variance(variance, lasting_sd), pack)
        return {
            "lead": self.shop.series.leads,
            "expected_sales": sales,
            "sales_low": low,
            "sales_high": high,
            "sales_sd": np.sqrt(variance),
            "lasting_sd": lasting_sd,
            "cumulative_sales": total,
            "cumulative_sales_low": total_low,
            "cumulative_sales_high": total_high,
        }

    def _rows(self, offers: Offers, **columns: Array) -> pd.DataFrame:
        rows, steps = np.nonzero(offers.has_row)
        shape = offers.has_row.shape
        values = {name: np.broadcast_to(own, shape)[rows, steps] for name, own in columns.items()}
        bins = self.shop.calendar.starts[self.shop.origin + steps]
        return self.shop.labels[KEYS].iloc[rows].assign(bin=bins, **values)
