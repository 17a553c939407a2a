"""How other offers move the baseline. macros/what_if.sql does the same in SQL, and a test holds
the two equal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.estimate.model.design import Array
from lmsql.forecast.columns import KEYS, rival_absence, rival_price
from lmsql.forecast.limits import substitutes
from lmsql.forecast.series import ratio
from lmsql.forecast.shop import Offers, Shop
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import DIP, OTHERS, PRICE, remembered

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
        keys = pd.MultiIndex.from_frame(shop.labels[KEYS])
        wanted, taken = (
            keys.get_indexer(pd.MultiIndex.from_frame(pairs[["group_id", column]]))
            for column in ("product_id", "to_product_id")
        )
        known = (wanted >= 0) & (taken >= 0) & substitutes(shop)[wanted]
        shares = pairs["share"].to_numpy(float)[known], (wanted[known], taken[known])
        return cls(shop, structure, sparse.csr_array(shares, shape=(len(keys), len(keys))))

    def changes(self, offers: Offers) -> tuple[Array, Array]:
        """In log demand, from the baseline's: by a product's own offer, and in all."""
        series, baseline = self.structure.series, self.shop.baseline
        slopes = {name: slope[:, None] for name, slope in self.structure.slopes.items()}
        moved = {name: values - baseline.values[name] for name, values in offers.values.items()}
        # The offer of a product that is not on the shelf draws nobody.
        on_shelf = offers.availability > 0
        own = sum(slopes[name] * moved[name] for name in (PRICE, *series.offer_features)) * on_shelf
        total = own + slopes[OTHERS] * series.of_others(self.structure.share[:, None] * own)
        if DIP in slopes:  # after cuts only, so that no rise in a price can raise its sales
            cuts = np.minimum(moved[PRICE], 0) * on_shelf
            total += slopes[DIP] * remembered(series.calendar, cuts)
        for place in self.shop.rivals["place"].unique():
            if (price := rival_price(place)) in slopes:
                absence = rival_absence(place)
                total += slopes[price] * moved[price] * (offers.values[absence] < 1)
                # In a logit, the ratio of these two slopes is the rival's share of the market.
                share = ratio(slopes[price], -slopes[PRICE]).clip(max=_LARGEST_RIVAL)
                total -= np.log1p(-share) * moved[absence]
        return own, total

    def sales(self, demand: Array, offers: Offers) -> Array:
        """Those who miss a product go to its second choices, or to the next that is there."""
        on_shelf = offers.availability
        was_there = self.shop.was_listed[:, None] & self.shop.baseline.has_row
        turned_away = (was_there - on_shelf) * demand
        still_open = 1 - self.second_choices @ (1 - on_shelf)
        moving = ratio(turned_away, np.where(still_open > 1e-9, still_open, 0))
        return on_shelf * np.maximum(demand + self.second_choices.T @ moving, 0)
