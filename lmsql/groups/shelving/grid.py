"""Rows of bins as the shelves step takes them: every product in every bin of its group."""

import numpy as np
import pandas as pd

from lmsql.bins.panel import History
from lmsql.bins.rows import Rows
from lmsql.estimate.model.problem import NoFitError
from lmsql.options.definitions import Options
from lmsql.shelves import Findings, Periods, Prices, Records, Sales, Shares, concatenate
from lmsql.shelves.records import Floats, Integers

MOST_FEATURES = 8
"""Promotions and displays are few. Among more features, as for the lasso, only price is used."""
_HOUR = 1 / 24


class Grid:
    """Where each row lies among the cells. Groups that the fit will refuse are left out."""

    def __init__(self, rows: Rows, first_key: int, options: Options, has_log: bool) -> None:
        self.first_key, self.last_key = first_key, first_key + len(rows.group_ids) - 1
        self._groups: dict[int, tuple[Integers, Integers]] = {}
        self.records: Records | None = None
        self.listing: list[tuple[Integers, Integers, np.ndarray]] = []
        """The group, product and id of each product."""
        starts, is_dated = _days(rows.bin_values)
        step = np.diff(starts).min(initial=np.inf) if len(starts) > 1 else 1.0
        tables = []
        for _, members in rows.by_group():
            try:
                history = History(rows, members)
            except NoFitError:
                continue
            if history.sales.any():
                key = first_key + int(rows.group[members[0]])
                times = starts[history.bin_codes]
                tables.append(
                    self._add(key, history, times, step, options, is_dated and not has_log)
                )
        if tables:
            periods, sales, prices, shares = map(concatenate, zip(*tables, strict=True))
            self.records = Records(
                "hours" if is_dated and abs(step - _HOUR) < 1e-6 else "totals",
                periods,
                sales,
                prices,
                shares=shares,
                log_is_complete=has_log or not is_dated,
            )

    def _add(
        self, key: int, history: History, starts: Floats, step: float, options: Options, infer: bool
    ) -> tuple[Periods, Sales, Prices, Shares]:
        own = np.flatnonzero(~history.rival)
        own_rows = ~history.rival[history.choice_of]
        place = np.searchsorted(own, history.choice_of[own_rows])
        cell = place * len(starts) + history.bin_of[own_rows]
        self._groups[key] = history.members[own_rows], cell
        self.listing.append((np.full(len(own), key), own, history.ids[own]))

        keys = (
            np.full(len(own) * len(starts), key),
            own.repeat(len(starts)),
            np.tile(starts, len(own)),
        )
        sales = history.sales[own].ravel()
        share = history.stated_availability[own].ravel()
        listed = (history.listed * history.number("listed_share", 1.0).clip(0, 1))[own].ravel()
        # Without a log, a row of zeros may also be a product not yet launched, or withdrawn.
        never_sold = ~history.sales[own].any(axis=1, keepdims=True)
        stated = (~history.listed[own] | never_sold | (not infer)).ravel()
        sold = sales > 0
        return (
            Periods(np.full(len(starts), key), starts, _ends(starts, step), history.exposure),
            Sales(*(column[sold] for column in keys), sales[sold]),
            Prices(*keys, _price(history)[own].ravel(), _features(history, options, own)),
            Shares(
                *(column[stated] for column in keys),
                share[stated],
                np.maximum(listed, share)[stated],
            ),
        )

    def places(self, findings: Findings) -> tuple[Integers, Integers, Integers]:
        """The rows that have findings, with the row of each in `cells` and in `groups`."""
        found = [np.zeros((3, 0), dtype=np.int64)]
        firsts = np.searchsorted(findings.cells.group, findings.groups.group)
        for index, key in enumerate(findings.groups.group.tolist()):
            rows, cell = self._groups[key]
            found.append(np.stack([rows, firsts[index] + cell, np.full(len(rows), index)]))
        rows, cells, groups = np.concatenate(found, axis=1)
        return rows, cells, groups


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
