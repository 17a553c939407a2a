"""No feasible coefficients undercut a bound, whatever the options."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from lmsql.compute.solvers.mip import Limits, solve_mip
from lmsql.market.estimate.lm.loss import Solution
from lmsql.market.estimate.lm.search import search
from lmsql.market.estimate.model.enclosure import Region
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.proof import ProofSettings, prove, relative_gap, root_bound
from lmsql.market.estimate.proof.boxes import Box
from lmsql.market.estimate.proof.lp import LpSolver
from lmsql.market.estimate.proof.mip import Sos2Model
from lmsql.market.estimate.proof.share_bound import share_bound
from lmsql.market.estimate.proof.softplus import place_knots
from tests.market.estimate.proof.instances import (
    RESTRICTIONS,
    altered,
    loss_by_grid,
    relaxed,
    restricted,
    simulate,
)

SHAPES = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10_000),
        "products": st.integers(1, 4),
        "loss": st.sampled_from(["l1", "l2"]),
        "seasons": st.integers(0, 1),
        "rivals": st.sampled_from([0, 0, 1, 2]),
        "noise": st.sampled_from([0.0, 0.4]),
        "stockouts": st.booleans(),
        "part_bins": st.booleans(),
        "weights": st.booleans(),
        "empty_bin": st.booleans(),
        "collinear": st.sampled_from([False, False, True]),
        "epsilon": st.sampled_from([1e-6, 1e-3, 0.3]),
    }
)
WIDTHS = st.sampled_from([1e-3, 0.05, 0.5, 4.0])


def box_around(place, width, random):
    """Some sides are endless, and `place` is often on a face."""
    reach = width * random.choice([0, 0.3, 1, 1, 1, 1, 1, 1, np.inf], (2, len(place)))
    return Box(place - reach[0], place + reach[1])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(SHAPES, st.sampled_from([None, *RESTRICTIONS]), WIDTHS)
def test_a_box_s_lp_is_under_the_loss_of_every_feasible_point_in_it(shape, kind, width):
    lm, truth = simulate(**shape)
    random = np.random.default_rng(shape["seed"])
    point = truth + random.normal(0, random.choice([0.05, 1.5]), len(truth))
    if kind:
        lm = restricted(lm, truth, kind)
    lm, point = made_feasible(lm, point)
    origin = lm.problem.clipped(truth)
    spacing = random.choice(["adaptive", "uniform", "logit"])
    relaxation = relaxed(lm, origin, knot_spacing=spacing)
    box = box_around(relaxation.axes.place(point), width, random)
    lp = LpSolver(np.inf)
    lp.load(relaxation.program(box, relaxation.curves(box), relaxation.lift(point)))
    loss = loss_by_grid(lm, point) + lm.problem.penalty(Prediction(lm.problem.market, point))
    assert lp.solve().bound <= loss + 1e-6


@settings(max_examples=60, deadline=None, derandomize=True)
@given(SHAPES, st.sampled_from([None, *RESTRICTIONS]), WIDTHS)
def test_cbc_s_bound_on_a_box_is_under_the_loss_of_a_feasible_point_in_it(shape, kind, width):
    lm, truth = simulate(**shape)
    random = np.random.default_rng(shape["seed"])
    lm = restricted(lm, truth, kind) if kind else lm
    lm, point = made_feasible(lm, truth + random.normal(0, 0.05, len(truth)))
    relaxation, loss = relaxed(lm, point), lm.objective(point)
    box = Box(*(random.uniform(0, width, (2, len(point))) * [[-1], [1]]))
    curves, start = relaxation.curves(box), relaxation.lift(point)
    knots = place_knots(curves, start[curves.inputs], int(random.choice([2, 5])), "logit")
    knots[:, 0], knots[:, -1] = curves.low, curves.high
    mip = Sos2Model(relaxation.program(box, curves, start, knots), knots, start, start, loss)
    answer = solve_mip(mip.model, "cbc", {}, Limits(time.monotonic() + 100, nodes=1))
    assert -np.inf < mip.read(answer)[0] <= loss * (1 + 1e-6) + 1e-6


def made_feasible(lm, point):
    """Clip `point` to the bounds, and move each hard constraint's limits onto it."""
    point = lm.problem.clipped(point)
    prediction, moved = Prediction(lm.problem.market, point), []
    for constraint in lm.problem.constraints:
        if constraint.strength == np.inf:
            values = constraint.values(prediction)
            constraint = replace(constraint, low=values, high=values)
        moved.append(constraint)
    return altered(lm, constraints=tuple(moved)), point


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize("kind", ["bounds", "lasso", "prior", "lost_soft"])
def test_the_lp_of_a_single_point_is_its_loss(loss, kind):
    shape = {"rivals": 2, "stockouts": True, "weights": True, "seasons": 1, "noise": 0.3}
    lm, truth = simulate(3, loss=loss, products=3, **shape)
    lm = restricted(lm, truth, kind)
    point = lm.problem.clipped(truth)
    objective = lm.objective(point)
    relaxation = relaxed(lm, point, gap=1e-4)
    box, lp = Box(0 * point, 0 * point), LpSolver(np.inf)
    lp.load(relaxation.program(box, relaxation.curves(box), relaxation.lift(point)))
    assert lp.solve().bound == pytest.approx(objective, rel=1e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(SHAPES, st.sampled_from(["lost_low", "lost_period", "ceiling"]), WIDTHS)
def test_an_enclosure_holds_its_constraint_over_the_whole_region(shape, kind, width):
    lm, truth = simulate(**shape)
    market, (constraint,) = lm.problem.market, restricted(lm, truth, kind).problem.constraints
    axes = relaxed(lm, truth).axes
    region = Region(
        Prediction(market, truth), axes.choice, axes.arrival, lambda g: width * abs(g).sum(axis=-1)
    )
    gradients, least, most = constraint.enclosure(region)
    if width == 1e-3:
        assert (most - least).max() < 0.02
    random = np.random.default_rng(0)
    for corner in random.choice([-width, 0, width], (20, len(truth)), p=[0.45, 0.1, 0.45]):
        change = axes.directions @ corner
        rest = constraint.values(Prediction(market, truth + change)) - gradients @ change
        assert (least - 1e-6 <= rest).all() and (rest <= most + 1e-6).all()


@settings(max_examples=16, deadline=None, derandomize=True)
@given(SHAPES, st.sampled_from([None, *RESTRICTIONS]))
def test_a_proof_from_a_poor_start_stays_under_the_best_fit_known(shape, kind):
    lm, truth = simulate(**shape | {"rivals": min(shape["rivals"], 1), "bins": 8})
    lm = restricted(lm, truth, kind) if kind else lm
    lm, poor = made_feasible(lm, truth + 0.5)
    proved = prove(lm, Solution(poor, lm.objective(poor)), ProofSettings(gap=0.2))
    market = lm.problem.market
    assert lm.problem.feasible(Prediction(market, proved.coefficients))
    assert proved.objective == pytest.approx(lm.objective(proved.coefficients))
    assert not any("CBC" in note for note in proved.notes)
    for rival in (search(lm), search(lm, proved.coefficients), search(lm, truth)):
        if lm.problem.feasible(Prediction(market, rival.coefficients)):
            assert proved.bound <= rival.objective + 1e-6
            assert root_bound(lm, proved).bound <= rival.objective + 1e-6


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize("seed", range(3))
def test_the_share_bound_is_just_under_the_best_regression_of_the_shares(loss, seed):
    shape = {"weights": True, "stockouts": True, "empty_bin": True, "collinear": seed == 1}
    lm, truth = simulate(seed, products=5, bins=30, features=2, rivals=seed, loss=loss, **shape)
    product, bins = np.nonzero(lm.weight)
    slopes = lm.problem.market.design.choice[product, :2, bins]
    columns = np.hstack([slopes, np.eye(5)[product], np.eye(30)[bins]])
    shares, weight = lm.log_share[product, bins], lm.weight[product, bins]
    if loss == "l2":
        root = np.sqrt(weight)
        fitted = columns @ np.linalg.lstsq(columns * root[:, None], shares * root)[0]
        least = weight @ (shares - fitted) ** 2
    else:
        limits = np.column_stack([-weight, weight])
        least = -linprog(-shares, A_eq=columns.T, b_eq=0 * columns[0], bounds=limits).fun
    assert 0.98 * least <= share_bound(lm, truth, np.inf) <= least * (1 + 1e-9)
    assert share_bound(lm, truth + 1, deadline=0) <= least * (1 + 1e-9)


def brute_force(lm, truth):
    """The least loss on a wide grid of coefficients, refined by Nelder–Mead."""
    steps = [np.linspace(-2, 2, 5), *[np.linspace(-4, 4, 5)] * (len(truth) - 2), [-0.7, 0, 1, 3]]
    grid = [truth + shift for shift in itertools.product(*steps)]
    grid.sort(key=lambda point: loss_by_grid(lm, point, zooms=1))

    def descend(start):
        simplex = start + 0.2 * np.eye(len(start) + 1, len(start))
        options = {"initial_simplex": simplex, "xatol": 1e-3}
        return minimize(
            lambda x: loss_by_grid(lm, x, 4), start, method="Nelder-Mead", options=options
        )

    best = min(map(descend, grid[:3]), key=lambda result: result.fun)
    return descend(descend(best.x).x).fun  # a simplex collapses on the kinks of L1: start afresh


@pytest.mark.parametrize(
    ("seed", "solver", "shape"),
    [
        (0, "cbc", {"products": 1}),
        (1, "highs", {"products": 1}),
        (2, "cbc", {"products": 1, "loss": "l2"}),
        (3, "cbc", {"products": 2, "weights": True, "stockouts": True}),
        (4, "highs", {"products": 2, "loss": "l2", "weights": True}),
    ],
)
def test_brute_force_agrees_with_the_optimum_and_never_undercuts_the_bound(seed, solver, shape):
    lm, truth = simulate(seed, bins=8, noise=0.05, **shape)
    poor = lm.problem.market.flat_start(0.99)
    proved = prove(lm, Solution(poor, lm.objective(poor)), ProofSettings(solver, gap=0.002))
    least = brute_force(lm, truth)
    assert proved.notes == ()
    assert relative_gap(proved.objective, proved.bound) <= 0.002
    assert proved.bound <= least
    assert proved.objective == pytest.approx(least, rel=0.005)
    assert proved.objective == pytest.approx(loss_by_grid(lm, proved.coefficients), rel=1e-5)
