"""The price, among those seen, at which a product's group earns the most margin."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lmsql.decisions.assortment import TAIL
from lmsql.decisions.ragged import Ragged
from lmsql.estimate.model.design import Array

_CANDIDATES = 21
_CURVE_DOUBT = 0.1
"""As a share of an elasticity: no real demand keeps one elasticity at all prices and for good."""


@dataclass(frozen=True)
class Pricing:
    """One row per product. The other products of its group keep their prices."""

    price: Array
    cost: Array
    lowest_price: Array
    highest_price: Array
    units: Array
    units_sd: Array
    elasticity: Array
    elasticity_sd: Array
    dip_elasticity: Array
    following_share: Array
    """Of the units, those in a bin after the first, which the dip after a cut touches."""
    other_margins: Ragged
    cross_elasticities: Ragged
    cross_sds: Ragged

    def best_price(self) -> Array:
        """In whole cents, and today's unless another does better."""
        best, most = self.price, np.zeros(len(self.price))
        for tried in np.linspace(self.lowest_price, self.highest_price, _CANDIDATES):
            tried = tried.round(2).clip(self.lowest_price, self.highest_price)
            gain = self.own_gain(tried) + self.gain_of_others(tried)
            best, most = np.where(gain > most, tried, best), np.maximum(gain, most)
        return best

    def own_gain(self, price: Array, elasticity_shift: Array | float = 0) -> Array:
        change = np.log(price / self.price)
        dip = 1 + self.following_share * np.expm1(self.dip_elasticity * np.minimum(change, 0))
        units = (
            self.units * dip * np.exp(np.minimum(self.elasticity + elasticity_shift, 0) * change)
        )
        return units * (price - self.cost) - self.units * (self.price - self.cost)

    def gain_of_others(self, price: Array, deviations: float = 0) -> Array:
        margins = self.other_margins
        cross = np.maximum(self.cross_elasticities.values + deviations * self.cross_sds.values, 0)
        change = np.log(price / self.price)[margins.rows]
        return margins.sum(margins.values * np.expm1(cross * change))

    def gain_range(self, price: Array) -> tuple[Array, Array]:
        """Each doubt is pushed to either end of its range, and their effects add in squares."""
        reach = ndtri(1 - TAIL)
        own, others = self.own_gain(price), self.gain_of_others(price)
        slope_sd = np.hypot(self.elasticity_sd, _CURVE_DOUBT * self.elasticity)
        size = np.sqrt(np.log1p((self.units_sd / self.units) ** 2))
        moves = np.array(
            [
                [
                    self.own_gain(price, end * slope_sd) - own,
                    self.gain_of_others(price, end) - others,
                    (own + others) * np.expm1(end * size),
                ]
                for end in (-reach, reach)
            ]
        )
        down, up = np.minimum(moves.min(axis=0), 0), np.maximum(moves.max(axis=0), 0)
        gain = own + others
        return gain - np.linalg.norm(down, axis=0), gain + np.linalg.norm(up, axis=0)
