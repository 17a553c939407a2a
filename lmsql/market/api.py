"""`lmsql.fit`: DataFrames in, DataFrames out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lmsql.compute.settings import Compute, parse_compute
from lmsql.errors import DataError, OptionError, did_you_mean
from lmsql.market.across import missing_groups, pools_of, with_pooling
from lmsql.market.batch import Batch, check_columns, predict
from lmsql.market.dispatch import Dispatcher
from lmsql.market.inputs.rows import ONLY_GROUP
from lmsql.market.inputs.shelved import is_shelved, with_shelves
from lmsql.market.models import Models
from lmsql.market.tables.tables import PUBLISHED
from lmsql.market.task import Task, is_small_job
from lmsql.options.definitions import OPTION_NAMES, Options, parse_options


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. `fits` has the columns of the mart `lm_fits`, and so on.

    `elasticities`, `forecast` and `predict` come from the market model. A project's
    `lm_elasticities` and `lm_forecast` come from its forecast, which is another model and gives
    other figures: see docs/explanation/three-models.md.
    """

    fits: pd.DataFrame
    parameters: pd.DataFrame
    market: pd.DataFrame
    demand: pd.DataFrame
    competitors: pd.DataFrame
    elasticities: pd.DataFrame
    """The market model's, at each product's mean features. Not those of `lm_elasticities`."""
    size_profile: pd.DataFrame
    lost_share_profile: pd.DataFrame
    forecast: pd.DataFrame
    """The market model's, not `lm_forecast`. Empty unless `fit` was given `future`."""
    _models: Mapping[str, Any] = field(default_factory=dict)

    def predict(self, future_bins: pd.DataFrame) -> pd.DataFrame:
        """The rows of `future_bins` plus expected_sales, sales_low to sales_high (80%), and
        is_extrapolated. They are the market model's, like `forecast`."""
        _require_frame("future_bins", future_bins)
        return predict(self._models, future_bins)

    def __repr__(self) -> str:
        counts = self.fits["status"].value_counts()
        groups = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return f"<lmsql.Fit of groups: {groups or 'none'}; tables: {', '.join(PUBLISHED)}>"


def fit(
    bins: pd.DataFrame,
    *,
    future: pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Fit:
    """Estimate arrivals, preferences and lost sales for each group in `bins`.

    `bins` has one row per bin and product on offer: bin, product_id, sales, and the features.
    `options` are those of docs/reference/vars.md. `future` has rows like `bins` with no sales,
    and fills `Fit.forecast`. Large jobs use every core, or `workers` processes, or the Dask cluster
    at the address `scheduler`. A group that cannot be fitted has a row in `fits` that says why.
    """
    for name in options.keys() - OPTION_NAMES:
        if hint := did_you_mean(name, ("future", "workers", "scheduler", *OPTION_NAMES)):
            raise OptionError(f"Unknown option {name!r}.{hint}")
    compute = parse_compute(workers, scheduler)
    batch = fit_frame(bins, parse_options(options), compute, future=future, keep_models=True)
    return Fit(**batch.tables, _models=batch.models)


def fit_frame(
    bins: pd.DataFrame,
    options: Options,
    compute: Compute,
    *,
    future: pd.DataFrame | None = None,
    tables: Collection[str] = PUBLISHED,
    keep_models: bool = False,
) -> Batch:
    """Every group of a frame, in order of group id."""
    _require_frame("bins", bins)
    check_columns(bins.columns, options)
    bins, groups = _with_text_groups("bins", bins)
    if complaint := missing_groups("group_options", options.group_options, groups):
        raise OptionError(complaint)
    if future is not None:
        future = _future_of(future, groups)
    task = Task(groups, bins, options, future, {}, tables, keep_models, defer_models=True)
    task = replace(task, is_small_job=is_small_job(len(groups)))
    if not groups:
        return task.run().batch
    with Dispatcher(compute) as dispatcher:
        if not is_shelved(bins, options):
            [shelved] = with_shelves(lambda: [bins], options, dispatcher, "lmsql")
            task = replace(task, bins=shelved)
        if options.pool_by:
            pairs = {"group_id": bins.get("group_id", ONLY_GROUP), "pool": bins[options.pool_by]}
            pools = pools_of(pd.DataFrame(pairs), options.pool_by)
            first_pass = replace(task, future=None, tables=["evidence"], keep_models=False)
            evidence = _gather(dispatcher, first_pass, "lmsql, first pass").tables["evidence"]
            task = replace(task, overrides=with_pooling({}, evidence, pools))
        batch = _gather(dispatcher, task, "lmsql")
    return replace(batch, models=Models(task, batch.models)) if keep_models else batch


def _require_frame(name: str, frame: object) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"{name} must be a pandas DataFrame, not a {type(frame).__name__}. "
            "Convert it with .df() from DuckDB, or .to_pandas() from Arrow or Polars."
        )
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"{name} has two columns named {twice!r}: drop or rename one.")


def _with_text_groups(name: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    if "group_id" not in frame:
        return frame, [ONLY_GROUP] if len(frame) else []
    ids = frame["group_id"]
    if ids.hasnans:
        raise DataError(
            f"{name} has no group_id in row {ids.index[ids.isna()][0]}: give every row one, "
            "or drop the column to fit all rows as one group."
        )
    if ids.dtype.kind == "f" and (ids % 1 == 0).all():
        ids = ids.astype("int64")  # store 7.0 is store "7"
    if not isinstance(frame["group_id"].dtype, pd.StringDtype):
        frame = frame.assign(group_id=ids.astype(str))
    return frame, sorted(frame["group_id"].unique())


def _future_of(future: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    _require_frame("future", future)
    if "group_id" not in future:
        if len(groups) > 1:
            raise DataError("future needs a group_id column, since the bins hold several groups.")
        future = future.assign(group_id=groups[0] if groups else ONLY_GROUP)
    future, named = _with_text_groups("future", future)
    if complaint := missing_groups("future", named, groups):
        raise DataError(complaint)
    return future


def _gather(dispatcher: Dispatcher, task: Task, label: str) -> Batch:
    finished = dict(dispatcher.run([task], len(task.groups), task.options, label))
    batches = [finished[position] for position in sorted(finished)]
    if len(batches) == 1:
        return batches[0]
    tables = {name: _stack([batch.tables[name] for batch in batches]) for name in task.tables}
    models = {group: model for batch in batches for group, model in batch.models.items()}
    return Batch(tables, models)


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Empty frames are left out, as their column types would widen the others'."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
