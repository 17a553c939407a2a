"""What stock-outs cost, added up from the marts of this release or the first."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from duckdb import DuckDBPyConnection

from lmsql.workflow.warehouse.session import column_types

_WORST = 5
_GUESS_FROM = 1 / 3
"""A sum is a guess when guesses are this much of it."""
# Each mart's columns that are read, with a stand-in for those that a warehouse may lack.
_COLUMNS = {
    "lm_demand": {"revenue": "null::double"},
    "lm_fits": {
        "stockout_confidence": "null::varchar",
        "stockout_reason": "null::varchar",
        "stockout_own_sd": "null::double",
        "stockout_shared_sd": "null::double",
        "stockout_unjudged_share": "null::double",
    },
    "lm_groups": dict.fromkeys(("group_id", "name", "store_name", "category"), "null::varchar"),
    "lm_products": dict.fromkeys(("group_id", "product_id", "name"), "null::varchar"),
}

Ranking = list[tuple[str, float]]


@dataclass(frozen=True)
class Losses:
    is_money: bool
    """Whether the amounts are revenue. Without prices they are units."""
    total: float
    low: float
    high: float
    units: float
    unpriced_units: float
    share: float | None
    share_is_money: bool
    since: datetime
    groups_without_figure: int
    unjudged_share: float
    """Of the units sold, those on which no stock-out could have been seen."""
    confidence: str | None
    doubt: str | None
    """Why it is not firm, in the words of the largest such group."""
    worst: dict[str, Ranking]
    """products, and stores or groups -> the names and amounts of those that lost most.

    Guesses are left out, as their order would be noise.
    """


def read_losses(connection: DuckDBPyConnection, marts: Mapping[str, str]) -> Losses | None:
    """`marts` gives each mart's place. None if no group has a figure."""
    tables = ", ".join(f"{name} as ({_mart(connection, marts, name)})" for name in _COLUMNS)

    def ask(query: str) -> list[tuple]:
        return connection.execute(f"with {tables} from ({query})").fetchall()

    [(units, money, unpriced, sold, takings, since)] = ask("""
        select fsum(stockout_lost_sales), fsum(stockout_lost_revenue),
            fsum(stockout_lost_sales) filter (stockout_lost_revenue is null),
            fsum(sales) filter (stockout_lost_sales is not null),
            fsum(revenue) filter (stockout_lost_revenue is not null), min(bin)::timestamp
        from lm_demand
    """)
    if units is None:
        return None
    if "int_period" in marts:  # the first bin may start before the sales do
        [(since,)] = ask(f"select first_sale_at from {marts['int_period']}")
    # Where most of what was lost has no price, money would hide most of the answer.
    is_money = money is not None and (unpriced or 0) <= units / 2
    lost = "stockout_lost_revenue" if is_money else "stockout_lost_sales"
    total = money if is_money else units
    share_is_money = bool(is_money and takings)
    groups = [_Group(*row) for row in ask(_GROUPS.format(lost=lost))]
    [(without_figure, unjudged)] = ask("""
        select count(*) filter (sales > 0 and stockout_lost_sales is null),
            fsum(sales * stockout_unjudged_share) / nullif(fsum(sales), 0)
        from lm_fits
    """)
    low, high = _range(groups)
    confidence = _confidence(groups)
    typical = [group for group in groups if group.confidence == confidence != "firm"]
    ranked = partial(_RANKING.format, lost=lost, most=_WORST, guess_from=_GUESS_FROM)
    return Losses(
        is_money=is_money,
        total=total,
        low=low,
        high=high,
        units=units,
        unpriced_units=(unpriced or 0) if is_money else 0,
        share=money / takings if share_is_money else units / sold if sold else None,
        share_is_money=share_is_money,
        since=since,
        groups_without_figure=without_figure,
        unjudged_share=unjudged or 0,
        confidence=confidence,
        doubt=max(typical, key=lambda group: group.lost).reason if typical else None,
        worst={
            kind: ranking
            for kind, label in _LABELS.items()
            if confidence != "guess" and (ranking := ask(ranked(label=label)))
        },
    )


def _mart(connection: DuckDBPyConnection, marts: Mapping[str, str], name: str) -> str:
    present = column_types(connection, marts[name]) if name in marts else {}
    added = [f"{value} as {key}" for key, value in _COLUMNS[name].items() if key not in present]
    if name not in marts:
        return f"select {', '.join(added)} limit 0"
    return f"select {', '.join(['*', *added])} from {marts[name]}"


_GROUPS = """
    select {lost}::double, coalesce({lost}_low, {lost})::double,
        coalesce({lost}_high, {lost})::double,
        stockout_own_sd * per_unit, stockout_shared_sd * per_unit,
        stockout_confidence, stockout_reason
    from (select *, {lost}_high / nullif(stockout_lost_sales_high, 0) as per_unit from lm_fits)
    where {lost} is not null
    order by group_id
"""
# In a chain, a product is added up over the stores. Otherwise its group tells it from namesakes.
_LABELS = {
    "products": """
        case
            when product_id = '(other)' then 'rare products of ' || coalesce(category, group_id)
            when store_name is not null or (select count(*) from lm_fits) = 1
                then coalesce(lm_products.name, product_id)
            else coalesce(lm_products.name, product_id) || ' (' || group_id || ')'
        end""",
    "stores": "store_name",
    "groups": "coalesce(lm_groups.name, group_id)",
}
_RANKING = """
    select label, lost
    from (
        select {label} as label, fsum({lost}) as lost, count(*) over () as rivals,
            coalesce(fsum({lost}) filter (stockout_confidence = 'guess'), 0) as guessed
        from (select group_id, product_id, fsum({lost}) as {lost} from lm_demand group by all)
        left join (select group_id, stockout_confidence from lm_fits) using (group_id)
        left join (select group_id, name, store_name, category from lm_groups) as lm_groups
            using (group_id)
        left join (select group_id, product_id, name from lm_products) as lm_products
            using (group_id, product_id)
        group by 1
    )
    where lost >= 0.5 and rivals > 1 and label is not null and guessed < lost * {guess_from}
    order by lost desc, label
    limit {most}
"""


@dataclass(frozen=True)
class _Group:
    lost: float
    low: float
    high: float
    own_sd: float | None
    shared_sd: float | None
    confidence: str | None
    reason: str | None


def _range(groups: list[_Group]) -> tuple[float, float]:
    """The total's range, by the report's rule.

    The groups' own errors partly cancel, and those that they share add up. A guess's range allows
    for unseen stock-outs, which no deviation describes, so it adds its ends.
    """
    low = high = pooled = own_variance = shared_sd = 0.0
    for group in groups:
        is_apart = len(groups) == 1 or group.confidence == "guess"
        if is_apart or group.own_sd is None or group.shared_sd is None:
            low, high = low + group.low, high + group.high
        else:
            pooled += group.lost
            own_variance += group.own_sd**2
            shared_sd += group.shared_sd
    margin = 1.96 * math.sqrt(own_variance + shared_sd**2)
    return low + max(pooled - margin, 0), high + pooled + margin


def _confidence(groups: list[_Group]) -> str | None:
    """The total's, by the report's rule. The first release gave none."""
    amounts: dict[str | None, float] = defaultdict(float)
    has_losses = any(group.lost for group in groups)
    for group in groups:
        amounts[group.confidence] += group.lost if has_losses else 1
    if not any(amounts):
        return None
    total = sum(amounts.values())
    if amounts["guess"] >= total * _GUESS_FROM:
        return "guess"
    return "firm" if amounts["firm"] >= 0.8 * total else "rough"
