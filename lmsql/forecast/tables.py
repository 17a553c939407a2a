"""The forecast of some groups, as the rows that the marts are made from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.baselines import baselines
from lmsql.forecast.columns import KEYS
from lmsql.forecast.elasticities import prices_seen
from lmsql.forecast.intervals import interval, total_variance
from lmsql.forecast.limits import substitutes
from lmsql.forecast.method import Method
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.promotions import (
    is_planned,
    past_lifts,
    with_usual_promotions,
    without_promotions,
)
from lmsql.forecast.second_opinion import STARTLING, Plain, SecondOpinion
from lmsql.forecast.shop import BASELINE, Offers, Shop
from lmsql.forecast.structural.fit import Limits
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
    method: Method
    asks_second_opinion: bool = True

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
        structure, offers, outlook = self.outlook.structure, self.shop.baseline, self.outlook

        def sold(demand: Array) -> Array:
            return self.response.sales(demand, offers)

        own = sold(self._own_demand)
        variance, lasting_share = outlook.doubt(own, offers.values[PRICE])
        rivals = baselines(self.shop.series)
        return self._rows(
            offers,
            **self._ranges(sold(self.demand), offers),
            **{name: values * offers.availability for name, values in rivals.items()},
            structural=sold(outlook.structural),
            boosted=sold(outlook.boosted),
            no_promotions=sold(outlook.structural * without_promotions(structure)),
            usual_promotions=sold(outlook.structural * with_usual_promotions(structure)),
            availability=offers.availability,
            relative_variance=ratio(variance, own**2),
            lasting_share=lasting_share,
            is_counted=self.shop.series.is_counted[:, None],
        )

    def products(self) -> pd.DataFrame:
        shop, slopes = self.shop, self.outlook.structure.slopes
        return shop.labels[KEYS].assign(
            **prices_seen(shop, PRICE),
            dip_elasticity=slopes.get(DIP, 0.0),
            dip_decay=dip_decay(shop.calendar),
            price_slips=shop.price_slips,
            price_switching=self.response.switching.price_switching,
            trusted_attraction=self._trusted()[0][:, 0],
            was_listed=shop.was_listed,
            is_counted=shop.series.is_counted,
            substitutes=substitutes(shop),
            past_lifts=past_lifts(self.outlook.structure),
        )

    def _trusted(self) -> tuple[Array, Array]:
        """The highest attraction, and sales per unit of time, that the history vouches for."""
        series, past = self.shop.series, slice(self.shop.origin)
        pull = self.outlook.structure.pull[:, past].max(axis=1, keepdims=True, initial=0)
        return _UNHEARD_OF * np.exp(pull), STARTLING * (series.best_rate + 1)

    @cached_property
    def _own_demand(self) -> Array:
        return self.outlook.demand(self.method.boosted_share)

    @cached_property
    def _opinion(self) -> SecondOpinion:
        baseline, demand = self.shop.baseline, self._own_demand
        variance, _ = self.outlook.spread(demand, baseline.values[PRICE], self.method.calibration)
        plain = Plain.of(self.shop.series, self.outlook.structure.effects, baseline.is_novel)
        return SecondOpinion.of(plain, demand, variance, self.asks_second_opinion)

    def _doubt(self, mean: Array, offers: Offers) -> tuple[Array, Array]:
        own = self.outlook.spread(mean, offers.values[PRICE], self.method.calibration)
        return self._opinion.spread(mean, *own)

    def _ranges(self, sales: Array, offers: Offers) -> dict[str, Array]:
        variance, lasting_sd = self._doubt(sales, offers)
        is_counted = self.shop.series.is_counted[:, None]
        total = sales.cumsum(axis=1)
        low, high = interval(sales, variance, is_counted)
        total_low, total_high = interval(total, total_variance(variance, lasting_sd), is_counted)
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
