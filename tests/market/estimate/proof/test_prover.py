import time
from dataclasses import replace

import numpy as np
import pytest

from lmsql.market.estimate.lm.loss import Solution
from lmsql.market.estimate.lm.search import search
from lmsql.market.estimate.model.constraints import LostShareRange
from lmsql.market.estimate.model.forms import Linear
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.proof import (
    ProofSettings,
    prove,
    prover,
    relative_gap,
    root_bound,
    suits_mip,
    suits_root_bound,
)
from lmsql.market.estimate.proof.tree import Tree
from tests.market.estimate.proof.instances import RESTRICTIONS, altered, restricted, simulate


def proved(lm, **settings):
    return prove(lm, search(lm), ProofSettings(**settings))


def gap_of(solution):
    return relative_gap(solution.objective, solution.bound)


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize(
    "shape",
    [
        {"products": 1},
        {"products": 4, "seasons": 2, "noise": 0.2},
        {"products": 3, "weights": True, "stockouts": True, "part_bins": True, "empty_bin": True},
        {"products": 4, "collinear": True, "slope": 0, "noise": 0.2},
        {"products": 3, "epsilon": 0.45},
        {"products": 4, "rivals": 1, "stockouts": True},
        {"products": 4, "substitution": False, "stockouts": True, "features": 0},
    ],
    ids=["binary", "seasons", "weights", "flat", "edge", "rival", "size profile"],
)
def test_the_default_gap_is_proved(shape, loss):
    solution = proved(simulate(0, bins=24, loss=loss, **shape)[0])
    assert solution.notes == ()
    assert gap_of(solution) <= 0.05


@pytest.mark.parametrize("products", [1, 4, 12])
def test_cbc_proves_a_box_that_no_lp_was_solved_for(products, monkeypatch):
    by_lp, by_cbc = [], []
    solved, learn = Tree._solved, Tree.learn
    monkeypatch.setattr(Tree, "_solved", lambda *a: by_lp.append(a[2]) or solved(*a))
    monkeypatch.setattr(Tree, "learn", lambda *a: by_cbc.append(a[1:]) or learn(*a))
    solution = proved(simulate(0, products=products, bins=30, arrivals=5000)[0])
    box, bound = by_cbc[-1]
    assert solution.proved_by == "cbc"
    assert 0.95 * solution.objective <= solution.bound <= bound
    assert not any(box is other for other in by_lp)
    assert products < 12 or (not by_lp and solution.bound == bound)


@pytest.mark.parametrize("kind", RESTRICTIONS)
def test_a_binding_restriction_is_in_the_bound(kind):
    free, truth = simulate(1, products=3, bins=20, arrivals=20_000)
    solution = proved(restricted(free, truth, kind))
    assert solution.notes == ()
    assert gap_of(solution) <= 0.05
    assert solution.bound > search(free).objective


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_a_very_small_gap_is_proved(loss):
    assert gap_of(proved(simulate(0, bins=20, loss=loss)[0], gap=1e-4)) <= 1e-4


def test_an_optimal_incumbent_comes_back_untouched_with_the_same_bound_each_time():
    lm, _ = simulate(2, products=1, bins=20)
    incumbent = replace(search(lm), notes=("Earlier.",))
    first, second = (prove(lm, incumbent, ProofSettings()) for _ in range(2))
    assert np.array_equal(first.coefficients, incumbent.coefficients)
    assert first.bound == second.bound
    assert first.notes == ("Earlier.",)


def test_a_perfect_fit_has_no_gap():
    solution = proved(simulate(0, exact=True)[0])
    assert (solution.bound, gap_of(solution), solution.notes) == (0, 0, ())
    assert solution.proved_by is None


def test_the_work_limit_gives_the_same_true_gap_each_time_and_patience_passes_it(monkeypatch):
    monkeypatch.setattr(prover, "_WORK_AT_FIVE_PERCENT", 0.01)
    lm, _ = simulate(0, products=1, bins=45)
    first, second, patient = proved(lm), proved(lm), proved(lm, patient=True)
    assert gap_of(first) == gap_of(second) > 0.05
    assert f"work limit with a gap of {100 * gap_of(first):.3g}% proved" in first.notes[0]
    assert gap_of(patient) <= 0.05


@pytest.mark.parametrize("seconds", [-1, 0.3])
def test_the_deadline_returns_the_best_so_far(seconds):
    lm, _ = simulate(0, products=1, bins=100, features=6, noise=0.3)
    incumbent = search(lm)
    solution = prove(
        lm, incumbent, ProofSettings(deadline=time.monotonic() + seconds, patient=True)
    )
    assert "time limit" in solution.notes[-1]
    assert 0 <= solution.bound < solution.objective <= incumbent.objective


def test_linear_attraction_has_no_bound_and_says_so():
    lm, _ = simulate(0)
    lm = altered(lm, market=replace(lm.problem.market, attraction=Linear()))
    for solution in (proved(lm), root_bound(lm, search(lm))):
        assert (solution.bound, solution.proved_by) == (None, None)
        assert "linear attraction" in solution.notes[0]


def test_a_linear_market_size_is_bounded_by_the_share_residuals():
    exponential, _ = simulate(0, products=3, noise=0.2, loss="l2", features=0)
    lm = altered(exponential, market=replace(exponential.problem.market, size=Linear()))
    solution = proved(lm, gap=0.01)
    shares = lm.log_share - lm.log_share.mean(axis=0)
    two_way = ((shares - shares.mean(axis=1, keepdims=True)) ** 2).sum()
    assert solution.bound == pytest.approx(two_way, rel=0.01)
    assert "linear market size" in solution.notes[0]


def test_a_fit_that_breaks_its_constraints_has_no_bound():
    lm, truth = simulate(0)
    assert Prediction(lm.problem.market, truth).lost_share < 0.9
    lm = altered(lm, constraints=(LostShareRange.between("x", 0.9, 0.95, np.ones(12, bool)),))
    solution = prove(lm, Solution(truth, lm.objective(truth)), ProofSettings())
    assert solution.bound is None
    assert "constraints" in solution.notes[0]


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_with_many_products_the_root_bound_is_close(loss):
    lm, _ = simulate(0, products=20, bins=30, arrivals=5000, loss=loss)
    assert 0 < gap_of(root_bound(lm, search(lm))) < 0.05


def test_large_groups_are_kept_from_the_solvers(monkeypatch):
    small, large = simulate(0)[0], simulate(0, products=30, bins=2000)[0]
    assert suits_mip(small) and suits_root_bound(small)
    assert not suits_mip(large) and suits_root_bound(large)
    assert not suits_root_bound(simulate(0, products=2, bins=100, features=900)[0])
    monkeypatch.setattr(prover, "_LARGEST_CELLS", 10)
    solution = proved(small)
    assert solution.bound == root_bound(small, search(small)).bound
    assert solution.proved_by == "lp"
    assert "too large for the MIP" in solution.notes[0]
