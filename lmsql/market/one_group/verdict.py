"""Whether a group's lost share can be believed, and if not, why and what would help."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lmsql.market.constants import (
    FEWEST_SALES,
    IDENTIFIED_RATIO,
    IDENTIFIED_REACH,
    UNIDENTIFIED_WIDTH,
    WRONG_MODEL,
)
from lmsql.market.estimate.likelihood.profile import Profile
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.one_group.allowances import Optimum, allowed_shares
from lmsql.market.one_group.boundary import Edge, is_held_down, is_known, known_shares
from lmsql.market.one_group.pooling import PoolPrior
from lmsql.market.one_group.steps import Fitted
from lmsql.market.one_group.symptoms import symptom

IDENTIFIED, WEAK, UNIDENTIFIED = "identified", "weak", "unidentified"
_NEVER_VARY = "prices and assortment never vary, so any number of arrivals explains the sales"
_TOO_MANY = "the fit finds more arrivals than the store had visits"
_REMEDY = "Set lost_share{}, or add history in which prices or stock vary more."


@dataclass(frozen=True)
class Verdict:
    identification: str
    low: float
    high: float
    at_boundary: bool
    reason: str = ""
    has_top: bool = True
    """Whether `high` says something of the group, and is not just where the search ended."""

    @property
    def is_believed(self) -> bool:
        return self.identification != UNIDENTIFIED

    def factors(self, lost_share: float) -> Array:
        """What the lost sales are multiplied by at each end. NaN if there is no top."""
        ends = np.array([self.low, self.high if self.has_top else np.nan])
        return ends / (1 - ends) * (1 - lost_share) / (lost_share + TINY)


@dataclass(frozen=True)
class Case:
    """All that the verdict on a group rests on. The defaults are those of the usual model."""

    profile: Profile
    epsilon: float
    edge: Edge
    sales: float
    dispersion: float
    lacks_bins: bool
    offers_vary: bool
    symptom: str
    allowed: Sequence[float]
    """The ends of the interval with the allowances for habits that need not show, if any apply."""
    known: tuple[float, float] = (0.0, 1.0)
    """The lost shares that the user's own figures leave open."""
    counted: float = 1.0
    """The highest lost share that counts of baskets or visitors allow, unseen by the fit."""
    set_aside: float | None = None
    """The lost share of an LM fit that gave way to the likelihood's."""
    substitution: bool = True
    has_lasso: bool = False
    is_constrained: bool = False
    is_known: bool = False
    pool: PoolPrior | None = None
    alone: Profile | None = None
    """For a pooled group, the profile of its own sales."""


def judge(
    fitted: Fitted, lost_share: float, log_odds: Array | None, counted: float = 1.0
) -> Verdict:
    """`log_odds` are LM's, one for each bin that it used."""
    problem, market, doubt = fitted.group.problem, fitted.prediction.market, fitted.doubt
    if not market.substitution and lost_share < 1e-9:
        return Verdict(IDENTIFIED, lost_share, lost_share, False)
    allowed, known = [], known_shares(problem, doubt.at_optimum.prediction)
    if market.substitution and market.size:  # or else the totals say nothing of the lost share
        [allowed] = allowed_shares(Optimum.of(doubt.at_optimum), [doubt.profile]).tolist()
    if is_held_down(problem, doubt.at_optimum.prediction):  # perhaps by one quiet bin's door count
        allowed.append(known[1])
    case = Case(
        profile=doubt.profile,
        epsilon=problem.epsilon,
        edge=Edge.of(problem),
        sales=market.sales.sum(),
        dispersion=doubt.at_optimum.dispersion,
        lacks_bins=market.size is not None and doubt.at_optimum.degrees_of_freedom < 1,
        offers_vary=bool(offers_vary(fitted.prediction.offered)),
        symptom=symptom(doubt.at_optimum),
        allowed=allowed,
        known=known,
        counted=counted,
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
    """The interval is settled first, so that the verdict and its reason speak of that one."""
    low, high = _interval(case, lost_share)
    at_boundary = case.edge.is_reached(lost_share, log_odds)
    disagreement = _disagreement(case, lost_share, is_lm=log_odds is not None)
    identification, reason = _by_width(case, lost_share, low, high)
    remedy = _REMEDY.format("" if case.pool else " or pool_by")
    counted = 1.0 if case.is_known else case.counted
    is_doubtful = _unknowable(case) or at_boundary or _groundless(case) or _rests_on_pool(case)
    has_top = not (is_doubtful or _is_open(case, low, high) or lost_share > counted)
    if low > counted:  # so the model is wrong, and its floor with it
        low = min(case.epsilon, lost_share)
        identification, reason = UNIDENTIFIED, f"{_TOO_MANY}, even at the low end of its interval"
    elif cause := _unknowable(case):
        identification, reason = UNIDENTIFIED, cause
    elif at_boundary:
        identification, reason = UNIDENTIFIED, "the estimate ran to the edge of the epsilon range"
    elif identification != UNIDENTIFIED and lost_share > counted:
        identification, reason = UNIDENTIFIED, _TOO_MANY
    elif identification != UNIDENTIFIED and (cause := _groundless(case)):
        identification, reason = UNIDENTIFIED, cause
    elif case.symptom and case.profile.complete:
        if not (case.is_known and identification == IDENTIFIED):
            identification = WEAK if identification == IDENTIFIED else identification
            reason = f"{case.symptom}, so it may be anything {_span(low, high)}"
            remedy = "Set lost_share, or add the features that are missing, such as displays."
    elif disagreement and identification != UNIDENTIFIED:
        identification, reason = WEAK, f"{disagreement}, a sign that the model fits badly"
    elif identification == IDENTIFIED and _rests_on_pool(case):
        identification, reason = WEAK, "it rests on the pool, not on this group's own sales"
    if identification == IDENTIFIED:
        return Verdict(IDENTIFIED, low, high, False)
    if identification == UNIDENTIFIED and case.substitution and not case.offers_vary:
        reason = _NEVER_VARY
    if case.has_lasso and (disagreement or at_boundary):
        # Small slopes with a large lost share fit about as well as large ones with a small share.
        reason, remedy = "l1_penalty pulls it up as it shrinks the slopes", "Set refit: true."
    state = "unidentified" if identification == UNIDENTIFIED else "only weakly identified"
    reason = f"The lost share is {state}: {reason}. {remedy}"
    return Verdict(identification, low, high, at_boundary, reason, has_top)


def _interval(case: Case, lost_share: float) -> tuple[float, float]:
    profile = case.profile
    low, high = profile.shares
    least, most = expit(profile.limits)
    held = [lost_share, low, high]
    if not low <= lost_share <= high:  # LM's answer has doubt of its own, on its far side too
        beyond = expit(logit(lost_share) + (logit(lost_share) - profile.best.log_odds) / 4)
        held.append(min(max(beyond, least), most))
    if case.set_aside is not None and not case.edge.is_reached(case.set_aside):
        held.append(case.set_aside)
    if _unknowable(case):
        held += [case.epsilon, 1 - case.epsilon]
    least, most = max(least, case.known[0]), min(most, case.known[1])
    held += [min(max(end, least), most) for end in case.allowed]
    if case.symptom:
        held += [min(max(end, least), most) for end in _widened(lost_share, min(held), max(held))]
    return float(min(held)), float(max(held))


def _widened(lost_share: float, low: float, high: float) -> tuple[float, float]:
    """With the allowance for a visibly wrong model, which no amount of data shrinks."""
    centre = logit(lost_share)
    below, above = (math.hypot(logit(end) - centre, WRONG_MODEL) for end in (low, high))
    return expit(centre - below), expit(centre + above)


def _span(low: float, high: float) -> str:
    return f"from {low:.0%} to {high:.0%}"


def _by_width(case: Case, lost_share: float, low: float, high: float) -> tuple[str, str]:
    if not case.profile.complete:
        return UNIDENTIFIED, "time_limit was reached before its interval was found"
    if _is_narrow(lost_share, low, high) and not _is_open(case, low, high):
        return IDENTIFIED, ""
    reason = f"sales fit anything {_span(low, high)}"
    if _is_open(case, low, high):
        reason += ", which sets no upper limit on arrivals"
    elif _is_narrow(lost_share, *case.profile.shares) and not _disagree(case.profile, lost_share):
        reason += ", as they cannot rule out close substitutes or buyers who stock up"
    return UNIDENTIFIED if _says_little(case, low, high) else WEAK, reason


def _is_narrow(lost_share: float, low: float, high: float) -> bool:
    reach = max(lost_share - low, high - lost_share)
    return reach <= IDENTIFIED_REACH and (1 - low) <= IDENTIFIED_RATIO * (1 - high)


def _is_open(case: Case, low: float, high: float) -> bool:
    return high >= 1 - case.epsilon * (1 + 1e-6) and high - low > 1e-9


def _says_little(case: Case, low: float, high: float) -> bool:
    return _is_open(case, low, high) or high - low > UNIDENTIFIED_WIDTH


def _disagreement(case: Case, lost_share: float, is_lm: bool) -> str:
    """What another reading of the same sales says, if it is far from the likelihood's."""
    if case.set_aside is not None:  # LM gave way, but a wide miss still counts against the model
        return f"LM puts it at {case.set_aside:.0%}" * _disagree(case.profile, case.set_aside)
    if not _disagree(case.profile, lost_share):
        return ""
    if is_lm:
        return f"the Poisson estimator puts it at {expit(case.profile.best.log_odds):.0%}"
    return "it is far from where the likelihood is highest"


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
    if case.is_known or case.pool or not case.substitution:
        return ""
    # Weighed goods are not counts: their dispersion says how many sales one unit is worth.
    counted = case.sales / min(case.dispersion, 1)
    if counted < FEWEST_SALES:
        return "its sales are too few to tell"
    return ""


def _rests_on_pool(case: Case) -> bool:
    return case.alone is not None and _says_little(case, *case.alone.shares)


def _disagree(profile: Profile, lost_share: float) -> bool:
    """LM is noisier than the likelihood, so only a gap far outside its interval counts."""
    best, estimate = profile.best.log_odds, logit(lost_share)
    end = profile.high if estimate > best else profile.low
    return bool(abs(estimate - best) > 2 * abs(end.log_odds - best) + 0.1)
