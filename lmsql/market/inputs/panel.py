"""One group's rows laid out as choices × bins, and checked."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.rows import Rows

MOST_BINS = 200_000
MOST_PRODUCTS = 2_000
MOST_CELLS = 20_000_000


def _compact(codes: Array) -> tuple[Array, Array]:
    """The distinct codes in order, and each code's place among them."""
    least = codes.min()
    seen = np.bincount(codes - least) > 0
    return np.flatnonzero(seen) + least, (np.cumsum(seen) - 1)[codes - least]


class Panel:
    def __init__(self, rows: Rows, members: Array) -> None:
        self.rows, self.members = rows, members
        self.bin_codes, self.bin_of = _compact(rows.bin[members])
        product_codes, self.choice_of = _compact(rows.product[members])
        for name, codes in (("bin", self.bin_codes), ("product_id", product_codes)):
            if codes[0] < 0:
                raise NoFitError(f"A row has no {name}. Fill it in, or remove the row.")
        self.ids = rows.product_ids[product_codes]
        self.shape = len(product_codes), len(self.bin_codes)
        self._check_size()

        cells = self.choice_of * self.shape[1] + self.bin_of
        count = np.bincount(cells, minlength=self.shape[0] * self.shape[1]).reshape(self.shape)
        self.refuse(count > 1, "has more than one row. Add them up into one")
        self.listed = count > 0
        rival_rows = self.spread(rows.is_competitor[members], False)
        self.rival = np.asarray(rival_rows.any(axis=1))
        self.refuse(
            self.listed & self.rival[:, None] & ~rival_rows, "is a competitor in other bins"
        )

        exposure = self.number("exposure", 1.0)
        self.refuse(~np.isfinite(exposure) | (exposure < 0), "needs an exposure of zero or more")
        self.exposure = self.per_bin(np.where(self.listed, exposure, np.nan), "exposure")
        part = self.number("availability", 1.0)
        self.refuse((part < 0) | (part > 1 + 1e-9), "has an availability outside 0 to 1")
        self.availability = self.spread(rows.available[members], False) * np.minimum(part, 1)

    def _check_size(self) -> None:
        products, bins = self.shape
        if bins > MOST_BINS:
            raise NoFitError(f"{bins:,} bins are over the limit of {MOST_BINS:,}. Use longer bins.")
        if products > MOST_PRODUCTS or products * bins > MOST_CELLS:
            raise NoFitError(
                f"{products:,} products × {bins:,} bins is over the limit of {MOST_PRODUCTS:,} "
                f"products and {MOST_CELLS:,} in all. Split the group, or pool its rare products."
            )

    def spread(self, values: Array, missing: Any) -> Array:
        """The panel of one value per row."""
        panel = np.full(self.shape, missing, dtype=values.dtype)
        panel[self.choice_of, self.bin_of] = values
        return panel

    def number(self, name: str, default: float = np.nan) -> Array:
        """The panel of an optional column, with `default` where it is absent or null."""
        if name not in self.rows.numbers:
            return np.full(self.shape, default)
        values = self.rows.numbers[name][self.members]
        return self.spread(np.where(np.isnan(values), default, values), default)

    def numeric(self, names: Sequence[str]) -> Array:
        """(choices, names, bins), NaN where there is no value."""
        columns = np.array([self.rows.column_of[name] for name in names], dtype=int)
        features = np.full((self.shape[0], len(names), self.shape[1]), np.nan)
        # A block of columns at a time, so that very wide tables are not copied whole.
        for first in range(0, len(columns), 512):
            block = self.rows.values[np.ix_(self.members, columns[first : first + 512])]
            features[self.choice_of, first : first + 512, self.bin_of] = block
        return features

    def per_bin(self, panel: Array, name: str) -> Array:
        """The one value that each bin has; NaN where no row has any."""
        highest: Array = np.fmax.reduce(panel, axis=0)
        with np.errstate(invalid="ignore"):
            differs = highest - panel > 1e-9 * np.abs(highest)
        self.refuse(differs, f"has another {name} than the rest of its bin. A bin has only one")
        return highest

    def refuse(self, wrong: Array, what: str) -> None:
        """Stop at the first cell of the panel `wrong`, naming it."""
        if wrong.any():
            bin_index, choice = np.argwhere(wrong.T)[0]
            more = f" ({wrong.sum():,} rows are like it)" if wrong.sum() > 1 else ""
            raise NoFitError(f"{self.ids[choice]!r} in bin {self.label(bin_index)} {what}{more}.")

    def label(self, bin_index: int) -> str:
        return str(self.rows.bin_values[self.bin_codes[bin_index]]).removesuffix(" 00:00:00")

    @cached_property
    def price(self) -> Array:
        """Each row's price, or else the product's mean price."""
        price = self.number("price")
        known = np.isfinite(price)
        if known.all():
            return price
        with np.errstate(invalid="ignore"):
            mean = np.where(known, price, 0).sum(axis=1) / known.sum(axis=1)
        return np.where(known, price, mean[:, None])


class History(Panel):
    """A panel with sales."""

    def __init__(self, rows: Rows, members: Array) -> None:
        super().__init__(rows, members)
        own = self.listed & ~self.rival[:, None]
        sales = self.number("sales")
        self.refuse(
            own & (self.availability > 0) & (self.exposure > 0) & np.isnan(sales),
            "has no sales figure. Use 0 if it was on offer and unsold, or set available to false",
        )
        self.refuse(~own & (sales > 0), "is a competitor with sales. Set them to null")
        self.sales = np.where(own & ~np.isnan(sales), sales, 0)
        self.refuse(self.sales < 0, "has negative sales. Leave returns out")
        self.refuse(np.isinf(self.sales), "has infinite sales")
        self.refuse((self.sales > 0) & (self.exposure == 0), "has sales, but the exposure is zero")
        sold_while_out = (self.sales > 0) & (self.availability == 0)
        self.n_sold_while_out = int(sold_while_out.sum() + self.number("sold_while_out", 0.0).sum())
        self.stated_availability = self.availability
        self.availability = np.where(sold_while_out, 1.0, self.availability)
        # Bulk orders count in the results, and are kept from every estimate.
        self.bulk_sales = self.number("bulk_sales", 0.0).clip(0, self.sales)
        self.sales = self.sales - self.bulk_sales

        self.weight = self.number("weight", 1.0)
        self.refuse(~np.isfinite(self.weight) | (self.weight < 0), "needs a weight of zero or more")
        self.time_on_offer = self.availability * self.exposure * own
