"""Compares bin sizes on held-out sales, as Appendix E of the paper does.

Error per bin always favours long bins, in which noise cancels. So each forecast is spread over its
bin's trading time, and all are scored on the same periods, products and sales.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb

from lmsql.errors import DataError
from lmsql.quoting import literal


@dataclass(frozen=True)
class Score:
    bin: str
    wmape: float | None
    zero_share: float | None
    """Of the product-bins on offer in the training data."""
    identified: int
    groups: int
    seconds: float


_DAILY = """
    with slots as (
        select
            group_id,
            bin,
            starts_at::date as day,
            ticks / sum(ticks) over (partition by group_key, bin) as share
        from {db}.intermediate.int_trading_slots
        inner join {db}.intermediate.int_groups using (group_key)
        inner join {db}.intermediate.int_slots using (slot, bin_number)
        where split = 'backtest' and slot >= cutoff_slot and starts_at <= last_sale_at
    )
    select {index} as candidate, group_id, product_id, day, sum(expected_sales * share) as predicted
    from {db}.fit.fit_backtests
    inner join slots using (group_id, bin)
    group by all
"""

_ACTUAL = """
    select group_id, choice_id as product_id, starts_at::date as day, sum(sales.units) as sold
    from db0.intermediate.int_slot_sales as sales
    inner join db0.intermediate.int_products using (group_id, product_id)
    inner join db0.intermediate.int_slots using (slot)
    where split = 'backtest' and not is_competitor
    group by all
"""

# The days that every candidate held out, and the groups that every candidate could forecast.
_WMAPE = """
    with shared as (
        select group_id, max(first_day) as first_day
        from (select candidate, group_id, min(day) as first_day from daily group by all)
        group by group_id
        having count(*) = (select count(distinct candidate) from daily)
    ),
    errors as (
        select sum(predicted) as predicted, sum(sold) as sold
        from (
            select group_id, product_id, day, predicted, 0 as sold from daily where candidate = $1
            union all
            select group_id, product_id, day, 0, sold from actual
        )
        inner join shared using (group_id)
        where day >= first_day and exists (select 1 from daily where candidate = $1)
        group by group_id, product_id, (day - first_day) // $2
    )
    select sum(abs(predicted - sold)) / nullif(sum(sold), 0) from errors
"""

_FITS = """
    select
        (select avg((sales = 0)::integer) from {db}.intermediate.int_backtest_bins
         where available and exposure > 0),
        count(*) filter (identification = 'identified'),
        count(*),
        coalesce(sum(seconds), 0)
    from {db}.fit.fit_results
    where kind = 'fits'
"""


def history_of(warehouse: Path, holdout_days: int | None) -> tuple[int, int]:
    """How many of the last bins hold `holdout_days` (by default a fifth of all), of how many."""
    with duckdb.connect(warehouse, read_only=True) as connection:
        [(held_out, total)] = connection.execute(
            """
            select
                count(distinct bin) filter (starts_at::date > last_sale_at::date - coalesce(
                    $1, date_diff('day', first_sale_at, last_sale_at) // 5 + 1
                )::integer),
                count(distinct bin)
            from intermediate.int_slots, intermediate.int_period
            where starts_at <= last_sale_at
            """,
            [holdout_days],
        ).fetchall()
    if not total:
        raise DataError("There are no sales to compare bins on.")
    return held_out, total


def compare(warehouses: Mapping[str, Path], period_days: int) -> list[Score]:
    """Score warehouses that hold a backtest each, by bin size."""
    with duckdb.connect() as connection:
        for index, path in enumerate(warehouses.values()):
            connection.execute(f"attach {literal(path)} as db{index} (read_only)")
        indices = range(len(warehouses))
        daily = " union all ".join(f"({_DAILY.format(db=f'db{n}', index=n)})" for n in indices)
        connection.execute(f"create table daily as {daily}; create table actual as {_ACTUAL}")
        return [
            Score(
                size,
                *connection.execute(_WMAPE, [index, period_days]).fetchall()[0],
                *connection.execute(_FITS.format(db=f"db{index}")).fetchall()[0],
            )
            for index, size in enumerate(warehouses)
        ]
