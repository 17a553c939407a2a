"""Fit the groups of one DataFrame. No group's trouble stops the others."""

import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmsql.errors import DataError, did_you_mean
from lmsql.market.estimate.descent.compiled import may_compile
from lmsql.market.estimate.lm.search import load_kernels
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.panel import History, Panel
from lmsql.market.inputs.rows import Rows, require_columns
from lmsql.market.many_groups.batch import fit_stacks
from lmsql.market.one_group.group import Group
from lmsql.market.one_group.pooling import PoolPrior
from lmsql.market.one_group.steps import fit_group
from lmsql.market.predict.group_model import GroupModel
from lmsql.market.tables.assembly import assemble, merged
from lmsql.market.tables.parts import Part, Results
from lmsql.market.tables.stockouts import ShelfFigures
from lmsql.market.tables.tables import PUBLISHED
from lmsql.options import values as option_values
from lmsql.options.definitions import Options

_PREDICTED = ("expected_sales", "sales_low", "sales_high")


@dataclass(frozen=True)
class Batch:
    tables: dict[str, pd.DataFrame]
    models: Mapping[str, GroupModel | None]
    """None for a group that was not fitted."""


def check_columns(columns: Iterable[str], options: Options) -> None:
    require_columns(columns, ("bin", "product_id", "sales", *options.columns()), "bins")


def fit_batch(
    bins: pd.DataFrame,
    options: Options,
    *,
    future: pd.DataFrame | None = None,
    overrides: Mapping[str, Mapping[str, Any]] | None = None,
    tables: Collection[str] = PUBLISHED,
    keep_models: bool = False,
    defer_models: bool = False,
) -> Batch:
    """`overrides` holds a group's further `lost_share_periods`, and its `pool`.

    With `defer_models`, no model is kept of the groups that are quickest to fit in stacks.
    """
    check_columns(bins.columns, options)
    rows = Rows(bins, options.columns())
    ahead = (
        None
        if future is None or "forecast" not in tables
        else _future_rows(future, options.columns())
    )
    ahead_of = dict(ahead.by_group()) if ahead else {}
    parts: dict[str, list[Part]] = {table: [] for table in tables}
    models: dict[str, GroupModel | None] = {}
    if rows.size and may_compile():
        load_kernels()
    overrides = overrides or {}
    stacked: dict[str, pd.DataFrame] = {}
    done: set[str] = set()
    if may_compile() and (not keep_models or defer_models):
        known = {group for group, own in overrides.items() if own.keys() - {"pool"}}
        pools = {g: PoolPrior(**own["pool"]) for g, own in overrides.items() if own.get("pool")}
        exempt = {*options.group_options, *known, *ahead_of}
        stacked, done = fit_stacks(rows, _for_tables(options, tables), tables, exempt, pools)
    for group_id, members in rows.by_group() if len(done) < len(rows.group_ids) else ():
        is_no_witness = "evidence" in tables and not options.for_group(group_id).takes_priors
        if group_id in done or is_no_witness:
            continue
        started, model = time.monotonic(), None
        try:
            # Trial points overflow now and then; a result that is not finite is caught below.
            with np.errstate(all="ignore"):
                chosen = _for_tables(options.for_group(group_id), tables)
                group = _prepare(History(rows, members), chosen, overrides.get(group_id, {}))
                fitted = fit_group(group, started + (group.options.time_limit or np.inf))
                if not np.isfinite(fitted.prediction.sales).all():
                    raise ArithmeticError("the estimate is not finite")
                found: dict[str, list[Part]] = {}
                if keep_models or group_id in ahead_of:
                    model = GroupModel.of(fitted)
                if ahead and model and group_id in ahead_of:
                    found["forecast"] = list(
                        _forecasts(model, ahead, ahead_of[group_id], group.notes)
                    )
                results = Results(fitted)
                for table in parts.keys() - {"forecast"}:
                    found[table] = [part] if (part := getattr(results, table)()) else []
        except NoFitError as reason:
            model, found = None, _unfitted(rows, members, "skipped", str(reason))
        except Exception as error:  # our fault, but one group must not cost the user the rest
            message = f"The fit failed with {type(error).__name__}: {error}"
            model, found = None, _unfitted(rows, members, "failed", message)
        for part in found.get("fits", ()):
            part["seconds"] = time.monotonic() - started
        for table in parts.keys() & found.keys():
            parts[table] += [part | {"group_id": group_id} for part in found[table]]
        if keep_models:
            models[group_id] = model
    frames = {
        table: assemble(table, found, (ahead if ahead and table == "forecast" else rows).bin_values)
        for table, found in parts.items()
        if found or table not in stacked
    }
    for table, frame in stacked.items():
        frames[table] = merged(frame, frames[table]) if table in frames else frame
    return Batch({table: frames[table] for table in tables}, models)


def _for_tables(options: Options, tables: Collection[str]) -> Options:
    """Nobody sees the bound of a pool's first pass."""
    is_first_pass = set(tables) == {"evidence"} and options.takes_priors
    return replace(options, solver="search") if is_first_pass else options


def _prepare(history: History, options: Options, overrides: Mapping[str, Any]) -> Group:
    if periods := overrides.get("lost_share_periods"):
        try:
            added = option_values.periods("market_share", periods)
        except ValueError as error:
            raise NoFitError(str(error)) from None
        options = replace(options, lost_share_periods=options.lost_share_periods + added)
    pool = overrides.get("pool") if options.takes_priors else None
    return Group.prepare(history, options, PoolPrior(**pool) if pool else None)


def _unfitted(rows: Rows, members: Array, status: str, message: str) -> dict[str, list[Part]]:
    """A group without a fit still has its sales and its stock-out losses, if its rows are sound."""
    own = members[~rows.is_competitor[members]]
    fits = {
        "status": status,
        "message": message,
        "sales": np.nansum(rows.numbers["sales"][own]),
        "n_bins": len(np.unique(rows.bin[members])),
        "n_products": len(np.unique(rows.product[own])),
    }
    try:
        stockouts = ShelfFigures(History(rows, members))
    except (NoFitError, MemoryError):
        return {"fits": [fits]}
    if not fits["sales"]:
        return {"fits": [fits]}
    return {
        "fits": [fits | stockouts.fits()],
        "market": [stockouts.market()],
        "demand": [stockouts.demand()],
    }


def failed_batch(bins: pd.DataFrame, message: str, tables: Collection[str] = PUBLISHED) -> Batch:
    """The rows for groups whose worker died."""
    rows = Rows(bins, ())
    parts: dict[str, list[Part]] = {table: [] for table in tables}
    for group_id, members in rows.by_group():
        found = _unfitted(rows, members, "failed", message)
        for table in parts.keys() & found.keys():
            parts[table] += [part | {"group_id": group_id} for part in found[table]]
    frames = {table: assemble(table, found, rows.bin_values) for table, found in parts.items()}
    return Batch(frames, dict.fromkeys(group_id for group_id, _ in rows.by_group()))


def _future_rows(future: pd.DataFrame, features: Iterable[str]) -> Rows:
    require_columns(future.columns, ("bin", "product_id"), "future bins")
    return Rows(future, [name for name in features if name in future])


def _scenarios(rows: Rows, members: Array) -> Iterator[tuple[str, Array]]:
    scenario = rows.scenario[members]
    for code in np.unique(scenario):
        yield rows.scenario_ids[code], members[scenario == code]


def _forecasts(model: GroupModel, rows: Rows, members: Array, notes: list[str]) -> Iterator[Part]:
    for scenario, chosen in _scenarios(rows, members):
        chosen = chosen[np.lexsort((rows.product[chosen], rows.bin[chosen]))]
        cautions: list[str] = []
        try:
            panel = Panel(rows, chosen)
            predicted = model.predict(panel, cautions)
        except NoFitError as reason:
            notes.append(f"Scenario {scenario!r} has no forecast: {reason}")
            continue
        if len(unknown := model.unknown(panel)):
            cautions.append(f"{unknown[0]!r} has no sales history to forecast from")
        notes += [f"In scenario {scenario!r}, {caution}." for caution in cautions]
        product_ids = rows.product_ids[rows.product[chosen]]
        yield {"scenario": scenario, "bin": rows.bin[chosen], "product_id": product_ids} | predicted


def predict(models: Mapping[str, GroupModel | None], future: pd.DataFrame) -> pd.DataFrame:
    """The rows of `future` with expected sales and an 80% interval; null for unfitted groups."""
    named = list(models)
    if "group_id" in future or len(models) != 1:
        require_columns(future.columns, ["group_id"], "future bins")
        named = [group for group in _future_rows(future, ()).group_ids if group in models]
    fitted = [model for group in named if (model := models[group])]
    features = dict.fromkeys(name for model in fitted for name in model.encoding.columns)
    rows = _future_rows(future, features)
    columns = {name: np.full(rows.size, np.nan) for name in _PREDICTED}
    columns["is_extrapolated"] = np.zeros(rows.size, dtype=bool)
    for group_id, members in rows.by_group():
        group_id = group_id if "group_id" in future else next(iter(models))
        if group_id not in models:
            raise DataError(
                f"Group {group_id!r} was not in the fit.{did_you_mean(group_id, models)}"
            )
        if (model := models[group_id]) is None:
            continue
        require_columns(future.columns, model.encoding.columns, "future bins")
        for _, chosen in _scenarios(rows, members):
            cautions: list[str] = []
            try:
                panel = Panel(rows, chosen)
                if len(unknown := model.unknown(panel)):
                    hint = did_you_mean(unknown[0], model.encoding.ids)
                    raise NoFitError(f"{unknown[0]!r} was not in the fit.{hint}")
                with np.errstate(all="ignore"):
                    predicted = model.predict(panel, cautions)
            except NoFitError as reason:
                raise DataError(f"In the future bins of group {group_id!r}: {reason}") from None
            for caution in cautions:
                warnings.warn(f"In group {group_id!r}, {caution}.", stacklevel=3)
            for name, column in columns.items():
                column[chosen] = predicted[name]
    return future.assign(**columns)
