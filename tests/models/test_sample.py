"""The sample shop, built once: against its own shoppers, and against what the manual says of it."""

import json
import re

import duckdb
import numpy as np
import pandas as pd
import pytest

import lmsql
from benchmarks import three_models
from tests.examples import quoted


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return quoted.build_sample(tmp_path_factory.mktemp("sample"))


@pytest.fixture
def sample(path):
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


def test_the_manual_quotes_what_the_sample_says(path):
    quoted.check("sample", path)


def test_the_manuals_queries_run(sample):
    lmsql.register(sample)
    manual = "\n".join(page.read_text() for page in quoted.PAGES)
    queries = quoted.QUERY.findall(manual) + re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    queries = [query for query in queries if "{{" not in query]  # those are models
    assert len(queries) > 20
    for query in queries:
        sample.execute(query)
