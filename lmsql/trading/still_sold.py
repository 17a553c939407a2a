"""The probability that a product is still sold, from the silence since its last sale.

Three things can explain a silence of t slots, or d days, for a product that sold at the rate λ:

    chance   (1 + λt / a)^-a       the rate is a gamma of shape a: it rests on few sales, and drifts
    an end   h u                   u = the days in which it could have ended unnoticed, up to 1 / λ
    a pause  h u (w / d)^p         such as a long stock-out: as likely as an end after w days

The probability is that of chance or a pause, among the three.
"""

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.trading import constants


def probability_still_sold(
    sales: Array, span: Array, purchases: Array, silence: Array, slot_days: Array, patience: Array
) -> Array:
    """`sales` counts a product's latest slots with a sale, and `span` those from their first to
    their last. `purchases` is its mean in such a slot. `silence` is in slots of trading, and
    `patience` is w, in days."""
    # The last sale only marks where the silence begins, and one sale alone shows no pace at all.
    share = (sales - 0.5) / span
    rate = np.maximum(-np.log1p(-share), share * purchases * (share >= 0.5))
    shape = 1 / (1 / (sales - 0.5) + constants.RATE_DRIFT**2)
    chance = (1 + rate * silence / shape) ** -shape

    days = silence * slot_days
    end = constants.ENDINGS_A_YEAR / 365 * np.minimum(days, slot_days / rate)
    pause = end * (patience / np.maximum(days, 1e-9)) ** constants.PAUSE_TAIL
    probability: Array = (chance + pause) / (chance + pause + end)
    return probability
