"""The work of the Python model int_backtested_groups."""

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.sampling import sampled_groups
from lmsql.plugin.storage.chunked_rows import of_groups

MOST_GROUPS, MOST_SERIES = 100, 1_500


def backtested_groups(session: DuckDBPyConnection, families: DuckDBPyRelation) -> DuckDBPyRelation:
    """Some of the sample that learning reads. Each backtest works out their shelves once more."""
    labels = families.to_arrow_table()
    sample = of_groups(session, session.from_arrow(labels), sampled_groups(labels))
    placed = sample.select(
        "group_id, row_number() over (order by md5(group_id)) as place, "
        "sum(n_products) over (order by md5(group_id)) - n_products as series_before"
    )
    within = f"place <= {MOST_GROUPS} and series_before < {MOST_SERIES}"
    return placed.filter(within).select("group_id")
