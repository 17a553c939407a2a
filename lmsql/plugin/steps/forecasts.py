"""The work of the Python models fit_backtests and fit_forecasts.

Each learns from a sample of the groups, stores that, and applies it to all, a chunk at a time.
A backtest is the same forecast, made at an earlier origin. Each origin chooses its forecaster and
calibrates its intervals on the backtests before it, so no score knows its own outcome.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

import duckdb
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.runner import Runner
from lmsql.compute.workers.blas import one_blas_thread
from lmsql.contract import mention_second_opinion, refuse_newer
from lmsql.forecast import constants
from lmsql.forecast.elasticities import elasticities, rival_prices
from lmsql.forecast.forecasters import FORECASTERS, PUBLISHED
from lmsql.forecast.forecasters.boosted import load_libraries
from lmsql.forecast.learning import Lessons, learn
from lmsql.forecast.limits import slope_limits
from lmsql.forecast.method import Method
from lmsql.forecast.shop import Shop
from lmsql.forecast.stored import from_table, to_table
from lmsql.forecast.structural.holidays import region_caveat
from lmsql.forecast.tables import Forecast
from lmsql.plugin.config import config_of
from lmsql.plugin.steps.forecast_inputs import (
    FULL,
    Chunk,
    StoredSplit,
    sampled_among,
    stored_splits,
)
from lmsql.plugin.storage.arrow import Rows, to_frame
from lmsql.plugin.storage.chunked_rows import of_groups
from lmsql.plugin.storage.learnt import Learnt, digest_of
from lmsql.plugin.storage.side_tables import SideTables, This, side_table, warehouse_folder
from lmsql.plugin.storage.spool import Spool
from lmsql.quoting import identifier

Found = TypeVar("Found")
BySplit = dict[str, Lessons]
"""A split whose sample sold nothing is absent."""

_ERRORS_TO_LEARN_FROM = 25_000


def _schema(texts: str, numbers: str, flags: str = "", by_bin: bool = False) -> pa.Schema:
    kinds = {pa.string(): f"group_id product_id {texts}", pa.float64(): numbers, pa.bool_(): flags}
    columns = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    return pa.schema(columns + [("bin", pa.timestamp("us")), ("lead", pa.int64())] * by_bin)


_RANGES = """availability expected_sales sales_low sales_high sales_sd lasting_sd cumulative_sales
    cumulative_sales_low cumulative_sales_high"""
_DEMAND = "expected_demand usual_promotions_sales usual_demand demand_sd demand_lasting_sd"
_PRICES = "lowest_price highest_price price_floor"
_BACKTEST = _schema(
    "split",
    f"""{_RANGES} {" ".join(each.column for each in FORECASTERS)}
    relative_variance lasting_share lot""",
    "is_counted",
    by_bin=True,
)
_DIGITS = dict.fromkeys(f"{_RANGES} {_DEMAND}".split(), 9)
"""Three large marts repeat these columns, and whole doubles take half as much room again."""
_TABLES = {
    "scenarios": _schema(
        "scenario second_opinion",
        f"{_RANGES} price {_DEMAND} attraction trusted_sales",
        "is_extrapolated is_planned",
        by_bin=True,
    ),
    "products": _schema(
        "",
        f"""{_PRICES} dip_elasticity dip_decay price_slips price_switching trusted_attraction
        price_slope last_bin_ratio pack""",
        "was_listed is_counted substitutes",
    )
    .append(pa.field("past_lifts", pa.list_(pa.float32())))
    .append(pa.field("feature_slopes", pa.map_(pa.string(), pa.float64()))),
    "rivals": _schema("", _PRICES),
    "elasticities": _schema("price_of_product_id", "elasticity std_error diversion_ratio"),
}


def backtest(
    session: DuckDBPyConnection,
    this: This | None = None,
    *,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    contract: int,
    run: DuckDBPyRelation | None = None,
    **shared: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """One row per split, group, held-out bin and product.

    `this` keeps its rows in a refresh, and while nothing that they rest on has changed.
    """
    refuse_newer(contract)
    store, spool = Learnt(session, "backtests", run), Spool(_BACKTEST, warehouse_folder(session))
    if store.run.mode == "refresh":
        return session.from_arrow(_kept(session, this) or _BACKTEST.empty_table())
    splits = [own for own in stored_splits(session, history, future, **shared) if own.name != FULL]
    digest = digest_of(history, future, *shared.values()) if this and store.run.learns else ""
    if digest and store.is_current(digest) and (kept := _kept(session, this)):
        return session.from_arrow(kept)

    with Runner(config_of(session).compute) as runner:
        if store.run.learns:
            samples, lessons = _learn_backtests(runner, splits)
        else:
            samples, lessons = {}, from_table(BySplit, store.load()["lessons"])
        for position, split in enumerate(own for own in splits if own.name in lessons):
            if store.run.learns:
                errors = _errors(split, session.from_arrow(spool))
                lessons[split.name] = lessons[split.name].chosen_by(errors, split.forecaster)
            sample = samples.pop(split.name, None)
            for rows in _applied(runner, split, lessons[split.name], sample, Forecast.backtest):
                spool.add(position, rows.assign(split=split.name))
    if store.run.learns:
        store.save({"lessons": to_table(lessons)}, digest)
    return session.from_arrow(spool.read().read_all())


def forecast(
    session: DuckDBPyConnection,
    this: This,
    *,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    backtests: DuckDBPyRelation,
    contract: int,
    run: DuckDBPyRelation | None = None,
    **shared: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """Write the tables `<this>__<kind>`, and return one row that says how they were made."""
    refuse_newer(contract)
    store, tables = Learnt(session, "forecast", run), SideTables(session, this, _TABLES)
    split = next(
        (own for own in stored_splits(session, history, future, **shared) if own.name == FULL), None
    )
    sample = None
    if store.run.learns:
        learnt = None
        if split:
            errors = _errors(split, backtests)
            with one_blas_thread():
                sample, learnt = _learn(split, split.sample(), errors)
        store.save({"lessons": to_table({FULL: learnt})})
    lessons = from_table(BySplit, store.load()["lessons"]).get(FULL)

    if split and lessons:
        rows_of = partial(_rows, shown_bins=split.shown_bins)
        with Runner(config_of(session).compute) as runner:
            for position, found in enumerate(_applied(runner, split, lessons, sample, rows_of)):
                for kind, rows in found:
                    tables.add(kind, position, rows)
    tables.write()
    if caveat := region_caveat(split.calendar) if split else None:
        logging.getLogger(__name__).warning(caveat)
    rows = session.table(side_table(this, "scenarios")).filter("scenario = 'baseline'")
    [(replaced,)] = rows.aggregate("count(second_opinion)").fetchall()
    mention_second_opinion(contract, replaced, "lm_forecast")
    return _described(session, lessons.method if lessons else None, caveat)


Sample = tuple[Shop, pa.Table]
"""With its second choices."""


def _learn(
    split: StoredSplit, chunk: Chunk, errors: pd.DataFrame | None = None
) -> tuple[Sample | None, Lessons | None]:
    """The sample comes back too if it is all of the split, to be read only once."""
    shop = split.shop(chunk)
    if not shop or not shop.series.sales.any():
        return None, None
    levels_move, is_backtest = bool(split.options.level_half_life), split.name != FULL
    lessons = learn(
        shop.series, slope_limits(shop), split.forecaster, errors, levels_move, is_backtest
    )
    lessons = replace(lessons, columns={column.name: column for column in shop.columns})
    return (shop, chunk.second_choices) if split.is_its_own_sample else None, lessons


def _learn_backtests(
    runner: Runner, splits: list[StoredSplit]
) -> tuple[dict[str, Sample | None], BySplit]:
    """Side by side, as only their choice of method waits for the backtests before them."""
    chunks = [(split, split.sample()) for split in splits]
    if any(
        split.forecaster == "boosted"
        or (split.forecaster == "auto" and len(chunk.history) >= constants.FEWEST_ROWS_TO_BOOST)
        for split, chunk in chunks
    ):
        load_libraries()
    samples, lessons = {}, {}
    for split, (sample, own) in zip(
        splits, runner.in_order(lambda each: _learn(*each), chunks), strict=True
    ):
        if own:
            samples[split.name], lessons[split.name] = sample, own
    return samples, lessons


def _applied(
    runner: Runner,
    split: StoredSplit,
    lessons: Lessons,
    sample: Sample | None,
    rows_of: Callable[[Forecast], Found],
) -> Iterator[Found]:
    def of_shop(shop: Shop | None, pairs: pa.Table) -> Found | None:
        if not shop:
            return None
        choices = to_frame(pairs, compact=True)
        return rows_of(Forecast.of(shop, lessons, choices, split.asks_second_opinion))

    def of_chunk(chunk: Chunk) -> Found | None:
        return of_shop(split.shop(chunk, list(lessons.columns.values())), chunk.second_choices)

    if sample:
        found = runner.in_order(lambda own: of_shop(*own), [sample])
    else:
        found = runner.in_order(of_chunk, split.chunks())
    return (rows for rows in found if rows is not None)


def _rows(made: Forecast, shown_bins: int | None) -> list[tuple[str, Rows]]:
    return [
        *(("scenarios", rows.round(_DIGITS)) for rows in made.scenarios()),
        ("products", made.products()),
        ("rivals", rival_prices(made.shop)),
        ("elasticities", elasticities(made.response, made.limits, made.demand[:, :shown_bins])),
    ]


def _kept(session: DuckDBPyConnection, this: This | None) -> pa.Table | None:
    """The rows that the last run left."""
    try:
        name = this and identifier(this.database, this.schema, this.identifier)
        return session.sql(f"from {name}").to_arrow_table() if name else None
    except duckdb.CatalogException:
        return None


def _errors(split: StoredSplit, backtests: DuckDBPyRelation) -> pd.DataFrame:
    """Earlier forecasts beside the demand that this split knows of, for some whole series."""
    if "lot" not in backtests.columns:  # an earlier release left them
        backtests = backtests.select("*, 1.0::double as lot")
    tested = [group for (group,) in backtests.select("group_id").distinct().fetchall()]
    sampled = sampled_among(split.groups[split.groups.index.isin(tested)])
    outcomes = of_groups(split.session, split.history, sampled)
    outcomes = outcomes.filter("expected_availability > 0 and exposure > 0").select(
        "group_id, product_id, bin::timestamp as bin, "
        "coalesce(primary_demand, sales) - bulk_sales as demand"
    )
    scored = (
        backtests.filter("availability = 1")
        .set_alias("backtests")
        .join(outcomes.set_alias("outcomes"), "group_id, product_id, bin")
        .select(
            "md5(concat_ws(chr(31), split, group_id, product_id)) as series, lead, demand, "
            f"{', '.join(each.column for each in PUBLISHED)}, "
            "relative_variance, lasting_share, lot, is_counted"
        )
    )
    errors = scored.order("series, lead").limit(_ERRORS_TO_LEARN_FROM).to_arrow_table().to_pandas()
    return errors.assign(series=pd.factorize(errors["series"])[0])


def _described(
    session: DuckDBPyConnection, method: Method | None, caveat: str | None
) -> DuckDBPyRelation:
    row: Mapping[str, object] = {
        "forecaster": method and method.name,
        "boosted_share": method and method.boosted_share,
        "reason": method.reason if method else "There are no sales to forecast from.",
        "backtest_rows": method.backtest_rows if method else 0,
        "caveat": caveat,
    }
    types = (pa.string(), pa.float64(), pa.string(), pa.int64(), pa.string())
    return session.from_arrow(pa.Table.from_pylist([row], pa.schema(zip(row, types, strict=True))))
