"""The fewest and the most arrivals in each bin. Arrays have the bins on their last axis."""

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY


def counted_share(sales: Array, most: Array) -> Array:
    """The highest lost share that the counts allow; 1 where there are none."""
    is_counted = np.isfinite(most) & (sales > 0)
    sold = (sales * is_counted).sum(axis=-1)
    came = np.where(is_counted, np.maximum(most, sales), 0).sum(axis=-1)
    return np.asarray(1 - sold / (came + TINY))


def arrival_range(
    sales: Array,
    lost: Array,
    to_stockouts: Array,
    most: Array,
    factors: Array,
    is_believed: Array | bool,
) -> dict[str, Array]:
    """`factors` take the `lost` to each end of their interval, and the second may be NaN.

    Those who left at an empty shelf came for certain, and `most` is as certain a ceiling. It gives
    way only to an estimate that `is_believed`, which a single bin's count can fall short of.
    """
    fewest, counted = sales + np.nan_to_num(to_stockouts), np.where(np.isfinite(most), most, np.nan)
    counted = np.maximum(counted, np.where(is_believed, sales + lost, fewest))
    low = np.maximum(sales + lost * factors[0], fewest)
    high = np.fmin(sales + lost * factors[1], counted)
    return {"arrivals_low": np.fmin(low, high), "arrivals_high": high}
