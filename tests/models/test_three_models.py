"""The shelves, the forecast and the market model against shoppers whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import three_models
from lmsql.simulate.shoppers import SHOPS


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
