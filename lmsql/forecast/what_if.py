"""How other offers move the baseline. macros/what_if.sql does the same in SQL, and a test holds
the two equal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.columns import rival_absence, rival_price
from lmsql.forecast.limits import substitutes
from lmsql.forecast.shop import Offers, Shop, places_in
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import DIP, PRICE, remembered
from lmsql.forecast.switching import Switching, learn_switching

_LARGEST_RIVAL = 0.8


@dataclass(frozen=True)
class Response:
    shop: Shop
    structure: Structure
    second_choices: sparse.csr_array
    """Row k, column j: the share of those who miss k that take j."""

    @classmethod
    def of(cls, shop: Shop, structure: Structure, pairs: pd.DataFrame) -> "Response":
        """`pairs` has the columns of lm_substitution."""
        wanted, taken = (
            places_in(shop.labels, pairs["group_id"], pairs[column])
            for column in ("product_id", "to_product_id")
        )
        known = (wanted >= 0) & (taken >= 0) & substitutes(shop)[wanted]
        shares = pairs["share"].to_numpy(float)[known], (wanted[known], taken[known])
        return cls(shop, structure, sparse.csr_array(shares, shape=(len(shop.labels),) * 2))

    @cached_property
    def switching(self) -> Switching:
        return learn_switching(self.structure, self.second_choices)

    def own_change(self, offers: Offers) -> Array:
        """What a product's own price and features add to the baseline's log demand."""
        names = PRICE, *self.structure.series.offer_features
        own = sum(self._slope(name) * self._moved(offers, name) for name in names)
        return own * (offers.availability > 0)  # an offer that is not on the shelf draws nobody

    def listed(self, offers: Offers) -> Array:
        return self._was_there | (offers.availability > 0)

    def demand(self, baseline: Array, offers: Offers) -> Array:
        """With full shelves, from the `baseline`'s demand."""
        if offers is self.shop.baseline:
            return baseline
        demand, lift = self._before_switching(baseline, offers)
        listed = self.listed(offers)
        return np.where(listed, self.switching.sales(demand, lift, listed * 1.0, listed), demand)

    def sales(self, baseline: Array, offers: Offers) -> Array:
        """With the shelves that `offers` set, from the `baseline`'s demand."""
        if offers is self.shop.baseline:  # no price changes, which spares backtests the learning
            switching = Switching(self.second_choices, np.zeros(len(baseline)))
            demand, lift = baseline, np.ones(baseline.shape)
        else:
            switching, (demand, lift) = self.switching, self._before_switching(baseline, offers)
        return switching.sales(demand, lift, offers.availability, self._was_there)

    def _before_switching(self, baseline: Array, offers: Offers) -> tuple[Array, Array]:
        """Demand after the changes that move nobody within the group, and each offer's lift."""
        own, dip = self.own_change(offers), self._dip(offers)
        # While a cut lasts, its dip makes it a smaller one. After it, those who stocked up are
        # away from the whole group.
        away = np.minimum(np.maximum(own, 0) + dip, 0)
        return baseline * np.exp(self._by_rivals(offers) + away), np.exp(own + dip - away)

    def _dip(self, offers: Offers) -> Array:
        """After cuts only, so that no rise in a price can raise its sales."""
        cuts = np.minimum(self._moved(offers, PRICE), 0) * (offers.availability > 0)
        if DIP not in self.structure.slopes:
            return 0 * cuts
        return self._slope(DIP) * remembered(self.shop.calendar, cuts)

    def _by_rivals(self, offers: Offers) -> Array:
        change = np.zeros(offers.availability.shape)
        for place in self.shop.rivals["place"].unique():
            if (price := rival_price(place)) in self.structure.slopes:
                absence, slope = rival_absence(place), self._slope(price)
                change += slope * self._moved(offers, price) * (offers.values[absence] < 1)
                # In a logit, the ratio of these two slopes is the rival's share of the market.
                share = ratio(slope, -self._slope(PRICE)).clip(max=_LARGEST_RIVAL)
                change -= np.log1p(-share) * self._moved(offers, absence)
        return change

    def _slope(self, name: str) -> Array:
        return self.structure.slopes[name][:, None]

    def _moved(self, offers: Offers, name: str) -> Array:
        return offers.values[name] - self.shop.baseline.values[name]

    @cached_property
    def _was_there(self) -> Array:
        return self.shop.was_listed[:, None] & self.shop.baseline.has_row
