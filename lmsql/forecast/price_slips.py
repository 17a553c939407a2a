"""Prices that nobody paid: a case price on a single unit, or cents taken for euros.

One of them can flatten a product's price slope, since it lies so far from all the others.
"""

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import Calendar

_FAR = np.log(2.5)
_AROUND_DAYS, _FEWEST_BINS_AROUND = 91, 9
_WEAKEST_ELASTICITY = -0.3


def may_have_slips(log_price: Array) -> Array:
    return np.fmax.reduce(log_price, axis=1) - np.fmin.reduce(log_price, axis=1) > _FAR


def without_slips(log_price: Array, demand: Array, time: Array, calendar: Calendar) -> Array:
    """A slip is far from the prices around it, and sales took no notice. It gets their median.

    The arrays are series × past bins, and a price that is not known is NaN. A price that is still
    in force at the end is left alone, because the forecast goes on with it.
    """
    [rows] = np.nonzero(may_have_slips(log_price))
    if not len(rows):
        return log_price
    prices, demand, time = log_price[rows], demand[rows], time[rows]

    def around(values: Array) -> "pd.api.typing.Rolling":
        bins = max(calendar.bins_in(_AROUND_DAYS), _FEWEST_BINS_AROUND)
        return pd.DataFrame(values.T).rolling(bins, min_periods=1, center=True)

    usual = around(prices).median().to_numpy().T
    gap = prices - usual
    is_usual = np.abs(gap) <= _FAR
    has_ended = is_usual[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    units, usual_time = (around(each * is_usual).sum().to_numpy().T for each in (demand, time))
    expected = ratio(units, usual_time) * time

    mended = log_price.copy()
    # High prices are judged together, and so are low ones: a slow seller's single bin says little.
    for far in (has_ended & (gap > _FAR), has_ended & (gap < -_FAR)):
        response = np.log(
            (1 + demand.sum(axis=1, where=far)) / (1 + expected.sum(axis=1, where=far))
        )
        elasticity = ratio(
            response * gap.sum(axis=1, where=far), np.square(gap).sum(axis=1, where=far)
        )
        is_slip = far & (elasticity > _WEAKEST_ELASTICITY)[:, None]
        mended[rows] = np.where(is_slip, usual, mended[rows])
    return mended
