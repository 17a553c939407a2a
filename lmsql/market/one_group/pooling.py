"""Empirical Bayes: what the groups of a pool, fitted alone, say of one more group like them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from lmsql.market.constants import (
    COMPARED_BINS,
    MOST_DEVIANCE,
    POOL_PRIOR_SPREAD,
    POOL_SPREADS,
)
from lmsql.market.estimate.likelihood.profile import Profile
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY

LOG_ODDS = np.linspace(-7, 7, 57)
"""Where each group reports its profile of the lost share."""
LOST_SHARE = "lost share"
RESIDUAL = "residual of "
"""Followed by a bin: the term under which a group reports how its total sales missed the fit."""


@dataclass(frozen=True)
class PoolPrior:
    """Means and standard deviations, in the user's units."""

    name: str
    n_groups: int
    slopes: Mapping[str, tuple[float, float]]
    log_odds: tuple[float, float]


def pool_note(pool: PoolPrior | None) -> str:
    if pool is None:
        return "No other fitted group shares its pool, so it was not pooled."
    return f"Pooled among {pool.n_groups:,} groups of {pool.name!r}."


def evidence_of(
    profile: Profile,
    sales: Array,
    expected: Array,
    bins: Array,
    slopes: Mapping[str, tuple[float, float]],
) -> dict[str, Array]:
    """A group's rows of `evidence`, from its totals by bin and each slope with its error."""
    recent = np.flatnonzero(expected > 0)[-COMPARED_BINS:]
    missed = (sales - expected)[recent] / np.sqrt(expected[recent])
    missed -= missed.mean()
    terms = [LOST_SHARE] * len(LOG_ODDS) + [RESIDUAL + name for name in bins[recent]]
    estimates, errors = np.array(list(slopes.values())).reshape(-1, 2).T
    return {
        "term": np.array([*terms, *slopes], dtype=object),
        "lost_share": np.append(expit(LOG_ODDS), np.full(len(recent) + len(slopes), np.nan)),
        "estimate": np.hstack([profile.curve(LOG_ODDS), missed / (missed.std() + TINY), estimates]),
        "std_error": np.append(np.full(len(terms), np.nan), errors),
    }


def pool_priors(evidence: pd.DataFrame, pools: Mapping[str, str]) -> dict[str, PoolPrior]:
    """Of each pool in which two groups or more gave evidence. `pools` is by group."""
    priors = {}
    evidence = evidence.sort_values(["group_id", "term", "lost_share"])
    for name, rows in evidence.groupby(evidence["group_id"].map(dict(pools))):
        members = rows["group_id"].unique()
        if len(members) < 2:
            continue
        is_profile = rows["term"] == LOST_SHARE
        deviances = rows["estimate"][is_profile].to_numpy().reshape(-1, len(LOG_ODDS))
        is_residual = rows["term"].str.startswith(RESIDUAL)
        # Stores that run the same promotions err together, and then count as fewer witnesses.
        repeats = 1 + (len(members) - 1) * _correlation(rows[is_residual])
        slopes = {
            str(term): _pooled_slope(same["estimate"].to_numpy(), same["std_error"].to_numpy())
            for term, same in rows[~is_profile & ~is_residual].groupby("term")
            if len(same) > 1
        }
        log_odds = _pooled_log_odds(deviances, repeats)
        priors[str(name)] = PoolPrior(str(name), len(members), slopes, log_odds)
    return priors


def _pooled_slope(estimates: Array, errors: Array) -> tuple[float, float]:
    """DerSimonian and Laird's random-effects model."""
    precision = 1 / np.maximum(errors, 1e-6 * np.abs(estimates).max() + 1e-100) ** 2
    mean = np.average(estimates, weights=precision)
    excess = precision @ (estimates - mean) ** 2 - (len(estimates) - 1)
    between = max(excess, 0) / (precision.sum() - (precision**2).sum() / precision.sum() + 1e-300)
    weights = 1 / (1 / precision + between)
    mean = np.average(estimates, weights=weights)
    # A few groups that happen to agree do not show that all groups are alike.
    between = max(between, np.median(errors) ** 2 * np.sqrt(2 / (len(estimates) - 1)))
    return float(mean), float(np.sqrt(between + 1 / weights.sum()))


def _correlation(residuals: pd.DataFrame) -> float:
    """The mean correlation between two groups' standardised residuals in the same bin."""
    by_bin = residuals["estimate"].groupby(residuals["term"])
    products = (by_bin.sum() ** 2).sum() - (residuals["estimate"] ** 2).sum()
    pairs = (by_bin.size() * (by_bin.size() - 1)).sum()
    return float(np.clip(products / max(pairs, 1), 0, 1))


def _pooled_log_odds(deviances: Array, repeats: float) -> tuple[float, float]:
    """Whole profiles are combined, since an estimate at a boundary has no standard error."""
    deviances = np.minimum(deviances - deviances.min(axis=1, keepdims=True), MOST_DEVIANCE)
    likelihood, spreads = np.exp(-0.5 * deviances), np.array(POOL_SPREADS)
    kernels = np.exp(-0.5 * ((LOG_ODDS[:, None] - LOG_ODDS) / spreads[:, None, None]) ** 2)
    kernels /= kernels.sum(axis=1, keepdims=True)
    log_posterior = np.log(likelihood @ kernels).sum(axis=1) / repeats
    log_posterior -= 0.5 * (LOG_ODDS / POOL_PRIOR_SPREAD) ** 2
    posterior = np.exp(log_posterior - logsumexp(log_posterior))
    mean = posterior.sum(axis=0) @ LOG_ODDS
    variance = (posterior * (spreads[:, None] ** 2 + (LOG_ODDS - mean) ** 2)).sum()
    return float(mean), float(np.sqrt(variance))
