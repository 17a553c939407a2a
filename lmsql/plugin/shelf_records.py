"""The inputs of the shelves step, read from the warehouse once and cut into chunks of groups."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyRelation

from lmsql import shelves
from lmsql.groups.shelving.stash import Stash
from lmsql.quoting import identifier
from lmsql.shelves import Records
from lmsql.shelves.records import Grain

CHUNK_ROWS = 500_000

_GROUP = 'group_key::bigint as "group"'
_CHOICE = f"{_GROUP}, choice_key::bigint as product"
_STATES = {
    "in_stock": shelves.IN_STOCK,
    "out_of_stock": shelves.OUT_OF_STOCK,
    "listed": shelves.LISTED,
}


def _days(column: str, name: str) -> str:
    return f'epoch({column}) / 86400 as "{name}"'


_SPAN = f"{_days('starts_at', 'starts_at')}, {_days('ends_at', 'ends_at')}"
_STATE = " ".join(f"when '{name}' then {code}" for name, code in _STATES.items())
# Each input: its field in Records, its table, and that table's columns in SQL.
_INPUTS: dict[str, tuple[str, Any, str]] = {
    "periods": ("periods", shelves.Periods, f"{_GROUP}, {_SPAN}, open_share::double as open"),
    "sales": (
        "sales",
        shelves.Sales,
        f"{_CHOICE}, {_days('sold_at', 'at')}, units::double as units, "
        "purchases::double as purchases",
    ),
    "prices": ("prices", shelves.Prices, f"{_CHOICE}, {_days('seen_at', 'at')}, price"),
    "log": (
        "spells",
        shelves.Spells,
        f"{_CHOICE}, {_SPAN}, case state {_STATE} end::bigint as state",
    ),
    "counts": (
        "counts",
        shelves.Counts,
        f"{_CHOICE}, {_days('counted_at', 'at')}, on_hand::double as on_hand, is_closing",
    ),
    "traffic": (
        "traffic",
        shelves.Traffic,
        f"{_GROUP}, {_days('visited_at', 'at')}, baskets::double as baskets",
    ),
}
_FEATURE = "feature_"


class StoredRecords:
    """`listing` has the split, group_key and row_count of each choice, in order of group_key."""

    def __init__(
        self,
        listing: pd.DataFrame,
        inputs: Mapping[str, DuckDBPyRelation],
        folder: Path | None,
    ) -> None:
        groups = listing.groupby(["group_key", "split"], as_index=False)["row_count"].sum()
        groups["filled"] = groups["row_count"].cumsum().shift(fill_value=0) // CHUNK_ROWS
        self._chunks = groups.drop_duplicates(["split", "filled"]).reset_index(drop=True)
        self._schemas: dict[str, pa.Schema] = {}
        self._stashes: dict[str, Stash[pa.RecordBatch]] = {}
        self.digest = [self._read(name, relation, folder) for name, relation in inputs.items()]
        """Differs if any value does."""

    def of_split(self, split: str, grain: Grain) -> Iterator[Records]:
        for chunk in np.flatnonzero(self._chunks["split"] == split).tolist():
            tables = {_INPUTS[name][0]: self._table(name, chunk) for name in self._stashes}
            yield Records(grain, **tables)

    def _read(self, name: str, relation: DuckDBPyRelation, folder: Path | None) -> list[bytes]:
        """Store the rows, and return a digest of each column."""
        features = [identifier(name) for name in relation.columns if name.startswith(_FEATURE)]
        # In one order, so that sums come out the same, bit for bit, in every build.
        rows = relation.select(", ".join([_INPUTS[name][2], *features])).order("all")
        stash = self._stashes[name] = Stash(folder)
        reader = rows.to_arrow_reader(CHUNK_ROWS)
        self._schemas[name] = reader.schema
        digests = [hashlib.sha256() for _ in reader.schema]
        for batch in reader:
            for digest, column in zip(digests, batch.columns, strict=True):
                digest.update(column.to_numpy(zero_copy_only=False))
            edges = np.searchsorted(batch["group"].to_numpy(), self._chunks["group_key"])
            lengths = np.diff(edges, append=len(batch))
            for chunk in np.flatnonzero(lengths).tolist():
                # A slice would be stored with all the rows that it was cut from.
                stash.add(chunk, batch.take(np.arange(lengths[chunk]) + edges[chunk]))
        return [digest.digest() for digest in digests]

    def _table(self, name: str, chunk: int) -> Any:
        rows = pa.Table.from_batches(self._stashes[name].at(chunk), self._schemas[name])
        if not len(rows) and name not in ("periods", "sales"):
            return None
        arrays = {column: rows[column].to_numpy() for column in rows.column_names}
        if features := [arrays.pop(name) for name in list(arrays) if name.startswith(_FEATURE)]:
            arrays["features"] = np.column_stack(features)
        return _INPUTS[name][1](**arrays)
