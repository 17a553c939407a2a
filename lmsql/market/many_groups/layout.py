"""The rows of many groups in order, with offsets, and which of the groups are ordinary."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lmsql.market.estimate.model.design import Array
from lmsql.market.inputs.rows import Rows

# Stacks of about this size stay in the processor's cache.
CELLS_AT_ONCE = 40_000


@dataclass(frozen=True)
class Places:
    """Where a stack's cells lie among the rows."""

    groups: Array
    shape: tuple[int, int, int]
    """Groups × products × open bins."""
    rows: Array
    cells: Array
    """Of each of `rows`, as a flat index."""
    periods: Array
    """Groups × open bins."""
    series: Array
    """Groups × products."""

    def panels(self, column: Array, missing: float = 0.0) -> Array:
        panels = np.full(self.shape, missing)
        panels.reshape(-1)[self.cells] = column[self.rows]
        return panels


class Layout:
    """In order of group, bin and product. A period is one group's bin, a series its product."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        n_bins, n_products = len(rows.bin_values) + 1, len(rows.product_ids) + 1
        in_group = rows.group * n_bins + rows.bin + 1
        self.order = np.lexsort((rows.product, in_group))
        self.group, self.bin, self.product = (
            codes[self.order] for codes in (rows.group, rows.bin, rows.product)
        )
        is_first = np.diff(in_group[self.order], prepend=-1) != 0
        self.period, self.period_starts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        self.series, keys = pd.factorize(self.group * n_products + self.product + 1, sort=True)
        self.series_group, self.series_product = keys // n_products, keys % n_products - 1
        self.period_group = self.group[self.period_starts]
        self.starts = np.searchsorted(self.group, np.arange(len(rows.group_ids) + 1))

        self.exposure, part = self.number("exposure", 1.0), self.number("availability", 1.0)
        self.availability = rows.available[self.order] * np.minimum(part, 1)
        given = self.number("sales")
        self.all_sales = np.where(np.isnan(given), 0, given)
        self.bulk_sales = self.number("bulk_sales", 0.0).clip(0, np.maximum(self.all_sales, 0))
        self.sales = self.all_sales - self.bulk_sales
        self.is_offered = (self.availability > 0) & (self.exposure > 0)
        # Whatever `History` would refuse or remark on.
        self._is_odd = (
            (self.bin < 0)
            | (self.product < 0)
            | (~is_first & (np.diff(self.product, prepend=-1) == 0))
            | rows.is_competitor[self.order]
            | ~(np.isfinite(self.exposure) & (self.exposure >= 0))
            | self.differs_in_period(self.exposure)
            | (part < 0)
            | (part > 1 + 1e-9)
            | np.where(self.is_offered, ~(np.isfinite(given) & (given >= 0)), self.all_sales != 0)
            | (self.number("weight", 1.0) != 1)
            | (self.number("sold_while_out", 0.0) != 0)
            | ~(np.bincount(self.series, self.sales) > 0)[self.series]
        )

    def number(self, name: str, default: float = np.nan) -> Array:
        """An optional column, with `default` where it is absent or null."""
        if name not in self.rows.numbers:
            return np.full(len(self.order), default)
        values = self.rows.numbers[name][self.order]
        return values if np.isnan(default) else np.where(np.isnan(values), default, values)

    def feature(self, name: str) -> Array:
        return self.rows.values[:, self.rows.column_of[name]][self.order]

    def differs_in_period(self, values: Array) -> Array:
        return values != values[self.period_starts][self.period]

    def by_group(self, values: Array) -> Array:
        """The sum of a column in each group."""
        return np.bincount(self.group, values, len(self.rows.group_ids))

    def ordinary(self, is_odd: Array) -> Array:
        """For each group, that none of its rows is odd, as given or by what is asked of them."""
        return (self.by_group(self._is_odd | is_odd) == 0) & (np.diff(self.starts) > 0)

    @cached_property
    def price(self) -> Array:
        """Each row's price, or else the product's mean price."""
        price = self.number("price")
        if (known := np.isfinite(price)).all():
            return price
        mean = np.bincount(self.series, np.where(known, price, 0)) / np.bincount(self.series, known)
        return np.where(known, price, mean[self.series])

    @cached_property
    def is_open(self) -> Array:
        """By period."""
        return self.exposure[self.period_starts] > 0

    @cached_property
    def shapes(self) -> Array:
        """2 × groups: the number of products, and of open bins."""
        owners, count = (self.series_group, self.period_group[self.is_open]), len(self.starts) - 1
        return np.array([np.bincount(owner, minlength=count) for owner in owners])

    def stacks(self, is_wanted: Array) -> Iterator[Places]:
        open_periods, open_place = np.flatnonzero(self.is_open), np.cumsum(self.is_open) - 1
        first_series, first_open = np.cumsum(self.shapes, axis=1) - self.shapes
        shapes, shape_of = np.unique(self.shapes[:, is_wanted], axis=1, return_inverse=True)
        for index, (products, bins) in enumerate(shapes.T.tolist()):
            alike = np.flatnonzero(is_wanted)[shape_of.ravel() == index]
            parts = min(-(-len(alike) * products * bins // CELLS_AT_ONCE), len(alike))
            for groups in np.array_split(alike, parts):
                lengths = self.starts[groups + 1] - self.starts[groups]
                place = np.arange(len(groups)).repeat(lengths)
                rows = np.arange(len(place)) + (self.starts[groups + 1] - lengths.cumsum())[place]
                if not (is_used := self.exposure[rows] > 0).all():
                    rows, place = rows[is_used], place[is_used]
                product = self.series[rows] - first_series[groups][place]
                bin_ = open_place[self.period[rows]] - first_open[groups][place]
                yield Places(
                    groups,
                    (len(groups), products, bins),
                    rows,
                    (place * products + product) * bins + bin_,
                    open_periods[first_open[groups, None] + np.arange(bins)],
                    first_series[groups, None] + np.arange(products),
                )
