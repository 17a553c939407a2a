"""Partial information from the options, as constraints on one group."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lmsql.market.estimate.model.constraints import ArrivalsCeiling, Constraint, LostShareRange
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Market
from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.panel import History
from lmsql.options.definitions import Options
from lmsql.options.values import Period, Range


def win_loss_range(wins: float, losses: float, confidence: float) -> Range:
    """The lost shares that a sample allows: Wilson's interval, which holds up at few wins."""
    count, z = wins + losses, float(ndtri(0.5 + confidence / 2))
    centre = (losses + z * z / 2) / (count + z * z)
    half = z * np.sqrt(wins * losses / count + z * z / 4) / (count + z * z)
    return Range(max(centre - half, 0.0), min(centre + half, 1.0))


def door_counts(history: History, options: Options) -> Array:
    """Each bin's ceiling on arrivals; infinite where there is none."""
    name = options.arrivals_ceiling
    if name is None:
        return np.full(history.shape[1], np.inf)
    if name in history.rows.categories:
        raise NoFitError(f"arrivals_ceiling names {name!r}, which must hold numbers.")
    counts = history.per_bin(history.numeric([name])[:, 0], name)
    counts = np.where(np.isnan(counts), np.inf, counts)
    short = (counts < history.sales.sum(axis=0)) | ((counts <= 0) & (history.exposure > 0))
    if short.any():
        first = int(short.argmax())
        raise NoFitError(
            f"arrivals_ceiling contradicts the sales: bin {history.label(first)} has {name} "
            f"{counts[first]:g} and sold {history.sales[:, first].sum():g}. Arrivals are counted "
            "in units, so scale the count by units per visit, or leave it null for that bin."
        )
    return counts


def constraints_for(
    history: History, bins: Array, market: Market, options: Options, notes: list[str]
) -> tuple[Constraint, ...]:
    constraints: list[Constraint] = []
    ranges: list[tuple[str, Range, Array]] = []
    for name, shares, members in _ranges(history, bins, options):
        name = f"{name} ({shares.low:.4g}" + (
            f" to {shares.high:.4g})" if shares.high > shares.low else ")"
        )
        if not market.bin_sales @ members > 0:
            notes.append(f"{name} covers no bin with sales, and was not used.")
            continue
        for other_name, other, other_members in ranges:
            apart = shares.low > other.high or other.low > shares.high
            if apart and np.array_equal(members, other_members):
                raise NoFitError(
                    f"{other_name} and {name} contradict each other. Widen or drop one."
                )
        ranges.append((name, shares, members))
        constraints.append(LostShareRange.between(name, *shares, members.astype(float)))
    if options.arrivals_ceiling:
        counts = door_counts(history, options)[bins]
        constraints.append(
            ArrivalsCeiling.under(f"arrivals_ceiling ({options.arrivals_ceiling})", counts)
        )
    if constraints and not (
        market.substitution and options.estimator != "em" and options.solver != "ah"
    ):
        raise NoFitError(
            "The market_share source has rows for this group, which size profiles, estimator: em "
            "and solver: ah cannot use. Remove the rows or change the option."
        )
    return tuple(constraints)


def _ranges(history: History, bins: Array, options: Options) -> Iterator[tuple[str, Range, Array]]:
    every_bin = np.ones(len(bins), dtype=bool)
    if options.lost_share:
        yield "lost_share", options.lost_share, every_bin
    if options.win_loss:
        yield "win_loss", win_loss_range(**options.win_loss), every_bin
    for period in options.lost_share_periods:
        ends = (("from", period.valid_from), ("until", period.valid_to))
        when = "".join(
            f" {word} {end}".removesuffix(" 00:00:00") for word, end in ends if not pd.isna(end)
        )
        members = _within(history.rows.bin_values[history.bin_codes[bins]], period)
        yield f"the lost share known{when or ' overall'}", Range(period.low, period.high), members


def _within(starts: pd.Index, period: Period) -> Array:
    """The bins that start in the period."""
    members = np.ones(len(starts), dtype=bool)
    try:
        if not pd.api.types.is_numeric_dtype(starts.dtype):
            starts = pd.DatetimeIndex(pd.to_datetime(starts, format="ISO8601"))
        if not pd.isna(period.valid_from):
            members &= starts >= _like(starts, period.valid_from)
        if not pd.isna(period.valid_to):
            members &= starts < _like(starts, period.valid_to)
    except (TypeError, ValueError):
        raise NoFitError(
            f"The period from {period.valid_from} to {period.valid_to} cannot be compared with "
            f"bins such as {starts[0]}. Use ISO dates for both, or numbers for both."
        ) from None
    return members


def _like(starts: pd.Index, moment: Any) -> Any:
    if not isinstance(starts, pd.DatetimeIndex):
        return float(moment)
    stamp = pd.Timestamp(str(moment))
    return stamp.tz_localize(starts.tz) if stamp.tz is None else stamp
