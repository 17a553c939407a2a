"""The work of the Python models that judge bulk orders, silences and what still sells."""

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.arrays import Array
from lmsql.plugin.storage.arrow import to_frame
from lmsql.plugin.storage.chunked_rows import ChunkedRows, of_groups
from lmsql.plugin.storage.result_tables import warehouse_folder
from lmsql.plugin.storage.spool import Spool
from lmsql.trading import bulk, constants
from lmsql.trading.silences import Slots, find_silences
from lmsql.trading.still_sold import probability_still_sold

ROWS_AT_ONCE = 2_000_000
_KEYS = "group_id, product_id"
_BULK = pa.schema(
    {
        "group_id": pa.string(),
        "product_id": pa.string(),
        "sold_at": pa.timestamp("us"),
        "quantity": pa.float64(),
        "bulk_units": pa.float64(),
    }
)
_SILENT = {
    "slot": pa.int32(),
    "from_slot": pa.int32(),
    "is_usually_closed": pa.bool_(),
    "is_at_edge": pa.bool_(),
}


def bulk_orders(session: DuckDBPyConnection, transactions: DuckDBPyRelation) -> DuckDBPyRelation:
    sales = transactions.filter("is_sale").select(f"{_KEYS}, sold_at, quantity, price")
    sizes = sales.aggregate(
        f"{_KEYS}, count(*) as lines, max(quantity) as largest, exp(avg(ln(quantity))) as middling",
        _KEYS,
    )
    suspects = bulk.suspects(to_frame(sizes.to_arrow_table(), compact=True))
    folder = warehouse_folder(session)
    found = Spool(_BULK, folder)
    if len(suspects):
        named = pa.Table.from_pandas(suspects[["group_id", "product_id"]].astype(str))
        lines = sales.set_alias("sales").join(
            session.from_arrow(named).set_alias("named"), _KEYS, how="semi"
        )
        groups = _usual_in_groups(session, sales, suspects)
        rows = suspects.groupby("group_id", observed=True)["lines"].sum()
        chunks = _chunks(rows.index.to_numpy(object), rows.to_numpy())
        for place, table in enumerate(ChunkedRows(session, lines, chunks, folder).in_turn()):
            found.add(place, bulk.bulk_orders(to_frame(table), groups))
    return session.from_arrow(found.read().read_all()).aggregate(
        f"{_KEYS}, sold_at, count(*) as lines, sum(quantity) as units, "
        "sum(bulk_units) as bulk_units",
        f"{_KEYS}, sold_at",
    )


def _usual_in_groups(
    session: DuckDBPyConnection, sales: DuckDBPyRelation, suspects: pd.DataFrame
) -> pd.DataFrame:
    wanted = suspects["group_id"][suspects["lines"] < constants.OWN_LINES].unique()
    usual = of_groups(session, sales, wanted).aggregate(
        f"group_id, quantile_disc(quantity, {constants.GROUP_LARGE}) as large, "
        "median(quantity) as typical, count(*) as lines",
        "group_id",
    )
    known = usual.filter(f"lines >= {constants.GROUP_LINES}")
    return to_frame(known.to_arrow_table()).set_index("group_id")


def silences(
    session: DuckDBPyConnection,
    key: str,
    *,
    series: DuckDBPyRelation,
    sales: DuckDBPyRelation,
    slots: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """`series` has `key` and history_slots; `sales` has `key`, slot and purchases."""
    selling = sales.aggregate(f"{key}, count(*) as selling_slots", key).set_alias("selling")
    gappy = (
        series.set_alias("series")
        .join(selling, key)
        .filter("selling_slots < history_slots")
        .select(f"{key}, history_slots")
        .order(key)
        .to_arrow_table()
    )
    keys, lengths = (column.to_numpy() for column in gappy.columns)
    times = slots.order("slot").select("weekday, hour, length::double").to_arrow_table()
    parts = [
        (length, chunk)
        for length in np.unique(lengths)
        for chunk in _chunks(keys[lengths == length], lengths[lengths == length])
    ]
    folder = warehouse_folder(session)
    found = Spool(pa.schema({key: gappy.schema.field(key).type, **_SILENT}), folder)
    rows = ChunkedRows(session, sales, [chunk.tolist() for _, chunk in parts], folder, key)
    for place, (table, (length, chunk)) in enumerate(zip(rows.in_turn(), parts, strict=True)):
        purchases = np.full((len(chunk), length), np.nan)
        cells = chunk.searchsorted(table[key].to_numpy()), table["slot"].to_numpy()
        purchases[cells] = table["purchases"].to_numpy()
        own = Slots(*(column.to_numpy()[:length] for column in times.columns))
        silent = find_silences(purchases, own)
        found.add(place, {key: chunk[silent["row"]], **silent})
    return session.from_arrow(found)


def still_sold(session: DuckDBPyConnection, last_sales: DuckDBPyRelation) -> DuckDBPyRelation:
    rows = last_sales.to_arrow_table()
    names = ("sales", "span", "purchases", "silence", "slot_days", "patience")
    given = {name: rows[name].cast(pa.float64()).to_numpy() for name in names}
    return session.from_arrow(
        rows.select(["group_key", "choice_key", "last_slot"])
        .append_column("silent_days", pa.array(given["silence"] * given["slot_days"]))
        .append_column("probability", pa.array(probability_still_sold(**given).round(6)))
    )


def _chunks(keys: Array, rows: Array) -> list[Array]:
    return np.split(keys, np.flatnonzero(np.diff(rows.cumsum() // ROWS_AT_ONCE)) + 1)
