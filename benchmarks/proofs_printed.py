"""The paper's MIP exactly as printed (section 3.1, L1): the baseline for the proofs.

Uniform knots over the whole ε range, no tangents, no warm start, each solver's own defaults.
"""

import time
from dataclasses import dataclass

import numpy as np
import pulp

from lmsql.compute.solvers.mip import Limits, solve_mip
from lmsql.compute.solvers.process import SolverError
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.model.design import Array, Design
from lmsql.market.estimate.model.forms import Form
from lmsql.market.estimate.model.market import Market, Prediction
from lmsql.market.estimate.model.problem import Problem
from lmsql.simulate.choices import Instance


@dataclass(frozen=True)
class Printed:
    loss: float
    """The exact loss of its coefficients."""
    gap: float
    """As its solver sees it: on the piecewise-linear loss."""
    seconds: float
    sales: Array
    lost_sales: Array


def solve_printed(
    instance: Instance, solver: str, seconds: float, gap: float, knots: int, epsilon: float
) -> Printed | None:
    """For instances with shared features and a full assortment. None if no solution came back."""
    lm = _problem(instance, epsilon)
    market = lm.problem.market
    shares = np.linspace(epsilon, 1 - epsilon, knots)
    model, coefficients, weights = _model(lm, shares)
    started = time.monotonic()
    # A solver's own limit is a little short of the deadline, so this leaves it all its seconds.
    limits = Limits(started + seconds / 0.85 + 0.3, relative_gap=gap, lean=False)
    try:
        answer = solve_mip(model, solver, {}, limits)
    except SolverError as error:
        if "in time" not in str(error):  # a crash is no evidence that the model is slow
            raise
        return None
    if not answer.values:
        return None
    took = time.monotonic() - started
    value_of = np.vectorize(lambda variable: answer.values.get(variable.name, 0.0), otypes=[float])
    found, reached = value_of(coefficients), value_of(list(model.objective)).sum()
    return Printed(
        lm.objective(found),
        1 - max(answer.bound, 0) / reached,
        took,
        Prediction(market, found).sales,
        market.bin_sales * np.exp(value_of(weights) @ np.log(shares / (1 - shares))),
    )


def _problem(instance: Instance, epsilon: float) -> LmProblem:
    def panel(column: str) -> Array:
        return instance.bins[column].to_numpy(float).reshape(len(instance.truth), -1).T

    sales, names = panel("sales"), instance.options["features"]
    ones = np.ones(sales.shape)
    design = Design(np.stack([*map(panel, names), ones], axis=1), len(names), ones[:1])
    market = Market(design, ones, sales, np.zeros(len(sales), bool), ones[0], Form(), Form())
    return LmProblem.of(Problem.plain(market, epsilon), sales, ones, "l1")


def _model(lm: LmProblem, shares: Array) -> tuple[pulp.LpProblem, Array, Array]:
    """The model, and its variables for the coefficients and for z, (bins, knots)."""
    market, model = lm.problem.market, pulp.LpProblem("printed")
    design, errors, weights = market.design, [], []

    def variables(name: str, count: int, low: float, high: float, kind: str = "Continuous") -> list:
        return [model.add_variable(f"{name}_{i:03}", low, high, kind) for i in range(count)]

    def add_absolute(residual: pulp.LpAffineExpression) -> None:
        over, under = variables(f"e{len(errors):05}", 2, 0, 1e6)
        model.addConstraint(residual == over - under)
        errors.extend([over, under])

    # Wide limits, because CBC goes wrong on free variables.
    coefficients = np.array(variables("coef", design.n_coefficients, -1e3, 1e3))
    for t in np.flatnonzero(market.bin_sales):
        z = variables(f"z{t:03}", len(shares), 0, 1)
        segment = variables(f"y{t:03}", len(shares) - 1, 0, 1, "Integer")
        model += pulp.lpSum(z) == 1
        model += pulp.lpSum(segment) == 1
        for knot, weight in enumerate(z):
            model += weight <= pulp.lpSum(segment[max(knot - 1, 0) : knot + 1])
        sizes = market.bin_sales[t] / (1 - shares)
        log_lost = pulp.lpDot(np.log(sizes * shares).tolist(), z)
        for m in np.flatnonzero(market.sales[:, t]):
            own = list(coefficients[design.positions[m]])
            utility = pulp.lpDot(design.choice[m, :, t].tolist(), own)
            add_absolute(float(np.log(market.sales[m, t])) - log_lost - utility)
        add_absolute(pulp.lpDot(np.log(sizes).tolist(), z) - coefficients[-1])
        weights.append(z)
    model.setObjective(pulp.lpSum(errors))
    return model, coefficients, np.array(weights)
