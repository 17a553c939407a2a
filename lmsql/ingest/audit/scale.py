"""Days whose prices or units are off by a power of ten: cents for euros, grams for kilos."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from statistics import median

import pyarrow

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import Note, say
from lmsql.ingest.audit.rows import Rows
from lmsql.wording import plural


@dataclass(frozen=True)
class Cell:
    """One product on a suspect day. Its price and units are in powers of ten over its usual."""

    group_id: str | None
    product_id: str
    price: float | None
    units: float | None
    zeros: int
    """With which all its quantities end: -1 if one has a fraction."""
    is_weighed: bool
    """Its usual quantities have fractions."""

    @property
    def price_power(self) -> int:
        is_near = self.price and abs(self.price - round(self.price)) < constants.PRICE_LEEWAY
        return round(self.price or 0) if is_near else 0

    def has_units(self, power: int) -> bool:
        return self.units is not None and abs(self.units - power) < constants.UNITS_LEEWAY


Mend = tuple[Cell, int, int]
"""With the powers of ten by which its price and its units are too high."""


def measures(rows: Rows) -> tuple[str, str]:
    """SQL for a row's price and units."""
    units = next((name for name in ("quantity", "on_hand") if rows.has(name)), "null")
    units = "null" if rows.spec.name == "offers" else units
    prices = ["price"] * rows.has("price") + ["revenue / quantity"] * rows.has("revenue")
    price = f"coalesce({', '.join(prices)})" if prices else "null"
    return _size(price), _size(units)


def _size(number: str) -> str:
    size = f"abs({number}::double)"
    return f"if({size} between 1e-12 and 1e15, {size}, null)"


def mend_scale(rows: Rows) -> Iterator[Note]:
    """Needs the temporary table `store_days`."""
    mends = {
        key: found
        for key, (cells, is_full_day) in _suspects(rows).items()
        if (found := _mends(cells, is_full_day, rows.spec.name == "stock"))
    }
    if not mends:
        return
    _apply(rows, mends)
    by_fault = defaultdict(list)
    for (day, file, store), found in sorted(mends.items()):
        for cell, price, units in found:
            by_fault[price, units].append((day, file, store, cell.product_id))
    for (price, units), cells in by_fault.items():
        day, file, _, product = cells[-1]
        days = len({cell[0] for cell in cells})
        what = "units" if units else "prices"
        times = (
            f"{10 ** abs(units or price):,} times too {'high' if (units or price) > 0 else 'low'}"
        )
        recent = [cell for cell in cells if (day - cell[0]).days <= constants.CAVEAT_DAYS]
        earlier = f" and {plural(days - 1, 'earlier day')}"
        message = (
            f"{rows.grids[file].name}: on {say(day)}{earlier * (days > 1)}, the {what} of "
            f"{plural(len({cell[3] for cell in cells}), 'product')} such as {product!r} are about "
            f"{times}. They are scaled back{', with their prices' * bool(units and price)}. Mend "
            f"the file, or set `audit: false` in the var {rows.spec.name} if they are right."
        )
        yield Note(
            "scale",
            rows.spec.name,
            message,
            tuple(sorted({cell[2] for cell in recent if cell[2]})),
            tuple(sorted({cell[3] for cell in recent})),
            to_at=datetime.combine(day, time()),
            caveat=f"The {what} in the {rows.spec.name} of {say(day)} were {times}, and "
            "were scaled back.",
        )


def _suspects(rows: Rows) -> dict[tuple[date, int, str], tuple[list[Cell], bool]]:
    """Days that stand out at a glance, in a store whose figures jump rather than drift."""
    ratio = math.log(constants.SUSPECT_RATIO)
    rows.fetch(
        f"""create or replace temp table suspect_days as
            select file, store, day, lines >= median(lines) over own / 2 as is_full_day
            from (
                select *, greatest(abs(price - lag(price) over later),
                                   abs(units - lag(units) over later)) as jump
                from store_days window later as (partition by store order by day, file))
            window own as (partition by store)
            qualify count(*) over own > {constants.HABIT} and max(jump) over own > {ratio}
                and greatest(abs(price - median(price) over own),
                             abs(units - median(units) over own)) > {ratio}"""
    )
    if not rows.fetch("from suspect_days limit 1"):
        return {}
    price, units = measures(rows)
    found = rows.fetch(
        f"""with lines as not materialized (
                select _file as file, {rows.store} as store, {rows.spec.time_field}::date as day,
                       coalesce(group_id, '') as own_group, group_id, product_id,
                       log({price}) as price, {units} as units
                from {rows.table} where _error is null
            ),
            cells as materialized (
                select day, file, store, is_full_day, own_group, group_id, product_id,
                       avg(price) as price, avg(log(units)) as size,
                       min(case when units % 100 = 0 then 2 when units % 10 = 0 then 1
                                when units % 1 = 0 then 0 else -1 end) as zeros
                from lines inner join suspect_days using (file, store, day) group by all
            ),
            usual as (
                select own_group, product_id, median(price) as price, median(log(units)) as size,
                       avg((units % 1 <> 0)::integer) > 0.5 as is_weighed
                from lines
                semi join cells using (own_group, product_id)
                anti join suspect_days using (file, store, day)
                group by all having count(*) >= {constants.HABIT}
            )
            select day, file, store, is_full_day, group_id, product_id, cells.price - usual.price,
                   cells.size - usual.size, zeros, is_weighed
            from cells left join usual using (own_group, product_id)
            qualify max(greatest(abs(cells.price - usual.price), abs(cells.size - usual.size)))
                over (partition by file, store, day) > 0.5
            order by all"""
    )
    days: dict[tuple[date, int, str], tuple[list[Cell], bool]] = {}
    for day, file, store, is_full_day, *cell in found:
        days.setdefault((day, file, store), ([], is_full_day))[0].append(Cell(*cell))
    return days


def _mends(cells: Sequence[Cell], is_full_day: bool, is_stock: bool) -> list[Mend]:
    """Only what no promotion, clearance or large order could look like."""
    priced = [cell for cell in cells if cell.price is not None]
    powers = Counter(cell.price_power for cell in priced if cell.price_power)
    for power, number in powers.most_common(1):
        off = [cell for cell in priced if cell.price_power == power]
        sizes = [cell.units for cell in off if cell.units is not None]
        is_other_unit = bool(sizes) and abs(median(sizes) + power) < min(abs(power) / 2, 1)
        units = -power if is_other_unit else 0
        is_several = number >= constants.SEVERAL_PRODUCTS
        is_whole = is_full_day and number >= constants.MOST_PRODUCTS * len(priced)
        if is_whole and (is_several or abs(power) > 1):
            wrong = [c for c in cells if c.price is None or abs(c.price - power) < abs(c.price)]
            wrong = [c for c in wrong if c.price is not None or not units or c.has_units(units)]
            return [(cell, power, units) for cell in wrong]
        is_in_grams = units == 3 and all(cell.is_weighed for cell in off)
        if is_in_grams or (is_several and (power > 1 or abs(units) > 1)):
            return [(cell, power, units) for cell in off]
    steady = [cell for cell in cells if cell.units is not None and not cell.price_power]
    if grams := [c for c in steady if c.is_weighed and c.zeros >= 0 and (c.units or 0) > 2]:
        return [(cell, 0, 3) for cell in grams]
    for power in (3, 2) if is_stock else (3, 2, 1):  # a delivery may well be tenfold
        off = [
            c for c in steady if c.has_units(power) and (c.is_weighed or c.zeros >= min(power, 2))
        ]
        several = constants.SEVERAL_PRODUCTS - (power == 3)
        if not is_full_day or len(off) < max(several, constants.MOST_PRODUCTS * len(steady)):
            continue
        # One large order is round too, but not the same multiple of each product's usual.
        is_that_power = abs(median(c.units or 0 for c in off) - power) < constants.DAY_LEEWAY
        is_round = power > 1 or sum(cell.zeros >= 1 for cell in off) >= several
        if is_that_power and is_round:
            wrong = [c for c in cells if c.is_weighed or c.zeros >= min(power, 2)]
            return [(cell, 0, power) for cell in wrong]
    return []


def _apply(rows: Rows, mends: dict[tuple[date, int, str], list[Mend]]) -> None:
    table = [
        {
            "day": day,
            "file": file,
            "own_group": cell.group_id or "",
            "product": cell.product_id,
            "price_power": price,
            "units_power": units,
        }
        for (day, file, _), found in mends.items()
        for cell, price, units in found
    ]
    powers = {
        "price": "price_power",
        "quantity": "units_power",
        "on_hand": "units_power" if rows.spec.name == "stock" else "",
        "on_order": "units_power",
        "revenue": "price_power + units_power",
    }
    changes = ", ".join(
        f"{name} = round({name} / 10 ^ ({power}), 9)"
        for name, power in powers.items()
        if power and rows.has(name)
    )
    rows.connection.register("mends", pyarrow.Table.from_pylist(table))
    rows.update(
        f"""set {changes} from mends
            where own._file = mends.file and own.{rows.spec.time_field}::date = mends.day
                and own.product_id = mends.product and coalesce(own.group_id, '') = own_group
                and own._error is null"""
    )
    rows.connection.unregister("mends")
