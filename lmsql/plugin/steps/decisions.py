"""The work of the Python models in models/intermediate/decisions."""

from dataclasses import fields
from typing import TypeVar

import numpy as np
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.arrays import Array
from lmsql.contract import mention_second_opinion
from lmsql.decisions.assortment import Drop
from lmsql.decisions.orders import Demand
from lmsql.decisions.prices import Pricing
from lmsql.decisions.promotions import promotion_lifts
from lmsql.decisions.second_opinion import second_opinion
from lmsql.plugin.steps.orders import level_columns
from lmsql.plugin.steps.row_by_row import Columns, row_by_row

Record = TypeVar("Record", Drop, Pricing)


def order_levels(
    session: DuckDBPyConnection, covers: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    """For the projects of 0.2.0, whose SQL takes the stock off a level."""
    levels = row_by_row(session, covers, _levels, contract, "cover")
    [(replaced,)] = levels.filter("cover = 'cycle' and is_plain = 1").count("*").fetchall()
    mention_second_opinion(contract, replaced, "lm_orders")
    return levels


def drop_losses(
    session: DuckDBPyConnection, drops: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    return row_by_row(session, drops, _losses, contract)


def best_prices(
    session: DuckDBPyConnection, products: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    return row_by_row(session, products, _prices, contract)


def _levels(given: Columns) -> dict[str, Array]:
    lifts = promotion_lifts(given["past_lifts"], given["bins"], given["unplanned_share"])
    demand = Demand(given["demand"], given["variance"], given["is_counted"], lifts)
    # They do not say how sales scatter, and are taken to sell single units.
    demand, is_plain = second_opinion(demand, np.array(1.0), np.array(True))
    return level_columns(demand, given["service_level"]) | {
        "is_plain": is_plain * 1.0,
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
