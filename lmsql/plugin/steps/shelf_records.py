"""The inputs of the shelves step, read from the warehouse once and cut into chunks of groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from duckdb import DuckDBPyRelation

from lmsql import shelves
from lmsql.compute.runner import BATCH_ROWS
from lmsql.compute.stash import Stash
from lmsql.quoting import identifier
from lmsql.shelves import Records
from lmsql.shelves.driver.passes import LONG_TAIL
from lmsql.shelves.records import Grain, Integers

CHUNK_ROWS, _READ_ROWS = BATCH_ROWS, 500_000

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
# The step itself puts these in an order that repeats, where that matters to it.
_BULKY = ("sales", "prices")


class StoredRecords:
    """`listing` is int_shelf_choices, in order of group_key."""

    def __init__(
        self,
        listing: pd.DataFrame,
        inputs: Mapping[str, DuckDBPyRelation],
        folder: Path | None,
    ) -> None:
        groups = listing.groupby(["group_key", "split"], as_index=False)["row_count"].sum()
        groups["filled"] = groups["row_count"].cumsum() // CHUNK_ROWS
        self._chunks = groups.drop_duplicates(["split", "filled"]).reset_index(drop=True)
        self._stashes: dict[str, Stash[Any]] = {}
        self._empty: dict[str, Any] = {}
        size = int(np.max(groups["group_key"].to_numpy(int), initial=0)) + 1
        self._has_periods = np.zeros(size, bool)
        self.digests = np.zeros(size, np.uint64)
        """By group_key. Each differs if any of that group's values does."""
        self._long_tails = listing["choice_key"][listing["product_id"] == LONG_TAIL].to_numpy()
        for name, relation in inputs.items():
            self._read(name, relation, folder)

    def of_split(self, split: str, grain: Grain) -> "SplitRecords":
        edges = np.append(self._chunks["group_key"].to_numpy(int), len(self.digests))
        chunks = np.flatnonzero(self._chunks["split"] == split).tolist()
        groups = [
            edges[c] + np.flatnonzero(self._has_periods[edges[c] : edges[c + 1]]) for c in chunks
        ]
        return SplitRecords(self, grain, chunks, groups)

    def records(self, chunk: int, grain: Grain) -> Records:
        tables = {}
        for name, stash in self._stashes.items():
            if parts := list(stash.at(chunk)):
                tables[_INPUTS[name][0]] = shelves.concatenate(parts) if parts[1:] else parts[0]
        return Records(grain, **self._empty | tables)

    def _read(self, name: str, relation: DuckDBPyRelation, folder: Path | None) -> None:
        field, table, columns = _INPUTS[name]
        features = [identifier(name) for name in relation.columns if name.startswith(_FEATURE)]
        rows = relation.select(", ".join([columns, *features]))
        # DuckDB only XORs in the last column; the outer hash keeps swapped values from cancelling.
        digest = f"hash(hash('{name}', {', '.join(map(identifier, rows.columns))})) as digest"
        rows = rows.select(f"*, {digest}").order('"group"' if name in _BULKY else "all")
        stash = self._stashes[name] = Stash(folder)
        if name in ("periods", "sales"):
            self._empty[field] = table(*(np.zeros(0) for _ in rows.columns[:-1]))
        for batch in rows.to_arrow_reader(_READ_ROWS):
            arrays = {n: batch[n].to_numpy(zero_copy_only=False) for n in batch.schema.names}
            if not (is_listed := arrays["group"] < len(self.digests)).all():
                arrays = {n: values[is_listed] for n, values in arrays.items()}
            np.add.at(self.digests, arrays["group"], arrays.pop("digest"))
            if name == "periods":
                self._has_periods[arrays["group"]] = True
            if name == "log":  # the SQL has the long tail in stock only because nothing is known
                is_tail = np.isin(arrays["product"], self._long_tails)
                arrays["state"] = np.where(is_tail, shelves.ASSUMED, arrays["state"])
            if named := [arrays.pop(n) for n in list(arrays) if n.startswith(_FEATURE)]:
                arrays["features"] = np.column_stack(named)
            edges = np.searchsorted(arrays["group"], self._chunks["group_key"])
            lengths = np.diff(edges, append=len(arrays["group"]))
            for chunk in np.flatnonzero(lengths).tolist():
                own = slice(edges[chunk], edges[chunk] + lengths[chunk])
                # A copy can be written to, which the kernels were compiled for.
                stash.add(chunk, table(**{n: values[own].copy() for n, values in arrays.items()}))


@dataclass(frozen=True)
class SplitRecords:
    stored: StoredRecords
    grain: Grain
    chunks: list[int]
    groups: list[Integers]

    def records(self, chunk: int) -> Records:
        return self.stored.records(self.chunks[chunk], self.grain)
