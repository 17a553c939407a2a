"""One split's bins in the warehouse, read as a sample to learn from and as chunks of families."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.chunks import chunks_of
from lmsql.compute.sampling import sampled_groups
from lmsql.forecast.columns import Column, feature_names
from lmsql.forecast.series import Calendar
from lmsql.forecast.shop import Shop
from lmsql.forecast.structural.holidays import public_holidays
from lmsql.options.definitions import Options, parse_options
from lmsql.plugin.storage.arrow import to_frame
from lmsql.plugin.storage.chunked_rows import ChunkedRows, of_groups
from lmsql.plugin.storage.side_tables import warehouse_folder
from lmsql.quoting import identifier, literal

FULL = "full"
CHUNK_CELLS = 400_000
"""A cell is one series in one bin. Each needs some 400 bytes."""
SAMPLE_CELLS = 1_000_000
_FAMILY_CELLS = 2_500_000
"""A larger family is cut into blocks of its groups."""
_MOST_YEARS, _MOST_BINS = 8, 10_000
_OFFER = (
    "group_id, product_id, bin::timestamp as bin, is_competitor, exposure::double as exposure, "
    "price::double as price"
)


class Chunk(NamedTuple):
    history: pa.Table
    future: pa.Table
    second_choices: pa.Table


@dataclass(frozen=True, eq=False)
class StoredSplit:
    name: str
    forecaster: str
    session: DuckDBPyConnection
    history: DuckDBPyRelation
    """With the columns of int_past_bins."""
    future: DuckDBPyRelation
    second_choices: DuckDBPyRelation
    labels: DuckDBPyRelation
    calendar: Calendar
    origin: int
    options: Options
    asks_second_opinion: bool
    shown_bins: int | None
    """Of the future. Those beyond them are for orders alone."""

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Indexed by group_id, with category, family, n_products and cells."""
        if self._has_families:
            groups = self.labels.select(
                "group_id, category::varchar as category, family, n_products"
            )
            if self.name != FULL:
                present = self.history.select("group_id").distinct().set_alias("present")
                groups = groups.set_alias("labels").join(present, "group_id", how="semi")
            found = groups.order("family, group_id").to_arrow_table().to_pandas()
        else:
            found = self._groups_of_an_older_project()
        found = found.assign(cells=found["n_products"] * len(self.calendar.starts))
        found = found.set_index("group_id")
        sizes = found.groupby("family")["cells"].transform("sum")
        for family, own in found[sizes > _FAMILY_CELLS].groupby("family"):
            for number, block in enumerate(chunks_of(own["cells"].to_dict(), _FAMILY_CELLS)):
                found.loc[block, "block"] = f"{family} ({number + 1})"
        return found.assign(block=found.get("block", found["family"]).fillna(found["family"]))

    @cached_property
    def sampled(self) -> list[str]:
        """The groups to learn from: of the shop's sample, some of each family if not all fit."""
        groups = self.groups.loc[sampled_among(self.groups)]
        turns = groups.groupby("family", dropna=False).cumcount().sort_values(kind="stable")
        cells = groups["cells"][turns.index]
        return cells.index[cells.cumsum() - cells < SAMPLE_CELLS].tolist()

    @property
    def is_its_own_sample(self) -> bool:
        return len(self.sampled) == len(self.groups)

    def sample(self) -> Chunk:
        tables = (of_groups(self.session, rows, self.sampled) for rows in self._tables())
        return Chunk(*(rows.to_arrow_table() for rows in tables))

    def chunks(self) -> Iterator[Chunk]:
        """The session must run nothing else until the last."""
        blocks = self.groups["block"].fillna(self.groups.index.to_series())
        groups = chunks_of(self.groups["cells"].to_dict(), CHUNK_CELLS, blocks.to_dict())
        folder = warehouse_folder(self.session)
        history, future, pairs = (
            ChunkedRows(self.session, rows, groups, folder) for rows in self._tables()
        )
        # The first of each is read ahead, which puts all of it on disk if there are many.
        first = [(future[0], pairs[0])] if groups else []
        for place, past in enumerate(history.in_turn()):
            yield Chunk(past, *(first.pop() if first else (future[place], pairs[place])))

    def shop(self, chunk: Chunk, columns: Sequence[Column] | None = None) -> Shop | None:
        """None if it has no product. Any thread may call this, once `groups` has been read."""
        past, ahead = (to_frame(table, compact=True) for table in chunk[:2])
        if past["is_competitor"].all() and ahead["is_competitor"].all():
            return None
        labels = self.groups[["category", "block"]].rename(columns={"block": "family"})
        if not self._has_families:
            labels = labels.assign(family=None)
        if self.options.pool_by:
            pools = past.astype({"group_id": str, "pool": "string"}).groupby("group_id")["pool"]
            labels["category"] = pools.min().reindex(labels.index).fillna(labels["category"])
        return Shop(past, ahead, labels, self.calendar, self.origin, self.options, columns)

    @cached_property
    def _has_families(self) -> bool:
        """Kept, since even a relation's columns may be asked for on one thread only."""
        return "family" in self.labels.columns

    def _tables(self) -> tuple[DuckDBPyRelation, ...]:
        features = "".join(f", {identifier(name)}" for name in feature_names(self.options))
        pool = f", {identifier(by)}::varchar as pool" if (by := self.options.pool_by) else ""
        history = self.history.filter(f"bin >= timestamp '{self.calendar.starts[0]}'").select(
            f"{_OFFER}{features}{pool}, listed_share::double as listed_share, price_source, "
            "expected_availability::double as availability, sales - bulk_sales as sales, "
            "coalesce(primary_demand, sales) - bulk_sales as demand"
        )
        known_price = "if(price_source = 'unknown', null, price) as price"
        future = self.future.select(
            f"scenario, {_OFFER}{features}, if(available, availability, 0)::double as availability"
        )
        pairs = self.second_choices.filter("to_product_id is not null")
        return (
            history.select(f"* exclude (price_source) replace ({known_price})"),
            future,
            pairs.select("group_id, product_id, to_product_id, share"),
        )

    def _groups_of_an_older_project(self) -> pd.DataFrame:
        """Its labels have no family. This order keeps a product's stores together."""
        sizes = self.history.filter("not is_competitor").aggregate(
            "group_id, count(distinct product_id) as n_products, "
            "min(product_id) filter (product_id <> '(other)') as first_product",
            "group_id",
        )
        labels = self.labels.select("group_id, category::varchar as category")
        groups = sizes.set_alias("sizes").join(labels, "group_id", how="left")
        ordered = groups.order("category, first_product, group_id")
        return ordered.select("*, category as family").to_arrow_table().to_pandas()


def sampled_among(groups: pd.DataFrame) -> list[str]:
    return sampled_groups(pa.Table.from_pandas(groups[["family", "n_products"]].reset_index()))


def stored_splits(
    session: DuckDBPyConnection,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    *,
    splits: DuckDBPyRelation,
    second_choices: DuckDBPyRelation,
    labels: DuckDBPyRelation,
    options_json: DuckDBPyRelation,
) -> Iterator[StoredSplit]:
    """Those of fit_origins, the earliest first."""
    [(text,)] = options_json.fetchall()
    options = parse_options(json.loads(text))
    for row in splits.order("history_bins").to_arrow_table().to_pylist():
        if country := row["country"]:
            public_holidays(country, range(0))  # refuses one that is unknown
        origin, days, own = row["history_bins"], row["bin_days"], f"split = {literal(row['split'])}"
        oldest = max(origin - min(round(365 * _MOST_YEARS / days), _MOST_BINS), 0)
        split = StoredSplit(
            row["split"],
            row["forecaster"],
            session,
            history,
            future,
            second_choices.filter(own),
            labels,
            Calendar(pd.DatetimeIndex(row["bins"][oldest:]), days, country),
            origin - oldest,
            options,
            row.get("second_opinion", True),
            row.get("shown_bins"),
        )
        if "split" in history.columns:
            split = replace(split, history=history.filter(own), future=future.filter(own))
        yield split
