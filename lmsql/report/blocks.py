"""The page's data, as named blocks of compressed JSON. The page unpacks each when first needed."""

import gzip
import json
import math
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import count, islice
from typing import Any

from lmsql.report.queries import Marts, Row

Block = tuple[str, str]

GROUPS_PER_BLOCK = 50
ITEMS_PER_BLOCK = 200


def data_blocks(marts: Marts, groups: Sequence[Row], currency: str | None) -> Iterator[Block]:
    period = marts.period
    settings = {
        "currency": currency,
        "in_money": marts.is_in_money,
        "sold_in_money": marts.is_sold_in_money,
        "present": sorted(marts.present),
        "starts": period.spans.starts,
        "end": period.spans.end,
        "today": marts.today(),
        "fitted_until": marts.fitted_until(),
        "feed_faults": marts.feed_faults(),
        "is_coarse": period.spans.is_coarse,
        "bin_seconds": period.bin_length.total_seconds(),
        "averaged_by": period.averaged_by,
        "forecast_method": marts.forecast_method(),
        "groups_per_block": GROUPS_PER_BLOCK,
        "items_per_block": ITEMS_PER_BLOCK,
    }
    yield "settings", _packed(json.dumps(settings, default=str))
    yield "groups", _table(groups)
    yield "items", _table(marts.items())
    yield "markets", _table(marts.markets())
    yield "replay", _table(marts.replayed_items())
    yield "replay-lines", _table(marts.replay_lines())
    yield "replay-curve", _table(marts.replay_curve())
    yield "quality", _table(marts.data_quality())
    for name in ("orders", "alerts", "overstock", "range", "prices"):
        yield name, _table(marts.advice(name))
    yield "purchase-orders", _table(marts.purchase_orders())
    yield "alert-messages", _table(marts.alert_messages())
    yield "losses", _list(marts.losses())
    yield "outlook", _list(marts.outlook())
    yield from _split("groups", marts.group_details(), GROUPS_PER_BLOCK)
    yield from _split("items", marts.item_details(), ITEMS_PER_BLOCK)
    yield from _split("advice", marts.item_advice(), ITEMS_PER_BLOCK)
    yield from _split("orders", marts.order_details(), ITEMS_PER_BLOCK)


def _split(name: str, documents: Iterator[str], size: int) -> Iterator[Block]:
    for number in count():
        if not (batch := list(islice(documents, size))):
            return
        yield f"{name}-{number}", _list(batch)


def _table(rows: Sequence[Row]) -> str:
    """Column by column, which compresses better."""
    columns = {name: _column([row[name] for row in rows]) for name in (rows[0] if rows else ())}
    return _packed(json.dumps(columns, separators=(",", ":"), default=str))


def _column(values: Sequence[Any]) -> dict[str, Any]:
    """Text repeats, so each is written once and then referred to by its place."""
    if not any(isinstance(value, str | tuple) for value in values):
        return {"values": [_short(value) for value in values]}
    places: dict[Any, int] = {}
    codes = [places.setdefault(value, len(places)) for value in values]
    return {"values": codes, "texts": list(places)}


def _list(documents: Iterable[str]) -> str:
    return _packed(f"[{','.join(documents)}]")


def _packed(text: str) -> str:
    return b64encode(gzip.compress(text.encode(), compresslevel=5, mtime=0)).decode()


def _short(value: Any) -> Any:
    """Cents survive, and so do three digits of a small figure. Nearly certain stays below 1."""
    if not isinstance(value, float | Decimal):
        return value
    if not math.isfinite(value):
        return None
    return round(float(value), 2) if abs(float(value)) >= 1 else min(float(f"{value:.3g}"), 0.999)
