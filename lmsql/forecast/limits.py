"""The slopes that a group's options, and its data, allow."""

from collections.abc import Iterator

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.forecast.columns import is_price, rival_absence, rival_price
from lmsql.forecast.series import sum_by
from lmsql.forecast.shop import Shop
from lmsql.forecast.structural.regression import Limits
from lmsql.forecast.structural.terms import OTHERS, PRICE
from lmsql.options.definitions import Options

_LEAST_PRICE_MOVE = 0.01
"""In logs. Less is rounding."""


def slope_limits(shop: Shop) -> Limits:
    """A slope that is ruled out has both limits at zero."""
    count, products = len(shop.labels), shop.labels["product_id"].to_numpy()
    limits = {
        name: (np.full(count, -np.inf), np.full(count, np.inf)) for name in (*shop.ranges, OTHERS)
    }

    def narrow(
        name: str, rows: Array, low: Array | float | None, high: Array | float | None
    ) -> None:
        for side, value, tighter in zip(limits[name], (low, high), (np.fmax, np.fmin), strict=True):
            side[rows] = tighter(side, np.nan if value is None else value)[rows]

    def rule_out(name: str, rows: Array) -> None:
        limits[name][0][rows] = limits[name][1][rows] = 0

    usual_price = np.exp(shop.series.usual(shop.series.log_price))[:, 0]
    for rows, options in _options_by_series(shop):
        for key, bounds in options.bounds.items():
            term, _, product = key.removeprefix("arrival.").removesuffix("]").partition("[")
            named = rows & (products == product) if product else rows
            if term == "price":
                unit = 1 if options.attraction == "mci" else usual_price
                narrow(PRICE, named, *(None if end is None else end * unit for end in bounds))
            elif term in limits:
                narrow(term, named, *bounds)
        used = {*options.features, *options.product_features, *options.arrival_features}
        for column in shop.columns:
            rule_out(column.name, rows & (column.feature not in used))
        for name in limits:
            if is_price(name):
                rule_out(name, rows & used.isdisjoint({"price", "log_price"}))
        rule_out(OTHERS, rows & (not options.substitution))

    # A product whose price never moved borrows its slope, if any price in its category did move.
    category, has_price = shop.series.category, ~np.isnan(shop.ranges[PRICE][0][:, 0])
    has_price |= ~shop.series.seen.any(axis=1) & ~np.isnan(shop.baseline.price).all(axis=1)
    rule_out(PRICE, ~has_price | (sum_by(category, _moved(shop, PRICE) * 1.0)[category] == 0))
    for place in shop.rivals["place"].unique():
        if (name := rival_price(place)) in limits:
            narrow(name, np.full(count, True), 0, None)
            narrow(rival_absence(place), np.full(count, True), 0, None)
            rule_out(name, ~_moved(shop, name))
    return limits


def is_estimated(limits: Limits, name: str) -> Array:
    low, high = limits[name]
    return (low != 0) | (high != 0)


def substitutes(shop: Shop) -> Array:
    """Whether each series' customers take another product when it is missing."""
    return np.any([rows & own.substitution for rows, own in _options_by_series(shop)], axis=0)


def _moved(shop: Shop, name: str) -> Array:
    low, high = shop.ranges[name]
    return (high - low)[:, 0] >= _LEAST_PRICE_MOVE


def _options_by_series(shop: Shop) -> Iterator[tuple[Array, Options]]:
    groups, options = shop.labels["group_id"], shop.options
    named = sorted(options.group_options.keys() & set(groups.unique().tolist()))
    yield ~groups.isin(named).to_numpy(), options
    for group in named:
        yield (groups == group).to_numpy(), options.for_group(group)
