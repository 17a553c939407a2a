"""Totals for periods longer than a week keep their own calendar, into the forecast."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import MONDAY, build

# The second year has a 53rd week.
RETAIL_WEEKS = [4, 4, 5] * 7 + [4, 4, 6] + [4, 4, 5] * 3
CALENDARS = {
    "quarter": pd.date_range("2019-02-01", periods=24, freq="3MS"),
    "4 weeks": MONDAY + pd.to_timedelta(3 + 28 * np.arange(24), unit="D"),
    "4-4-5": MONDAY + pd.to_timedelta(7 * np.cumsum([0, *RETAIL_WEEKS])[:-1], unit="D"),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_each_period_is_one_bin_with_its_own_length_and_price(tmp_path, name):
    starts = CALENDARS[name]
    days = np.diff(starts).astype("timedelta64[D]").astype(int)[:-4]
    past = pd.DataFrame({"sold_at": starts[:-5], "quantity": 10 * days, "group_id": "g"})
    prices = pd.DataFrame({"valid_from": starts[[0, 7]], "product_id": "a", "price": [2.0, 3.0]})
    sales = pd.concat(past.assign(product_id=product) for product in "ab")
    shop = build(tmp_path, transactions=sales, offers=prices, bin=name, horizon=5)
    bins = shop.bins("g", "a")
    assert bins.index.tolist() == past.sold_at.tolist()
    assert bins.sales.tolist() == past.quantity.tolist()
    assert (bins.exposure / days).tolist() == pytest.approx(
        [bins.exposure.iloc[0] / days[0]] * len(days), rel=1e-4
    )
    assert bins.price.tolist() == [2] * 7 + [3] * (len(days) - 7)
    assert shop.bins("g", "a", "int_future_bins").index.tolist() == starts[-5:].tolist()


def test_a_retail_calendar_over_days_counts_from_the_start_date(tmp_path):
    sales = pd.DataFrame({"sold_at": pd.date_range("2024-02-20", periods=100), "product_id": "a"})
    shop = build(tmp_path, "+int_slots", transactions=sales, bin="4-5-4", start_date="2024-02-04")
    bins = shop.frame("select distinct bin from intermediate.int_slots order by 1 limit 4").bin
    assert bins.dt.strftime("%m-%d").tolist() == ["02-04", "03-03", "04-07", "05-05"]
