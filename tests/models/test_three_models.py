"""The shelves, the forecast and the market model against shoppers whose truth is known."""

import json
import re
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest

import lmsql
from benchmarks import three_models
from lmsql.simulate.shoppers import SHOPS
from lmsql.testing import build_warehouse
from tests.models.building import ROOT


@pytest.fixture(scope="module")
def logit(tmp_path_factory):
    """Shoppers whom all three models describe, and enough of them."""
    market = replace(SHOPS["logit"], products=3, shoppers=400, promotions=0.25)
    return three_models.compare(market, [0], tmp_path_factory.mktemp("logit"))


def test_they_agree_on_a_products_own_price(logit):
    found = three_models.own_elasticity(logit.responses)
    np.testing.assert_allclose(found[["Forecast", "Market"]], found["Truth"], rtol=0.15)


def test_they_agree_on_who_switches(logit):
    shares = three_models.switching_share(logit.responses)
    assert shares.shape == (4, 3) and (shares.sub(shares["Truth"], axis=0).abs() < 0.1).all(
        axis=None
    )
    np.testing.assert_allclose(logit.totals["recapture"], logit.totals["true_recapture"], atol=0.1)


def test_they_agree_on_demand(logit):
    np.testing.assert_allclose(logit.totals[["past", "Forecast", "Market"]], 1, atol=0.04)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    path = build_warehouse(
        ROOT,
        vars={"currency": "USD", "solver": "search"},
        select="+lm_what_if_basis +lm_range +lm_alerts +lm_fits +lm_orders",
        path=tmp_path_factory.mktemp("sample") / "lmsql.duckdb",
    )
    with duckdb.connect(path, read_only=True) as warehouse:
        yield warehouse


def test_the_samples_what_ifs_are_near_its_shoppers(sample):
    responses = []
    for index in range(three_models.SAMPLE.groups):
        group, products, truth = three_models.sample_units(three_models.SAMPLE, index)
        models = {"Truth": truth, "Forecast": three_models.what_if_units(sample, group, products)}
        responses.append(three_models.responses_of(models, group, products))
    responses = pd.concat(responses)
    shares = three_models.switching_share(responses)
    np.testing.assert_allclose(shares["Forecast"], shares["Truth"], atol=0.1)
    assert responses.query("change != '10% off'").eval("own + others < 0").all()


def test_a_price_diverts_no_more_than_a_removal(sample):
    pairs = sample.sql(
        """
        select diversion_ratio, share
        from marts.lm_elasticities as prices
        inner join marts.lm_substitution as shelves
            on (shelves.group_id, shelves.product_id, to_product_id)
                = (prices.group_id, price_of_product_id, prices.product_id)
        """
    ).df()
    assert len(pairs) == 4 * 4 * 3 and pairs.eval("0 < diversion_ratio <= share + 1e-9").all()


def test_with_the_projects_options_python_and_sql_give_the_marts_fit(sample):
    [(options,)] = sample.sql("from intermediate.int_fit_options").fetchall()
    arguments = ", ".join(
        f"{name} := {value!r}".replace("None", "null")
        for name, value in json.loads(options).items()
    )
    lmsql.register(sample)
    called = sample.sql(f"from lm_fit('intermediate.int_bins', {arguments})").df()
    mart = sample.sql("from marts.lm_fits order by group_id").df()
    columns = ["lost_share", "stockout_lost_sales", "recapture_rate"]
    for fits in (called, three_models.market_fit(sample).fits):
        np.testing.assert_allclose(fits.sort_values("group_id")[columns], mart[columns], rtol=1e-4)


def test_the_docs_quote_what_the_sample_says(sample):
    page = (ROOT / "docs/how-to/alerts-range-prices.md").read_text()
    quoted = re.findall(r"^> (.*)", page, re.MULTILINE)
    said = sample.sql(
        "select message from marts.lm_range union select message from marts.lm_alerts"
    )
    said = [message for (message,) in said.fetchall()]
    assert len(quoted) == 2
    for quote in quoted:
        assert [line for line in said if line.startswith(quote.partition("(")[0])] == [quote]
