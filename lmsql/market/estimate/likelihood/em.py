"""Expectation–maximisation as in the paper's Appendix C: the baseline that LM is compared with.

It has the appendix's enhancements: L-BFGS with warm starts, the acceleration step, several
starts. Features are standardised here too, which L-BFGS needs to do well.
"""

import time

import numpy as np

from lmsql.market.estimate.likelihood.poisson import PoissonObjective
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Prediction
from lmsql.market.estimate.model.problem import Problem

STARTS = 8
MOST_ITERATIONS = 1000
TOLERANCE = 0.001
"""On the mean change of the coefficients and the arrival rate: the paper's stricter setting."""


def fit_em(problem: Problem, deadline: float = np.inf) -> tuple[Array, bool]:
    """The likeliest end of the starts, and whether that start converged."""
    random = np.random.default_rng(0)
    likelihood = PoissonObjective(problem)
    ends = []
    for lost_share in np.linspace(0.1, 0.9, STARTS):
        sales = problem.market.bin_sales
        lost = sales.mean() * lost_share / (1 - lost_share) * random.uniform(0.5, 1.5, len(sales))
        ends.append(_iterate(problem, problem.market.flat_start(lost_share), lost, deadline))
        if time.monotonic() > deadline:
            break
    return min(ends, key=lambda end: likelihood.value(likelihood.point(end[0])))


def _iterate(
    problem: Problem, coefficients: Array, lost: Array, deadline: float
) -> tuple[Array, bool]:
    market = problem.market
    weight = np.ones(len(lost)) if market.weight is None else market.weight.max(axis=0)

    def rate_given(lost: Array) -> float:
        return float(weight @ (market.bin_sales + lost) / (weight @ market.exposure))

    rate, converged = rate_given(lost), False
    for _ in range(MOST_ITERATIONS):
        previous, previous_rate = coefficients, rate
        coefficients = _maximise(problem, coefficients, lost, weight)
        no_purchase = market.exposure * (1 - Prediction(market, coefficients).won_share)
        rate = rate_given(rate * no_purchase)
        lost = rate * no_purchase
        change = np.abs(coefficients - previous).sum() + abs(rate - previous_rate)
        converged = bool(change / len(coefficients) < TOLERANCE)
        if converged or time.monotonic() > deadline:
            break
    coefficients[-1] = np.log(rate)
    return coefficients, converged


def _maximise(problem: Problem, start: Array, lost: Array, weight: Array) -> Array:
    """The multinomial logit fit that takes `lost` as observed."""
    from scipy.optimize import Bounds, minimize  # slow to import, and rarely needed

    market, design = problem.market, problem.market.design
    arrivals = market.bin_sales + lost
    weight = weight / (weight @ arrivals)

    def loss(coefficients: Array) -> tuple[float, Array]:
        prediction = Prediction(market, coefficients)
        no_purchase = np.maximum(1 - prediction.won_share, 1e-15)
        bought = (market.sales * np.log(prediction.share + TINY)).sum(axis=0)
        by_log_share = (prediction.share * lost / no_purchase - market.sales) * weight
        gradient = design.gradient(prediction.through_shares(by_log_share), 0 * weight)
        return -float(weight @ (bought + lost * np.log(no_purchase))), gradient

    bounds = Bounds(problem.lower, problem.upper) if problem.has_bounds else None
    options = {"gtol": 1e-7, "ftol": 1e-12}
    return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
