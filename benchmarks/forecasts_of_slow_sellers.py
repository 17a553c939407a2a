"""Forecasts of a supermarket's and a parts dealer's slow sellers, beside the usual methods."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecasting.peers import peer_scores
from benchmarks.forecasting.slow_sellers import CHANCES, Panel, panels
from benchmarks.harness import Settings, Table, measure_command
from benchmarks.real_projects import LMSQL, Build
from lmsql.compute.arrays import Array
from lmsql.forecast.distribution import Distribution
from lmsql.testing import build_warehouse

TITLE = "Forecasts of slow sellers"

_KEYS = ["group_id", "product_id"]
_METHOD = (
    "{count:,} series, forecast {horizon} {bin}s ahead from each of {origins} origins. Each origin "
    "has a new project with the sales before it, and with only `bin` and `horizon` set. A product "
    "without a forecast counts as zero. The scores are the M5 contest's, with every series "
    "counting alike. Each peer gets the best of five ways to make its quantiles: Poisson, and "
    "negative binomial or normal with the spread of all the history or of its last part. The "
    "recent mean is over 56 days, 13 weeks or 12 months. The method was settled on other stores, "
    "items and parts."
)


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    chosen = panels(settings.data, half=1)
    if settings.quick:
        chosen = [replace(chosen[-1], origins=chosen[-1].origins[-1:])]
    return [_table(panel, settings.scratch) for panel in chosen]


def built(panel: Panel, origin: int, folder: Path) -> Build:
    folder.mkdir(parents=True)
    lines, project = panel.lines[panel.lines["sold_at"] < panel.starts[origin]], folder / "project"
    by = ["store", "category"] if lines["store"].nunique() > 1 else ["group_id"]
    lines[[*by, "product_id", "sold_at", "quantity"]].to_parquet(folder / "sales.parquet")
    flags = [part for name in by for part in ("--group-by", name)]
    measure_command([*LMSQL, "init", project, "--transactions", folder / "sales.parquet", *flags])
    settings = {"bin": panel.bin, "horizon": panel.horizon}
    build_warehouse(project, vars=settings, select="+lm_forecast")
    return Build(project, np.nan, np.nan)


def forecasts(panel: Panel, origin: int, build: Build) -> tuple[Array, Array]:
    """The mean, and the quantiles at CHANCES."""
    rows = build.query("from marts.lm_forecast").set_index([*_KEYS, "bin"])
    ahead = panel.starts[origin : origin + panel.horizon]
    mean, sd = (
        rows[name]
        .unstack()
        .reindex(index=pd.MultiIndex.from_frame(panel.labels[_KEYS]), columns=ahead)
        .fillna(0)
        .to_numpy()
        for name in ("expected_sales", "sales_sd")
    )
    return mean, Distribution(mean, sd**2, np.array(1)).quantiles(*CHANCES)


def _table(panel: Panel, scratch: Path) -> Table:
    ours, theirs = [], []
    for origin in panel.origins:
        build = built(panel, origin, scratch / f"{panel.name} {origin}")
        ours.append(panel.scores(origin, *forecasts(panel, origin, build)).mean(axis=1))
        theirs.append(peer_scores(panel, origin, scratch))
    peers = {
        name: np.mean([np.mean(own[name], axis=2) for own in theirs], axis=0).min(axis=0)
        for name in theirs[0]
    }
    scores = np.mean(ours, axis=0)
    gains = 1 - scores / np.min(list(peers.values()), axis=0)
    return Table(
        panel.name,
        _METHOD.format(
            count=len(panel.labels),
            horizon=panel.horizon,
            bin=panel.bin,
            origins=len(panel.origins),
        ),
        ["", "RMSSE", *(f"Pinball at {chance}" for chance in CHANCES)],
        [
            ["**lmsql**", *(f"**{score:.4f}**" for score in scores)],
            *([name, *(f"{score:.4f}" for score in own)] for name, own in peers.items()),
            ["Below the best peer by", *(f"{gain:.1%}" for gain in gains)],
        ],
    )
