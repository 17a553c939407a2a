"""A simulated shop as the files that a real one would export, and the truth beside them."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from lmsql.simulate.shop import (
    CATEGORIES,
    FIRST_DAY,
    RIVAL,
    VISITORS_PER_ARRIVAL,
    Group,
    Shop,
    daily_traffic,
    days_from_start,
    is_holiday,
    is_open,
    simulate_group,
)

FILES = ("transactions", "offers", "calendar", "competitors", "scenarios", "truth")
SELLING_OUT_FILES = ("stock", "products")
SUPPLIER_FILES = ("suppliers", "open_orders")

_FUTURE_WEEKS = 13
_ROWS_PER_WRITE = 500_000


def write_shop(shop: Shop, folder: Path, file_format: str = "csv") -> dict[Path, int]:
    """Write the shop's files, a few groups at a time, and count the rows of each."""
    folder.mkdir(parents=True, exist_ok=True)
    rows: dict[Path, int] = {}
    writers: dict[Path, Any] = {}
    with ExitStack() as stack:
        for name, table in _in_batches(_tables(shop)):
            path = folder / f"{name}.{file_format}"
            if path not in writers:
                writers[path] = _open(path, table.schema, stack)
            writers[path].write_table(table)
            rows[path] = rows.get(path, 0) + len(table)
    return rows


def _open(path: Path, schema: pa.Schema, stack: ExitStack) -> Any:
    file = stack.enter_context(path.open("wb"))
    if path.suffix == ".parquet":
        return stack.enter_context(parquet.ParquetWriter(file, schema))
    file.write(f"{','.join(schema.names)}\n".encode())
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    return stack.enter_context(csv.CSVWriter(file, schema, write_options=options))


def _in_batches(tables: Iterator[tuple[str, pa.Table]]) -> Iterator[tuple[str, pa.Table]]:
    waiting: dict[str, list[pa.Table]] = {}
    rows = 0
    for name, table in tables:
        waiting.setdefault(name, []).append(table)
        if (rows := rows + len(table)) >= _ROWS_PER_WRITE:
            yield from ((name, pa.concat_tables(parts)) for name, parts in waiting.items())
            waiting, rows = {}, 0
    yield from ((name, pa.concat_tables(parts)) for name, parts in waiting.items())


def _tables(shop: Shop) -> Iterator[tuple[str, pa.Table]]:
    for index in range(shop.groups):
        group = simulate_group(shop, index)
        yield from (_selling_out if shop.sells_out else _by_chance)(shop, index, group)
        if index == 0:
            yield "calendar", _calendar(shop)
            yield "competitors", _rival_offers(shop, group)
            yield "scenarios", _scenarios(shop, group)
    if shop.sells_out and shop.suppliers:
        from lmsql.simulate.shop_suppliers import FRESH_LIKE, SUPPLIERS, fresh_group

        yield "suppliers", _table(SUPPLIERS)
        yield from _selling_out(shop, FRESH_LIKE, fresh_group(shop), is_fresh=True)


def _by_chance(shop: Shop, index: int, group: Group) -> Iterator[tuple[str, pa.Table]]:
    random = np.random.default_rng([shop.seed, index, 1])
    is_timed = shop.grain == "time"
    yield "transactions", _till_lines(shop, group, random) if is_timed else _totals(shop, group)
    yield "offers", _offers(shop, group)
    yield "truth", _truth(group)


def _selling_out(
    shop: Shop, index: int, group: Group, is_fresh: bool = False
) -> Iterator[tuple[str, pa.Table]]:
    from lmsql.simulate.selling_out import sell_out  # numba is slow to import
    from lmsql.simulate.shop_suppliers import open_orders, with_suppliers

    sold_out = sell_out(shop, index, group, is_fresh)
    history = sold_out.history
    sales, counts = (
        history.transactions(shop.grain),
        history.stock("week" if shop.grain == "week" else "day"),
    )
    if shop.grain == "time":
        yield "transactions", _table(sales.drop(columns="quantity"))
    else:
        yield "transactions", _table(sales, dates="sold_at")
    yield "offers", _table(history.offers())
    yield "stock", _table(counts.rename(columns={"on_hand": "closing_stock"}), dates="counted_at")
    if index < CATEGORIES:  # further stores sell the same products
        products = history.products()
        yield "products", _table(with_suppliers(products, group) if shop.suppliers else products)
    if shop.suppliers and not is_fresh:
        yield "open_orders", _table(open_orders(shop, group, index), dates="due_at")
    known = replace(
        group,
        expected_arrivals=float(sold_out.arrivals),
        expected_sales=float(history.sales.sum()),
        stockout_lost_sales=history.stockout_lost_sales,
        lost_to_rival=float(sold_out.lost_to_rival),
    )
    yield "truth", _truth(known)


def _table(frame: pd.DataFrame, dates: str | None = None) -> pa.Table:
    """`dates` names a column to write without its times."""
    return pa.table(
        {
            name: column.to_numpy("datetime64[D]") if name == dates else pa.array(column)
            for name, column in frame.items()
        }
    )


def _ids(group: Group, products: np.ndarray) -> dict[str, pa.Array]:
    return {
        "group_id": pa.repeat(group.name, len(products)),
        "product_id": pa.array(group.products).take(products),
    }


def _till_lines(shop: Shop, group: Group, random: np.random.Generator) -> pa.Table:
    cells = np.repeat(np.arange(group.sales.size), group.sales.ravel())
    steps, products = np.divmod(cells, shop.products)
    times = shop.step_starts[steps] + random.integers(0, 3600, len(cells))
    columns = {"sold_at": times, **_ids(group, products), "price": group.prices[steps, products]}
    return pa.table(columns).take(np.argsort(times, kind="stable"))


def _totals(shop: Shop, group: Group) -> pa.Table:
    days = 7 if shop.grain == "week" else 1
    totals = group.sales.reshape(-1, days, shop.products).sum(axis=1)
    periods, products = np.nonzero(totals)
    return pa.table(
        {
            "sold_at": FIRST_DAY + days * periods,
            **_ids(group, products),
            "quantity": totals[periods, products],
            "price": group.prices[days * periods, products],
        }
    )


def _offers(shop: Shop, group: Group) -> pa.Table:
    """A row whenever a product's price or shelf changes."""
    changed = np.ones_like(group.available)
    changed[1:] = np.diff(group.available, axis=0) | (np.diff(group.prices, axis=0) != 0)
    steps, products = np.nonzero(changed)
    return pa.table(
        {
            "valid_from": shop.step_starts[steps],
            **_ids(group, products),
            "available": group.available[steps, products],
            "price": group.prices[steps, products],
        }
    )


def _rival_offers(shop: Shop, group: Group) -> pa.Table:
    prices = np.empty(0) if group.rival_prices is None else group.rival_prices
    [weeks] = np.nonzero(np.diff(prices, prepend=0))
    return pa.table(
        {
            "valid_from": FIRST_DAY + 7 * weeks,
            "group_id": pa.repeat(group.name, len(weeks)),
            "competitor_id": pa.repeat(RIVAL, len(weeks)),
            "price": prices[weeks],
        }
    )


def _calendar(shop: Shop) -> pa.Table:
    days = days_from_start(7 * (shop.weeks + _FUTURE_WEEKS))
    if shop.sells_out:
        from lmsql.simulate.selling_out import door_counts

        visitors = door_counts(shop, len(days))
    else:
        rate = VISITORS_PER_ARRIVAL * shop.arrivals * daily_traffic(days)
        visitors = np.random.default_rng(shop.seed).poisson(rate)
    return pa.table(
        {
            "date": days,
            "is_open": is_open(days),
            "holiday": is_holiday(days),
            "door_count": pa.array(visitors, mask=np.arange(len(days)) >= 7 * shop.weeks),
        }
    )


def _scenarios(shop: Shop, group: Group) -> pa.Table:
    return pa.table(
        {
            "scenario": ["price cut", "smaller range"],
            "valid_from": np.repeat(FIRST_DAY + 7 * shop.weeks, 2),
            **_ids(group, np.array([0, shop.products - 1])),
            "available": [True, False],
            "price": [round(0.8 * group.regular_prices[0], 2), None],
        }
    )


def _truth(group: Group) -> pa.Table:
    return pa.table(
        {
            "group_id": [group.name],
            "arrivals": [round(group.expected_arrivals, 1)],
            "lost_share": [round(1 - group.expected_sales / (group.expected_arrivals or 1), 4)],
            "lost_to_competitors": [round(group.lost_to_rival, 1)],
            "stockout_lost_sales": [round(group.stockout_lost_sales, 1)],
            "price_coefficient": [round(group.price_coefficient, 4)],
        }
    )
