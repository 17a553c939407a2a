"""Reads a warehouse's rows into arrays that have a row for each replayed product."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection
from scipy import sparse

from lmsql.compute.arrays import Array


@dataclass(frozen=True)
class Reader:
    """Queries may join `replayed`, which gives the `row` of a group_id and product_id, and
    `replayed_choices`, which adds this warehouse's keys."""

    connection: DuckDBPyConnection
    labels: pd.DataFrame
    """Sorted by group."""

    def __post_init__(self) -> None:
        rows = self.labels[["group_id", "product_id"]].assign(row=np.arange(len(self.labels)))
        self.connection.register("given_rows", rows)
        self.connection.execute("""
            create or replace temp table replayed as from given_rows;
            create or replace temp table replayed_choices as
            select replayed.*, group_key, choice_key
            from replayed
            inner join intermediate.int_choices as choices
                on choices.group_id = replayed.group_id and choice_id = product_id
            where split = 'full'
        """)

    def frame(self, sql: str) -> pd.DataFrame:
        return self.connection.sql(sql).to_arrow_table().to_pandas()

    def tables(self, sql: str, steps: int, empty: float = 0.0) -> Array:
        """Columns × products × steps, of a query that begins with a row and a step."""
        rows, at, *columns = (own.to_numpy() for _, own in self.frame(sql).items())
        tables, kept = np.full((len(columns), len(self.labels), steps), empty), at >= 0
        kept &= at < steps
        for table, values in zip(tables, columns, strict=True):
            table[rows[kept], at[kept]] = np.nan_to_num(values[kept].astype(float), nan=empty)
        return tables

    def second_choices(self) -> sparse.csr_array:
        """Row k, column j: the share of those who miss k that take j."""
        pairs = self.frame("""
            select wanted.row as wanted, taken.row as taken, share
            from intermediate.int_second_choices as pairs
            inner join replayed as wanted using (group_id, product_id)
            inner join replayed as taken
                on taken.group_id = pairs.group_id and taken.product_id = to_product_id
            where split = 'full'
        """)
        places = pairs["wanted"].to_numpy(int), pairs["taken"].to_numpy(int)
        shape = len(self.labels), len(self.labels)
        return sparse.csr_array((pairs["share"].to_numpy(float), places), shape=shape)
