"""The pieces of the descent, each against a slow and obvious version of itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from lmsql.market.estimate.likelihood.poisson import PoissonObjective
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.lm.objective import LmObjective
from lmsql.market.estimate.model.design import Design
from lmsql.market.estimate.model.forms import Form, Linear
from lmsql.market.estimate.model.market import Market, Prediction
from lmsql.market.estimate.model.problem import Problem


def random_market(seed, choices=4, bins=12, own=2, rivals=0, part_bins=False, form=None):
    random = np.random.default_rng(seed)
    features = random.uniform(-0.3, 0.3, (choices, 2 + own, bins))
    features[:, 2] = 1
    arrival = np.stack([np.ones(bins), random.normal(size=bins)])
    availability = random.choice([0, 0.4 if part_bins else 1, 1, 1], (choices, bins)) * 1.0
    availability[-1] = 1
    rival = np.arange(choices) < rivals
    sales = random.integers(1, 60, (choices, bins)) * (availability > 0) * ~rival[:, None] * 1.0
    design = Design(features, 2, arrival)
    exposure = random.uniform(0.5, 1, bins)
    market = Market(design, availability, sales, rival, exposure, form or Form(), Form())
    return market, market.flat_start(0.4) + random.normal(0, 0.02, design.n_coefficients)


VARIANTS = [{}, {"rivals": 2}, {"part_bins": True}, {"form": Linear(), "rivals": 1}]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("free", [False, True])
def test_gradients_match_finite_differences(variant, free):
    market, at = random_market(1, **variant)
    if free:
        design = replace(market.design, arrival=market.design.arrival[:0])
        market, at = replace(market, design=design, size=None), at[:-2]
    objective = PoissonObjective(Problem.plain(market))
    bins = np.arange(12) % 2
    pairs = [
        (
            objective.linearise(objective.point(at))[0],
            lambda x: objective.value(objective.point(x)),
        ),
        (
            Prediction(market, at).lost_sales_gradient(bins),
            lambda x: Prediction(market, x).lost_sales @ bins,
        ),
    ]
    for gradient, function in pairs:
        assert gradient == pytest.approx(approx_fprime(at, function, 1e-7), rel=1e-3, abs=2e-3)


@pytest.mark.parametrize("variant", [VARIANTS[0], VARIANTS[1], VARIANTS[3]])
def test_curvature_is_the_fisher_information(variant):
    market, at = random_market(2, **variant)
    objective = PoissonObjective(Problem.plain(market))

    def log_sales(x):
        return np.log(Prediction(market, x).sales[market.observed])

    jacobian = approx_fprime(at, log_sales, 1e-7)
    information = jacobian.T @ (np.exp(log_sales(at))[:, None] * jacobian)
    matrix = objective.linearise(objective.point(at))[1].matrix
    assert matrix == pytest.approx(information, rel=1e-4, abs=1e-3)


def test_eliminating_the_choices_solves_the_same_system():
    market, at = random_market(3, choices=30, bins=40, own=15)
    lm = LmProblem.of(Problem.plain(market), market.sales, 1.0 * market.observed, "l2")
    objective = LmObjective(lm, "l2")
    gradient, curvature = objective.linearise(objective.point(at), 0)
    diagonal = np.linspace(0.1, 1, len(at))
    assert len(at) > 400, "too small to take the path under test"
    expected = np.linalg.solve(curvature.matrix + np.diag(diagonal), gradient)
    assert curvature.solver(diagonal)(gradient) == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize("seed", range(12))
def test_each_bins_lost_share_is_the_best_on_a_fine_grid(loss, seed):
    market, at = random_market(seed, choices=1 + seed % 4)
    random = np.random.default_rng(seed)
    at = at + random.normal(0, 1.5, len(at))
    lm = LmProblem.of(
        Problem.plain(market, 0.01), market.sales, random.uniform(0.1, 2, market.sales.shape), loss
    )
    lm = replace(lm, size_weight=random.uniform(0.1, 6, 12))
    power, share = (1 if loss == "l1" else 2), np.linspace(0.01, 0.99, 40001)[:, None]
    prediction, total = Prediction(market, at), market.bin_sales
    lost, arrivals = total * share / (1 - share), total / (1 - share)
    residual = np.log(np.maximum(market.sales, 1) / lost[:, None]) - prediction.log_attraction
    losses = (lm.weight * np.abs(residual) ** power).sum(axis=1)
    losses += lm.size_weight * np.abs(np.log(arrivals / prediction.arrivals)) ** power
    on_grid = losses.min(axis=0).sum()
    assert on_grid * (1 - 1e-3) <= lm.objective(at) <= on_grid + 1e-9


def test_part_bin_stockout_is_exact_for_the_product_that_was_out():
    market, at = random_market(4)
    whole = np.ones(market.sales.shape)
    part = whole.copy()
    part[0] = 0.3
    full = Prediction(replace(market, availability=whole), at)
    assert Prediction(replace(market, availability=part), at).sales[0] == pytest.approx(
        0.3 * full.sales[0]
    )
