"""The work of the Python models in models/intermediate/decisions."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.arrays import Array
from lmsql.contract import mention_second_opinion, refuse_newer
from lmsql.decisions.assortment import Drop
from lmsql.decisions.orders import Demand
from lmsql.decisions.prices import Pricing
from lmsql.decisions.promotions import BAND_CHANCES, promotion_lifts
from lmsql.decisions.ragged import Ragged
from lmsql.decisions.second_opinion import second_opinion
from lmsql.plugin.storage.result_tables import warehouse_folder
from lmsql.plugin.storage.spool import Spool

Columns = Mapping[str, Any]
Record = TypeVar("Record", Drop, Pricing)

_BATCH_ROWS = 10_000
_DIGITS = 6
"""Fewer than the last bits of a sum can move, so that builds repeat."""


def order_levels(
    session: DuckDBPyConnection, covers: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    levels = _row_by_row(session, covers, _levels, contract, "cover")
    [(replaced,)] = levels.filter("cover = 'cycle' and is_plain = 1").count("*").fetchall()
    mention_second_opinion(contract, replaced, "lm_orders")
    return levels


def drop_losses(
    session: DuckDBPyConnection, drops: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    return _row_by_row(session, drops, _losses, contract)


def best_prices(
    session: DuckDBPyConnection, products: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    return _row_by_row(session, products, _prices, contract)


def _levels(given: Columns) -> dict[str, Array]:
    lifts = promotion_lifts(given["past_lifts"], given["bins"], given["unplanned_share"])
    demand = Demand(given["demand"], given["variance"], given["is_counted"], lifts)
    # A project of 0.2.0 gives neither, and is taken to sell single units.
    is_asked, dispersion = given.get("second_opinion", True), given.get("recent_dispersion", 1.0)
    demand, is_plain = second_opinion(demand, dispersion, is_asked)
    level = demand.level(given["service_level"])
    planned = replace(demand, lifts=np.ones_like(lifts)).level(given["service_level"])
    return {
        "level": level,
        "chance_at_level": demand.chance_within(level),
        "promotion_cover": 1 - planned / level,
        "is_plain": is_plain * 1.0,
        "promotion_outlook": demand.lifts @ BAND_CHANCES,
        "chance_at_stock": demand.chance_within(given["stock"]),
        "shortage": demand.shortage(given["stock"]),
    }


def _losses(given: Columns) -> dict[str, Array]:
    drop, ones = _record(Drop, given), np.ones(len(given["demand"]))
    worths = {
        "sales": (ones, ones, 0 * ones),
        "revenue": (given["price"], given["others_price"], given["others_price_sd"]),
        "margin": (given["margin"], given["others_margin"], given["others_margin_sd"]),
    }
    return {
        f"lost_{measure}{suffix}": figure
        for measure, worth in worths.items()
        for suffix, figure in zip(("", "_low", "_high"), drop.loss(*worth), strict=True)
    }


def _prices(given: Columns) -> dict[str, Array]:
    pricing = _record(Pricing, given)
    best = pricing.best_price(given.get("charged_prices"))  # a project of 0.2.0 has none
    others, (low, high) = pricing.gain_of_others(best), pricing.gain_range(best)
    return {
        "best_price": best,
        "best_units": pricing.units_at(best),
        "margin_gain": pricing.own_gain(best) + others,
        "margin_gain_low": low,
        "margin_gain_high": high,
        "margin_from_others": others,
    }


def _record(kind: type[Record], given: Columns) -> Record:
    return kind(**{field.name: given[field.name] for field in fields(kind)})


def _row_by_row(
    session: DuckDBPyConnection,
    rows: DuckDBPyRelation,
    work: Callable[[Columns], dict[str, Array]],
    contract: int,
    *more_keys: str,
) -> DuckDBPyRelation:
    """The keys of `rows` beside what `work` makes of them, a batch at a time."""
    refuse_newer(contract)
    keys = ["group_id", "product_id", *more_keys]
    folder, batches = warehouse_folder(session), rows.to_arrow_reader(_BATCH_ROWS)
    names = work(_columns(pa.RecordBatch.from_pylist([], batches.schema)))
    schema = pa.schema(dict.fromkeys(keys, pa.string()) | dict.fromkeys(names, pa.float64()))
    spool = Spool(schema, folder)
    for position, batch in enumerate(batches):
        given = _columns(batch)
        found = pd.DataFrame(work(given)).round(_DIGITS)
        spool.add(position, found.assign(**{key: given[key] for key in keys}))
    return session.from_arrow(spool)


def _columns(batch: pa.RecordBatch) -> Columns:
    """A null number becomes NaN, and a null list an empty one."""

    def converted(column: pa.Array) -> Array | Ragged:
        if not pa.types.is_list(column.type):
            return column.to_numpy(zero_copy_only=False)
        lengths = column.value_lengths().fill_null(0).to_numpy()
        return Ragged(lengths, column.flatten().cast(pa.float64()).to_numpy(zero_copy_only=False))

    return {name: converted(batch[name]) for name in batch.schema.names}
