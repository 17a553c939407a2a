"""The compiled descent and search for u, against the plain code that they mirror."""

from dataclasses import replace

import numpy as np
import pytest

from lmsql.market.estimate.descent import compiled, kernel
from lmsql.market.estimate.descent.newton import minimise
from lmsql.market.estimate.likelihood.poisson import PoissonObjective, within_epsilon
from lmsql.market.estimate.lm.objective import LmObjective
from lmsql.market.estimate.model.constraints import LostShareRange
from tests.market.estimate.proof.instances import altered, simulate

SHAPES = [
    {"products": 1, "bins": 30},
    {"products": 4, "features": 2, "seasons": 2, "bins": 25, "noise": 0.2},
    {"products": 3, "weights": True, "stockouts": True, "part_bins": True, "empty_bin": True},
    {"products": 3, "epsilon": 0.45},
]


def restrict(lm, truth, kind):
    every_bin, problem = np.ones(len(lm.size_weight)), lm.problem
    slopes = np.arange(len(truth)) < problem.market.design.n_shared
    if kind in ("bounds", "both"):
        lm = altered(lm, upper=np.where(slopes, truth - 0.1, np.inf))
    if kind in ("known", "both"):
        lm = altered(lm, constraints=(LostShareRange.between("x", 0.52, 0.52, every_bin),))
    if kind == "fixed":
        lm = altered(
            lm, lower=np.where(slopes, truth, -np.inf), upper=np.where(slopes, truth, np.inf)
        )
    if kind == "pooled":
        prior = LostShareRange.between("pool", 0.3, 0.3, every_bin, strength=5.0)
        pooled = problem.pulled(3.0 * slopes, 0 * truth).constrained_by((prior,))
        lm = replace(lm, problem=pooled)
    return lm


@pytest.mark.parametrize("kind", [None, "bounds", "known", "both", "fixed", "pooled"])
@pytest.mark.parametrize("loss", ["poisson", "l1", "l2"])
def test_the_compiled_descent_takes_the_plain_one_s_steps(loss, kind, monkeypatch):
    monkeypatch.setattr(compiled, "minimise", None)  # so that nothing falls back on it
    for seed, shape in enumerate(SHAPES):
        lm, truth = simulate(seed, **shape)
        lm = restrict(lm, truth, kind)
        problem = within_epsilon(lm.problem) if loss == "poisson" else lm.problem
        start = problem.clipped(truth + 0.2)
        for most_steps, close in ((3, 1e-7), (100, 1e-4)):
            stops = {"tolerance": 1e-8, "width": 0.05 * (loss == "l1"), "last_width": 1e-4}
            ends = []
            for method in (compiled.descend, minimise):
                objective = (
                    PoissonObjective(problem) if loss == "poisson" else LmObjective(lm, loss)
                )
                point = objective.point(start)
                ends.append(method(objective, problem, point, most_steps=most_steps, **stops))
            ours, plain = (end.point.prediction.coefficients for end in ends)
            assert ours == pytest.approx(plain, abs=close)
            assert ends[0].value == pytest.approx(ends[1].value, rel=close)


def test_the_plain_descent_takes_over_where_the_compiled_one_gives_up(monkeypatch):
    lm, truth = simulate(0)
    objective = PoissonObjective(lm.problem)
    monkeypatch.setattr(kernel, "descend", lambda many, *_: many.values.fill(np.nan))
    ends = [
        method(objective, lm.problem, objective.point(truth), tolerance=1e-8)
        for method in (compiled.descend, minimise)
    ]
    assert ends[0].value == ends[1].value < objective.value(objective.point(truth))


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_best_u_loses_no_more_than_the_plain_one(seed):
    random = np.random.default_rng(seed)
    lm, _ = simulate(seed, products=1 + seed % 6, bins=60, weights=seed % 2, stockouts=True)
    lm = replace(lm, size_weight=lm.size_weight * random.choice([0.2, 1, 1, 9], 60))
    by_share = random.normal(0, random.choice([0.1, 2, 30]), lm.weight.shape)
    by_size = random.normal(1, random.choice([0.5, 10]), 60)

    def losses(u):
        assert (np.abs(u) <= lm.limit).all()
        size = lm.size_weight * np.abs(np.logaddexp(0, u) - by_size)
        return size + (lm.weight * np.abs(by_share - u)).sum(axis=0)

    ours, plain = lm.best_log_odds(by_share, by_size), lm._best_l1(by_share, by_size)
    assert losses(ours) == pytest.approx(losses(plain), abs=1e-10)
