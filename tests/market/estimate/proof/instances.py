"""Simulated LM problems with every option, and the loss written out again without `lm.py`."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.model.constraints import ArrivalsCeiling, Constraint, LostShareRange
from lmsql.market.estimate.model.design import Design
from lmsql.market.estimate.model.forms import Form
from lmsql.market.estimate.model.market import Market, Prediction
from lmsql.market.estimate.model.problem import Problem
from lmsql.market.estimate.proof import ProofSettings
from lmsql.market.estimate.proof.incumbent import Incumbent
from lmsql.market.estimate.proof.relaxation import Relaxation


@dataclass(frozen=True, eq=False)
class LinearLimit(Constraint):
    """A kind of constraint that no solver has heard of: limits on a sum of coefficients."""

    weights: np.ndarray

    def values(self, prediction):
        return self.weights[None, :] @ prediction.coefficients

    def gradients(self, prediction, rows):
        return self.weights[None, :]

    def enclosure(self, region):
        return self._tangent(region)


def simulate(
    seed,
    *,
    products=2,
    bins=12,
    loss="l1",
    arrivals=300,
    features=1,
    seasons=0,
    rivals=0,
    noise=0.0,
    stockouts=False,
    part_bins=False,
    weights=False,
    empty_bin=False,
    substitution=True,
    slope=1.0,
    collinear=False,
    epsilon=0.001,
    exact=False,
):
    """An LmProblem with shared slopes and own intercepts, and its true coefficients."""
    random = np.random.default_rng(seed)
    choices = products + rivals
    columns = random.normal(size=(choices, features + 1, bins))
    columns[:, -1] = 1
    if collinear:
        columns[:, 0] = 0.5
    arrival = np.vstack([np.ones(bins), random.normal(size=(seasons, bins))])
    design = Design(columns, features, arrival)
    truth = np.concatenate(
        [
            -slope * random.uniform(0.4, 1, features) / np.sqrt(max(features, 1)),
            random.uniform(-1, 1, choices) - np.log(choices),
            [np.log(arrivals)],
            random.uniform(-0.2, 0.2, seasons),
        ]
    )
    availability = np.ones((choices, bins))
    if stockouts:
        availability[1:] = random.uniform(size=(choices - 1, bins)) > 0.25
    if part_bins:
        availability *= random.choice([1, 1, 0.3, 0.7], size=availability.shape)
    rival = np.arange(choices) >= products
    exposure = random.uniform(0.5, 1.5, bins) if weights else np.ones(bins)
    market = Market(design, availability, 0 * availability, rival, exposure, Form(), Form())
    market = replace(market, substitution=substitution)
    sales = Prediction(market, truth).sales
    if not exact:
        shocks = random.normal(size=sales.shape) + 0.7 * random.normal(size=bins)
        sales = random.poisson(sales * np.exp(noise * shocks)).astype(float)
    if empty_bin:
        sales[:, 1] = 0
    weight = random.choice([0, 0.2, 1, 1, 5], sales.shape) if weights else np.ones(sales.shape)
    problem = Problem.plain(replace(market, sales=sales), epsilon)
    offset = np.log(np.where(availability > 0, availability, 1))
    return LmProblem.of(problem, sales, weight, loss, offset), truth


def relaxed(lm, coefficients, **options):
    settings = ProofSettings(**options)
    incumbent = Incumbent(lm, Solution(coefficients, lm.objective(coefficients)), settings)
    return Relaxation(lm, incumbent, settings)


def altered(lm, **changes):
    return replace(lm, problem=replace(lm.problem, **changes))


def restricted(lm, truth, kind):
    """`lm` with a penalty or limit that pulls against the truth."""
    size, market = len(truth), lm.problem.market
    first, every_bin = np.arange(size) == 0, np.ones(len(lm.size_weight), bool)
    true = Prediction(market, truth)
    lost = true.lost_share
    if kind == "bounds":
        return altered(lm, lower=np.where(first, truth[0] + 0.1, -np.inf))
    if kind == "fixed":
        return replace(lm, problem=lm.problem.without(first))
    if kind == "lasso":
        return altered(lm, lasso=first * 1.0)
    if kind == "prior":
        return replace(lm, problem=lm.problem.pulled(np.full(size, 0.5), truth + 0.3))
    constraint = {
        "lost_low": LostShareRange.between("low", 0.4 * lost, 0.6 * lost, every_bin),
        "lost_high": LostShareRange.between("high", *[0.5 + lost / 2] * 2, every_bin),
        "lost_period": LostShareRange.between(
            "period", 0, 0.6 * lost, np.arange(len(every_bin)) % 2 == 0
        ),
        "lost_soft": LostShareRange.between("soft", *[0.6 * lost] * 2, every_bin, strength=2.0),
        "ceiling": ArrivalsCeiling.under(
            "doors", np.where(np.arange(len(every_bin)) > 0, 0.8 * true.arrivals, np.inf)
        ),
        "linear": LinearLimit("sum", truth[:1] + 0.2, np.array([np.inf]), np.inf, first * 1.0),
    }[kind]
    return altered(lm, constraints=(constraint,))


RESTRICTIONS = (
    *("bounds", "fixed", "lasso", "prior", "ceiling", "linear"),
    *("lost_low", "lost_high", "lost_period", "lost_soft"),
)


def loss_by_grid(lm, coefficients, zooms=5):
    """The paper's loss, without penalty, with each bin's lost share found on ever finer grids."""
    market, design = lm.problem.market, lm.problem.market.design
    shared, power = design.n_shared, 1 if lm.loss == "l1" else 2
    own = coefficients[shared : design.n_choice].reshape(len(design.choice), -1)
    utility = np.einsum("k,ckt->ct", coefficients[:shared], design.choice[:, :shared])
    utility += np.einsum("ck,ckt->ct", own, design.choice[:, shared:])
    on_offer = np.vstack([np.ones(len(lm.log_total)), market.availability * market.rival[:, None]])
    outside = logsumexp(np.vstack([0 * lm.log_total, utility]), axis=0, b=on_offer)
    log_rate = coefficients[design.n_choice :] @ design.arrival
    epsilon = lm.problem.epsilon
    limit = np.log((1 - epsilon) / epsilon) if market.substitution else 100
    bins = np.arange(len(outside))
    low, high = np.full(len(bins), -limit), np.full(len(bins), limit)
    for _ in range(zooms):
        odds = np.linspace(low, high, 101)
        growth = np.log1p(np.exp(odds)) if market.substitution else odds
        shares = np.abs(lm.log_share - utility + outside - odds[:, None]) ** power
        losses = (lm.weight * shares).sum(axis=1)
        losses += lm.size_weight * np.abs(lm.log_total + growth - log_rate) ** power
        best = losses.argmin(axis=0)
        low, high = odds[np.maximum(best - 1, 0), bins], odds[np.minimum(best + 1, 100), bins]
    return losses.min(axis=0).sum()
