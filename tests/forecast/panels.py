"""Made-up series for the forecast's tests."""

import numpy as np
import pandas as pd

from lmsql.forecast.learning import learn
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.series import Calendar, Series


def series_of(sales, horizon, days=7, start="2021-01-04", country=None, stores=1, **given):
    """Row n is a product of store n // (rows / stores), which is its group."""
    sales = np.asarray(sales, float)
    (count, origin), each = sales.shape, len(sales) // stores
    store = (np.arange(count) // each).astype(str)
    product = (np.arange(count) % each).astype(str)
    labels = pd.DataFrame(
        {"group_id": store, "product_id": product, "store": store, "category": ""}
    )
    starts = pd.date_range(start, periods=origin + horizon, freq=pd.Timedelta(days=days))
    whole = np.ones((count, origin + horizon))
    arrays = {"in_stock": whole[:, :origin], "exposure": whole, "log_price": 0 * whole} | given
    return Series(labels, Calendar(starts, days, country), origin, sales, sales, **arrays)


def outlook_of(*arguments, forecaster="model", **given):
    series = series_of(*arguments, **given)
    return Outlook.of(series, learn(series, forecaster=forecaster))


def forecast(*arguments, **given):
    return outlook_of(*arguments, **given).demand()
