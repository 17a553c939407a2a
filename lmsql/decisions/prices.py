"""The price, among those seen, at which a product's group earns the most margin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.assortment import TAIL
from lmsql.decisions.ragged import Ragged
from lmsql.forecast.switching import left_after

_CANDIDATES = 21
_NEAR = 0.1
"""Farther than this share from every price charged, demand is a guess."""
_OWN_DOUBT, _CROSS_DOUBT = 0.1, 0.35
"""As shares of an elasticity: no real demand keeps one elasticity at all prices, and for good."""


@dataclass(frozen=True)
class Pricing:
    """One row per product. The other products of its group keep their prices."""

    price: Array
    cost: Array
    lowest_price: Array
    highest_price: Array
    units: Ragged
    """Bin by bin, like the next."""
    dip_elasticities: Ragged
    """What a cut in the bins before takes from each."""
    units_doubt: Array
    """The standard deviation of their total, as a share of it."""
    elasticity: Array
    elasticity_sd: Array
    other_margins: Ragged
    cross_elasticities: Ragged
    cross_sds: Ragged

    def best_price(self, charged: Ragged | None = None) -> Array:
        """In whole cents, near a `charged` price, and today's unless another does better."""
        best, most = self.price, np.zeros(len(self.price))
        for tried in np.linspace(self.lowest_price, self.highest_price, _CANDIDATES):
            tried = tried.round(2).clip(self.lowest_price, self.highest_price)
            gain = self.own_gain(tried) + self.gain_of_others(tried)
            if charged is not None:
                gain *= charged.sum(np.abs(tried[charged.rows] / charged.values - 1) <= _NEAR) > 0
            best, most = np.where(gain > most, tried, best), np.maximum(gain, most)
        return best

    def own_gain(self, price: Array, elasticity_shift: Array | float = 0) -> Array:
        after = self.units_at(price, elasticity_shift)
        return after * (price - self.cost) - self._units_now * (self.price - self.cost)

    def gain_of_others(self, price: Array, deviations: float = 0) -> Array:
        """They gain a share of the units that it loses, as in `forecast.switching`."""
        margins, cross = self.other_margins, self.cross_elasticities.values
        cross_sd = np.hypot(self.cross_sds.values, _CROSS_DOUBT * cross)
        cross = np.maximum(cross + deviations * cross_sd, 0)
        growth = ratio(self.units_at(price), self._units_now, 1.0) - 1
        # A cross elasticity over the own one is what the other would gain if this sold nothing.
        taken = cross * ratio(growth, -self.elasticity)[margins.rows]
        return margins.sum(margins.values * (left_after(taken) - 1))

    def gain_range(self, price: Array) -> tuple[Array, Array]:
        """Each doubt is pushed to either end of its range, and their effects add in squares."""
        reach = ndtri(1 - TAIL)
        own, others = self.own_gain(price), self.gain_of_others(price)
        slope_sd = np.hypot(self.elasticity_sd, _OWN_DOUBT * self.elasticity)
        size = np.sqrt(np.log1p(self.units_doubt**2))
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

    @cached_property
    def _units_now(self) -> Array:
        return self.units.sum(self.units.values)

    def units_at(self, price: Array, elasticity_shift: Array | float = 0) -> Array:
        units, change = self.units, np.log(price / self.price)
        dips = np.exp(self.dip_elasticities.values * np.minimum(change, 0)[units.rows])
        response = np.exp(np.minimum(self.elasticity + elasticity_shift, 0) * change)
        return response * units.sum(units.values * dips)
