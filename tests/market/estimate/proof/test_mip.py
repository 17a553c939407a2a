"""The MIP by itself, on ranges that no LP has tightened."""

import time

import numpy as np
import pulp
import pytest
from scipy.special import expit

from lmsql.compute.solvers.mip import Limits, solve_mip
from lmsql.market.estimate.lm.search import search
from lmsql.market.estimate.proof import ProofSettings, prove, refinement, relative_gap
from lmsql.market.estimate.proof.bulk_problem import BulkProblem
from lmsql.market.estimate.proof.incumbent import Incumbent
from lmsql.market.estimate.proof.mip import Sos2Model
from lmsql.market.estimate.proof.program import Curves
from lmsql.market.estimate.proof.refinement import Remainder
from lmsql.market.estimate.proof.relaxation import Relaxation
from lmsql.market.estimate.proof.softplus import place_knots
from lmsql.market.estimate.proof.tree import Tree
from tests.market.estimate.proof.instances import relaxed, simulate


def solved(lm, solver, count, spacing="logit"):
    """The MIP's bound, its solution, its curves and their knots."""
    incumbent = search(lm)
    relaxation = relaxed(lm, incumbent.coefficients)
    start, curves = relaxation.lift(incumbent.coefficients), relaxation.curves(None)
    curves.low[:], curves.high[:] = -lm.limit, lm.limit
    knots = place_knots(curves, start[curves.inputs], count, spacing)
    program = relaxation.program(None, curves, start, knots)
    mip = Sos2Model(program, knots, start, start, incumbent.objective)
    bound, point = mip.read(solve_mip(mip.model, solver, mip.start, Limits(time.monotonic() + 100)))
    assert bound <= incumbent.objective
    return bound, point, curves, knots


@pytest.mark.parametrize("shape", [{}, {"loss": "l2"}, {"rivals": 1, "stockouts": True}])
def test_both_solvers_keep_to_adjacent_knots_and_agree(shape):
    lm, _ = simulate(5, bins=5, noise=0.3, epsilon=0.02, **shape)
    bounds = []
    for solver in ("cbc", "highs"):
        bound, point, curves, knots = solved(lm, solver, 6)
        for curve in np.flatnonzero(curves.weight):
            chord = np.interp(
                point[curves.inputs[curve]], knots[curve], np.logaddexp(0, knots[curve])
            )
            assert point[curves.outputs[curve]] <= chord + 1e-5
        bounds.append(bound)
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_pulp_reads_the_bulk_file_and_its_own_solve_agrees(loss, monkeypatch, tmp_path):
    models = []
    write = BulkProblem.writeMPS
    monkeypatch.setattr(BulkProblem, "writeMPS", lambda *a: models.append(a[0]) or write(*a))
    lm, _ = simulate(5, bins=4, noise=0.3, epsilon=0.02, loss=loss)
    solved(lm, "cbc", 4)
    bulk = models[0]
    bulk.writeMPS(tmp_path / "model.mps")
    variables, plain = pulp.LpProblem.fromMPS(str(tmp_path / "model.mps"))
    assert (len(variables), plain.numConstraints()) == (bulk.numVariables(), bulk.numConstraints())
    assert sum(variable.cat == pulp.LpInteger for variable in variables.values()) == 2 * 4
    plain.solve(pulp.PULP_CBC_CMD(msg=False))
    ours = solve_mip(bulk, "cbc", {}, Limits(time.monotonic() + 100))
    assert ours.bound == pytest.approx(pulp.value(plain.objective), abs=0.05)


def test_more_knots_raise_the_bound_and_their_spacing_changes_it():
    lm, _ = simulate(1, products=1, bins=5, noise=0.2, epsilon=0.02)
    few, many = (solved(lm, "cbc", count)[0] for count in (3, 17))
    assert few < 0.9 * many
    others = [solved(lm, "cbc", 17, spacing)[0] for spacing in ("uniform", "adaptive")]
    assert len({round(bound, 4) for bound in (many, *others)}) == 3


def test_knots_are_spaced_as_named():
    one = np.zeros(1, int)
    curves, focus = Curves(one, one, np.array([-4.0]), np.array([6.0]), one), np.array([1.0])
    assert place_knots(curves, focus, 6, "logit")[0] == pytest.approx([-4, -2, 0, 2, 4, 6])
    shares = expit(place_knots(curves, focus, 6, "uniform")[0])
    assert shares == pytest.approx(np.linspace(expit(-4), expit(6), 6))
    adaptive = place_knots(curves, focus, 20, "adaptive")[0]
    assert adaptive[[0, 2, 4]] == pytest.approx([-4, 1, 6])
    assert adaptive[3] - adaptive[2] < adaptive[4] - adaptive[3]


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_refining_the_knots_closes_a_gap_with_no_help_from_the_tree(solver):
    lm, _ = simulate(1, products=2, bins=5, noise=0.2, epsilon=0.02)
    settings, incumbent = ProofSettings(solver, gap=0.01), search(lm)
    best = Incumbent(lm, incumbent, settings)
    relaxation = Relaxation(lm, best, settings)
    tree = Tree(relaxation, best, settings)
    assert tree.bound < 0.9 * incumbent.objective
    Remainder(relaxation, tree, best, settings).solve(work=20)
    assert 0.99 * best.solution.objective <= tree.bound <= best.solution.objective


def test_each_knot_option_proves_the_gap_with_its_own_model(monkeypatch, tmp_path):
    models = []

    def record(model, *arguments):
        model.writeMPS(tmp_path / "model.mps")
        models.append((tmp_path / "model.mps").read_text())
        return solve_mip(model, *arguments)

    monkeypatch.setattr(refinement, "solve_mip", record)
    lm, _ = simulate(3, products=1, bins=16)
    options = [(20, "adaptive"), (40, "adaptive"), (4, "logit"), (20, "logit"), (20, "uniform")]
    solutions = [prove(lm, search(lm), ProofSettings("cbc", 0.3, *option)) for option in options]
    assert all(relative_gap(s.objective, s.bound) <= 0.3 and not s.notes for s in solutions)
    assert len(set(models)) >= len(options)
