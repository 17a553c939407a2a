"""Small ordering problems whose best policies have been worked out and published.

Each is played on its own books, which share no code with the rule. A state is a row of whole
units: one column for each day of life that is left, or for the shelf and each day on the way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.rule import decide

_UNITS = np.arange(70)
_WARM_UP = 30
_POISSON, _GEOMETRIC = stats.poisson.pmf(_UNITS, 5), stats.geom.pmf(_UNITS + 1, 1 / 6)
_GAMMA = np.diff(stats.gamma.cdf(np.append(0, _UNITS + 0.5), 4))
_ZIPKIN = {
    ("Poisson", 4): (4.04, 4.40, 4.60, 4.73),
    ("Poisson", 9): (5.44, 6.09, 6.53, 6.84),
    ("Poisson", 19): (6.68, 7.66, 8.36, 8.89),
    ("Poisson", 39): (7.84, 9.11, 10.04, 10.79),
    ("Geometric", 4): (9.82, 10.24, 10.47, 10.61),
    ("Geometric", 9): (14.51, 15.50, 16.14, 16.58),
    ("Geometric", 19): (19.22, 20.89, 22.06, 22.95),
    ("Geometric", 39): (23.87, 26.21, 27.96, 29.36),
}
_HENDRIX = {2: 2.215, 3: 2.40, 4: 2.47}
_DE_MOOR = {0: (1457, 1424, 1422, 1422), 1: (1553, 1490, 1459, 1443)}
_DISCOUNTED_DAYS = (1 - 0.99**365) / 0.01


@dataclass(frozen=True)
class Problem:
    name: str
    chances: Array
    """Of each number of units wanted in a day."""
    terms: Terms
    optimum: float
    base: float = 0.0
    scale: float = 1.0
    """The published figure is base + scale × the daily cost of shortage, holding and waste."""

    @property
    def spoils(self) -> bool:
        return bool(np.isfinite(self.terms.shelf_life))

    def gap(self, figure: float) -> float:
        """How much worse than the optimum."""
        return np.sign(self.scale) * (figure / self.optimum - 1)

    def play(self, shops: int, days: int, seed: int = 0) -> float:
        """The published figure under our rule. Each day is charged what it costs on average."""
        random, known = np.random.default_rng(seed), {}
        width = self.terms.shelf_life if self.spoils else self.terms.lead_days
        states, costs = np.zeros((shops, int(width)), int), []
        for _ in range(_WARM_UP + days):
            keys = list(map(tuple, states.tolist()))
            if new := sorted(set(keys) - known.keys()):
                found = np.array(new)
                known |= zip(
                    new, zip(self._orders(found), self._costs(found), strict=True), strict=True
                )
            orders, cost = np.array([known[key] for key in keys]).T
            costs.append(cost.mean())
            luck = (random.permutation(shops) + random.random(shops)) / shops
            left = self._left(states, np.searchsorted(self.chances.cumsum(), luck))
            states = np.column_stack([left, orders.astype(int)])
            if not self.spoils:
                states[:, 1] += states[:, 0]
            states = states[:, 1:]
        return self.base + self.scale * float(np.mean(costs[_WARM_UP:]))

    def _orders(self, states: Array) -> Array:
        mean, days = self.chances @ _UNITS, np.ones((len(states), states.shape[1] + 2))
        variance = self.chances @ (_UNITS - mean) ** 2
        demand = DailyDemand.of_tables(mean * days, variance * days, 0 * days)
        columns = np.arange(states.shape[1])
        times = (0, columns + 1) if self.spoils else (columns, np.inf)
        return decide(demand, Stock.of_tables(states, *times), self.terms).quantity

    def _left(self, states: Array, wanted: Array) -> Array:
        order = slice(None, None, -1 if self.terms.newest_share else 1)
        on_shelf = states[:, order] if self.spoils else states[:, :1]
        left = np.clip(on_shelf.cumsum(axis=1) - wanted[:, None], 0, on_shelf)
        return left[:, order] if self.spoils else np.column_stack([left, states[:, 1:]])

    def _costs(self, states: Array) -> Array:
        terms, costs = self.terms, np.zeros(len(states))
        for wanted, chance in enumerate(self.chances):
            left = self._left(states, np.full(len(states), wanted))
            lost = wanted - (states - left).sum(axis=1)
            waste, held = (left[:, 0], left[:, 1:].sum(axis=1)) if self.spoils else (0, left[:, 0])
            costs += chance * (
                terms.shortage_cost * lost + terms.holding_cost * held + terms.waste_cost * waste
            )
        return costs


def lost_sales() -> Iterator[Problem]:
    for (name, shortage), optima in _ZIPKIN.items():
        for lead, optimum in enumerate(optima, 1):
            yield Problem(
                f"{name}, a lost sale costs {shortage}",
                _POISSON if name == "Poisson" else _GEOMETRIC,
                Terms(lead, 1, shortage_cost=shortage, holding_cost=1),
                optimum,
            )


def spoiling() -> Iterator[Problem]:
    for life, optimum in _HENDRIX.items():
        terms = Terms(1, 1, shortage_cost=0.5, waste_cost=0.5, shelf_life=life)
        yield Problem("Profit a day, oldest first", _POISSON, terms, optimum, base=2.5, scale=-1)
    for newest, optima in _DE_MOOR.items():
        for life, optimum in enumerate(optima, 2):
            # Of the 3 that a unit costs, a lost sale saves all and an expired unit wastes all.
            costs = {"shortage_cost": 5 - 3, "holding_cost": 1, "waste_cost": 7 + 3}
            yield Problem(
                f"Discounted cost, {'newest' if newest else 'oldest'} first",
                _GAMMA,
                Terms(1, 1, **costs, shelf_life=life, newest_share=newest),
                optimum,
                base=3 * (_GAMMA @ _UNITS) * _DISCOUNTED_DAYS,
                scale=_DISCOUNTED_DAYS,
            )
