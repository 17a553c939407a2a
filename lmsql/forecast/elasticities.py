"""The price response of a forecast, as rows: elasticities by pair, and the rivals' prices seen."""

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.columns import KEYS, MOST_RIVALS, rival_price
from lmsql.forecast.limits import is_estimated
from lmsql.forecast.series import median, sum_by
from lmsql.forecast.shop import Shop
from lmsql.forecast.structural.regression import Limits
from lmsql.forecast.structural.terms import OTHERS, PRICE
from lmsql.forecast.what_if import Response

MOST_PAIRED = 50


def elasticities(response: Response, limits: Limits, demand: Array) -> pd.DataFrame:
    """Row (j, k): what a rise in k's price does to j's sales, and j's part of what k loses.

    They are the slopes of `response` with full shelves, in a typical bin of `demand`.
    """
    shop, structure = response.shop, response.structure

    def slope_of(name: str) -> tuple[Array, Array]:
        known = np.where(is_estimated(limits, name), 1, np.nan)
        return known * structure.slopes[name], known * np.sqrt(structure.slope_variances[name])

    sold, priced = _pairs(response)
    pairs = shop.labels[KEYS].iloc[sold]
    units = _typical_rates(response, demand)
    diverted = response.switching.diversion(units > 0)[priced, sold] if len(pairs) else np.empty(0)
    slope, error = (values[priced] for values in slope_of(PRICE))
    is_own = sold == priced
    factor = np.where(is_own, 1, -diverted * ratio(units[priced], units[sold]))
    factor_error = ~is_own * np.nan_to_num(slope_of(OTHERS)[1][sold]) * structure.share[priced]
    frames = [
        pairs[KEYS].assign(
            price_of_product_id=shop.labels["product_id"].array[priced],
            elasticity=factor * slope + 0.0,  # never -0
            std_error=np.hypot(factor * error, factor_error * slope),
            diversion_ratio=np.where(is_own, np.nan, diverted),
        )
    ]
    for term, own in _beside_rivals(shop):
        slope, error = (values[own["row"]] for values in slope_of(term))
        frames.append(
            own[KEYS].assign(price_of_product_id=own["rival"], elasticity=slope, std_error=error)
        )
    return pd.concat(frames)


def prices_seen(shop: Shop, term: str) -> dict[str, Array]:
    """For each series: the range of its own price, or of a rival's while it was on sale."""
    ends = *shop.ranges[term], shop.bounds_of(term)[0]
    names = "lowest_price", "highest_price", "price_floor"
    return {name: np.exp(end[:, 0]) for name, end in zip(names, ends, strict=True)}


def rival_prices(shop: Shop) -> pd.DataFrame:
    frames = [
        own.assign(**{name: ends[own["row"]] for name, ends in prices_seen(shop, term).items()})
        for term, own in _beside_rivals(shop)
    ]
    if not frames:
        return pd.DataFrame()
    ends = {"lowest_price": "max", "highest_price": "min", "price_floor": "max"}
    rivals = pd.concat(frames).groupby(["group_id", "rival"], as_index=False).agg(ends)
    return rivals.rename(columns={"rival": "product_id"})


def _pairs(response: Response) -> tuple[Array, Array]:
    """All in a small group. In a large one, only a product with itself and its second choices."""
    rows, group = _numbered(response.shop)["row"].to_numpy(), response.shop.series.group
    is_small = np.bincount(group[rows])[group[rows]] <= MOST_PAIRED
    members = sparse.csr_array((is_small * 1.0, (rows, group[rows])), (len(group), group.max() + 1))
    kept = sparse.csr_array((np.ones(len(rows)), (rows, rows)), (len(group), len(group)))
    pairs = members @ members.T + kept + kept @ response.second_choices.T @ kept
    sold, priced = sparse.csr_array(pairs).sorted_indices().nonzero()
    return sold, priced


def _typical_rates(response: Response, demand: Array) -> Array:
    """Medians, which a planned promotion leaves alone; 0 for what is not on offer. A group with no
    forecast is described as it last traded."""
    shop = response.shop
    time = shop.series.exposure[:, shop.origin :] * response.listed(shop.baseline)
    time = time[:, : demand.shape[1]]
    rates = np.nan_to_num(median(ratio(demand, time, np.nan))[:, 0])
    has_forecast = sum_by(shop.series.group, rates)[shop.series.group] > 0
    return np.where(has_forecast, rates, response.structure.share * shop.was_listed)


def _numbered(shop: Shop) -> pd.DataFrame:
    """Without the products that never sold and are not to come."""
    series = shop.series
    matters = series.sales.any(axis=1) | series.exposure[:, series.origin :].any(axis=1)
    return shop.labels[KEYS].assign(row=np.arange(len(series)))[matters]


def _beside_rivals(shop: Shop) -> list[tuple[str, pd.DataFrame]]:
    """Each rival term, and the series that have such a rival."""
    if shop.rivals.empty:
        return []
    rivals = shop.rivals.rename(columns={"product_id": "rival"})
    pairs = _numbered(shop).merge(rivals[rivals["place"] < MOST_RIVALS], on="group_id")
    return [(rival_price(place), own) for place, own in pairs.groupby("place")]
