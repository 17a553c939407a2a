"""The tables in which a fit model keeps its results, one for each kind, beside its own.

A Python model returns one table, but stacking every kind in it would mean writing forty null
columns for each row of demand, at three times the time and twice the memory.
"""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from lmsql.errors import LmsqlError
from lmsql.market.tables.tables import COLUMNS, NUMBER
from lmsql.plugin.storage.arrow import schema_of
from lmsql.plugin.storage.side_tables import SideTables, This, side_table, warehouse_folder

# The last three were defined here in 0.2.0.
__all__ = ["EveryGroupFailed", "ResultTables", "This", "side_table", "warehouse_folder"]

MARKET_DIGITS = {name: 7 for name, kind in COLUMNS["market"].items() if kind == NUMBER} | {
    "sales": 9,
    "lost_share": 12,  # what counts is often its distance from 1
}


class EveryGroupFailed(LmsqlError):
    """To publish would replace good results by nulls."""

    exit_code = 1


class ResultTables(SideTables):
    def __init__(
        self,
        session: DuckDBPyConnection,
        this: This,
        kinds: Mapping[str, Mapping[str, str]],
        bin_type: pa.DataType,
    ) -> None:
        schemas = {kind: schema_of(columns, bin_type) for kind, columns in kinds.items()}
        for kind in schemas.keys() & {"fits", "evidence"}:  # a released column, now always null
            schemas[kind] = schemas[kind].append(pa.field("fingerprint", pa.string()))
        super().__init__(session, this, schemas)
        self.failures: dict[str, str] = {}
        """The groups whose fit failed, with their messages."""
        self.has_a_fit = False

    def add_batch(self, position: int, tables: Mapping[str, pd.DataFrame]) -> None:
        for kind, frame in tables.items():
            if kind == "fits":
                frame = frame.assign(fingerprint=None)
            # The two largest tables, which take far less room with fewer digits and in this order.
            elif kind == "expected":
                frame = frame.round({"expected_sales": 6}).sort_values("bin", kind="stable")
            elif kind == "market":
                frame = frame.round(MARKET_DIGITS)
            self.add(kind, position, frame)
        if (fits := tables.get("fits")) is not None:
            failed = fits[fits["status"] == "failed"]
            self.failures |= zip(failed["group_id"], failed["message"], strict=True)
            self.has_a_fit |= bool((fits["status"] == "ok").any())

    def write(self) -> None:
        """Also drops the kinds that only an earlier release wrote. A view replaces `demand`."""
        for kind in COLUMNS.keys() - self.spools.keys() - {"demand"}:
            self._session.execute(f"drop table if exists {side_table(self._this, kind)}")
        super().write()
