"""The ceiling on arrivals that baskets and door counts give."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, day


def lines(store, category, baskets, quantity):
    """The same receipts on each of 14 days."""
    days, numbers = np.indices((14, baskets)).reshape(2, -1)
    columns = {
        "sold_at": day(days) + pd.to_timedelta(600 + numbers, unit="min"),
        "basket_id": numbers.astype(str),
    }
    ids = {"group_id": f"{store} / {category}", "product_id": category}
    return pd.DataFrame(ids | columns | {"quantity": quantity})


@pytest.fixture(scope="module")
def most(tmp_path_factory):
    sales = pd.concat(
        lines(store, category, baskets * size, quantity)
        for store, size in (("A", 1), ("B", 2), ("C", 1))
        for category, baskets, quantity in (("Bread", 20, 1), ("Tea", 2, 3))
    )
    doors = pd.concat(
        pd.DataFrame({"group_id": group, "date": day(np.arange(14)), "door_count": counts})
        for group, counts in (
            ("B / Bread", [50] * 13 + [None]),
            ("C / Bread", 10),  # a counter that is out of order
            ("C / Tea", 30),
        )
    )
    folder = tmp_path_factory.mktemp("visits")
    built = build(folder, "+int_most_arrivals", transactions=sales, calendar=doors)
    rows = built.frame("from intermediate.int_most_arrivals order by bin")
    return rows.groupby("group_id")["most_arrivals"].agg(list).to_dict()


def test_each_basket_of_the_store_could_have_bought_as_the_buyers_did(most):
    assert most["A / Tea"] == [7 * 20 * 3] * 2
    assert most["B / Tea"] == [7 * 40 * 3] * 2


def test_baskets_say_nothing_of_a_group_that_is_in_most_of_them(most):
    assert "A / Bread" not in most


def test_door_counts_need_every_day_and_more_visitors_than_buyers(most):
    assert most["B / Bread"] == [7 * 50]
    assert most["C / Tea"] == [7 * 30 * 3] * 2
    assert "C / Bread" not in most
