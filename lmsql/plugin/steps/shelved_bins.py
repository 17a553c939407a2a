"""Bins that no shelves model has fed, as those of the first release, given the step's columns."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.market.dispatch import Dispatcher
from lmsql.market.inputs.shelf_columns import GROUP_COLUMNS, ROW_COLUMNS
from lmsql.market.inputs.shelved import with_shelves
from lmsql.options.definitions import Options
from lmsql.plugin.storage.side_tables import warehouse_folder
from lmsql.plugin.storage.spool import Spool
from lmsql.plugin.storage.stored_bins import StoredBins

_TABLE, _VIEW = "lmsql_shelved_bins", "lmsql_shelved_rows"
_ADDED = (
    dict.fromkeys((*ROW_COLUMNS, *GROUP_COLUMNS, "availability", "listed_share"), pa.float64())
    | dict.fromkeys(("available", "sold_while_out", "stockout_is_inferred"), pa.bool_())
    | dict.fromkeys(("stockout_confidence", "stockout_reason"), pa.string())
)


@contextmanager
def shelved_bins(
    session: DuckDBPyConnection,
    bins: DuckDBPyRelation,
    options: Options,
    dispatcher: Dispatcher,
    label: str,
) -> Iterator[DuckDBPyRelation]:
    """The bins to fit, in a temporary table."""
    given = {
        column.name: pa.string() if pa.types.is_dictionary(column.type) else column.type
        for column in bins.limit(0).to_arrow_table().schema
    }
    folder = warehouse_folder(session)
    spool = Spool(pa.schema(given | _ADDED), folder)
    stored = StoredBins(session, bins, folder=folder)
    for position, frame in enumerate(
        with_shelves(stored.frames, options, dispatcher, label, folder)
    ):
        spool.add(position, frame)
    session.from_arrow(spool).query(_VIEW, f"create or replace temp table {_TABLE} as from {_VIEW}")
    try:
        yield session.table(_TABLE)
    finally:
        with suppress(duckdb.Error):  # an aborted transaction drops it anyway
            session.execute(f"drop view if exists {_VIEW}; drop table {_TABLE}")
