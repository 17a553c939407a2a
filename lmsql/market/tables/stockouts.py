"""What the shelves step found, as columns of the result tables. None of it needs a fit."""

from typing import Any, Protocol

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.inputs.panel import History
from lmsql.market.inputs.shelf_columns import GROUP_COLUMNS


class ShelfFigures:
    """Each method gives columns of the table that it is named for."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._cells = history.listed & ~history.rival[:, None]
        self._lost = np.where(self._cells, history.number("stockout_lost_sales"), 0)
        self._revenue = np.where(self._lost == 0, 0, self._lost * history.price)
        self._sales = history.sales + history.bulk_sales
        self.lost_by_bin: Array = self._lost.sum(axis=0)

    def fits(self) -> dict[str, Any]:
        history = self._history
        row = history.members[~history.rival[history.choice_of]][:1]
        carried = {
            GROUP_COLUMNS[name]: values[row[0]]
            for name, values in history.rows.group_figures.items()
            if len(row)
        }
        return carried | {
            "sales": self._sales.sum(),
            "stockout_lost_sales": self._lost.sum(),
            "stockout_lost_revenue": self._revenue.sum(),
        }

    def market(self) -> dict[str, Any]:
        return {
            "bin": self._history.bin_codes,
            "sales": self._sales.sum(axis=0),
            "stockout_lost_sales": self.lost_by_bin,
        }

    def demand(self, expected_sales: Array | None = None) -> dict[str, Any]:
        panels = demand_columns(self._history, self._sales, self._lost, self._revenue)
        if expected_sales is not None:
            panels["expected_sales"] = expected_sales
        return self.rows(panels)

    def rows(self, panels: dict[str, Array]) -> dict[str, Any]:
        """A row for each bin and listed product."""
        history, (bins, choices) = self._history, np.nonzero(self._cells.T)
        ids = {"bin": history.bin_codes[bins], "product_id": history.ids[choices]}
        return ids | {name: panel[choices, bins] for name, panel in panels.items()}


class Cells(Protocol):
    """One group's panels, or the rows of many groups."""

    @property
    def availability(self) -> Array: ...
    @property
    def bulk_sales(self) -> Array: ...
    @property
    def price(self) -> Array: ...
    def number(self, name: str, default: float = ..., /) -> Array: ...


def demand_columns(cells: Cells, sales: Array, lost: Array, lost_revenue: Array) -> dict[str, Any]:
    """`sales` include the bulk orders."""
    expected, paid = cells.number("expected_availability"), cells.number("revenue")
    return {
        "available": cells.availability > 0,
        "sales": sales,
        "primary_demand": cells.number("primary_demand"),
        "recaptured_sales": cells.number("recaptured_sales"),
        "stockout_lost_sales": lost,
        "stockout_lost_revenue": lost_revenue,
        "availability": np.where(np.isnan(expected), cells.availability, expected),
        "stockout_is_inferred": cells.number("stockout_is_inferred", 0.0) > 0,
        "bulk_sales": cells.bulk_sales,
        "revenue": np.where(np.isnan(paid), sales * cells.price, paid),
    }


def at_least(lost_sales: Array, floor: Array, periods: Array) -> Array:
    """`lost_sales` with no bin below `floor`.

    What one bin gains, the others with the same label in `periods` give up as far as they can.
    So the lost share stays what the fit found, and within whatever the user knows of it.
    """
    if not (lost_sales < floor).any():
        return lost_sales
    spare = np.maximum(lost_sales - floor, 0)
    kept = np.bincount(periods, lost_sales - floor).clip(0) / (np.bincount(periods, spare) + TINY)
    raised: Array = floor + spare * kept[periods]
    return raised
