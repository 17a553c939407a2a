"""All that the forecast learns from a sample of the shop. `Outlook.of` applies it.

lessons = learn(series)
mean, variance, lasting_sd = Outlook.of(later_series, lessons).moments()
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lmsql.forecast import constants
from lmsql.forecast.cells import Targets
from lmsql.forecast.columns import Column
from lmsql.forecast.forecasters import FORECASTERS, PUBLISHED, Boosted, Forecaster, Model
from lmsql.forecast.intervals import Calibration
from lmsql.forecast.method import ERRORS, Method, choose_share, method_with
from lmsql.forecast.series import Series
from lmsql.forecast.structural.fit import Pooled, fit_structure
from lmsql.forecast.structural.regression import Limits


@dataclass(frozen=True)
class Lessons:
    pooled: Pooled
    forecasters: dict[str, Forecaster]
    width: Calibration
    """What makes the intervals hold within the history. Backtests adjust them further."""
    history_rows: int
    unit: int = 1
    """The pack that the whole shop sells in."""
    method: Method = field(default_factory=Method)
    columns: dict[str, Column] = field(default_factory=dict)
    """The features that the sample's rows were read as."""

    def chosen_by(self, errors: pd.DataFrame, forecaster: str = "auto") -> "Lessons":
        """With the forecaster and the intervals that backtests call for."""
        share, reason = choose_share(forecaster, self.history_rows, errors)
        if share and Boosted.name not in self.forecasters:
            share, reason = 0.0, "The history is too short to train the boosted forecaster on."
        return replace(self, method=method_with(share, reason, errors))


def learn(
    sample: Series,
    limits: Limits | None = None,
    forecaster: str = "auto",
    errors: pd.DataFrame | None = None,
    levels_move: bool = True,
    is_backtest: bool = False,
) -> Lessons:
    """`errors` are those of earlier backtests. A backtest learns every forecaster."""
    errors = pd.DataFrame(columns=ERRORS) if errors is None else errors
    # Samples are drawn, and sums added up, in an order that no renaming changes.
    order = sample.by_size()
    sample = replace(sample.take(order), unit=sample.shared_pack())
    limits = {name: (low[order], high[order]) for name, (low, high) in (limits or {}).items()}
    structure, rows = fit_structure(sample, limits, None, levels_move), int(sample.seen.sum())
    wanted: Iterable[type[Forecaster]] = FORECASTERS if is_backtest else PUBLISHED
    if not choose_share(forecaster, rows, errors[:0] if is_backtest else errors)[0]:
        wanted = (kind for kind in wanted if kind is not Boosted)
    forecasters = {kind.name: own for kind in wanted if (own := kind.learn(structure))}

    past = Targets.rehearsed(structure, constants.REHEARSALS)
    mean = forecasters[Model.name].predict(past)
    rehearsals = {
        "lead": past.leads,
        "demand": past.at(structure.demand),
        "mean": mean,
        "variance": past.variance(mean)[0],
        "lot": past.lot,
        "is_counted": np.take(sample.is_counted, past.rows),
    }
    width = Calibration.of(pd.DataFrame(rehearsals))
    return Lessons(structure.pooled, forecasters, width, rows, sample.unit).chosen_by(
        errors, forecaster
    )
