"""The settings that change a source's values once they are typed."""

import duckdb

from lmsql.ingest.loaded.reversals import net_reversals
from lmsql.ingest.spec import Spec

_STARTS = {
    "week": "date_trunc('day', {0}) - interval 6 days",
    "month": "date_trunc('month', {0})",
    "quarter": "date_trunc('month', {0}) - interval 2 months",
}


def amend(connection: duckdb.DuckDBPyConnection, table: str, spec: Spec) -> None:
    changes = [
        f"{name} = {'not' if name == 'available' else '0 -'} {name}" for name in spec.negate or ()
    ]
    time = spec.time_field
    if spec.period_ending in _STARTS:
        changes.append(f"{time} = {_STARTS[spec.period_ending].format(time)}")
    if spec.end_inclusive:
        is_day = "valid_to::time = time '00:00' and year(valid_to) < 9999"
        changes.append(f"valid_to = if({is_day}, valid_to + interval 1 day, valid_to)")
    if any(field.name == "service_level" for field in spec.fields):
        changes.append("service_level = service_level / if(service_level > 1, 100, 1)")
    if changes:
        connection.execute(f"update {table} set {', '.join(changes)}")
    if spec.period_ending == "period":
        _start_after_the_last(connection, table, time)
    if spec.quantity_from:
        connection.execute(
            f"update {table} set quantity = round(revenue / price, 3) "
            "where price > 0 and revenue is not null"
        )
    if spec.reversals in ("net", "all"):
        net_reversals(connection, table, spec)


def _start_after_the_last(connection: duckdb.DuckDBPyConnection, table: str, time: str) -> None:
    """The first period is taken to be as long as the fourth, which also holds for 4-4-5."""
    connection.execute(
        f"""update {table} as own set {time} = last_day - coalesce(
                length, lead_length, next_length, interval 1 day) + interval 1 day
            from (
                select *, lead(length, 3) over later as lead_length,
                       lead(length) over later as next_length
                from (
                    select last_day, last_day - lag(last_day) over (order by last_day) as length
                    from (select distinct date_trunc('day', {time}) as last_day from {table}))
                window later as (order by last_day))
            where date_trunc('day', own.{time}) = last_day"""
    )
