"""Signs in a group's sales that the model is wrong in a way that moves the lost share.

The lost share is read from how far the group's total rises when a product gets more attractive.
Whatever else raises it then is taken for new buyers, and more data only narrows the interval
around the wrong answer.
"""

import numpy as np

from lmsql.market.constants import FEWEST_BINS, SIGN_DISPERSIONS, SIGN_ERRORS, SPARSE_SALES
from lmsql.market.estimate.likelihood.covariance import Covariance
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY

LUMPY = "sales are most erratic on offer, as when buyers stock up or displays go unrecorded"
OUT_OF_STEP = "offers move a product's own sales out of step with what they do to the others"


def enough(dispersion: Array | float) -> Array:
    return np.asarray(np.interp(dispersion, SIGN_DISPERSIONS, SIGN_ERRORS))


def symptom(covariance: Covariance) -> str:
    """The first sign found at the likelihood's optimum, in plain words; or nothing."""
    prediction = covariance.prediction
    market = prediction.market
    if not market.substitution or market.size is None or len(market.exposure) < FEWEST_BINS:
        return ""
    observed = market.observed
    usual = (prediction.log_attraction * observed).sum(axis=1) / (observed.sum(axis=1) + TINY)
    lift = np.where(observed, prediction.log_attraction - usual[:, None], 0)
    if np.abs(lift).max() < 1e-6:
        return ""
    least = enough(covariance.within)
    if _lumpiness(covariance, lift) > least:
        return LUMPY
    if abs(_score(covariance, lift)) > least:
        return OUT_OF_STEP
    return ""


def _lumpiness(covariance: Covariance, lift: Array) -> float:
    """How clearly the split between products gets noisier with a product's `lift`."""
    prediction = covariance.prediction
    market, shares = prediction.market, prediction.own_share / (prediction.won_share + TINY)
    variance = market.bin_sales * shares * (1 - shares)
    used = variance > SPARSE_SALES * min(covariance.within, 1)
    if used.sum() < 2 * FEWEST_BINS:
        return 0.0
    misses = (market.sales - market.bin_sales * shares)[used] / np.sqrt(variance[used])
    # A price curve that bends a little differently is no noise, so take that out first.
    bend = np.sqrt(variance[used])[:, None] * lift[used][:, None] ** np.arange(3)
    misses = (misses - bend @ np.linalg.lstsq(bend, misses)[0]) ** 2
    misses, centred = misses - misses.mean(), lift[used] - lift[used].mean()
    spread = np.sqrt((misses @ misses) * (centred @ centred) / len(misses))
    return float(misses @ centred / (spread + 1e-9))


def _score(covariance: Covariance, column: Array) -> float:
    """The score test for adding `column` to the log of each product's sales, robust by bin."""
    prediction = covariance.prediction
    weighted = covariance.weighted(prediction.sales) * column
    shared = prediction.market.design.gradient(
        prediction.through_shares(weighted), prediction.through_rate(weighted.sum(axis=0))
    )
    novel = column - covariance.response(covariance.cheapest_move(shared))
    by_bin = (novel * covariance.residuals).sum(axis=0)
    return float(
        by_bin.sum() / (np.sqrt(len(by_bin)) * by_bin.std() + 1e-6 * weighted.std() + TINY)
    )
