"""Today's orders as one file for each supplier and store, and as a record of what was placed."""

import csv
import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from lmsql.errors import DataError, LmsqlError, did_you_mean
from lmsql.export.files import as_text
from lmsql.export.staging import staged
from lmsql.export.workbook import write_sheet

_HEADER = [
    *("product_id", "name", "quantity", "packs", "pack_size", "unit_cost", "value"),
    *("supplier", "store", "order_date", "due_date"),
]
_RECORDED = ["group_id", "product_id", "quantity", "ordered_at", "due_at", "supplier_id"]
_NAME_BYTES = 80
_KEPT = timedelta(days=180)
"""A recorded order that was due longer ago is in any count that could still be used."""

_LINES = """
select
    supplier_id, store, group_id, product_id, name, order_quantity,
    pack_size, cost, order_cost, order_at, due_at, coalesce(recorded, 0)
from marts.lm_orders
inner join (select group_id, product_id, name, cost from marts.lm_products)
    using (group_id, product_id)
left join (
    select group_id, product_id, ordered_at as order_at, sum(quantity) as recorded
    from staging.stg_open_orders where is_recorded group by all
) using (group_id, product_id, order_at)
where order_quantity > 0
order by supplier_id, store, product_id, group_id
"""


class Line(NamedTuple):
    supplier_id: str | None
    store: str | None
    group_id: str
    product_id: str
    name: str
    quantity: float
    pack_size: float | None
    cost: float | None
    value: float | None
    order_at: datetime
    due_at: datetime
    recorded: float
    """Of the same day, before the build. `quantity` comes on top of it."""


@dataclass(frozen=True)
class PurchaseOrder:
    supplier_id: str | None
    supplier_name: str | None
    store: str | None
    message: str
    lines: list[Line]
    """Empty where the order waits, or is not due."""


def read_orders(
    connection: duckdb.DuckDBPyConnection, suppliers: Sequence[str] = ()
) -> list[PurchaseOrder]:
    """Of these suppliers, by id or name, or of all."""
    try:
        heads = connection.execute(
            "select supplier_id, supplier_name, store, message from marts.lm_purchase_orders"
        ).fetchall()
        lines = [Line(*row) for row in connection.execute(_LINES).fetchall()]
    except duckdb.CatalogException:
        raise LmsqlError(
            "The warehouse has no purchase orders. Run `lmsql build` first, and in a project of "
            "an older lmsql, `lmsql upgrade` before that."
        ) from None
    known = {name for head in heads for name in head[:2] if name}
    for name in suppliers:
        if name not in known:
            raise LmsqlError(f"There is no order from {name!r} today.{did_you_mean(name, known)}")
    own = {key: list(rows) for key, rows in groupby(lines, key=lambda line: line[:2])}
    return [
        PurchaseOrder(supplier_id, name, store, message, own.pop((supplier_id, store), []))
        for supplier_id, name, store, message in heads
        if not suppliers or supplier_id in suppliers or name in suppliers
    ]


def write_orders(orders: Sequence[PurchaseOrder], folder: Path, file_format: str) -> list[Path]:
    """All files or none. Each order must have lines."""
    names = [f"{stem}.{file_format}" for stem in _stems(orders)]
    with staged(folder) as scratch:
        for order, name in zip(orders, names, strict=True):
            rows = [_row(order, line) for line in order.lines]
            if file_format == "xlsx":
                write_sheet(scratch / name, "order", _HEADER, rows)
            else:
                _write_csv(scratch / name, [_HEADER, *(map(as_text, row) for row in rows)])
    return [folder / name for name in names]


def record_orders(orders: Sequence[PurchaseOrder], path: Path) -> None:
    """Each line replaces the row of its product and day, so that a second run changes nothing."""
    lines = [line for order in orders for line in order.lines]
    rows = {
        (line.group_id, line.product_id, str(line.order_at)): [
            *(line.group_id, line.product_id, _plain(line.recorded + line.quantity)),
            *(line.order_at, line.due_at, line.supplier_id),
        ]
        for line in lines
    }
    oldest = min(line.order_at for line in lines) - _KEPT
    kept = [
        row
        for row, ordered_at, due_at in _read_record(path)
        if (row[0], row[1], str(ordered_at)) not in rows and due_at >= oldest
    ]
    with staged(path.parent) as scratch:
        _write_csv(scratch / path.name, [_RECORDED, *kept, *rows.values()])


def _read_record(path: Path) -> list[tuple[list[str], datetime, datetime]]:
    """Each row, with its two times."""
    if not path.exists():
        return []
    number, found = 1, []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            if next(reader, _RECORDED) != _RECORDED:
                raise ValueError("the header has changed")
            for row in filter(any, reader):
                number = reader.line_num
                ordered_at, due_at = (datetime.fromisoformat(text) for text in row[3:5])
                found.append((row, ordered_at.replace(tzinfo=None), due_at.replace(tzinfo=None)))
    except (OSError, ValueError, csv.Error) as error:
        raise DataError(
            f"Cannot read {path}, line {number}: {error}. Nothing was recorded. It must be UTF-8, "
            f"with the columns {','.join(_RECORDED)} and dates such as 2024-12-31."
        ) from None
    return found


def _row(order: PurchaseOrder, line: Line) -> list[Any]:
    packs = line.quantity / line.pack_size if line.pack_size else None
    numbers = line.quantity, packs, line.pack_size, line.cost, line.value
    return [
        *(line.product_id, line.name, *map(_plain, numbers)),
        *(order.supplier_name, order.store, line.order_at.date(), line.due_at.date()),
    ]


def _plain(number: float | None) -> float | None:
    """12, and not 12.0."""
    if number is None:
        return None
    return round(number) if round(number, 6).is_integer() else round(number, 6)


def _write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def _stems(orders: Sequence[PurchaseOrder]) -> list[str]:
    """Such as 2024-05-15_Acme_North. Those that a file system could confuse get a mark."""
    stems = [
        "_".join(
            [
                f"{order.lines[0].order_at:%Y-%m-%d}",
                _safe(order.supplier_name or "no supplier"),
                *([_safe(order.store)] if order.store else []),
                *(["more"] if any(line.recorded for line in order.lines) else []),
            ]
        )
        for order in orders
    ]
    uses = Counter(stem.casefold() for stem in stems)
    marks = (repr((order.supplier_id, order.store)).encode() for order in orders)
    return [
        stem if uses[stem.casefold()] == 1 else f"{stem}_{hashlib.sha256(mark).hexdigest()[:8]}"
        for stem, mark in zip(stems, marks, strict=True)
    ]


def _safe(name: str) -> str:
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name))
    return "-".join(words).encode()[:_NAME_BYTES].decode(errors="ignore") or "-"
