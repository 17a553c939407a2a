"""A replay's tables in the warehouse.

They are stored in the schema `replay`. The marts are views of them, which say whether a later
build has left them behind.
"""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from lmsql.quoting import literal

_RULE = "lmsql, textbook, or actual for what the shop did."
_ITEM = {
    "group_id": ("varchar", "The group of products that substitute for each other."),
    "product_id": ("varchar", "The product."),
}
_CURRENT = "False once a later build or refresh has run. Then run lmsql replay again."
_STALE = "This replay is out of date: the warehouse has been built since. Run `lmsql replay` again."


def _numbers(**columns: str) -> dict[str, tuple[str, str]]:
    return {name: ("double", comment) for name, comment in columns.items()}


TABLES: dict[str, tuple[str, dict[str, tuple[str, str]]]] = {
    "lm_replay": (
        "One row per rule, group and product: what its orders would have sold and earned.",
        {"rule": ("varchar", _RULE), **_ITEM}
        | _numbers(
            demand="sales + lost_sales. A group's total is the same under every rule.",
            sales="Units sold, those to shoppers who wanted another product included.",
            lost_sales="Units wanted from an empty shelf, by shoppers who took nothing else.",
            waste="Units that expired. For actual, only those that the counts show.",
            mean_stock="Units on the shelf on an average night.",
            profit="Revenue less the cost of goods sold, wasted and held. Null without a cost.",
            revenue="sales at the prices of their days. Null without a price.",
            first_choice_demand="Units that full shelves would have sold.",
        ),
    ),
    "lm_replay_summary": (
        "One row per comparison and measure: lmsql's orders against the other's, with a range.",
        {
            "versus": ("varchar", "actual or textbook."),
            "measure": ("varchar", "sales, stock, waste or profit."),
            "unit": ("varchar", "money, or goods valued at cost or at price, or units."),
        }
        | _numbers(
            lmsql="The total with lmsql's orders. For stock, that of an average night.",
            other="The same for the other.",
            difference="lmsql less other.",
            difference_low="The low end of its range.",
            difference_high="The high end of its range.",
        )
        | {
            "products": ("bigint", "How many are compared. actual has only those with counts."),
            "first_day": ("date", "The first day scored."),
            "last_day": ("date", "The last day scored."),
        },
    ),
    "lm_replay_curve": (
        "One row per rule and service level: the stock that it takes, and the sales that it loses.",
        {
            "rule": ("varchar", _RULE),
            "service_level": ("double", "As the var. Null for actual."),
            "is_chosen": ("boolean", "Whether it is the project's level."),
        }
        | _numbers(
            lost_share="lost_sales as a share of the units wanted.",
            lost_sales="Units lost.",
            mean_stock="Units on the shelves on an average night.",
            waste="Units that expired.",
            lost_value="lost_sales at their prices. Null without prices.",
            stock_value="mean_stock at cost, or else at selling prices.",
            waste_value="waste, valued likewise.",
            profit="As in lm_replay. Null without costs.",
        ),
    ),
    "lm_replay_orders": (
        "One row per rule, group, product and order day, those of the warm-up included.",
        {"rule": ("varchar", "lmsql or textbook."), **_ITEM}
        | {
            "order_at": ("timestamp", "When it was placed."),
            "due_at": ("timestamp", "When it was on the shelf."),
        }
        | _numbers(
            on_hand="On the replay's shelf that morning.",
            on_order="Still on its way from earlier orders.",
            expected_demand="Units expected from then until the delivery after this one.",
            order_quantity="Units ordered.",
        ),
    ),
    "lm_replay_lines": (
        "One row per sentence of the replay's answer.",
        {
            "position": ("bigint", "The order in which to read them."),
            "kind": ("varchar", "stale, heading, verdict, figure, curve or caveat."),
            "message": ("varchar", "The sentence."),
        },
    ),
}


def stamp_query(connection: DuckDBPyConnection) -> str:
    """What changes with the warehouse. A build with --select may leave no row in lm_runs."""
    parts = ["select min(concat_ws(' ', today_at, service_level)) from intermediate.int_today"]
    runs = "from duckdb_tables() where (schema_name, table_name) = ('marts', 'lm_runs')"
    if connection.sql(runs).fetchall():
        parts.append("select arg_max(invocation_id, run_number) from marts.lm_runs")
    else:  # the first whole build will make it
        parts.append(f"select count(*) {runs}")
    return f"concat_ws(' ', {', '.join(f'({part})' for part in parts)})"


def write_tables(
    connection: DuckDBPyConnection, frames: Mapping[str, pd.DataFrame], stamp: str
) -> None:
    """`stamp` is what `stamp_query` gave for the build that was replayed."""
    is_current = f"({stamp_query(connection)} = {literal(stamp)})"
    connection.execute("create schema if not exists replay; create schema if not exists marts")
    for name, (comment, columns) in TABLES.items():
        rows = pa.Table.from_pandas(frames[name][list(columns)], preserve_index=False)
        connection.register("replayed_rows", rows)
        typed = ", ".join(
            f"round({own}::double, 6) as {own}"
            if kind == "double"
            else f'"{own}"::{kind} as "{own}"'
            for own, (kind, _) in columns.items()
        )
        named = ", ".join(f'"{own}" as "{own}"' for own in columns)
        view = f"select {named}, {is_current} as is_current from replay.{name}"
        if name == "lm_replay_lines":
            stale = f"select 0, 'stale', {literal(_STALE)}, false where not {is_current}"
            view = f"{view} union all {stale} order by 1"
        connection.execute(f"""
            create or replace table replay.{name} as select {typed} from replayed_rows;
            create or replace view marts.{name} as {view};
            comment on view marts.{name} is {literal(comment)}
        """)
        for own, (_, text) in (columns | {"is_current": ("boolean", _CURRENT)}).items():
            connection.execute(f'comment on column marts.{name}."{own}" is {literal(text)}')
    connection.unregister("replayed_rows")
