"""The zero-sales macros, held equal to lmsql.fit's rules and to values worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from lmsql.market.inputs.zero_sales import adjust_frame
from tests.models.building import build, offers, totals

RULES = {"sparse": "poisson", "dense": "drop", "half": "half", "drop": "drop", "poisson": "poisson"}
OWN_RULE = ("half", "drop", "poisson")


@pytest.fixture(scope="module")
def bins(tmp_path_factory):
    random = np.random.default_rng(5)
    sales, shelves = (
        [totals("by hand", "a", range(0, 182, 14), 4)],
        [("by hand", "a", 0, None, True, 1)],
    )
    sales.append(totals("by hand", "b", range(182), 1))
    for group in RULES:
        for product, rate in zip("abc", [8, 1, 0.45 if group == "dense" else 0.1], strict=True):
            units = random.poisson(rate, 182)
            start = random.integers(10, 150)
            units[start : start + 17] = 0
            sales.append(totals(group, product, np.flatnonzero(units), units[units > 0]))
            shelves += [
                (group, product, 0, 999, True, 1),
                (group, product, start, start + 17, False, 1),
            ]
        shelves.append((group, "never sold", 0, None, True, 1))
    shop = build(
        tmp_path_factory.mktemp("zeros"),
        "+int_bins",
        transactions=pd.concat(sales),
        offers=offers(*shelves),
        competitors=offers((None, "rival", 0, None, True, 1)).rename(
            columns={"product_id": "competitor_id"}
        ),
        group_options={rule: {"zero_sales": rule} for rule in OWN_RULE},
    )
    return shop.frame("from intermediate.int_bins")


@pytest.mark.parametrize("group", RULES)
def test_sql_equals_python(bins, group):
    in_sql = bins[bins.group_id == group].reset_index(drop=True)
    columns = ["adjusted_sales", "adjusted_weight"]
    given = in_sql.drop(columns=[*columns, "zero_sales"])
    in_python = adjust_frame(given, group if group in OWN_RULE else "auto")

    assert (in_sql.availability < 1).any() and (in_sql.sales[in_sql.product_id == "c"] == 0).any()
    assert set(in_sql.zero_sales) == set(in_python.zero_sales) == {RULES[group]}
    np.testing.assert_allclose(in_sql[columns], in_python[columns], rtol=1e-9)


def test_appendix_b_by_hand(bins):
    """Product a sells 4 and 0 in turn, and b sells 7 every week."""
    rows = bins[bins.group_id == "by hand"].sort_values(["bin", "product_id"])
    rows = rows[~rows.is_competitor].head(4)
    shift = 1 - np.exp(-np.array([2, 7]))
    weight = np.sqrt(np.array([2, 7]) + shift)
    assert rows.adjusted_sales.tolist() == pytest.approx([4, 7, shift[0], 7 + shift[1]])
    assert rows.adjusted_weight.tolist() == pytest.approx(np.tile(weight / weight.mean(), 2))
