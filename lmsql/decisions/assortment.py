"""What dropping a product would lose, once its buyers have taken their second choices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from lmsql.compute.arrays import Array

TAIL = 0.05
"""On each side: the ranges hold 90%."""
_PRODUCT_SD = 0.08
"""How far one product's recapture strays from what its group's and its brand's suggest."""
_INFERRED_SD = 0.13
"""Stock-outs that are inferred from sales may mislead, either way, about who switches."""
_MIX_DOUBT = 0.15
"""Of the variance in worth among second choices, the share that is doubt about their average."""
_POINTS, _STRIDES = 199, (1, 73, 155)
_DEMAND, _KEPT, _WORTH = ndtri((np.outer(_STRIDES, range(_POINTS)) % _POINTS + 0.5) / _POINTS)
"""Normal draws on a lattice, which fills three dimensions evenly and is the same in every build."""


@dataclass(frozen=True)
class Drop:
    demand: Array
    """Units that it would sell."""
    demand_sd: Array
    kept_share: Array
    """The share of them that would move to other products."""
    kept_sd: Array
    """The doubt in its group's recapture rate."""
    inferred_share: Array
    """Of the stock-outs from which that was learnt."""
    has_others: Array
    """Whether its buyers have anything to turn to."""

    def loss(self, own: Array, others: Array, others_sd: Array) -> tuple[Array, Array, Array]:
        """Expected, low and high, where a unit is worth `own` and its second choices `others`."""
        mix_sd = others_sd * np.sqrt(_MIX_DOUBT + 1 / (1 + self.demand * self.kept_share))
        taken = others[:, None] + mix_sd[:, None] * _WORTH
        losses = self._units * (own[:, None] - self._kept * taken)
        low, high = np.quantile(losses, [TAIL, 1 - TAIL], axis=1, method="hazen")
        expected = self.demand * (own - self.kept_share * others)
        return expected, np.minimum(low, expected), np.maximum(high, expected)

    @cached_property
    def _units(self) -> Array:
        spread = np.sqrt(np.log1p((self.demand_sd / self.demand) ** 2))[:, None]
        return self.demand[:, None] * np.exp(spread * _DEMAND - spread**2 / 2)

    @cached_property
    def _kept(self) -> Array:
        by_chance = self.kept_share * (1 - self.kept_share) / (1 + self.demand)
        of_group = self.kept_sd**2 + (_INFERRED_SD * self.inferred_share) ** 2
        spread = np.sqrt(of_group + _PRODUCT_SD**2 + by_chance)
        kept = self.kept_share[:, None] + spread[:, None] * _KEPT
        return kept.clip(0, 1) * self.has_others[:, None]
