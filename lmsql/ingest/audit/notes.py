"""What the audits found, as the table `loaded_feed_notes`."""

from collections.abc import Sequence

import duckdb

from lmsql.quoting import identifier


def write_notes(connection: duckdb.DuckDBPyConnection, schema: Sequence[str]) -> None:
    connection.execute(
        f"""create or replace table {identifier(*schema, "loaded_feed_notes")} (
                kind varchar, group_id varchar, product_id varchar, from_at timestamp,
                to_at timestamp, caveat varchar)"""
    )
