"""The inputs of the shelves step, read from the warehouse once and cut into chunks of families."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql import shelves
from lmsql.compute.chunks import chunks_of
from lmsql.compute.runner import BATCH_ROWS
from lmsql.plugin.storage.chunked_rows import MOST_PASSES, ChunkedRows
from lmsql.plugin.storage.side_tables import warehouse_folder
from lmsql.quoting import identifier
from lmsql.shelves import Records
from lmsql.shelves.driver.passes import LONG_TAIL
from lmsql.shelves.records import Grain, ProductHistory

CHUNK_ROWS = BATCH_ROWS

_GROUP = 'group_key::bigint as "group"'
CHOICE = f"{_GROUP}, choice_key::bigint as product"
_STATES = {
    "in_stock": shelves.IN_STOCK,
    "out_of_stock": shelves.OUT_OF_STOCK,
    "listed": shelves.LISTED,
    "unlisted": shelves.NOT_LISTED,
    "awaited": shelves.AWAITED,
    "in_range": shelves.IN_RANGE,
}


def _days(column: str, name: str) -> str:
    return f'epoch({column}) / 86400 as "{name}"'


_SPAN = f"{_days('starts_at', 'starts_at')}, {_days('ends_at', 'ends_at')}"
_STATE = " ".join(f"when '{name}' then {code}" for name, code in _STATES.items())
HISTORY = list(ProductHistory.__dataclass_fields__)
# Each input: its field in Records, its table, and that table's columns in SQL.
_INPUTS: dict[str, tuple[str, Any, str]] = {
    "periods": ("periods", shelves.Periods, f"{_GROUP}, {_SPAN}, open_share::double as open"),
    "sales": (
        "sales",
        shelves.Sales,
        f"{CHOICE}, {_days('sold_at', 'at')}, units::double as units, "
        "purchases::double as purchases",
    ),
    "prices": ("prices", shelves.Prices, f"{CHOICE}, {_days('seen_at', 'at')}, price"),
    "log": (
        "spells",
        shelves.Spells,
        f"{CHOICE}, {_SPAN}, case state {_STATE} end::bigint as state",
    ),
    "counts": (
        "counts",
        shelves.Counts,
        f"{CHOICE}, {_days('counted_at', 'at')}, on_hand::double as on_hand, is_closing",
    ),
    "traffic": (
        "traffic",
        shelves.Traffic,
        f"{_GROUP}, {_days('visited_at', 'at')}, baskets::double as baskets",
    ),
    "history": ("last_build", shelves.LastBuild, ", ".join([CHOICE, *HISTORY])),
}
_FEATURE = "feature_"
# The step itself puts these in an order that repeats, where that matters to it.
_BULKY = ("sales", "prices")


class StoredRecords:
    """`listing` is int_shelf_choices, and `families` are by group_key."""

    def __init__(
        self,
        session: DuckDBPyConnection,
        listing: pd.DataFrame,
        families: Mapping[int, int],
        inputs: Mapping[str, DuckDBPyRelation],
    ) -> None:
        sizes = listing.groupby("group_key")["row_count"].sum().to_dict()
        chunks = chunks_of(sizes, CHUNK_ROWS, families)
        # Each of a few chunks would be a pass of its own over the inputs, which are views.
        self.chunks: Sequence[list[int]] = chunks if len(chunks) > MOST_PASSES else [list(sizes)]
        self._long_tails = listing["choice_key"][listing["product_id"] == LONG_TAIL].to_numpy()
        self._last: tuple[int, dict[str, Any]] = -1, {}
        folder, self._rows = warehouse_folder(session), {}
        for name, relation in inputs.items():
            features = [identifier(each) for each in relation.columns if each.startswith(_FEATURE)]
            rows = relation.select(", ".join([_INPUTS[name][2], *features]))
            order = ", ".join(map(identifier, rows.columns[: 1 if name in _BULKY else None]))
            self._rows[name] = ChunkedRows(session, rows, self.chunks, folder, "group", order)

    def records(self, grain: Grain, chunk: int) -> Records:
        if self._last[0] != chunk:
            read = {name: rows[chunk] for name, rows in self._rows.items()}
            tables = {
                _INPUTS[name][0]: self._table(name, rows)
                for name, rows in read.items()
                if len(rows) or name in ("periods", "sales")
            }
            self._last = chunk, tables
        return Records(grain, **self._last[1])

    def _table(self, name: str, rows: pa.Table) -> Any:
        arrays = arrays_of(rows)
        if name == "log":  # the SQL has the long tail in stock only because nothing is known
            is_tail = np.isin(arrays["product"], self._long_tails)
            arrays["state"] = np.where(is_tail, shelves.ASSUMED, arrays["state"])
        if named := [arrays.pop(each) for each in list(arrays) if each.startswith(_FEATURE)]:
            arrays["features"] = np.column_stack(named)
        return _INPUTS[name][1](**arrays)


def arrays_of(rows: pa.Table) -> dict[str, np.ndarray]:
    return {name: rows[name].to_numpy() for name in rows.column_names}
