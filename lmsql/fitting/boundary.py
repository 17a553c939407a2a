"""Whether a fit has run to the edge of the lost shares that epsilon allows."""

import numpy as np
from scipy.special import logit

from lmsql.estimate.model.design import Array
from lmsql.fitting.group import Group


def is_known(group: Group) -> bool:
    """Whether the user's own figures limit the lost share from both sides."""
    limits = group.problem.constraints
    return any(np.isfinite(c.low).any() for c in limits) and any(
        np.isfinite(c.high).any() for c in limits
    )


def is_at_boundary(group: Group, lost_share: float, log_odds: Array | None = None) -> bool:
    """`log_odds` are LM's, one for each bin that it used."""
    if not group.problem.market.substitution or is_known(group):
        return False
    # The most extreme bins reach the limit first, and stop the overall share short of it.
    limit = group.problem.log_odds_limit
    margin = min(np.log(10), limit / 3)
    pinned = 0.0 if log_odds is None else (np.abs(log_odds) > limit - 1e-6).mean()
    return bool(abs(logit(lost_share)) > limit - margin or pinned > 0.1)
