"""Which forecaster to use, and how wide its intervals must be, as backtests tell."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.forecasters import PUBLISHED
from lmsql.forecast.intervals import Calibration

_NAMES = {0.0: PUBLISHED[0].name, 0.5: "blend", 1.0: PUBLISHED[1].name}
_COLUMNS = [each.column for each in PUBLISHED]
ERRORS = ["series", "lead", "demand", *_COLUMNS]
ERRORS += ["relative_variance", "lasting_share", "lot", "is_counted"]
"""The columns of earlier forecasts beside their outcomes. Each series is one origin's."""


@dataclass(frozen=True)
class Method:
    boosted_share: float = 0.0
    reason: str = ""
    calibration: Calibration = field(default_factory=Calibration)
    backtest_rows: int = 0

    @property
    def name(self) -> str:
        return _NAMES[self.boosted_share]


def blend(structural: Array, boosted: Array, boosted_share: float) -> Array:
    return structural + boosted_share * np.nan_to_num(boosted - structural)


def choose_share(forecaster: str, history_rows: int, errors: pd.DataFrame) -> tuple[float, str]:
    """The weight of the boosted forecast, and why."""
    if forecaster != "auto":
        return float(forecaster == _NAMES[1]), f"The var forecaster is {forecaster}."
    if history_rows < constants.FEWEST_ROWS_TO_BOOST:
        return 0.0, (
            f"The history has {history_rows:,} rows, and boosting needs "
            f"{constants.FEWEST_ROWS_TO_BOOST:,} to do better than the model."
        )
    tried = errors.dropna(subset=_COLUMNS)
    demand, structural, boosted = tried[["demand", *_COLUMNS]].to_numpy(float).T
    if not demand.any():
        return 0.5, "No backtest compares the two forecasters, so they count equally."
    # Absolute errors would favour whichever is lower, wherever most bins sell nothing.
    middle = blend(structural, boosted, 0.5)
    weight = ratio(np.array(1.0), middle * np.sqrt(tried["relative_variance"].to_numpy(float)))
    loss = {
        share: np.sqrt(weight @ np.square(blend(structural, boosted, share) - demand)) + 1e-12
        for share in _NAMES
    }
    best = min(loss, key=lambda share: loss[share] * (1 - constants.CLEAR_GAIN * (share == 0.5)))
    scores = ", ".join(f"{_NAMES[share]} {own / loss[0.5]:.1%}" for share, own in loss.items())
    return best, f"In backtests the errors, as a share of the blend's, were: {scores}."


def method_with(boosted_share: float, reason: str, errors: pd.DataFrame) -> Method:
    structural, boosted = errors[_COLUMNS].to_numpy(float).T
    mean = blend(structural, boosted, boosted_share)
    variance = errors["relative_variance"].to_numpy(float) * mean**2
    scored = errors.assign(mean=mean, variance=variance)[mean > 0]
    return Method(boosted_share, reason, Calibration.of(scored), len(scored))
