"""What one group's sales say of how many shoppers switch."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.books import RAN_DOWN
from lmsql.shelves.constants import (
    BETWEEN_BIAS,
    DAILY_BIAS,
    LONGEST_SWITCHING_STEP,
    SILENCE_FEEDBACK,
    SLOPE,
    SLOPE_OF_LOGGED_TOTALS,
    UNSURE_BIAS,
    UNTIMED_BIAS,
)
from lmsql.shelves.kernels.recapture import weigh_recapture
from lmsql.shelves.model.fit import ShelfModel
from lmsql.shelves.pooling import PRIOR_PRECISION, USUAL
from lmsql.shelves.records import Floats


@dataclass(frozen=True)
class SwitchingLikelihood:
    """Of `ShelfModel.switching`, as a Gaussian in natural form."""

    pull: Floats
    information: Floats
    between_share: float


def fit_switching(fit: ShelfModel) -> SwitchingLikelihood:
    """Take one Newton step in `fit.switching`, under the prior of a group that stands alone."""
    fit.reread()
    read, levels = fit.readings, fit.levels
    sure = np.where(fit.panel.known, 1, fit.chain.empty)
    sums = weigh_recapture(
        fit.shelf,
        sure,
        read.rate,
        fit.exposure,
        read.noise,
        levels.own.variance,
        levels.group.variance,
    )
    within, between = sums[2:6].reshape(2, 2), sums[6:].reshape(2, 2)
    score = sums[:2] - _feedback(fit, within)
    information = (SLOPE_OF_LOGGED_TOTALS if fit.is_of_logged_totals else SLOPE) * (
        within + between
    )
    share = float(between[0, 0] / (within[0, 0] + between[0, 0] + 1e-9))
    likelihood = SwitchingLikelihood(information @ fit.switching + score, information, share)

    (a, b), (_, d) = (within + between + PRIOR_PRECISION).tolist()
    x, y = (score + PRIOR_PRECISION @ (USUAL - fit.switching)).tolist()
    for index, step in enumerate((d * x - b * y, a * y - b * x)):
        step = min(max(step / (a * d - b * b), -LONGEST_SWITCHING_STEP), LONGEST_SWITCHING_STEP)
        fit.switching[index] = min(max(fit.switching[index] + step, -0.2), 1.2)
    return likelihood


def _feedback(fit: ShelfModel, within: Floats) -> Floats:
    """The part of the score that is the others' good sales counted twice.

    They raise the group's level, which makes a silence look more like a stock-out and an untimed
    sell-out look earlier. They would then be read as the recapture of that very stock-out.
    """
    read, levels = fit.readings, fit.levels
    if fit.is_censored:
        slack = fit.chain.empty * read.may_sell_out * read.posterior_variance / levels.variance
        heeded = 1 / levels.pooled_noise[0] / (read.rate * fit.exposure + 1e-9).sum(axis=0)
        feedback = (slack * read.purchases).sum(axis=0) @ (levels.group_variance * heeded)
        return feedback * np.array([1.1, 0.3])
    if fit.is_inferring and not fit.panel.grid.is_totals:
        feedback = (
            SILENCE_FEEDBACK * fit.chain.exposure_covariance.sum(axis=0) @ levels.group_variance
        )
        return feedback * np.array([1.1, 0.5 * within[0, 1] / (within[0, 0] + 1e-9)])
    return np.zeros(2)


def weaknesses(fit: ShelfModel, likelihood: SwitchingLikelihood) -> tuple[float, float]:
    """The error that all groups may share, and the share of the evidence that rests on silence.

    In every shop, a product sells out when its neighbours sell well too. Only a comparison within
    the period is safe from that, and only if the shelf was surely empty.
    """
    panel, shelf = fit.panel, fit.shelf
    missing = fit.readings.rate[:, shelf.period] * shelf.out * shelf.weight
    after_sales = (panel.grid.by_period(missing) * (panel.period_purchases > 0)).sum()
    bias = BETWEEN_BIAS * likelihood.between_share * after_sales
    bias += UNTIMED_BIAS * (missing * panel.may_sell_out).sum()
    bias *= DAILY_BIAS if panel.grid.period_days <= 1 else 1
    bias += UNSURE_BIAS * (missing * ~panel.known * (1 - fit.chain.empty)).sum()
    total = missing.sum() + 1e-300
    inferred = (missing * (~panel.known & (panel.books < RAN_DOWN))).sum()
    return float(bias / total), min(float(inferred / total), 1.0)
