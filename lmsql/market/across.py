"""What is settled across groups before any is fitted: known names, market shares and pools."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from lmsql.errors import DataError, OptionError, did_you_mean
from lmsql.market.one_group.pooling import PoolPrior, pool_priors
from lmsql.market.task import Overrides
from lmsql.options import values as option_values

_NAMED = 5


def missing_groups(where: str, named: Iterable[str], groups: Collection[str]) -> str | None:
    """A sentence about those of `named` that are not groups, if there are any."""
    missing = sorted(set(named).difference(groups))
    if not missing:
        return None
    listed = ", ".join(map(repr, missing[:_NAMED]))
    if len(missing) > _NAMED:
        listed += f" and {len(missing) - _NAMED:,} more"
    example = f" Group ids look like {min(groups)!r}." if groups else ""
    hint = did_you_mean(missing[0], groups) or example
    return f"{where} names {listed}, but the bins have no such group.{hint}"


def share_overrides(shares: Iterable[Mapping[str, Any]], groups: Collection[str]) -> Overrides:
    """Rows of the market_share source as each group's periods. No group id means every group."""
    periods: dict[str | None, list[dict[str, Any]]] = {}
    for row in shares:
        period = {name: value for name, value in row.items() if name != "group_id"}
        try:
            option_values.periods("the lost share", [period])
        except OptionError as error:
            whose = "all groups" if row["group_id"] is None else repr(row["group_id"])
            raise DataError(f"In market_share for {whose}: {error}") from None
        periods.setdefault(row["group_id"], []).append(period)
    return {
        group: {"lost_share_periods": known}
        for group in groups
        if (known := periods.get(None, []) + periods.get(group, []))
    }


def pools_of(pairs: pd.DataFrame, column: str) -> dict[str, str]:
    """Each group's pool, from columns group_id and pool. A group with none is fitted alone."""
    pools: dict[str, str] = {}
    distinct = pairs.dropna().drop_duplicates().astype(str).sort_values(["group_id", "pool"])
    for group, pool in distinct.itertuples(index=False):
        if pools.setdefault(group, pool) != pool:
            raise DataError(
                f"pool_by names {column!r}, which must have one value in each group, but group "
                f"{group!r} has {pools[group]!r} and {pool!r}. Make it part of group_id, or "
                "pool by another column."
            )
    return pools


def with_pooling(
    overrides: Overrides, evidence: pd.DataFrame, pools: Mapping[str, str]
) -> Overrides:
    """`overrides` plus what each group borrows from its pool."""
    priors = pool_priors(evidence, pools)
    return with_priors(overrides, {g: priors[pool] for g, pool in pools.items() if pool in priors})


def with_priors(overrides: Overrides, priors: Mapping[str, PoolPrior]) -> Overrides:
    pooled = {g: {**overrides.get(g, {}), "pool": vars(prior)} for g, prior in priors.items()}
    return {**overrides, **pooled}
