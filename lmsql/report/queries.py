"""What the report works out from the marts. Numbers that the data cannot support stop here."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from importlib.resources import files
from itertools import pairwise
from statistics import median_low
from typing import Any

import duckdb

from lmsql.report.sources import create_views, read_columns
from lmsql.report.spans import Spans, choose_spans

Row = dict[str, Any]

MOST_POINTS = 800
"""Longer histories are drawn as averages over days, weeks or months."""

PRODUCT_POINTS = 750_000
"""The costliest products get a calendar and charts, until those hold this many points."""

_ESTIMATES = ("expected_", "lost_", "units_at_risk", "days_of_cover", "stock_at", "demand_after")
_MOST_ORDER_DAYS = 120


@dataclass(frozen=True)
class Period:
    bin_length: timedelta
    averaged_by: str | None
    spans: Spans


class Marts:
    """Reads through temporary views, so a read-only connection will do.

    An item is a product of one group. Only the `top` costliest groups get detail.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection, top: int) -> None:
        self._connection, self._top = connection, top
        self.present = create_views(connection)
        for name in ("macros", "groups", "track"):
            connection.execute(_sql(name))
        limits = {"top": top, "most_points": MOST_POINTS, "item_points": PRODUCT_POINTS}
        connection.execute(_sql("items"), limits)
        self.period = self._period()
        self.is_in_money = self._value("select count(lost_revenue) > 0 from report_items")
        self.is_sold_in_money = self.is_in_money and self._value(
            "select count(takings) > 0 from report_items"
        )

    def groups(self) -> list[Row]:
        """Every group, in the order of `group_number`."""
        return self._rows("from report_groups order by group_number")

    def items(self) -> list[Row]:
        """Every item, by `item_number`. `detail` is its place in `item_details`."""
        return self._rows(
            """
            select group_number as "group", product_id as id, name, category,
                lost_revenue is not null as is_priced,
                if(has_detail, count(*) filter (has_detail) over (order by item_number) - 1, null)
                    as detail
            from report_items
            order by item_number
            """
        )

    def advice(self, name: str) -> list[Row]:
        """The figures of a mart of advice, with `item` in place of their ids.

        The longer lists leave their sentences to blocks that are unpacked later.
        """
        columns = [
            f"report_round(advice.{column}) as {column}"
            if column.startswith(_ESTIMATES)
            else f"advice.{column}"
            for column in read_columns(name)
            if column not in ("message", "next_due_at") or name == "overstock"
        ] + ["products.cost"] * (name == "orders")
        return self._rows(
            f"select item_number as item, {', '.join(columns)} from source_{name} as advice "
            "join report_items using (group_id, product_id) "
            "left join source_products as products using (group_id, product_id) order by all"
        )

    def purchase_orders(self) -> list[Row]:
        """Those to send come first, the dearest at the top."""
        return self._rows(
            f"select {', '.join(read_columns('purchase_orders'))} from source_purchase_orders "
            "order by lines = 0, order_at, value desc, units desc, supplier_id, store"
        )

    def order_details(self) -> Iterator[str]:
        return self._documents("order_details", top=self._top, most_days=_MOST_ORDER_DAYS)

    def alert_messages(self) -> list[Row]:
        """In the order of `advice("alerts")`."""
        return self._rows(
            "select message from source_alerts join report_items using (group_id, product_id) "
            "order by item_number, rank"
        )

    def item_advice(self) -> Iterator[str]:
        return self._documents("advice")

    def markets(self) -> list[Row]:
        return self._rows(_sql("markets"))

    def replay_lines(self) -> list[Row]:
        return self._rows("select kind, message from source_replay_lines order by position")

    def replay_curve(self) -> list[Row]:
        columns = ", ".join(read_columns("replay_curve"))
        return self._rows(f"select {columns} from source_replay_curve order by all")

    def replayed_items(self) -> list[Row]:
        """Each rule's lost sales and stock, side by side."""
        figures = ", ".join(
            f"report_round(max({column}) filter (rule = '{rule}')) as {rule}_{name}"
            for rule in ("lmsql", "textbook", "actual")
            for name, column in (("lost", "lost_sales"), ("stock", "mean_stock"))
        )
        return self._rows(
            "select item_number as item, "
            f"report_round(max(demand) filter (rule = 'lmsql')) as demand, {figures} "
            "from source_replay join report_items using (group_id, product_id) "
            "group by item_number order by item_number"
        )

    def today(self) -> datetime | None:
        """The moment that orders and alerts are for."""
        return self._value("select max(today_at)::timestamp from source_today")

    def fitted_until(self) -> date | None:
        """Where the market's figures stop, if a refresh has since added sales."""
        return self._value(
            "select min(bin)::date from source_demand "
            "where bin > (select max(bin) from source_market)"
        )

    def feed_faults(self) -> list[str]:
        """Those of the sales come first."""
        faults = self._rows(
            "select source || ': ' || message as fault from source_feeds where is_warning "
            "group by source, message order by source <> 'transactions', max(days_behind) desc, 1"
        )
        return [row["fault"] for row in faults]

    def data_quality(self) -> list[Row]:
        return self._rows("from source_data_quality")

    def forecast_method(self) -> str | None:
        return self._value(
            "select min(concat_ws(' ', 'Forecaster: ' || forecaster || '.', reason, intervals)) "
            "from source_method"
        )

    def losses(self) -> Iterator[str]:
        starts = self.period.spans.starts
        return self._documents("losses", starts=starts, sold_in_money=self.is_sold_in_money)

    def outlook(self) -> Iterator[str]:
        return self._documents("outlook")

    def group_details(self) -> Iterator[str]:
        unit = self.period.averaged_by or "second"
        return self._documents("group_details", top=self._top, unit=unit)

    def item_details(self) -> Iterator[str]:
        return self._documents(
            "item_details",
            unit=self.period.averaged_by or "second",
            bin_length=self.period.bin_length,
            has_stockouts="stockouts" in self.present,
        )

    def _period(self) -> Period:
        query = (
            "select bin::timestamp as bin from source_market "
            "union select bin::timestamp from source_demand order by bin"
        )
        bins: list[datetime] = [row["bin"] for row in self._rows(query)]
        days = sorted({start.date() for start in bins})
        counts = {
            None: len(bins),
            "day": len(days),
            "week": len({d.isocalendar()[:2] for d in days}),
        }
        return Period(
            median_low([b - a for a, b in pairwise(bins)] or [timedelta(days=1)]),
            next((unit for unit, count in counts.items() if count <= MOST_POINTS), "month"),
            choose_spans(days, self._value("select count(n_bins) from report_items")),
        )

    def _documents(self, name: str, **parameters: Any) -> Iterator[str]:
        result = self._connection.execute(_sql(name), parameters)
        while rows := result.fetchmany(500):
            yield from (document for (document,) in rows)

    def _rows(self, query: str) -> list[Row]:
        result = self._connection.execute(query)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def _value(self, query: str) -> Any:
        [(value,)] = self._connection.execute(query).fetchall()
        return value


def _sql(name: str) -> str:
    return (files("lmsql.report") / "assets" / "sql" / f"{name}.sql").read_text(encoding="utf-8")
