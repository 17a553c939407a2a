"""What the shelves step finds: long tables, sorted by group, then product, then time.

Quantities are in the units of the sales. In every group and period, exactly:

    primary_demand = sales − recaptured + turned_away      for each product
    Σ turned_away  = Σ recaptured + Σ lost
    Σ primary_demand = Σ sales + Σ lost
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.records import Flags, Floats, Integers, ProductHistory


@dataclass(frozen=True)
class Cells:
    """One row per group, product and period, so a group's rows reshape to products × periods."""

    group: Integers
    product: Integers
    starts_at: Floats
    listed: Floats
    """The share of the period in the range."""
    availability: Floats
    """The expected share of the period's trading with the product in stock; at most `listed`."""
    is_inferred: Flags
    """The availability is not simply what a log said."""
    is_contradicted: Flags
    """It sold while the log said that it was out of stock or not listed."""
    full_shelf_rate: Floats
    """Units expected in the whole period with every listed product on the shelf.

    Where no rate was needed, and none was fitted, this is what was sold as a first choice.
    """
    sales: Floats
    turned_away: Floats
    """Demand for this product that met an empty shelf."""
    lost: Floats
    """The part of `turned_away` that bought nothing else."""
    recaptured: Floats
    """This product's sales to those who wanted another."""
    primary_demand: Floats


@dataclass(frozen=True)
class Stockouts:
    """One row per stock-out that is logged, or at least as likely as not.

    Fainter suspicions count in `Cells.lost` and are not listed, so these add up to no more.
    """

    group: Integers
    product: Integers
    started_at: Floats
    ended_at: Floats
    """NaN while it runs."""
    is_inferred: Flags
    probability: Floats
    lost: Floats


@dataclass(frozen=True)
class Products(ProductHistory):
    """One row per group and product. Ranges are 95%."""

    group: Integers
    product: Integers
    lost: Floats
    lost_low: Floats
    lost_high: Floats
    out_now: Floats
    """The probability that the shelf is empty at the end of the last period."""


@dataclass(frozen=True)
class Groups:
    """One row per group. Ranges are 95%."""

    group: Integers
    lost: Floats
    lost_low: Floats
    lost_high: Floats
    own_sd: Floats
    """The part of the loss's standard deviation that is independent between groups."""
    shared_sd: Floats
    """The part that groups share. A total's variance is Σ own_sd² + (Σ shared_sd)²."""
    recapture_rate: Floats
    """The share of those turned away who took another product of the group."""
    recapture_sd: Floats
    switching_rate: Floats
    """The share of buyers who would take another product if theirs alone were missing.

    More than `recapture_rate` where shelves empty together, or substitutes are bought in smaller
    amounts.
    """
    inferred_share: Floats
    """The share of the loss that rests on inferred stock-outs."""
    unjudged_share: Floats
    """The share of the units sold on which no stock-out could have been seen: nothing records
    their shelves, and their silences are not read."""
    confidence: NDArray[np.object_]
    """`firm`, `rough` or `guess`."""
    reason: NDArray[np.object_]
    """Why, in a plain sentence or two."""


@dataclass(frozen=True)
class Findings:
    cells: Cells
    stockouts: Stockouts
    products: Products
    groups: Groups

    @classmethod
    def empty(cls) -> "Findings":
        kinds: dict[Any, Any] = {Floats: np.float64, Integers: np.int64, Flags: np.bool_}
        tables: Any = (
            table(
                **{each.name: np.zeros(0, kinds.get(each.type, object)) for each in fields(table)}
            )
            for table in (Cells, Stockouts, Products, Groups)
        )
        return cls(*tables)


@dataclass(frozen=True)
class Evidence:
    """What each group's own sales say of what groups share. Chunks join by concatenation."""

    group: Integers
    values: Floats
    """Groups × a few numbers, for `pool` alone to read."""


@dataclass(frozen=True)
class Beliefs:
    """What to assume of each group, having heard them all. May hold more groups than a chunk."""

    group: Integers
    values: Floats
    """Groups × a few numbers, for `estimate` alone to read."""
