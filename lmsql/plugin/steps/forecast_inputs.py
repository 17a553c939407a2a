"""One split's bins in the warehouse, read as shops of a size that fits in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.forecast.columns import feature_names
from lmsql.forecast.series import Calendar
from lmsql.forecast.shop import Shop
from lmsql.options.definitions import Options
from lmsql.plugin.storage.arrow import to_frame
from lmsql.plugin.storage.chunked_rows import ChunkedRows, of_groups
from lmsql.plugin.storage.result_tables import warehouse_folder
from lmsql.quoting import identifier

NUMBERS_AT_ONCE = 24_000_000
"""Each cell of series × bins needs about 24 numbers, and one for each term."""
_SAMPLED_ROWS = 250_000
_MOST_YEARS, _MOST_BINS = 8, 10_000
_OFFER = (
    "group_id, product_id, bin::timestamp as bin, is_competitor, exposure::double as exposure, "
    "price::double as price"
)


@dataclass(frozen=True, eq=False)
class StoredSplit:
    name: str
    forecaster: str
    session: DuckDBPyConnection
    history: DuckDBPyRelation
    """With the columns of int_bins."""
    future: DuckDBPyRelation
    second_choices: DuckDBPyRelation
    labels: DuckDBPyRelation
    calendar: Calendar
    origin: int
    options: Options
    asks_second_opinion: bool = True

    @property
    def _recent(self) -> DuckDBPyRelation:
        return self.history.filter(f"bin >= timestamp '{self.calendar.starts[0]}'")

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Those that sold something, in an order that keeps a product's stores together."""
        pool = self.options.pool_by
        sizes = self._recent.filter("not is_competitor").aggregate(
            "group_id, count(*) as n_rows, count(distinct product_id) as n_products, "
            "min(product_id) filter (product_id <> '(other)') as first_product, "
            "sum(sales) as sales, md5(group_id) as digest, "
            f"min({identifier(pool) if pool else 'null'})::varchar as pool",
            "group_id",
        )
        groups = (
            sizes.filter("sales > 0")
            .set_alias("sizes")
            .join(self.labels.select("group_id, store, category"), "group_id", how="left")
            .select("* replace (coalesce(pool, category::varchar) as category)")
            .order("category, first_product, group_id")
        )
        return groups.to_arrow_table().to_pandas()

    @property
    def n_rows(self) -> int:
        return int(self.groups["n_rows"].sum())

    @cached_property
    def chunks(self) -> list[list[str]]:
        return self._cut(self.groups)

    def sample(self) -> Shop:
        """Groups from all over, enough to train the boosted forecaster on."""
        mixed = self.groups.sort_values("digest")
        groups = mixed["group_id"][
            mixed["n_rows"].cumsum() - mixed["n_rows"] < _SAMPLED_ROWS
        ].tolist()
        tables = (of_groups(self.session, rows, groups).to_arrow_table() for rows in self._bins())
        return self._shop(groups, *tables)

    def shops(self) -> Iterator[tuple[Shop, pd.DataFrame]]:
        """Each chunk, with its second choices."""
        named = self.second_choices.filter("to_product_id is not null")
        folder = warehouse_folder(self.session)
        history, future, pairs = (
            ChunkedRows(self.session, rows, self.chunks, folder)
            for rows in (*self._bins(), named.select("group_id, product_id, to_product_id, share"))
        )
        for chunk, groups in enumerate(self.chunks):
            yield (
                self._shop(groups, history[chunk], future[chunk]),
                to_frame(pairs[chunk], compact=True),
            )

    def _bins(self) -> tuple[DuckDBPyRelation, DuckDBPyRelation]:
        """The history and the future, in the columns that a Shop takes."""
        features = "".join(f", {identifier(name)}" for name in feature_names(self.options))
        history = self._recent.select(
            f"{_OFFER}{features}, listed_share::double as listed_share, price_source, "
            "expected_availability::double as availability, sales - bulk_sales as sales, "
            "coalesce(primary_demand, sales) - bulk_sales as demand"
        )
        known_price = "if(price_source = 'unknown', null, price) as price"
        future = self.future.select(
            f"scenario, {_OFFER}{features}, if(available, availability, 0)::double as availability"
        )
        return history.select(f"* exclude (price_source) replace ({known_price})"), future

    def _shop(self, groups: Sequence[str], history: pa.Table, future: pa.Table) -> Shop:
        past, ahead = (to_frame(table, compact=True) for table in (history, future))
        labels = self.groups[self.groups["group_id"].isin(groups)]
        return Shop(past, ahead, labels, self.calendar, self.origin, self.options)

    def _cut(self, groups: pd.DataFrame) -> list[list[str]]:
        days = self.calendar.bin_days
        terms = len(feature_names(self.options)) + 7 * (days <= 1) + 24 * (days < 1)
        cells = groups["n_products"] * len(self.calendar.starts)
        numbers = (cells * (24 + terms)).cumsum()
        count = -(-numbers.max() // NUMBERS_AT_ONCE) if len(groups) else 1
        places = (numbers - 1) * count // numbers.max()
        return [chunk.tolist() for _, chunk in groups["group_id"].groupby(places)]


def calendars(splits: DuckDBPyRelation, country: str | None) -> Iterator[tuple[str, Calendar, int]]:
    """Each split's name, calendar and origin, from int_forecast_splits; the earliest first."""
    for row in splits.order("history_bins").to_arrow_table().to_pylist():
        origin, days = row["history_bins"], row["bin_days"]
        oldest = max(origin - min(round(365 * _MOST_YEARS / days), _MOST_BINS), 0)
        calendar = Calendar(pd.DatetimeIndex(row["bins"][oldest:]), days, country)
        yield row["split"], calendar, origin - oldest
