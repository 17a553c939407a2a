"""The contract between the package and the files that `lmsql init` copies into a project.

A project's Python models pass the number of the contract that its SQL was written against. Raise
`CONTRACT` with each release that changes the models, and keep here what older SQL expects. The
first release passed no number, and reads our tables with `select *`.
"""

import logging
from collections.abc import Mapping
from typing import TypeVar

from lmsql import __version__
from lmsql.errors import LmsqlError

CONTRACT = 3
FIRST_RELEASE = 1
_SECOND_OPINIONS = 3
_OLDER = {
    1: ("0.1.0", "better stock-out losses and forecasts, stock counts, product names and orders"),
    2: ("0.2.0", "corrections to stock-out losses, price what-ifs and orders"),
}
"""Contract → its release, and what an upgrade from there brings."""

_SHELF = "valid_from valid_to available price"
_FIRST_SOURCES = {
    "transactions": "group_id product_id sold_at quantity price revenue",
    "offers": f"group_id product_id {_SHELF}",
    "calendar": "group_id date",
    "competitors": f"group_id competitor_id product_id {_SHELF}",
    "market_share": "group_id valid_from valid_to lost_share_low lost_share_high",
    "scenarios": f"scenario group_id product_id {_SHELF}",
}
_SECOND_SOURCES = _FIRST_SOURCES | {
    "transactions": f"{_FIRST_SOURCES['transactions']} basket_id product_name on_hand is_closing",
    "stock": "group_id product_id counted_at on_hand on_order is_closing",
    "products": "product_id name category brand cost pack_size lead_time_days",
    "stores": "store_id name",
}
_FIRST_RESULTS = {
    "fits": """group_id status message estimator solver objective bound gap lost_share
        lost_share_low lost_share_high identification at_boundary sales stockout_lost_sales
        stockout_lost_sales_low stockout_lost_sales_high stockout_lost_revenue dispersion
        attraction market_size zero_sales n_bins n_products zero_share seconds""",
    "parameters": "group_id part product_id term estimate std_error",
    "market": """group_id bin sales expected_arrivals arrivals lost_sales lost_share
        lost_to_no_purchase lost_to_competitors stockout_lost_sales identification""",
    "demand": """group_id bin product_id available sales expected_sales primary_demand
        recaptured_sales stockout_lost_sales stockout_lost_revenue""",
    "competitors": "group_id bin competitor_id lost_sales share identification",
    "elasticities": "group_id product_id price_of_product_id elasticity diversion_ratio",
    "size_profile": "group_id product_id share sales_share",
    "lost_share_profile": "group_id lost_share deviance",
    "forecast": """scenario group_id bin product_id expected_sales sales_low sales_high
        expected_revenue is_extrapolated expected_arrivals attraction recent_level
        trusted_attraction trusted_sales""",
    "evidence": "group_id term lost_share estimate std_error",
}

Column = TypeVar("Column")
Tables = Mapping[str, Mapping[str, Column]]
"""Table name → column name → anything about that column."""


def sources_for(contract: int, sources: Tables[Column]) -> Tables[Column]:
    """The sources and fields that a project of this contract expects in `loaded_<source>`."""
    return _narrowed(contract, sources, {1: _FIRST_SOURCES, 2: _SECOND_SOURCES})


def results_for(contract: int, results: Tables[Column]) -> Tables[Column]:
    """The tables and columns that it expects of a fit."""
    return _narrowed(contract, results, {1: _FIRST_RESULTS})


def _narrowed(
    contract: int, today: Tables[Column], older: Mapping[int, Mapping[str, str]]
) -> Tables[Column]:
    refuse_newer(contract)
    if contract not in older:
        return today
    return {
        table: {name: today[table][name] for name in names.split()}
        for table, names in older[contract].items()
    }


def refuse_newer(contract: int) -> None:
    if contract > CONTRACT:
        raise LmsqlError(
            f"This project was written by a newer lmsql: it has contract {contract}, and lmsql "
            f"{__version__} knows contracts up to {CONTRACT}. Install the lmsql that wrote or "
            "upgraded it."
        )


def mention_upgrade(contract: int) -> None:
    if contract in _OLDER:
        logging.getLogger(__name__).warning(
            "This project has the models of lmsql %s. `lmsql upgrade` keeps your edits, and "
            "brings %s.",
            *_OLDER[contract],
        )


def mention_second_opinion(contract: int, rows: int, mart: str) -> None:
    """The marts of an older project have no column in which a row could say it."""
    if rows and contract < _SECOND_OPINIONS:
        logging.getLogger(__name__).warning(
            "In %s, %d of the rows were far from recent sales, and use a plain estimate instead. "
            "After `lmsql upgrade` the column second_opinion says which.",
            mart,
            rows,
        )
