"""Set a group's slow sellers apart, for the cheap path of `model/slow_sellers.py`."""

from dataclasses import dataclass, replace

import numpy as np

from lmsql.shelves.constants import BEST_SELLERS, HABIT_DAYS, SLOW, SLOW_BUNDLES
from lmsql.shelves.packing.lapses import without_empty_claims
from lmsql.shelves.records import ASSUMED, Flags, Floats, Integers, Records, Spells
from lmsql.shelves.tables import Table, concatenate, renumber, take


@dataclass(frozen=True)
class BySpeed:
    main: Records
    """For the full model. Its last products are the `bundles`."""
    slow: Records | None
    """As totals by period."""
    bundles: int = 0
    """Of slow sellers, which are dealt into them in turn."""


def by_speed(records: Records) -> BySpeed:
    """`records` holds one group, with its periods in order."""
    records = without_empty_claims(records)
    products = records.products()
    has_sold_out = _has_sold_out(records, products)
    if len(products) <= BEST_SELLERS and not has_sold_out.any():
        return BySpeed(records, None)
    row = renumber(records.sales, products).product
    is_slow = _is_slow(records, products, row, has_sold_out)
    if not is_slow.any():
        return BySpeed(records, None)

    def only(table: Table | None, is_kept: Flags) -> Table | None:
        return table and take(table, np.isin(vars(table)["product"], products[is_kept]))

    def part(is_kept: Flags) -> Records:
        return replace(
            records,
            spells=only(records.spells, is_kept),
            shares=only(records.shares, is_kept),
            last_build=only(records.last_build, is_kept),
        )

    main, bundles = part(~is_slow), min(SLOW_BUNDLES, int(is_slow.sum()))
    keys, ever = products[-1] + 1 + np.arange(bundles), np.full(bundles, np.inf)
    group, state = records.periods.group[:1].repeat(bundles), np.full(bundles, ASSUMED)
    stocked = Spells(group, keys, -ever, ever, state)
    counted_as = np.where(is_slow, keys[(is_slow.cumsum() - 1) % bundles], products)
    main = replace(
        main,
        sales=replace(records.sales, product=counted_as[row]),
        spells=concatenate([main.spells, stocked]) if main.spells else stocked,
    )
    sales = take(records.sales, is_slow[row])
    if records.grain == "lines":
        lines = np.ones(len(sales.at)) if sales.purchases is None else np.fmax(sales.purchases, 1)
        sales = replace(sales, purchases=lines)
    return BySpeed(main, replace(part(is_slow), grain="totals", sales=sales), bundles)


def _has_sold_out(records: Records, products: Integers) -> Flags:
    """By product: daily totals hide when its shelf was emptied. Of few sales, the Gaussian
    readings of the full model make too much."""
    has_sold_out, periods = np.zeros(len(products), bool), records.periods
    is_daily = records.grain == "totals" and periods.ends_at[-1] - periods.starts_at[-1] <= 1
    if is_daily and records.counts and len(products):
        empty = take(records.counts, records.counts.on_hand <= 0)
        has_sold_out[renumber(empty, products).product] = True
    return has_sold_out


def _is_slow(records: Records, products: Integers, row: Integers, has_sold_out: Flags) -> Flags:
    """By product. `row` is that of each sale."""
    pace = _pace(records, row, len(products))
    if records.last_build:
        known = renumber(records.last_build, products)
        pace[known.product] = known.usual_rate / known.units_per_purchase
    is_best = np.zeros(len(pace), bool)
    is_best[np.argsort(-pace, kind="stable")[:BEST_SELLERS]] = True
    is_slow: Flags = (pace < SLOW) & (~is_best | has_sold_out)
    return is_slow


def _pace(records: Records, row: Integers, count: int) -> Floats:
    """Roughly, each product's purchases a day from its first sale to its last."""
    sales, periods = records.sales, records.periods
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first, row, sales.at)
    np.maximum.at(last, row, sales.at)
    length = float(np.median(periods.ends_at - periods.starts_at))
    # A few sales close together show no pace.
    shortest = min(max(HABIT_DAYS, 4 * length), periods.ends_at[-1] - periods.starts_at[0])
    days, rows = np.maximum(last - first + length, shortest), np.bincount(row, minlength=count)
    if records.grain != "totals":
        return rows / days
    units = np.bincount(row, sales.units, count) / days
    by_zeros = -np.log1p(-np.minimum(rows * length / days, 0.999)) / length
    return np.where(units * length < 3, by_zeros, units)
