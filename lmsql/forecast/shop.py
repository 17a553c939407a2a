"""From rows of bins to the arrays that the forecast works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.columns import (
    KEYS,
    MOST_RIVALS,
    Column,
    columns_of,
    is_price,
    rival_absence,
    rival_price,
)
from lmsql.forecast.price_slips import may_have_slips, without_slips
from lmsql.forecast.series import Calendar, Series, median
from lmsql.options.definitions import Options

BASELINE = "baseline"
_ALWAYS_NEW = ("trend",)
_WIDEST_PRICE_RATIO = 4
_RANGE_TOLERANCE = 0.005


@dataclass(frozen=True)
class Offers:
    """What one scenario sets, as series × future bins."""

    has_row: Array
    availability: Array
    price: Array
    """NaN where there is none."""
    values: dict[str, Array]
    """Of log_price, the features and the rivals, held near the range that was seen."""
    is_novel: Array
    """Whether any of them is outside that range."""


class Shop:
    """Some groups' history and future offers, in the columns of int_bins and int_future_bins.

    `history` also has `demand`. `labels` gives each group's category and family, where known.
    """

    def __init__(
        self,
        history: pd.DataFrame,
        future: pd.DataFrame,
        labels: pd.DataFrame,
        calendar: Calendar,
        origin: int,
        options: Options,
        learnt_columns: Sequence[Column] | None = None,
    ) -> None:
        self.calendar, self.origin, self.options = calendar, origin, options
        (past, of_past), (ahead, of_ahead) = _choices(history), _choices(future)
        choices = pd.concat([past, ahead]).drop_duplicates().sort_values(KEYS)
        self.labels = _labelled(choices[~choices["is_competitor"]][KEYS], labels)
        rivals = choices[choices["is_competitor"]][KEYS]
        rivals = rivals.assign(place=rivals.groupby("group_id").cumcount())
        self.rivals = rivals.reset_index(drop=True)
        self.columns = columns_of(history, options, learnt_columns)
        self._history = self._placed(history, past, of_past)
        self._future = self._placed(future, ahead, of_ahead)
        self._past = self._values(self._history, slice(origin))
        self.price_slips = self._mend_prices()
        self.ranges = {name: _range(values) for name, values in self._past.items()}

    @property
    def scenarios(self) -> list[str]:
        """The baseline first."""
        return [BASELINE, *sorted(set(self._future["scenario"].unique()) - {BASELINE})]

    @cached_property
    def baseline(self) -> Offers:
        return self.offers(BASELINE)

    @cached_property
    def series(self) -> Series:
        own, past = _own(self._history), slice(self.origin)
        listed, exposure = own["listed_share"].to_numpy(), own["exposure"].to_numpy()
        in_stock = np.minimum(own["availability"].to_numpy() / np.maximum(listed, 1e-9), 1)
        values = {
            name: np.hstack([self._held(name, self._past[name]), self.baseline.values[name]])
            for name in self._past
        }
        offered = [column.name for column in self.columns if not column.is_shared]
        log_price = values.pop("log_price")
        return Series(
            self.labels,
            self.calendar,
            self.origin,
            demand=self._spread(own, own["demand"].clip(lower=0), past, 0),
            sales=self._spread(own, own["sales"], past, 0),
            in_stock=self._spread(own, in_stock, past, 0),
            exposure=np.hstack([self._spread(own, exposure * listed, past, 0), self._time_ahead()]),
            log_price=log_price,
            offer_features={name: values.pop(name) for name in offered},
            group_features=values,
        )

    @cached_property
    def was_listed(self) -> Array:
        """Whether each series was in the range when its group last traded."""
        listed = self.series.exposure[:, : self.origin] > 0
        last = pd.Series((self.origin - listed[:, ::-1].argmax(axis=1)) * listed.any(axis=1))
        return ((last == last.groupby(self.series.group).transform("max")) & (last > 0)).to_numpy()

    def offers(self, scenario: str) -> Offers:
        rows, ahead = self._future[self._future["scenario"] == scenario], slice(self.origin, None)
        own, given = _own(rows), self._values(rows, ahead)
        availability = self._spread(own, own["availability"], ahead)
        is_novel = np.zeros(availability.shape, dtype=bool)
        for name in given.keys() - _ALWAYS_NEW:
            low, high = self.ranges[name]
            slack = _RANGE_TOLERANCE * (1 if is_price(name) else high - low) + 1e-9
            is_novel |= (given[name] < low - slack) | (given[name] > high + slack)
        for feature in {column.feature for column in self.columns if column.level is not None}:
            known, planned = (self._by_category(each, feature) for each in (self._history, own))
            is_novel |= self._spread(own, ~planned.isin(known.unique()), ahead, 0) > 0
        is_unpriced = np.isnan(self.ranges["log_price"][0]) & self._has_history
        return Offers(
            has_row=~np.isnan(availability),
            availability=np.nan_to_num(availability),
            price=np.where(is_unpriced, np.nan, self._spread(own, own["price"], ahead)),
            values={name: self._held(name, values) for name, values in given.items()},
            is_novel=is_novel,
        )

    def bounds_of(self, name: str) -> tuple[Array, Array]:
        """Beyond these a value has no further effect: no slope holds that far from the data."""
        low, high = self.ranges[name]
        if is_price(name):
            floor = self._median_prices[name] - np.log(_WIDEST_PRICE_RATIO)
            return np.maximum(low - np.log(2), floor), np.full(high.shape, np.inf)
        width = np.maximum(high - low, 1)
        return low - width, high + width

    @cached_property
    def _median_prices(self) -> dict[str, Array]:
        return {name: median(past) for name, past in self._past.items() if is_price(name)}

    @cached_property
    def _has_history(self) -> Array:
        return np.bincount(_own(self._history)["row"], minlength=len(self.labels))[:, None] > 0

    @cached_property
    def _means(self) -> dict[str, Array]:
        return {
            name: ratio(np.nansum(past, axis=1), np.isfinite(past).sum(axis=1), np.nan)[:, None]
            for name, past in self._past.items()
        }

    def _by_category(self, rows: pd.DataFrame, feature: str) -> pd.MultiIndex:
        categories = pd.factorize(self.labels["category"])[0][_own(rows)["row"]]
        return pd.MultiIndex.from_arrays([categories, _own(rows)[feature]])

    def _mend_prices(self) -> Array:
        """Replaces the slips among past prices, and counts them for each series."""
        own, given = _own(self._history), self._past["log_price"]
        if not may_have_slips(given).any():
            return np.zeros(len(given), int)
        on_sale = own["exposure"] * own["listed_share"] * (own["availability"] > 0)
        demand, time = (
            self._spread(own, values, slice(self.origin), 0)
            for values in (own["demand"].clip(lower=0) * (on_sale > 0), on_sale)
        )
        self._past["log_price"] = without_slips(given, demand, time, self.calendar)
        return (np.abs(self._past["log_price"] - given) > 0).sum(axis=1)

    def _held(self, name: str, values: Array) -> Array:
        low, high = self.bounds_of(name)
        held = np.where(np.isnan(values), np.nan_to_num(self._means[name]), values)
        return np.fmin(np.fmax(held, low, out=held), high, out=held)

    def _placed(self, rows: pd.DataFrame, choices: pd.DataFrame, codes: Array) -> pd.DataFrame:
        """With `row`, the place among the series or the rivals, and `step`, that among the bins."""
        keys = choices["group_id"], choices["product_id"]
        own, rival = (places_in(each, *keys) for each in (self.labels, self.rivals))
        steps, bins = pd.factorize(rows["bin"])
        return rows.assign(
            row=np.where(choices["is_competitor"], rival, own)[codes],
            step=self.calendar.starts.searchsorted(bins)[steps],
        )

    def _spread(
        self, rows: pd.DataFrame, values: Array | pd.Series, bins: slice, empty: float = np.nan
    ) -> Array:
        """The rows are all of our products, or all of rivals."""
        steps = range(len(self.calendar.starts))[bins]
        owners = self.rivals if rows["is_competitor"].any() else self.labels
        panel = np.full((len(owners), len(steps)), empty, dtype=float)
        places = rows["row"].to_numpy() * len(steps) + (rows["step"].to_numpy() - steps.start)
        panel.ravel()[places] = values
        return panel

    def _values(self, rows: pd.DataFrame, bins: slice) -> dict[str, Array]:
        own, rivals = _own(rows), rows[rows["is_competitor"]]
        values = {"log_price": self._spread(own, _log(own["price"]), bins)}
        values |= {column.name: self._spread(own, column.of(own), bins) for column in self.columns}
        if self.rivals.empty:
            return values
        prices, present = (
            self._spread(rivals, given, bins)
            for given in (_log(rivals["price"]), rivals["availability"])
        )
        is_open = ~np.isnan(self._spread(own, own["exposure"], bins))
        for place, named in self.rivals.query(f"place < {MOST_RIVALS}").groupby("place"):
            at = self.labels["group_id"].map(pd.Series(named.index, named["group_id"]))
            has = at.notna().to_numpy()[:, None] & is_open
            rival = at.fillna(0).to_numpy(int).clip(max=len(prices) - 1)
            values[rival_price(place)] = np.where(has, prices[rival], np.nan)
            values[rival_absence(place)] = np.where(has, 1 - np.nan_to_num(present[rival]), np.nan)
        return values

    def _time_ahead(self) -> Array:
        """For every product that some scenario lists, so that any of them can be forecast."""
        own = _own(self._future)
        return self._spread(own, own["exposure"], slice(self.origin, None), 0)


def places_in(known: pd.DataFrame, groups: pd.Series, products: pd.Series) -> Array:
    """The row of `known` with each group and product, or -1."""
    ours, theirs = np.zeros(len(known), np.int64), np.zeros(len(groups), np.int64)
    for key, given in zip(KEYS, (groups, products), strict=True):
        (codes, names), (given_codes, given_names) = pd.factorize(known[key]), pd.factorize(given)
        numbers = {name: number for number, name in enumerate(names.tolist())}
        found = np.array([numbers.get(name, len(names)) for name in given_names.tolist()], int)
        ours, theirs = (
            ours * (len(names) + 1) + codes,
            theirs * (len(names) + 1) + found[given_codes],
        )
    return pd.Index(ours).get_indexer(theirs)


def _choices(rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The products and rivals that have rows, and which of them each row is of."""
    (group, _), (product, products) = (pd.factorize(rows[key]) for key in KEYS)
    codes, found = pd.factorize(
        (group * len(products) + product) * 2 + rows["is_competitor"].to_numpy()
    )
    one_of_each = np.empty(len(found), int)
    one_of_each[codes] = np.arange(len(rows))
    choices = rows[[*KEYS, "is_competitor"]].iloc[one_of_each]
    return choices.astype(dict.fromkeys(KEYS, str)), codes


def _own(rows: pd.DataFrame) -> pd.DataFrame:
    """Without rivals. Most shops have none, and are spared the copy."""
    return rows[~rows["is_competitor"]] if rows["is_competitor"].any() else rows


def _log(prices: pd.Series) -> Array:
    return np.log(prices.where(prices > 0).to_numpy(float))


def _range(values: Array) -> tuple[Array, Array]:
    """NaN for a series that has no value."""
    return np.fmin.reduce(values, axis=1)[:, None], np.fmax.reduce(values, axis=1)[:, None]


def _labelled(series: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """With the category that each series shares its slopes in, which lies within one family."""
    labels = series.join(groups[["category", "family"]].astype("string"), on="group_id")
    labels = labels.reset_index(drop=True).fillna({"family": ""})
    category = labels["family"] + ": " + labels["category"]
    if category.isna().any():
        category = category.fillna("like " + _linked(labels))
    return labels[KEYS].assign(category=category)


def _linked(labels: pd.DataFrame) -> pd.Series:
    """The first of the groups that sell the same products.

    A family will not do: older projects have none, and later launches may have joined a backtest's.
    """
    from scipy.sparse.csgraph import connected_components

    group = pd.factorize(labels["group_id"])[0]
    family, product = (pd.factorize(labels[key])[0] for key in ("family", "product_id"))
    product = pd.factorize(family * len(labels) + product)[0]
    sells = sparse.csr_array(((labels["product_id"] != "(other)") * 1, (group, product)))
    sells.eliminate_zeros()
    links = sparse.block_array([[None, sells], [sells.T, None]])
    alike = connected_components(links, directed=False)[1][group]
    _, firsts, codes = np.unique(alike, return_index=True, return_inverse=True)
    return labels["group_id"].iloc[firsts[codes]].reset_index(drop=True)
