"""What the report reads from the marts. Numbers that the data cannot support stop here."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import duckdb

from lmsql.errors import LmsqlError
from lmsql.results.tables import BIN, COLUMNS

Row = dict[str, Any]

MOST_POINTS = 800
"""Longer histories are drawn as averages over days, weeks or months."""

PRODUCT_POINTS = 250_000
"""The costliest groups get a chart per product, until those charts hold this many points."""

_REQUIRED = ("fits", "market", "demand")
_OPTIONAL = {
    **{
        name: COLUMNS[name]
        for name in ("forecast", "elasticities", "lost_share_profile", "competitors")
    },
    "backtest": {"group_id": "VARCHAR", "model": "VARCHAR", "wmape": "DOUBLE"},
}


@dataclass(frozen=True)
class Period:
    first: Any
    last: Any
    averaged_by: str | None


class Marts:
    """Reads through temporary views, so a read-only connection will do."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._present = {
            row["table_name"]
            for row in self._rows(
                "select table_name from information_schema.tables "
                "where table_catalog = current_database() and table_schema = 'marts'"
            )
        }
        for name in _REQUIRED:
            if f"lm_{name}" not in self._present:
                raise LmsqlError(f"The warehouse has no marts.lm_{name}. Run `lmsql build` first.")
        for name in (*_REQUIRED, *_OPTIONAL):
            connection.execute(f"create or replace temp view report_{name} as {self._source(name)}")
        connection.execute(_sql("groups"))

    def _source(self, name: str) -> str:
        if f"lm_{name}" in self._present:
            return f"from marts.lm_{name}"
        nulls = ", ".join(
            f"null::{'TIMESTAMP' if kind == BIN else kind} as {column}"
            for column, kind in _OPTIONAL[name].items()
        )
        return f"select {nulls} limit 0"

    def _rows(self, query: str) -> list[Row]:
        result = self._connection.execute(query)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def groups(self) -> list[Row]:
        """Every group, costliest first."""
        return self._rows("from report_groups order by rank")

    def data_quality(self) -> list[Row]:
        if "lm_data_quality" not in self._present:
            return []
        return self._rows("from marts.lm_data_quality")

    def period(self) -> Period:
        [span] = self._rows(
            """
            select min(bin) as first, max(bin) as last, count(*) as bin,
                count(distinct date_trunc('day', bin)) as day,
                count(distinct date_trunc('week', bin)) as week
            from (select distinct bin::timestamp as bin from report_market)
            """
        )
        unit = next((unit for unit in ("bin", "day", "week") if span[unit] <= MOST_POINTS), "month")
        return Period(span["first"], span["last"], None if unit == "bin" else unit)

    def charts(self, top: int, averaged_by: str | None) -> Iterator[str]:
        """The chart data of the `top` costliest groups as JSON, in order of rank."""
        result = self._connection.execute(
            _sql("charts"),
            {
                "top": top,
                "unit": averaged_by or "second",
                "most_points": MOST_POINTS,
                "product_points": PRODUCT_POINTS,
            },
        )
        while rows := result.fetchmany(500):
            yield from (charts for (charts,) in rows)


def _sql(name: str) -> str:
    return (files("lmsql.report") / "assets" / f"{name}.sql").read_text(encoding="utf-8")
