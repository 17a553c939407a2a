"""Prove how close a fit is to the best possible, and improve it if it is not the best."""

import math
import time
from dataclasses import replace

import numpy as np

from lmsql.compute.solvers.mip import NAMES
from lmsql.compute.solvers.process import SolverError
from lmsql.market.estimate.lm import alternating
from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.proof.incumbent import Incumbent
from lmsql.market.estimate.proof.lp import LpSolver
from lmsql.market.estimate.proof.refinement import Remainder
from lmsql.market.estimate.proof.relaxation import Relaxation
from lmsql.market.estimate.proof.settings import NEGLIGIBLE, ProofSettings, relative_gap
from lmsql.market.estimate.proof.share_bound import share_bound
from lmsql.market.estimate.proof.tree import Tree

_WORK_AT_FIVE_PERCENT = 2.0
"""In `LpSolver.work`. L2, or a smaller gap, is allowed twice this."""
_QUICK_LP = 0.3
_WIDEST_WITH_LASSO = 200
"""Columns per choice. With more, the lasso is what holds the fit, and `share_bound` ignores it."""
_LARGEST_CELLS = 10_000_000
"""Choices × bins × coefficients: the gradients along the axes are held as one dense array."""


def suits_mip(lm: LmProblem) -> bool:
    """Whether a proof is likely to take about a second or less."""
    rows, coefficients = np.count_nonzero(lm.weight), lm.problem.market.design.n_coefficients
    return bool(rows <= 5000 and len(lm.size_weight) <= 500 and coefficients <= 80)


def suits_root_bound(lm: LmProblem) -> bool:
    """Whether `root_bound` can find a bound: all coefficients must fit in one regression."""
    design = lm.problem.market.design
    wide = design.choice.shape[1] + len(design.arrival) > _WIDEST_WITH_LASSO
    too_many = design.n_coefficients >= np.count_nonzero(lm.weight)
    return _lp_seconds(lm) <= _QUICK_LP or not (too_many or (wide and lm.problem.has_lasso))


def root_bound(lm: LmProblem, incumbent: Solution, deadline: float = math.inf) -> Solution:
    """The incumbent with a bound that needs no branching, and leaves out the constraints."""
    if settled := _without_work(lm, incumbent, deadline):
        return settled
    if not suits_root_bound(lm):
        return _with(incumbent, None, "No bound is proved, because there are too many features.")
    answer = None
    if _lp_seconds(lm) <= _QUICK_LP:
        settings = ProofSettings(gap=0.01)
        relaxation = Relaxation(lm, Incumbent(lm, incumbent, settings), settings)
        lp, start = LpSolver(deadline), relaxation.lift(incumbent.coefficients)
        lp.load(relaxation.program(None, relaxation.curves(None), start))
        answer = lp.solve()
    bound = answer.bound if answer else share_bound(lm, incumbent.coefficients, deadline)
    if (np.count_nonzero(lm.weight, axis=0) <= 1).all():
        return _with(incumbent, bound, "With one product, a bound without branching says little.")
    return _with(incumbent, bound)


def prove(lm: LmProblem, incumbent: Solution, settings: ProofSettings) -> Solution:
    """The best fit found, with a bound on the exact loss. A solver's fault becomes a note."""
    if settled := _without_work(lm, incumbent, settings.deadline):
        return settled
    size = lm.problem.market.design.n_coefficients
    seconds = settings.deadline - time.monotonic() if settings.patient else 6.0
    if size * max(lm.weight.size, 5 * size) > _LARGEST_CELLS or _lp_seconds(lm) > max(
        seconds / 2, 1
    ):
        rooted = root_bound(lm, incumbent, settings.deadline)
        note = f"The group is too large for the MIP, so {NAMES[settings.solver]} was not run."
        return replace(rooted, notes=(*rooted.notes, note))
    best = Incumbent(lm, incumbent, settings)
    try:
        bound, proved_by, notes = _bound(lm, best, settings)
    except np.linalg.LinAlgError:
        note = "No bound is proved, because the features are too badly scaled."
        return _with(replace(best.solution, notes=incumbent.notes), None, note)
    return _with(replace(best.solution, notes=incumbent.notes), bound, *notes, by=proved_by)


def _lp_seconds(lm: LmProblem) -> float:
    """Roughly: the root LP's entries, times the simplex steps it will take."""
    design, bins = lm.problem.market.design, len(lm.size_weight)
    squares = 10 * design.n_choice * (bins + design.n_choice)
    entries = (design.choice.size if lm.loss == "l1" else squares) + design.arrival.size + 20 * bins
    return entries * (bins + 3 * design.n_coefficients) * (1e-8 if lm.loss == "l1" else 3e-9)


def _without_work(lm: LmProblem, incumbent: Solution, deadline: float) -> Solution | None:
    if reason := _why_no_bound(lm, incumbent):
        return _with(incumbent, None, reason)
    if incumbent.objective <= NEGLIGIBLE:
        return _with(incumbent, 0.0, by=None)
    if time.monotonic() >= deadline:
        return _with(incumbent, 0.0, "The time limit was reached before the proof began.", by=None)
    return None


def _bound(lm: LmProblem, best: Incumbent, settings: ProofSettings) -> tuple[float, str, list[str]]:
    """The bound, who proved it, and notes."""
    relaxation = Relaxation(lm, best, settings)
    tree = Tree(relaxation, best, settings)
    if relaxation.has_curves:
        tree.grow(_WORK_AT_FIVE_PERCENT / 5)
    # A proof that drags on hints at a better fit elsewhere.
    if not (tree.closed or tree.awaits_solver) and alternating.supports(lm):
        best.consider(alternating.alternate(lm, settings.deadline).coefficients, margin=0.01)
    notes = _close_gap(relaxation, tree, best, settings)
    if not tree.closed:
        notes.append(_why_open(relaxation, tree, best, settings))
    return tree.bound, settings.solver if tree.rests_on_solver else "lp", notes


def _close_gap(
    relaxation: Relaxation, tree: Tree, best: Incumbent, settings: ProofSettings
) -> list[str]:
    """Tighten, then solve the MIP on what is left; if patient, again with twice the work."""
    faults: list[str] = []
    squares, solved = relaxation.lm.loss == "l2", False
    work = _WORK_AT_FIVE_PERCENT * (2 if squares or settings.gap < 0.05 else 1)
    while True:
        if relaxation.has_curves:
            tree.grow(work)
        if not tree.awaits_solver:
            tree.release()
        late = solved and time.monotonic() >= settings.deadline
        if not (tree.closed or faults or late):
            try:
                Remainder(relaxation, tree, best, settings).solve(work / 4)
                solved = True
            except SolverError as error:
                name = NAMES[settings.solver]
                source = "its earlier runs and " if tree.rests_on_solver else ""
                faults.append(f"{name} {error}; the bound comes from {source}linear relaxations.")
        unproved = tree.reserved is not None
        tree.release(for_good=bool(faults))
        if unproved:  # the box was wider than it looked, or the solver failed
            continue
        more = settings.patient and relaxation.has_curves and time.monotonic() < settings.deadline
        if tree.closed or not more:
            return faults
        work *= 2


def _why_no_bound(lm: LmProblem, incumbent: Solution) -> str | None:
    market = lm.problem.market
    if not market.attraction.log_linear:
        return "No bound is proved for linear attraction, whose residuals are not linear."
    if market.size is None:
        return "No bound is proved for a free market size."
    if not np.isfinite(incumbent.objective):
        return "No bound is proved, because the loss is not finite."
    if not lm.problem.feasible(Prediction(market, incumbent.coefficients)):
        return "No bound is proved, because the fit does not meet its constraints."
    return None


def _why_open(relaxation: Relaxation, tree: Tree, best: Incumbent, settings: ProofSettings) -> str:
    gap = relative_gap(best.solution.objective, tree.bound)
    proved = f"a gap of {100 * gap:.3g}% proved, not the {100 * settings.gap:.3g}% asked"
    if time.monotonic() >= settings.deadline:
        return f"The time limit was reached with {proved}."
    if not relaxation.sizes_count:
        return f"With a linear market size the bound leaves out the size residuals: {proved}."
    if not relaxation.has_curves:
        return f"The bound on a size profile leaves out its constraints: {proved}."
    return f"The proof stopped at its work limit with {proved}; set time_limit to let it go on."


def _with(solution: Solution, bound: float | None, *notes: str, by: str | None = "lp") -> Solution:
    if bound is not None:
        bound = min(max(bound, 0.0), solution.objective)
    proved_by = None if bound is None else by
    return replace(solution, bound=bound, proved_by=proved_by, notes=(*solution.notes, *notes))
