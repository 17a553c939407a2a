"""The work of the two Python models that make orders."""

from dataclasses import fields, replace

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.arrays import Array, ratio
from lmsql.contract import refuse_newer
from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.minimums import Lines, settle
from lmsql.decisions.ordering.options import CHOSEN, LIMITS, NOTHING, OPTIONS
from lmsql.decisions.ordering.rule import decide
from lmsql.decisions.orders import Demand
from lmsql.decisions.promotions import BAND_CHANCES
from lmsql.decisions.ragged import Ragged
from lmsql.plugin.steps.row_by_row import DIGITS, Columns, columns_of, row_by_row

_FIGURES = ("quantity", "lost", "waste", "chance")
_TOP_UPS = pa.schema(
    dict.fromkeys(("group_id", "product_id", "outcome"), pa.string())
    | dict.fromkeys((*_FIGURES, "own_quantity"), pa.float64())
    | dict.fromkeys(("cost_of_waiting", "cost_of_topping_up"), pa.float64())
    | {"is_proved": pa.bool_()}
)


def product_orders(
    session: DuckDBPyConnection, products: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    return row_by_row(session, products, _orders, contract)


def top_ups(
    session: DuckDBPyConnection, lines: DuckDBPyRelation, *, contract: int
) -> DuckDBPyRelation:
    refuse_newer(contract)
    table = lines.order("order_number, group_id, product_id").to_arrow_table().combine_chunks()
    _, starts, sizes = np.unique(table["order_number"], return_index=True, return_counts=True)
    orders = (table.slice(*rows).to_batches()[0] for rows in zip(starts, sizes, strict=True))
    found = [_settled(columns_of(order)) for order in orders]
    return session.from_arrow(pa.concat_tables([_TOP_UPS.empty_table(), *found]))


def level_columns(cover: Demand, chance: Array) -> dict[str, Array]:
    level = planned = cover.level(chance)
    if (cover.lifts != 1).any():
        planned = replace(cover, lifts=np.ones_like(cover.lifts)).level(chance)
    return {
        "level": level,
        "chance_at_level": cover.chance_within(level),
        "promotion_cover": 1 - ratio(planned, level, 1.0),
        "promotion_outlook": cover.lifts @ BAND_CHANCES,
    }


def inputs_of(given: Columns) -> tuple[DailyDemand, Stock, Terms]:
    """From the columns of int_order_inputs."""
    by_day = {name: given[name].values for name in ("passing_variance", "lasting_sd", "unplanned")}
    by_row = "first_day", "is_counted", "lot", "past_lifts", "bin_days", "dispersion"
    demand = DailyDemand(given["demand"], **by_day, **{name: given[name] for name in by_row})
    times = given["batch_arrives"].values, given["batch_expires"].values
    stock = Stock(given["batch_quantity"], *times, given["is_known"])
    return demand, stock, Terms(**{field.name: given[field.name] for field in fields(Terms)})


def _orders(given: Columns) -> Columns:
    orders = decide(*inputs_of(given))
    options, facts = orders.options, orders.facts
    # Only a supplier's minimum reads the other options. A line that cannot grow repeats its own.
    is_kept = (given["top_up"] > 0) & given["is_known"]
    options = np.where(np.isnan(options["quantity"]), options[:, [CHOSEN]], options)
    limits = np.array(LIMITS)[np.nan_to_num(facts["limit"]).astype(int)]
    return {
        **level_columns(orders.cover, orders.level_chance),
        "is_plain": orders.is_plain,
        "promotion_sd": np.sqrt((orders.cover.lifts - 1) ** 2 @ BAND_CHANCES),
        "demand": orders.cover.mean,
        "served_demand": orders.served_demand,
        **{name: facts[name] for name in ("needed", "lost_before", "chance_before", "left_before")},
        "limited_by": pa.array(limits, pa.string()),
        **{name: options[name][:, CHOSEN] for name in _FIGURES},
        "waste_without_order": options["waste"][:, NOTHING],
        "options": Ragged(OPTIONS * is_kept, options[is_kept].ravel()),
    }


def _settled(given: Columns) -> pa.Table:
    own = {field.name: given[field.name] for field in fields(Lines)}
    lines = Lines(**own | {"options": given["options"].values.reshape(-1, OPTIONS)})
    found = settle(lines, given["min_value"][0], given["min_units"][0])
    numbers: Columns = {
        **{name: lines.figure_at(name, found.quantity) for name in _FIGURES},
        "own_quantity": lines.options["quantity"][:, CHOSEN],
        "cost_of_waiting": found.cost_of_waiting,
        "cost_of_topping_up": found.cost_of_topping_up,
    }
    columns: dict[str, object] = {
        name: np.round(values, DIGITS) for name, values in numbers.items()
    }
    columns |= {"outcome": found.outcome, "is_proved": found.is_proved}
    columns |= {key: given[key] for key in ("group_id", "product_id")}
    rows = len(found.quantity)
    return pa.table({name: np.full(rows, own) for name, own in columns.items()}, _TOP_UPS)
