from dataclasses import replace

import numpy as np
import pytest

from lmsql.market.estimate.lm.alternating import alternate, supports
from lmsql.market.estimate.lm.search import polish, search
from lmsql.market.estimate.model.forms import Linear
from tests.market.estimate.proof.instances import altered, loss_by_grid, restricted, simulate


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize("products", [2, 6])
def test_it_recovers_the_coefficients_of_noiseless_sales(loss, products):
    shape = {"features": 3, "seasons": 2, "stockouts": True, "exact": True}
    lm, truth = simulate(0, products=products, bins=60, loss=loss, **shape)
    assert alternate(lm).coefficients == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize("kind", [None, "bounds", "fixed", "lasso", "prior"])
def test_it_comes_near_the_optimum(loss, kind):
    shape = {"seasons": 2, "weights": True, "stockouts": True, "empty_bin": True}
    lm, truth = simulate(1, products=6, bins=80, arrivals=3000, loss=loss, **shape)
    lm = restricted(lm, truth, kind) if kind else lm
    found = alternate(lm)
    assert found.objective <= 1.03 * search(lm).objective
    assert np.array_equal(found.coefficients, lm.problem.clipped(found.coefficients))


@pytest.mark.parametrize("seed", range(4))
def test_with_one_product_it_starts_the_polish_in_the_right_valley(seed):
    lm, _ = simulate(seed, products=1, bins=50, arrivals=3000, slope=2)
    found = alternate(lm)
    assert found.objective == pytest.approx(loss_by_grid(lm, found.coefficients), rel=1e-5)
    assert polish(lm, found.coefficients).objective <= 1.001 * search(lm).objective


def test_a_bound_on_an_arrival_coefficient_is_kept_and_the_others_adjust():
    lm, truth = simulate(2, products=5, bins=80, seasons=2, arrivals=3000)
    lm = altered(lm, upper=np.where(np.arange(len(truth)) == len(truth) - 3, truth - 0.2, np.inf))
    found = alternate(lm)
    assert found.coefficients[-3] <= truth[-3] - 0.2
    assert found.objective <= 1.03 * search(lm).objective


def test_the_lasso_picks_the_true_features_from_hundreds():
    lm, truth = simulate(0, products=5, bins=150, features=3, arrivals=5000)
    design = lm.problem.market.design
    noise = np.random.default_rng(0).normal(size=(5, 300, 150))
    wide = replace(design, choice=np.concatenate([noise, design.choice], axis=1), n_shared=303)
    problem = lm.problem.plain(replace(lm.problem.market, design=wide))
    lm = altered(replace(lm, problem=problem), lasso=100.0 * (np.arange(300 + len(truth)) < 303))
    assert list(np.flatnonzero(alternate(lm).coefficients[:303])) == [300, 301, 302]


def test_it_declines_models_that_its_steps_do_not_cover():
    lm, truth = simulate(0)
    assert supports(lm)
    assert not supports(simulate(0, rivals=1)[0])
    assert not supports(simulate(0, substitution=False)[0])
    assert not supports(restricted(lm, truth, "lost_low"))
    assert not supports(altered(lm, market=replace(lm.problem.market, attraction=Linear())))
