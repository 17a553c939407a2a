"""Everything that the report reads, as temporary views named source_*.

An older warehouse lacks tables and columns. Its views have them all the same, empty or null.
"""

from collections import defaultdict

import duckdb

from lmsql.errors import LmsqlError

_TEXT, _NUMBER, _TIME, _FLAG = "varchar", "double", "timestamp", "boolean"
_GROUP = {"group_id": _TEXT}
_ITEM = _GROUP | {"product_id": _TEXT}
_CELL = _ITEM | {"bin": _TIME}
_REQUIRED = ("marts.lm_fits", "marts.lm_market", "marts.lm_demand")


def _of(kind: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), kind)


# For each view: its table, and the columns that may be missing.
SOURCES: dict[str, tuple[str, dict[str, str]]] = {
    "fits": (
        "marts.lm_fits",
        _of(_TEXT, "stockout_confidence stockout_reason proved_by")
        | _of(_NUMBER, "recapture_rate stockout_own_sd stockout_shared_sd")
        | _of(_NUMBER, "stockout_unjudged_share objective bound"),
    ),
    "market": ("marts.lm_market", _of(_NUMBER, "arrivals_low arrivals_high")),
    "parameters": (
        "marts.lm_parameters",
        _ITEM | _of(_TEXT, "part term") | _of(_NUMBER, "estimate std_error"),
    ),
    "demand": ("marts.lm_demand", _of(_NUMBER, "revenue")),
    "groups": ("marts.lm_groups", _GROUP | _of(_TEXT, "name store store_name category")),
    "products": ("marts.lm_products", _ITEM | _of(_TEXT, "name category") | _of(_NUMBER, "cost")),
    "stockouts": (
        "marts.lm_stockouts",
        _ITEM
        | _of(_TIME, "started_at ended_at")
        | _of(_FLAG, "is_inferred")
        | _of(_NUMBER, "probability stockout_lost_sales stockout_lost_revenue"),
    ),
    "substitution": (
        "marts.lm_substitution",
        _ITEM | _of(_TEXT, "to_product_id") | _of(_NUMBER, "share learnt_share"),
    ),
    "forecast": (
        "marts.lm_forecast",
        _CELL
        | _of(_TEXT, "scenario")
        | _of(_NUMBER, "expected_sales sales_low sales_high expected_revenue")
        | _of(_NUMBER, "cumulative_sales_low cumulative_sales_high usual_promotions_sales")
        | _of(_FLAG, "is_extrapolated"),
    ),
    "backtest": (
        "marts.lm_backtest",
        _GROUP | _of(_TEXT, "model") | _of(_NUMBER, "wmape bias interval_coverage sales n_rows"),
    ),
    "held_out": ("fit.fit_backtests", _CELL | _of(_NUMBER, "expected_sales sales_low sales_high")),
    "method": ("marts.lm_forecast_method", _of(_TEXT, "forecaster reason intervals")),
    "accuracy": (
        "marts.lm_forecast_accuracy",
        _CELL | _of(_NUMBER, "lead expected_sales sales_low sales_high sales availability"),
    ),
    "elasticities": (
        "marts.lm_elasticities",
        _ITEM | _of(_TEXT, "price_of_product_id") | _of(_NUMBER, "elasticity std_error"),
    ),
    "lost_share_profile": (
        "marts.lm_lost_share_profile",
        _GROUP | _of(_NUMBER, "lost_share deviance"),
    ),
    "competitors": (
        "marts.lm_competitors",
        _GROUP | _of(_TEXT, "competitor_id") | _of(_NUMBER, "lost_sales"),
    ),
    "orders": (
        "marts.lm_orders",
        _ITEM
        | _of(_NUMBER, "order_up_to order_quantity days_of_cover on_hand on_order order_cost")
        | _of(_NUMBER, "lead_time_days review_days service_level expected_demand expected_revenue")
        | _of(_NUMBER, "pack_size planned_quantity stock_at_delivery demand_after_delivery")
        | _of(_NUMBER, "chance_of_lasting expected_lost_sales expected_waste")
        | _of(_TIME, "order_at due_at next_due_at")
        | _of(_TEXT, "supplier_id order_for limited_by message caveat"),
    ),
    "purchase_orders": (
        "marts.lm_purchase_orders",
        _of(_TEXT, "supplier_id supplier_name store status message")
        | _of(_TIME, "order_at")
        | _of(_NUMBER, "lines units value min_order_value min_order_units"),
    ),
    "days": (
        "intermediate.int_daily_demand",
        _ITEM | _of("date", "first_day") | _of("float[]", "demand passing_variance lasting_sd"),
    ),
    "batches": (
        "intermediate.int_stock_batches",
        _ITEM | _of(_TEXT, "kind") | _of(_TIME, "arrives_at expires_at") | _of(_NUMBER, "quantity"),
    ),
    "terms": ("intermediate.int_order_terms", _ITEM | _of(_NUMBER, "shelf_life_days")),
    "levels": ("intermediate.int_order_levels", _ITEM | _of(_NUMBER, "promotion_sd")),
    "overstock": (
        "marts.lm_overstock",
        _ITEM | _of(_NUMBER, "excess_units excess_value") | _of(_TEXT, "kind short_store message"),
    ),
    "alerts": (
        "marts.lm_alerts",
        _ITEM
        | _of(_NUMBER, "rank revenue_at_risk units_at_risk probability")
        | _of(_TEXT, "kind message"),
    ),
    "range": (
        "marts.lm_range",
        _ITEM
        | _of(_NUMBER, "days expected_sales expected_revenue kept_share")
        | _of(_NUMBER, "lost_sales lost_sales_low lost_sales_high")
        | _of(_NUMBER, "lost_revenue lost_revenue_low lost_revenue_high")
        | _of(_NUMBER, "lost_margin lost_margin_low lost_margin_high")
        | _of(_TEXT, "message caveat"),
    ),
    "prices": (
        "marts.lm_prices",
        _ITEM
        | _of(_NUMBER, "days price best_price margin_gain margin_gain_low margin_gain_high")
        | _of(_TEXT, "advice reason message caveat"),
    ),
    "replay": (
        "marts.lm_replay",
        _ITEM | _of(_TEXT, "rule") | _of(_NUMBER, "demand lost_sales mean_stock"),
    ),
    "replay_lines": (
        "marts.lm_replay_lines",
        _of(_NUMBER, "position") | _of(_TEXT, "kind message"),
    ),
    "replay_curve": (
        "marts.lm_replay_curve",
        _of(_TEXT, "rule")
        | _of(_FLAG, "is_chosen")
        | _of(_NUMBER, "service_level lost_share lost_sales mean_stock waste")
        | _of(_NUMBER, "lost_value stock_value waste_value profit"),
    ),
    "today": ("intermediate.int_today", _of(_TIME, "today_at")),
    "feeds": (
        "marts.lm_feeds",
        _of(_TEXT, "source message") | _of(_NUMBER, "days_behind") | _of(_FLAG, "is_warning"),
    ),
    "data_quality": ("marts.lm_data_quality", _of(_TEXT, "source")),
}


def create_views(connection: duckdb.DuckDBPyConnection) -> set[str]:
    """Returns the names of the views whose table is there."""
    tables: dict[str, set[str]] = defaultdict(set)
    for table, column in connection.execute(
        "select schema_name || '.' || table_name, column_name from duckdb_columns() "
        "where database_name = current_database()"
    ).fetchall():
        tables[table].add(column)
    for table in _REQUIRED:
        if table not in tables:
            raise LmsqlError(f"The warehouse has no {table}. Run `lmsql build` first.")
    for name, (table, optional) in SOURCES.items():
        found = tables.get(table, set())
        nulls = [
            f"null::{optional[column]} as {column}" for column in optional if column not in found
        ]
        query = (
            f"select {', '.join(['*', *nulls])} from {table}"
            if found
            else f"select {', '.join(nulls)} limit 0"
        )
        connection.execute(f"create or replace temp view source_{name} as {query}")
    return {name for name, (table, _) in SOURCES.items() if table in tables}


def read_columns(name: str) -> list[str]:
    """The columns of an optional table, less the two that name the item."""
    return [column for column in SOURCES[name][1] if column not in _ITEM]
