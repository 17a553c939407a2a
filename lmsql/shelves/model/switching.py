"""What one group's sales say of how many shoppers switch."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.books import RAN_DOWN
from lmsql.shelves.kernels.recapture import weigh_recapture
from lmsql.shelves.model.fit import Fit
from lmsql.shelves.pooling import PRIOR_PRECISION, USUAL
from lmsql.shelves.records import Floats

# Levels and shelves give way as the recapture moves, so its score changes by only this share of the
# information that is worked out with them held still. Both were measured by differences.
SLOPE, SLOPE_OF_LOGGED_TOTALS = 0.65, 0.85
LONGEST_STEP = 0.2
# The share of a silence's doubt that follows the group's level. Set on simulated shops.
SILENCE_ECHO = 0.11
# How far the evidence may be off in all groups alike, as an sd, if all of it comes from comparing
# a sell-out's period with others, from sell-outs at unknown times, or from doubtful stock-outs.
BETWEEN_BIAS, UNTIMED_BIAS, UNSURE_BIAS = 0.2, 0.2, 0.2
# From one day to the next, a group changes less than over weeks.
DAILY_BIAS = 0.5


@dataclass(frozen=True)
class Likelihood:
    """Of `Fit.switching`, as a Gaussian in natural form."""

    pull: Floats
    information: Floats
    between_share: float


def fit_switching(fit: Fit) -> Likelihood:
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
    score = sums[:2] - _echo(fit, within)
    information = (SLOPE_OF_LOGGED_TOTALS if fit.is_of_logged_totals else SLOPE) * (
        within + between
    )
    share = float(between[0, 0] / (within[0, 0] + between[0, 0] + 1e-9))
    likelihood = Likelihood(information @ fit.switching + score, information, share)

    (a, b), (_, d) = (within + between + PRIOR_PRECISION).tolist()
    x, y = (score + PRIOR_PRECISION @ (USUAL - fit.switching)).tolist()
    for index, step in enumerate((d * x - b * y, a * y - b * x)):
        step = min(max(step / (a * d - b * b), -LONGEST_STEP), LONGEST_STEP)
        fit.switching[index] = min(max(fit.switching[index] + step, -0.2), 1.2)
    return likelihood


def _echo(fit: Fit, within: Floats) -> Floats:
    """The part of the score that is the others' good sales counted twice.

    They raise the group's level, which makes a silence look more like a stock-out and an untimed
    sell-out look earlier. They would then be read as the recapture of that very stock-out.
    """
    read, levels = fit.readings, fit.levels
    if fit.is_censored:
        slack = fit.chain.empty * read.may_sell_out * read.doubt / levels.variance
        heeded = 1 / levels.pooled_noise[0] / (read.rate * fit.exposure + 1e-9).sum(axis=0)
        echo = (slack * read.purchases).sum(axis=0) @ (levels.group_doubt * heeded)
        return echo * np.array([1.1, 0.3])
    if fit.is_inferring and not fit.panel.grid.is_totals:
        echo = SILENCE_ECHO * fit.chain.unsure.sum(axis=0) @ levels.group_doubt
        return echo * np.array([1.1, 0.5 * within[0, 1] / (within[0, 0] + 1e-9)])
    return np.zeros(2)


def weaknesses(fit: Fit, likelihood: Likelihood) -> tuple[float, float]:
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
