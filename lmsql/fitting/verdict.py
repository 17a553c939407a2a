"""Whether a group's lost share can be believed, and if not, why and what would help."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lmsql.estimate.likelihood.profile import Profile
from lmsql.estimate.model.design import Array
from lmsql.fitting.boundary import is_at_boundary, is_known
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


def judge(fitted: Fitted, lost_share: float, log_odds: Array | None) -> Verdict:
    """`log_odds` are LM's, one for each bin that it used."""
    market, profile = fitted.prediction.market, fitted.doubt.profile
    if not market.substitution and lost_share < 1e-9:
        return Verdict(IDENTIFIED, lost_share, lost_share, False)
    low, high = profile.shares
    disagree = _disagree(profile, lost_share)
    if not low <= lost_share <= high:  # LM's answer has doubt of its own, on its far side too
        beyond = float(expit(logit(lost_share) + (logit(lost_share) - profile.best.log_odds) / 4))
        beyond = float(np.clip(beyond, *expit(profile.limits)))
        low, high = min(low, lost_share, beyond), max(high, lost_share, beyond)
    other, second = "the Poisson estimator", float(expit(profile.best.log_odds))
    if fitted.set_aside is not None:  # LM gave way, but a wide miss still counts against the model
        other, second = "LM", fitted.set_aside
        disagree = _disagree(profile, second)
        if not is_at_boundary(fitted.group, second):
            low, high = min(low, second), max(high, second)
    at_boundary = is_at_boundary(fitted.group, lost_share, log_odds)
    identification, reason = _by_width(fitted, low, high)
    if cause := _unknowable(fitted):
        epsilon = fitted.estimate.problem.epsilon
        low, high = min(epsilon, low), max(1 - epsilon, high)
        identification, reason = UNIDENTIFIED, cause
    elif at_boundary:
        identification, reason = UNIDENTIFIED, "the estimate ran to the edge of the epsilon range"
    elif identification != UNIDENTIFIED and (cause := _groundless(fitted)):
        identification, reason = UNIDENTIFIED, cause
    elif disagree and identification != UNIDENTIFIED:
        identification = WEAK
        reason = f"{other} puts it at {second:.0%}, a sign that the model fits badly"
    elif identification == IDENTIFIED and _rests_on_pool(fitted):
        identification, reason = WEAK, "it rests on the pool, not on this group's own sales"
    remedy = _REMEDY
    if not is_known(fitted.group) and (sign := symptom(fitted.doubt.at_optimum)):
        low, high = _widened(profile, lost_share, low, high)
        if identification != UNIDENTIFIED:
            identification = WEAK
            reason = f"{sign}, so it may be anything from {low:.0%} to {high:.0%}"
            remedy = "Set lost_share, or add the features that are missing, such as displays."
    if identification == IDENTIFIED:
        return Verdict(IDENTIFIED, low, high, False)
    if identification == UNIDENTIFIED and market.substitution and not _offers_vary(fitted):
        reason = _NEVER_VARY
    if fitted.estimate.problem.has_lasso and (disagree or at_boundary):
        # Small slopes with a large lost share fit about as well as large ones with a small share.
        reason, remedy = "l1_penalty pulls it up as it shrinks the slopes", "Set refit: true."
    state = "unidentified" if identification == UNIDENTIFIED else "only weakly identified"
    return Verdict(
        identification, low, high, at_boundary, f"The lost share is {state}: {reason}. {remedy}"
    )


def _by_width(fitted: Fitted, low: float, high: float) -> tuple[str, str]:
    span = f"sales fit anything from {low:.0%} to {high:.0%}"
    if not fitted.doubt.profile.complete:
        return UNIDENTIFIED, "time_limit was reached before its interval was found"
    if high >= 1 - fitted.estimate.problem.epsilon * (1 + 1e-6) and high - low > 1e-9:
        return UNIDENTIFIED, f"{span}, which sets no upper limit on arrivals"
    if high - low > _WIDE:
        return UNIDENTIFIED, span
    narrow = high - low <= _NARROW and (1 - low) <= _NARROW_RATIO * (1 - high)
    return (IDENTIFIED, "") if narrow else (WEAK, span)


def _widened(profile: Profile, lost_share: float, low: float, high: float) -> tuple[float, float]:
    """With the allowance for a wrong model, which no amount of data shrinks."""
    centre = logit(lost_share)
    reach = np.hypot(logit([low, high]) - centre, _WRONG_MODEL)
    wider = expit(np.clip(centre + reach * [-1, 1], *profile.limits))
    return min(low, float(wider[0])), max(high, float(wider[1]))


def _unknowable(fitted: Fitted) -> str:
    """Why the sales can say nothing at all of the lost share, if that is so."""
    market = fitted.prediction.market
    if is_known(fitted.group):
        return ""
    if market.size and fitted.doubt.at_optimum.degrees_of_freedom < 1:
        return "there are too few bins for the coefficients"
    is_alone = not fitted.group.pool and not fitted.group.problem.constraints
    return _NEVER_VARY if market.substitution and is_alone and not _offers_vary(fitted) else ""


def _groundless(fitted: Fitted) -> str:
    """Why a narrow interval should not be believed, if there is such a reason."""
    market, pool = fitted.prediction.market, fitted.group.pool
    if is_known(fitted.group) or not market.substitution:
        return ""
    if pool:
        return "its whole pool runs to the edge of the range" if pool.at_edge else ""
    # Weighed goods are not counts: their dispersion says how many sales one unit is worth.
    counted = market.sales.sum() / min(fitted.doubt.at_optimum.dispersion, 1)
    if counted < max(_FEWEST_SALES, _SALES_PER_COEFFICIENT * fitted.doubt.n_estimated):
        return f"{market.sales.sum():,.0f} sales are too few to tell"
    return ""


def _rests_on_pool(fitted: Fitted) -> bool:
    alone = fitted.alone
    return alone is not None and _by_width(fitted, *alone.profile.shares)[0] == UNIDENTIFIED


def _disagree(profile: Profile, lost_share: float) -> bool:
    """LM is noisier than the likelihood, so only a gap far outside its interval counts."""
    best, estimate = profile.best.log_odds, logit(lost_share)
    end = profile.high if estimate > best else profile.low
    return bool(abs(estimate - best) > 2 * abs(end.log_odds - best) + 0.1)


def _offers_vary(fitted: Fitted) -> bool:
    offered = fitted.prediction.offered
    return bool(np.ptp(offered, axis=1).max() > 1e-6 * offered.max())
