"""Whether a group's lost share can be believed, and if not, why and what would help."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lmsql.estimate.likelihood.profile import Profile
from lmsql.estimate.model.design import Array
from lmsql.fitting.boundary import Edge, is_known
from lmsql.fitting.pooling import PoolPrior
from lmsql.fitting.steps import Fitted
from lmsql.fitting.symptoms import symptom

IDENTIFIED, WEAK, UNIDENTIFIED = "identified", "weak", "unidentified"
_NARROW, _WIDE = 0.15, 0.6
"""Widths of the lost share's interval."""
_NARROW_RATIO = 2.0
"""The most arrivals that the interval allows ÷ the fewest."""
_FEWEST_SALES, _SALES_PER_COEFFICIENT = 200, 10
"""With fewer, the likelihood's interval is narrow by chance too often."""
_WRONG_MODEL = 1.2
"""In log-odds: how far off the lost share is in simulated shops that break the model visibly."""
_NEVER_VARY = "prices and assortment never vary, so any number of arrivals explains the sales"
_REMEDY = "Set lost_share or pool_by, or add history in which prices or stock vary more."


@dataclass(frozen=True)
class Verdict:
    identification: str
    low: float
    high: float
    at_boundary: bool
    reason: str = ""


@dataclass(frozen=True)
class Case:
    """All that the verdict on a group rests on. The defaults are those of the usual model."""

    profile: Profile
    epsilon: float
    edge: Edge
    sales: float
    dispersion: float
    n_estimated: int
    lacks_bins: bool
    offers_vary: bool
    symptom: str
    set_aside: float | None = None
    """The lost share of an LM fit that gave way to the likelihood's."""
    substitution: bool = True
    has_lasso: bool = False
    is_constrained: bool = False
    is_known: bool = False
    pool: PoolPrior | None = None
    alone: Profile | None = None
    """For a pooled group, the profile of its own sales."""


def judge(fitted: Fitted, lost_share: float, log_odds: Array | None) -> Verdict:
    """`log_odds` are LM's, one for each bin that it used."""
    problem, market, doubt = fitted.group.problem, fitted.prediction.market, fitted.doubt
    if not market.substitution and lost_share < 1e-9:
        return Verdict(IDENTIFIED, lost_share, lost_share, False)
    case = Case(
        profile=doubt.profile,
        epsilon=problem.epsilon,
        edge=Edge.of(problem),
        sales=market.sales.sum(),
        dispersion=doubt.at_optimum.dispersion,
        n_estimated=doubt.n_estimated,
        lacks_bins=market.size is not None and doubt.at_optimum.degrees_of_freedom < 1,
        offers_vary=bool(offers_vary(fitted.prediction.offered)),
        symptom="" if is_known(problem) else symptom(doubt.at_optimum),
        set_aside=fitted.set_aside,
        substitution=market.substitution,
        has_lasso=fitted.estimate.problem.has_lasso,
        is_constrained=bool(problem.constraints),
        is_known=is_known(problem),
        pool=fitted.group.pool,
        alone=fitted.alone.profile if fitted.alone else None,
    )
    return verdict_on(case, lost_share, log_odds)


def offers_vary(offered: Array) -> Array:
    """Of a panel of attractions, or of each in a stack."""
    return np.ptp(offered, axis=-1).max(axis=-1) > 1e-6 * offered.max(axis=(-2, -1))


def verdict_on(case: Case, lost_share: float, log_odds: Array | None) -> Verdict:
    profile = case.profile
    low, high = profile.shares
    disagree = _disagree(profile, lost_share)
    if not low <= lost_share <= high:  # LM's answer has doubt of its own, on its far side too
        beyond = float(expit(logit(lost_share) + (logit(lost_share) - profile.best.log_odds) / 4))
        beyond = float(np.clip(beyond, *expit(profile.limits)))
        low, high = min(low, lost_share, beyond), max(high, lost_share, beyond)
    other, second = "the Poisson estimator", float(expit(profile.best.log_odds))
    if case.set_aside is not None:  # LM gave way, but a wide miss still counts against the model
        other, second = "LM", case.set_aside
        disagree = _disagree(profile, second)
        if not case.edge.is_reached(second):
            low, high = min(low, second), max(high, second)
    at_boundary = case.edge.is_reached(lost_share, log_odds)
    identification, reason = _by_width(case, low, high)
    if cause := _unknowable(case):
        epsilon = case.epsilon
        low, high = min(epsilon, low), max(1 - epsilon, high)
        identification, reason = UNIDENTIFIED, cause
    elif at_boundary:
        identification, reason = UNIDENTIFIED, "the estimate ran to the edge of the epsilon range"
    elif identification != UNIDENTIFIED and (cause := _groundless(case)):
        identification, reason = UNIDENTIFIED, cause
    elif disagree and identification != UNIDENTIFIED:
        identification = WEAK
        reason = f"{other} puts it at {second:.0%}, a sign that the model fits badly"
    elif identification == IDENTIFIED and _rests_on_pool(case):
        identification, reason = WEAK, "it rests on the pool, not on this group's own sales"
    remedy = _REMEDY
    if case.symptom:
        low, high = _widened(profile, lost_share, low, high)
        if identification != UNIDENTIFIED:
            identification = WEAK
            reason = f"{case.symptom}, so it may be anything from {low:.0%} to {high:.0%}"
            remedy = "Set lost_share, or add the features that are missing, such as displays."
    if identification == IDENTIFIED:
        return Verdict(IDENTIFIED, low, high, False)
    if identification == UNIDENTIFIED and case.substitution and not case.offers_vary:
        reason = _NEVER_VARY
    if case.has_lasso and (disagree or at_boundary):
        # Small slopes with a large lost share fit about as well as large ones with a small share.
        reason, remedy = "l1_penalty pulls it up as it shrinks the slopes", "Set refit: true."
    state = "unidentified" if identification == UNIDENTIFIED else "only weakly identified"
    return Verdict(
        identification, low, high, at_boundary, f"The lost share is {state}: {reason}. {remedy}"
    )


def _by_width(case: Case, low: float, high: float) -> tuple[str, str]:
    span = f"sales fit anything from {low:.0%} to {high:.0%}"
    if not case.profile.complete:
        return UNIDENTIFIED, "time_limit was reached before its interval was found"
    if high >= 1 - case.epsilon * (1 + 1e-6) and high - low > 1e-9:
        return UNIDENTIFIED, f"{span}, which sets no upper limit on arrivals"
    if high - low > _WIDE:
        return UNIDENTIFIED, span
    narrow = high - low <= _NARROW and (1 - low) <= _NARROW_RATIO * (1 - high)
    return (IDENTIFIED, "") if narrow else (WEAK, span)


def _widened(profile: Profile, lost_share: float, low: float, high: float) -> tuple[float, float]:
    """With the allowance for a wrong model, which no amount of data shrinks."""
    centre, (least, most) = logit(lost_share), profile.limits
    below = min(max(centre - math.hypot(logit(low) - centre, _WRONG_MODEL), least), most)
    above = min(max(centre + math.hypot(logit(high) - centre, _WRONG_MODEL), least), most)
    return min(low, float(expit(below))), max(high, float(expit(above)))


def _unknowable(case: Case) -> str:
    """Why the sales can say nothing at all of the lost share, if that is so."""
    if case.is_known:
        return ""
    if case.lacks_bins:
        return "there are too few bins for the coefficients"
    is_alone = not case.pool and not case.is_constrained
    return _NEVER_VARY if case.substitution and is_alone and not case.offers_vary else ""


def _groundless(case: Case) -> str:
    """Why a narrow interval should not be believed, if there is such a reason."""
    if case.is_known or not case.substitution:
        return ""
    if case.pool:
        return "its whole pool runs to the edge of the range" if case.pool.at_edge else ""
    # Weighed goods are not counts: their dispersion says how many sales one unit is worth.
    counted = case.sales / min(case.dispersion, 1)
    if counted < max(_FEWEST_SALES, _SALES_PER_COEFFICIENT * case.n_estimated):
        return f"{case.sales:,.0f} sales are too few to tell"
    return ""


def _rests_on_pool(case: Case) -> bool:
    return case.alone is not None and _by_width(case, *case.alone.shares)[0] == UNIDENTIFIED


def _disagree(profile: Profile, lost_share: float) -> bool:
    """LM is noisier than the likelihood, so only a gap far outside its interval counts."""
    best, estimate = profile.best.log_odds, logit(lost_share)
    end = profile.high if estimate > best else profile.low
    return bool(abs(estimate - best) > 2 * abs(end.log_odds - best) + 0.1)
