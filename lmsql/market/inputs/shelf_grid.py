"""Rows of bins as the shelves step takes them: every product in every bin of its group."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.panel import History
from lmsql.market.inputs.rows import Rows
from lmsql.options.definitions import Options
from lmsql.shelves import (
    ASSUMED,
    Findings,
    Periods,
    Prices,
    Records,
    Sales,
    Shares,
    Spells,
    concatenate,
)
from lmsql.shelves.records import Floats, Grain, Integers
from lmsql.shelves.tables import take

MOST_FEATURES = 8
"""Promotions and displays are few. Among more features, as for the lasso, only price is used."""
_HOUR = 1 / 24


@dataclass(frozen=True)
class CellPlaces:
    """Where the rows of a frame lie among the step's cells."""

    of_group: dict[int, tuple[Integers, Integers]]
    """A group's rows, and the place of each among that group's cells."""

    def in_findings(self, findings: Findings) -> tuple[Integers, Integers, Integers]:
        """The rows that have findings, with the row of each in `cells` and in `groups`."""
        found = [np.zeros((3, 0), dtype=np.int64)]
        firsts = np.searchsorted(findings.cells.group, findings.groups.group)
        for index, key in enumerate(findings.groups.group.tolist()):
            rows, cell = self.of_group[key]
            found.append(np.stack([rows, firsts[index] + cell, np.full(len(rows), index)]))
        rows, cells, groups = np.concatenate(found, axis=1)
        return rows, cells, groups


class BinGrid:
    """A frame's groups, numbered from `first_key`, but for those that the fit will refuse."""

    def __init__(self, rows: Rows, first_key: int, options: Options, has_log: bool) -> None:
        self.places = CellPlaces({})
        self.listing: list[tuple[Integers, Integers, np.ndarray]] = []
        """For each group, the group, code and id of its products."""
        self._starts, self._is_dated = _days(rows.bin_values)
        self._step = np.diff(self._starts).min() if len(self._starts) > 1 else 1.0
        self._infers = self._is_dated and not has_log
        self._options = options
        self._tables: list[tuple[Periods, Sales, Prices, Shares, Spells]] = []
        for _, members in rows.by_group():
            try:
                history = History(rows, members)
            except NoFitError:
                continue
            if history.sales.any():
                self._add(first_key + int(rows.group[members[0]]), history)

    def records(self) -> Records:
        periods, sales, prices, shares, spells = map(concatenate, zip(*self._tables, strict=True))
        grain: Grain = "hours" if self._is_dated and abs(self._step - _HOUR) < 1e-6 else "totals"
        return Records(
            grain, periods, sales, prices, spells, shares, log_is_complete=not self._infers
        )

    def _add(self, key: int, history: History) -> None:
        own, starts = np.flatnonzero(~history.rival), self._starts[history.bin_codes]
        is_own = ~history.rival[history.choice_of]
        place = np.searchsorted(own, history.choice_of[is_own])
        cell = place * len(starts) + history.bin_of[is_own]
        self.places.of_group[key] = history.members[is_own], cell
        self.listing.append((np.full(len(own), key), own, history.ids[own]))

        product, at = own.repeat(len(starts)), np.tile(starts, len(own))
        group, sales = np.full(len(at), key), history.sales[own].ravel()
        share = history.stated_availability[own].ravel()
        listed = (history.listed * history.number("listed_share", 1.0).clip(0, 1))[own].ravel()
        # Without a log, rows of zeros may also be a product not yet launched, or withdrawn.
        never_sold = ~history.sales[own].any(axis=1, keepdims=True)
        is_stated = (~history.listed[own] | never_sold | (not self._infers)).ravel()
        price, features = _price(history)[own].ravel(), _features(history, self._options, own)
        ends = _ends(starts, self._step)
        # Bins that mark no stock-out are taken at their word, but are no record of full shelves.
        assumed = own[:0] if self._infers or (share < listed).any() else own
        always = np.full(len(assumed), np.inf)
        self._tables.append(
            (
                Periods(np.full(len(starts), key), starts, ends, history.exposure),
                take(Sales(group, product, at, sales), sales > 0),
                Prices(group, product, at, price, features),
                take(Shares(group, product, at, share, np.maximum(listed, share)), is_stated),
                Spells(
                    np.full(len(assumed), key),
                    assumed,
                    -always,
                    always,
                    np.full(len(assumed), ASSUMED),
                ),
            )
        )


def _days(bins: pd.Index) -> tuple[Floats, bool]:
    """Each bin's start in days, and whether bins are dates. Others are numbered in order."""
    if not pd.api.types.is_numeric_dtype(bins.dtype) and len(bins):
        try:
            times = bins.to_timestamp() if isinstance(bins, pd.PeriodIndex) else bins
            times = pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601")).tz_localize(None)
            days = ((times - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()
            if (np.diff(days) > 0).all():
                return days, True
        except (TypeError, ValueError, OverflowError):
            pass
    return np.arange(len(bins), dtype=float), False


def _ends(starts: Floats, step: float) -> Floats:
    """A bin lasts until the next, as months do, unless bins are missing between them."""
    gaps = np.diff(starts, append=np.inf)
    return np.where(gaps < 1.5 * step, np.append(starts[1:], np.inf), starts + step)


def _price(history: History) -> Floats:
    if "price" not in history.rows.numbers and "log_price" in history.rows.column_of:
        return np.exp(history.numeric(["log_price"])[:, 0])
    price = history.number("price")
    return np.where(np.isfinite(price) & (price > 0), price, np.nan)


def _features(history: History, options: Options, own: Integers) -> Floats | None:
    named = dict.fromkeys((*options.features, *options.product_features))
    names = [n for n in named if n in history.rows.column_of and n not in ("price", "log_price")]
    if not 0 < len(names) <= MOST_FEATURES:
        return None
    values = history.numeric(names)[own].transpose(0, 2, 1).reshape(-1, len(names))
    return np.where(np.isfinite(values), values, np.nan)
