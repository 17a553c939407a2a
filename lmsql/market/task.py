"""A unit of work: some groups, with all that fitting them takes."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmsql.compute.workers.blas import one_blas_thread
from lmsql.market.batch import Batch, failed_batch, fit_batch
from lmsql.market.estimate.descent.compiled import compiling
from lmsql.market.tables.tables import PUBLISHED
from lmsql.options.definitions import Options

Overrides = Mapping[str, Mapping[str, Any]]
FEW_GROUPS = 12
"""The compiled descent saves some ten milliseconds a group, and takes ten seconds to compile."""


def is_small_job(n_groups: int) -> bool:
    return n_groups <= FEW_GROUPS


class Outcome(NamedTuple):
    batch: Batch
    seconds: float


@dataclass(frozen=True, eq=False)
class Task:
    """With more than one group, `bins` and `future` hold `group_id` as text."""

    groups: Sequence[str]
    bins: pd.DataFrame
    options: Options
    future: pd.DataFrame | None = None
    overrides: Overrides = field(default_factory=dict)
    tables: Collection[str] = PUBLISHED
    keep_models: bool = False
    defer_models: bool = False
    is_small_job: bool = False
    """Of the whole job that this is a part of, as `is_small_job` tells."""

    @property
    def n_rows(self) -> int:
        return len(self.bins)

    def run(self) -> Outcome:
        with one_blas_thread(), compiling(not self.is_small_job):
            started = time.perf_counter()
            batch = fit_batch(
                self.bins,
                self.options,
                future=self.future,
                overrides=self.overrides,
                tables=self.tables,
                keep_models=self.keep_models,
                defer_models=self.defer_models,
            )
            return Outcome(batch, time.perf_counter() - started)

    def failed(self, message: str) -> Batch:
        return failed_batch(self.bins, message, self.tables)

    def part(self, start: int, stop: int) -> "Task":
        """The task of `groups[start:stop]`, holding nothing of the other groups."""
        groups = self.groups[start:stop]
        bins, future = self.bins, self.future
        if len(groups) < len(self.groups):
            bins = _take(bins, self._bin_rows, groups)
            future = None if future is None else _take(future, self._future_rows, groups)
        return replace(
            self,
            groups=groups,
            bins=bins,
            future=future,
            options=replace(self.options, group_options=_only(self.options.group_options, groups)),
            overrides=_only(self.overrides, groups),
        )

    @cached_property
    def _bin_rows(self) -> Mapping[str, np.ndarray]:
        return self.bins.groupby("group_id", sort=False).indices

    @cached_property
    def _future_rows(self) -> Mapping[str, np.ndarray]:
        return {} if self.future is None else self.future.groupby("group_id", sort=False).indices


def _take(
    frame: pd.DataFrame, rows: Mapping[str, np.ndarray], groups: Sequence[str]
) -> pd.DataFrame:
    wanted = [rows[group] for group in groups if group in rows]
    return frame.take(np.concatenate(wanted) if wanted else [])


def _only(by_group: Overrides, groups: Sequence[str]) -> Overrides:
    return {group: by_group[group] for group in groups if group in by_group}
