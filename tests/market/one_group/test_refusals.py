"""Bad options are refused before fitting; awkward data gets a right answer or a clear row."""

import re

import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.options.definitions import parse_options
from tests.market.one_group.shops import arrival_rate, estimate, fit, row, shop


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solvr": "cbc"}, "Did you mean 'solver'"),
        ({"solver": "higs"}, "Did you mean 'highs'"),
        ({"gap": 5}, "below 1"),
        ({"lost_share": 40}, "0.4 for 40%"),
        ({"lost_share": [0.6, 0.4]}, "low at most high"),
        ({"lost_share": 0.9999}, "contradicts epsilon"),
        ({"knots": 2.5}, "whole number"),
        ({"estimator": "poisson", "loss": "l2"}, "loss does not go with estimator: poisson"),
        ({"solver": "search", "gap": 0.01}, "proves nothing"),
        ({"estimator": "em", "arrival_features": ["x"]}, "constant arrival rate"),
        ({"market_size": "free"}, "needs lost_share"),
        ({"market_size": "power"}, "needs arrival_features"),
        ({"substitution": False, "features": ["price"]}, "size profile"),
        ({"features": ["price"], "bounds": {"prise": [None, 0]}}, "Did you mean 'price'"),
        ({"features": ["price"], "product_features": ["price"]}, "keep one"),
        ({"features": ["sales"]}, "has its own use"),
        ({"l1_penalty": 1}, "nothing to act on"),
        ({"refit": True}, "l1_penalty"),
        ({"priors": {"intercept": {"value": 1, "strenght": 2}}}, "Did you mean 'strength'"),
        ({"group_options": {"a": {"estimator": "em", "gap": 0.1}}}, "In group_options for 'a'"),
    ],
)
def test_options_are_refused_with_the_reason(options, message):
    with pytest.raises(lmsql.OptionError, match=re.escape(message)):
        parse_options(options)


def test_columns_are_checked_before_fitting():
    bins = shop().bins
    with pytest.raises(lmsql.DataError, match="Did you mean 'price'"):
        lmsql.fit(bins, features=["Price"])
    with pytest.raises(lmsql.DataError, match="'sales' holds 'many' in row 0"):
        lmsql.fit(bins.assign(sales="many"))
    with pytest.raises(lmsql.DataError, match="'available' holds 'maybe'"):
        lmsql.fit(bins.assign(available="maybe"))


def spoil(column, value):
    def change(bins):
        bins = bins.assign(exposure=1.0, weight=1.0)
        bins.loc[4, column] = value
        return bins

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (spoil("sales", -1), "'p2' in bin 1 has negative sales"),
        (spoil("sales", np.nan), "'p2' in bin 1 has no sales figure"),
        (spoil("price", np.nan), "'p2' in bin 1 has a missing or infinite price"),
        (spoil("price", np.inf), "'p2' in bin 1 has a missing or infinite price"),
        (spoil("exposure", 0.5), "'p2' in bin 1 has another exposure"),
        (spoil("weight", -1), "'p2' in bin 1 needs a weight"),
        (spoil("product_id", None), "A row has no product_id"),
        (lambda bins: pd.concat([bins, bins[4:5]]), "'p2' in bin 1 has more than one row"),
        (lambda bins: bins.assign(sales=0), "Nothing was sold"),
        (
            lambda bins: pd.DataFrame(
                {"bin": 0, "product_id": range(2001), "sales": 1, "price": 1}
            ),
            "over the limit",
        ),
        (
            lambda bins: pd.DataFrame(
                {"bin": range(200_001), "product_id": "a", "sales": 1, "price": 1}
            ),
            "over the limit",
        ),
    ],
)
def test_a_group_that_cannot_be_fitted_says_why_and_the_others_go_on(change, message):
    instance = shop()
    bins = pd.concat(
        [change(instance.bins).assign(group_id="bad"), instance.bins.assign(group_id="good")]
    )
    result = fit(instance, bins, workers=1)
    assert list(result.fits.status) == ["skipped", "ok"]
    assert message in row(result).message
    assert set(result.parameters.group_id) == {"good"}
    assert result.demand.query("group_id == 'bad'").expected_sales.isna().all()


def test_too_many_features_are_refused_unless_a_lasso_picks_among_them():
    names = [f"x{index}" for index in range(2001)]
    bins = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2001)), columns=names)
    bins = pd.concat(
        [bins, pd.DataFrame({"bin": range(20), "product_id": "a", "sales": 9})], axis=1
    )
    assert "set l1_penalty" in row(lmsql.fit(bins, features=names)).message
    assert row(lmsql.fit(bins, features=names, l1_penalty=50)).status == "ok"


def test_an_arrival_feature_must_be_constant_within_a_bin():
    assert "A bin has only one" in row(fit(shop(), features=[], arrival_features=["price"])).message


def test_no_rows_give_empty_tables():
    result = lmsql.fit(shop().bins[:0], features=["price"])
    assert len(result.fits) == len(result.demand) == 0


@pytest.mark.parametrize("options", [{}, {"estimator": "poisson"}])
@pytest.mark.parametrize("n_rows", [1, 3, 6])
def test_one_or_two_bins_are_unidentified(n_rows, options):
    bins = shop().bins[:n_rows]
    result = lmsql.fit(bins, features=["price"], **options)
    assert (row(result).status, row(result).identification) == ("ok", "unidentified")
    assert list(result.demand.expected_sales) == pytest.approx(bins.sales, rel=0.2)


def test_unsold_products_empty_bins_and_sales_while_out_of_stock():
    instance = shop()
    bins = instance.bins.assign(available=instance.bins.index != 4)
    bins.loc[bins.bin == 7, "sales"] = 0
    result = fit(
        instance,
        pd.concat([bins, bins.query("product_id == 'p1'").assign(product_id="dud", sales=0)]),
    )
    assert "'dud' never sold" in row(result).message and "marked unavailable" in row(result).message
    assert arrival_rate(result) == pytest.approx(2000, rel=0.06)
    assert result.demand.sales.sum() == bins.sales.sum()
    assert (result.demand.query("product_id == 'dud'").expected_sales == 0).all()


def test_weighed_goods_and_text_ids():
    instance = shop()
    ids = {"p1": "007", "p2": "7", "p3": "'; {{ x }}"}
    bins = instance.bins.assign(
        sales=instance.bins.sales / 1000, product_id=instance.bins.product_id.map(ids)
    )
    result, counted = fit(instance, bins), fit(instance)
    assert estimate(result, "intercept", "007") == pytest.approx(
        estimate(counted, "intercept", "p1"), abs=1e-4
    )
    assert row(result).lost_share_low == pytest.approx(row(counted).lost_share_low, abs=1e-3)


def test_predict_refuses_what_it_knows_nothing_of():
    instance = shop()
    result, future = fit(instance), instance.bins[:3]
    with pytest.raises(lmsql.DataError, match="'p9' was not in the fit"):
        result.predict(future.replace({"p3": "p9"}))
    with pytest.raises(lmsql.DataError, match="no column 'price'"):
        result.predict(future.drop(columns="price"))
    assert list(result.predict(future.assign(available=False)).expected_sales) == [0, 0, 0]
