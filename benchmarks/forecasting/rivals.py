"""The simple forecasts to beat, written apart from those that `lm_backtest` scores."""

import numpy as np
import pandas as pd

from benchmarks.forecasting.data_sets import DataSet

KEYS = ["group_id", "product_id"]


def simple_forecasts(data: DataSet, origin: int) -> pd.DataFrame:
    """A column for each, with the index of the held-out rows."""
    rows, cut = data.through_horizon(origin), data.start_of(origin)
    rows = rows.assign(
        step=(rows["sold_at"] - cut).dt.days // data.days, weekday=rows["sold_at"].dt.day_of_week
    )
    past, ahead = rows[rows["step"] < 0], rows[rows["step"] >= 0]

    def looked_up(values: pd.Series) -> pd.Series:
        return ahead.join(values.rename("found"), on=values.index.names)["found"]

    overall = looked_up(past.groupby(KEYS)["quantity"].mean())
    recent = past[past["step"] >= (-28 if data.days == 1 else -13)]
    by_weekday = recent.groupby([*KEYS, "weekday"])["quantity"]
    mean = looked_up(by_weekday.mean()).fillna(overall)
    period = 7 if data.days == 1 else 52 if origin >= 52 else 1
    ahead = ahead.assign(source=ahead["step"] % period - period)
    repeated = past.rename(columns={"step": "source"}).set_index([*KEYS, "source"])["quantity"]
    return pd.DataFrame(
        {
            "Product mean": overall,
            "Seasonal naive": looked_up(repeated).fillna(mean),
            "Recent mean": mean,
            "Recent median": looked_up(by_weekday.median()).fillna(overall),
            "Log-log": _log_log(past, ahead, data.flags),
        }
    )


def _log_log(past: pd.DataFrame, ahead: pd.DataFrame, flags: list[str]) -> pd.Series:
    """Per product, on log price, flags and weekday, held within the range of its history."""

    def terms(rows: pd.DataFrame) -> np.ndarray:
        weekdays = rows["weekday"].to_numpy()[:, None] == np.arange(7)
        return np.column_stack([np.log(rows["price"].to_numpy()), rows[flags], weekdays])

    known, wanted, sold = terms(past), terms(ahead), past["quantity"].to_numpy()
    histories, forecast = past.groupby(KEYS).indices, np.full(len(ahead), np.nan)
    for product, places in ahead.groupby(KEYS).indices.items():
        if (own := histories.get(product)) is not None:
            shift, centre = float((sold[own] == 0).any()), known[own].mean(axis=0)
            logs = np.log(sold[own] + shift)
            slopes = np.linalg.lstsq((known[own] - centre).round(9), logs - logs.mean(), 1e-6)[0]
            fitted = logs.mean() + (wanted[places] - centre) @ slopes
            forecast[places] = np.exp(fitted.clip(logs.min(), logs.max())) - shift
    return pd.Series(forecast, ahead.index)
