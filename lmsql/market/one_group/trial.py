"""`estimator: auto` tries LM first, and keeps its answer only if the likelihood bears it out."""

import numpy as np
from scipy.special import expit

from lmsql.market.constants import CLOSE_ERRORS, IMMATERIAL_ARRIVALS
from lmsql.market.estimate.likelihood.profile import NORMAL_95, Profile
from lmsql.market.estimate.model.design import Array
from lmsql.market.one_group.boundary import Edge
from lmsql.options.definitions import Options


def is_on_trial(options: Options) -> bool:
    """Not if an option is tied to LM: a penalty's or a prior's strength is in units of its loss."""
    tied = options.changed("estimator", "zero_sales", "l1_penalty", "l2_penalty", "priors")
    return not tied and options.substitution


def _asks_for_proof(options: Options) -> bool:
    named = options.changed("solver", "gap", "knots", "knot_spacing")
    return bool(named) and options.solver != "search"


def objection(options: Options, edge: Edge, ours: float, by_bin: Array, profile: Profile) -> str:
    """Why LM's answer should give way to the likelihood's, whose `profile` this is; or nothing.

    `ours` is the log-odds of LM's lost share, and `by_bin` those of each bin that it used.
    """
    share, best = expit(ours), profile.best.log_odds
    if edge.is_reached(share, by_bin):
        return "LM's lost share ran to the edge of the epsilon range"
    end = profile.high if ours > best else profile.low
    distance, reach = abs(ours - best) - 1e-3, abs(end.log_odds - best)
    if distance > reach:
        return f"LM put the lost share at {share:.1%}, outside the likelihood's own interval"
    change = abs(np.logaddexp(0, ours) - np.logaddexp(0, best))
    close = distance <= CLOSE_ERRORS / NORMAL_95 * reach or change <= IMMATERIAL_ARRIVALS
    if close or _asks_for_proof(options) or edge.is_reached(expit(best)):
        return ""
    return (
        f"LM put the lost share at {share:.1%}, far enough from the likelihood's to be the less "
        "accurate"
    )
