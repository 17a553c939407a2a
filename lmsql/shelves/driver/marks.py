"""What builds and `lmsql.fit` both read off the findings."""

import numpy as np

from lmsql.shelves import Findings
from lmsql.shelves.records import Flags


def in_inferred_stockout(findings: Findings) -> Flags:
    """The cells that an inferred stock-out touches, if it is likely enough to be listed."""
    cells, stockouts = findings.cells, findings.stockouts
    if not (inferred := stockouts.is_inferred).any():
        return np.zeros(len(cells.group), dtype=bool)
    width = cells.product.max() + 1
    # Complex numbers sort by their real part and then their imaginary: by product, then by time.
    places = cells.group * width + cells.product + 1j * cells.starts_at
    series = (stockouts.group * width + stockouts.product)[inferred]
    ended_at = np.nan_to_num(stockouts.ended_at[inferred], nan=cells.starts_at.max() + 1)
    firsts = np.searchsorted(places, series + 1j * stockouts.started_at[inferred], "right") - 1
    stops = np.searchsorted(places, series + 1j * ended_at)
    size = len(places) + 1
    depth = np.bincount(firsts.clip(0), minlength=size) - np.bincount(stops, minlength=size)
    touched: Flags = (depth.cumsum()[:-1] > 0) & (cells.availability < cells.listed)
    return touched


def is_listed_now(findings: Findings) -> Flags:
    """Whether each product is in the range in its group's last period."""
    cells = findings.cells
    is_last = (np.diff(cells.product, append=-1) != 0) | (np.diff(cells.group, append=-1) != 0)
    listed: Flags = cells.listed[is_last] > 0
    return listed
