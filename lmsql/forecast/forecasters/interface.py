"""What every forecaster does: learn from a sample of the shop, then predict any part of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from lmsql.compute.arrays import Array
from lmsql.forecast.cells import Targets
from lmsql.forecast.structural.fit import Structure


@dataclass(frozen=True)
class Forecaster(ABC):
    """Its fields hold what it has learnt, in the types that `stored.py` can put in a table."""

    name: ClassVar[str]
    """In lm_backtest."""
    column: ClassVar[str]
    """In fit_backtests; by default its name."""
    knows_demand: ClassVar[bool] = True
    """Else it forecasts sales as they were, and nobody switches when a shelf is empty."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls) and "column" not in vars(cls):
            cls.column = cls.name

    @classmethod
    def learn(cls, sample: Structure) -> Self | None:
        """None if the history is too short for it."""
        return cls()

    @abstractmethod
    def predict(self, targets: Targets) -> Array:
        """The mean units of each target, with full shelves."""
