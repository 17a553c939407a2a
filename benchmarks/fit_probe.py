"""Prints the times of `fit_speed`, for whichever release this Python has. Run as a script."""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

import lmsql
from lmsql.simulate import paper

_MODEL: dict[str, Any] = {"features": ["price"], "bounds": {"price": [None, 0]}}


def weekly(seed: int) -> pd.DataFrame:
    """104 weeks × 8 products, on promotion in a quarter of them, and out for part of a few."""
    random, shape = np.random.default_rng(seed), (8, 104)
    usual = random.uniform(2, 6, (8, 1))
    price = usual * np.where(random.random(shape) < 0.25, random.uniform(0.6, 0.9, shape), 1)
    part = np.where(random.random(shape) < 0.04, random.uniform(0.2, 0.9, shape), 1)
    attraction = np.exp(random.normal(-2, 0.5, (8, 1)) + 0.6 * (usual - price))
    faced = 1 + (attraction * part).sum(axis=0) + attraction * (1 - part)
    sales = random.poisson(random.uniform(800, 3000) * attraction * part / faced)
    product, week = np.indices(shape).reshape(2, -1)
    panels = {"price": price.ravel(), "availability": part.ravel(), "sales": sales.ravel()}
    ids = {"group_id": f"g{seed:04}", "bin": week, "product_id": product.astype(str)}
    return pd.DataFrame(ids | panels)


def _milliseconds(work: Callable[[], object]) -> float:
    def spent() -> float:
        return time.process_time() + sum(os.times()[2:4])

    started = spent()
    work()
    return 1000 * (spent() - started)


def main(n_groups: int) -> None:
    # The first release's paths, which later ones keep.
    fit_batch = import_module("lmsql.frames.batch").fit_batch
    parse_options = import_module("lmsql.frames.options").parse_options
    groups, few = [weekly(seed) for seed in range(n_groups)], max(n_groups // 5, 1)
    lmsql.fit(groups[0], estimator="lm", workers=1, **_MODEL)
    times = []
    for options, count in (
        ({"solver": "search"}, n_groups),
        ({}, few),
        ({"estimator": "lm"}, few),
        ({"estimator": "poisson"}, n_groups),
    ):
        work = partial(fit_batch, pd.concat(groups[:count]), parse_options(_MODEL | options))
        times.append(_milliseconds(work) / count)
    whole = partial(lmsql.fit, pd.concat(groups), solver="search", workers=1, **_MODEL)
    times.append(_milliseconds(whole) / n_groups)
    for simulate in (paper.binary, paper.five, paper.hotel):
        instances = map(simulate, range(max(few // 2, 1)))
        fits = [partial(lmsql.fit, one.bins, estimator="lm", **one.options) for one in instances]
        times.append(float(np.mean([_milliseconds(fit) for fit in fits])))
    print(json.dumps(times))


if __name__ == "__main__":
    main(int(sys.argv[1]))
