"""Fits the forecasters to chunks of groups on several threads, and hands them on in order.

Most of this work lets go of Python's lock, and processes would spend what they save on imports.
Only the calling thread reads the warehouse.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import NamedTuple

import pandas as pd

from lmsql.compute.settings import Compute, cores
from lmsql.compute.workers.blas import one_blas_thread
from lmsql.forecast.boosted import Booster, load_libraries
from lmsql.forecast.limits import slope_limits
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.shop import Shop
from lmsql.forecast.structural.fit import Limits, Structure, fit_structure
from lmsql.forecast.what_if import Response
from lmsql.plugin.steps.forecast_inputs import StoredSplit

MOST_THREADS = 4
"""Each holds a chunk in memory, and more would mostly wait for Python's lock."""


class Draft(NamedTuple):
    """All of a chunk's forecast that does not depend on how earlier backtests went."""

    split: StoredSplit
    is_boosted: bool
    shop: Shop
    limits: Limits
    outlook: Outlook
    response: Response


def drafts(splits: Sequence[tuple[StoredSplit, bool]], compute: Compute) -> Iterator[Draft]:
    """The chunks of each split in turn. Its flag says whether to train the boosted forecaster."""
    threads = min(compute.workers or cores(), MOST_THREADS)
    if any(boosts for _, boosts in splits):
        load_libraries()
    with one_blas_thread(), ThreadPoolExecutor(threads, "lmsql-forecast") as pool:
        futures = chain.from_iterable(_submitted(pool, *each) for each in splits)
        under_way = deque(islice(futures, threads))
        while under_way:
            yield under_way.popleft().result()
            under_way.extend(islice(futures, 1))


def _submitted(
    pool: ThreadPoolExecutor, split: StoredSplit, boosts: bool
) -> Iterator[Future[Draft]]:
    """Each chunk is read and submitted only when asked for."""
    # The pool takes work in order, so no chunk waits for a booster that has not begun.
    shared = pool.submit(_trained, split.sample()) if boosts and split.chunks[1:] else None

    def drafted(shop: Shop, pairs: pd.DataFrame) -> Draft:
        limits, structure = _fitted(shop)
        booster = None
        if boosts:  # a lone chunk is its own sample
            booster = shared.result() if shared else Booster.train(structure)
        outlook, response = Outlook.of(structure, booster), Response.of(shop, structure, pairs)
        return Draft(split, booster is not None, shop, limits, outlook, response)

    return (pool.submit(drafted, shop, pairs) for shop, pairs in split.shops())


def _trained(sample: Shop) -> Booster | None:
    return Booster.train(_fitted(sample)[1])


def _fitted(shop: Shop) -> tuple[Limits, Structure]:
    limits = slope_limits(shop)
    return limits, fit_structure(shop.series, limits, bool(shop.options.level_half_life))
