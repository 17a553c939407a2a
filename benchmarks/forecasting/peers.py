"""The forecasts of slow sellers to beat, each with quantiles.

STATSFORECAST_PYTHON names a Python that has statsforecast, if this one does not. The peers take
minutes, so FORECAST_PEERS_CACHE may name a folder that keeps their results between runs.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.forecasting import classical, yardstick
from benchmarks.forecasting.slow_sellers import CHANCES, Panel
from lmsql.compute.arrays import Array, ratio

_RECENT = {"day": 56, "week": 13, "month": 12}


def peer_scores(panel: Panel, origin: int, scratch: Path) -> dict[str, list[Array]]:
    """Each peer's scores, once for each way of giving it quantiles."""
    history = np.where(panel.is_listed, panel.sales, np.nan)[:, :origin]
    history[np.isnan(history).all(axis=1)] = 0
    recent = history[:, -_RECENT[panel.bin] :]
    means = _kept(panel, origin, scratch)
    means["Recent mean"] = np.nanmean(recent, axis=1)[:, None].repeat(panel.horizon, axis=1)
    chances = np.array(CHANCES)[:, None, None]
    scores = {}
    for name, mean in means.items():
        mean = np.maximum(mean, 1e-9)
        ways = [stats.poisson.ppf(chances, mean)]
        for known in (history, recent):
            variance, usual = (own(known, axis=1)[:, None] for own in (np.nanvar, np.nanmean))
            spread = np.maximum(ratio(variance, usual), 1.001)
            ways.append(stats.nbinom.ppf(chances, mean / (spread - 1), 1 / spread))
            ways.append(np.round(mean + stats.norm.ppf(chances) * np.sqrt(variance)))
        scores[name] = [panel.scores(origin, mean, quantiles) for quantiles in ways]
    return scores


def _kept(panel: Panel, origin: int, scratch: Path) -> dict[str, Array]:
    folder = Path(os.environ.get("FORECAST_PEERS_CACHE", scratch))
    digest = hashlib.sha256(panel.sales[:, :origin].tobytes()).hexdigest()[:16]
    path = folder / f"{panel.name} {origin} {panel.horizon} {digest}.npz"
    if not path.exists():
        np.savez(path, **_classical(panel, origin, scratch), LightGBM=_boosted(panel, origin))
    with np.load(path) as file:
        return dict(file)


def _classical(panel: Panel, origin: int, scratch: Path) -> dict[str, Array]:
    given, found, rows = scratch / "given.npz", scratch / "found.npz", panel.is_scored(origin)
    season = {"day": 7, "week": 1, "month": 12}[panel.bin]
    np.savez(given, sales=panel.sales[rows, :origin], horizon=panel.horizon, season=season)
    python = os.environ.get("STATSFORECAST_PYTHON", sys.executable)
    subprocess.run([python, "-P", classical.__file__, given, found], check=True)
    with np.load(found) as file:
        means = {name: np.zeros((len(rows), panel.horizon)) for name in file}
        for name, mean in means.items():
            mean[rows] = file[name]
    return means


def _boosted(panel: Panel, origin: int) -> Array:
    rows = panel.rows(origin + panel.horizon)
    even = panel.starts
    if panel.bin == "month":  # the yardstick takes periods of one length
        even = pd.date_range(panel.starts[0], periods=len(even), freq="30D")
    with threadpool_limits(1):
        found = yardstick.forecast(rows.assign(sold_at=even[rows["step"]]), even[origin], [])
    ahead, mean = rows.loc[found.index], np.zeros((len(panel.sales), panel.horizon))
    mean[ahead["row"], ahead["step"] - origin] = found
    return mean
