"""Which forecaster to use, and how wide its intervals must be, as backtests tell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmsql.forecast.intervals import Calibration
from lmsql.forecast.outlook import blend

FEWEST_ROWS_TO_BOOST = 10_000
_CLEAR_GAIN = 0.005
"""A blend is safer than either part, so a part must beat it by this share of its error."""
_NAMES = {0.0: "model", 0.5: "blend", 1.0: "boosted"}


@dataclass(frozen=True)
class Method:
    boosted_share: float
    reason: str
    calibration: Calibration
    backtest_rows: int

    @property
    def name(self) -> str:
        return _NAMES[self.boosted_share]


def choose_share(forecaster: str, history_rows: int, errors: pd.DataFrame) -> tuple[float, str]:
    """The weight of the boosted forecast, and why. `errors` has demand, structural and boosted."""
    if forecaster != "auto":
        return float(forecaster == "boosted"), f"The var forecaster is {forecaster}."
    if history_rows < FEWEST_ROWS_TO_BOOST:
        return 0.0, (
            f"The history has {history_rows:,} rows, and boosting needs {FEWEST_ROWS_TO_BOOST:,} "
            "to do better than the model."
        )
    tried = errors.dropna(subset="boosted")
    demand, structural, boosted = tried[["demand", "structural", "boosted"]].to_numpy(float).T
    if not demand.any():
        return 0.5, "No backtest compares the two forecasters, so they count equally."
    wmape = {
        share: np.abs(blend(structural, boosted, share) - demand).sum() / demand.sum()
        for share in _NAMES
    }
    best = min(wmape, key=lambda share: wmape[share] * (1 - _CLEAR_GAIN * (share == 0.5)))
    scores = ", ".join(f"{_NAMES[share]} {error:.1%}" for share, error in wmape.items())
    return best, f"In backtests the errors were: {scores}."


def method_with(boosted_share: float, reason: str, errors: pd.DataFrame) -> Method:
    """`errors` also has series, lead, relative_variance and lasting_share."""
    structural, boosted = errors[["structural", "boosted"]].to_numpy(float).T
    mean = blend(structural, boosted, boosted_share)
    variance = errors["relative_variance"].to_numpy(float) * mean**2
    scored = errors.assign(mean=mean, variance=variance)[mean > 0]
    return Method(boosted_share, reason, Calibration.of(scored), len(scored))
