"""Turn each period's sales into a Gaussian reading of its log rate.

Sales are Poisson on the time in stock. A total that ended in a sell-out at an unknown time says
only that demand was at least that much.
"""

import math
from typing import NamedTuple

from lmsql.shelves.constants import BEYOND_BUSIEST, MOST_LIFT, RECAPTURE_ERROR
from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Flags, Floats

FAINTEST = 1e-6


class Readings(NamedTuple):
    """Products × periods. Logs are relative to `usual`, each product's rough rate."""

    usual: Floats
    purchases: Floats
    may_sell_out: Flags
    recaptured: Floats  # the share of the sales that is owed to other products being out
    rate: Floats  # the posterior mean, in purchases
    own_rate: Floats  # the same, without what may be an error in that share
    log_rate: Floats
    posterior_variance: Floats  # of the log rate
    seen: Floats  # the Gaussian pseudo-observation of the log rate
    noise: Floats  # its variance
    # … × 2, where shelves are in doubt. First, further noise that cancels between the periods of
    # one silence. Second, by how much `seen` varies less than it should, as its precision has a
    # floor. Uncorrected, they make shocks that last a week look like shocks of a day.
    correction: Floats
    sell_out_odds: Floats  # P(demand ≥ sales) ÷ P(demand = sales)
    missed: Floats  # the expected share of the period that came after a sell-out


@compiled
def _normal_below(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@compiled
def at_least(
    purchases: float, mean: float, variance: float
) -> tuple[float, float, float, float, float]:
    """Condition a lognormal rate on demand having reached `purchases`.

    That many purchases take a Gamma amount of demand, which is taken as lognormal too. Returns the
    log rate's mean and variance, the mean rate, the mean demand met, and the odds against equality.
    """
    needed = math.log(purchases - 0.5 + 0.0625 / purchases)
    needed_variance = 1 / (purchases - 0.5 + 0.11 / purchases)
    spread = math.sqrt(variance + needed_variance)
    z = min(max((mean - needed) / spread, -20.0), 20.0)
    below = _normal_below(z)
    hazard = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / below
    mean = max(mean, needed - 20 * spread)
    rate = math.exp(mean + min(variance / 2, MOST_LIFT))
    return (
        mean + variance * hazard / spread,
        variance * (1 - variance / spread**2 * hazard * (hazard + z)),
        rate * _normal_below(z + variance / spread) / below,
        purchases * _normal_below(z - needed_variance / spread) / below,
        max(purchases * spread / hazard, 1.0),
    )


@compiled
def read(
    readings: Readings,
    exposure: Floats,
    sold_out: Floats,
    exposure_covariance: Floats,
    exposure_variance: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Update the readings, given what everything else says of each log rate.

    `sold_out` is the probability of a sell-out, and is read only where `may_sell_out`.
    """
    for j in range(len(exposure)):
        usual, busiest = readings.usual[j], 1.0
        for t in range(exposure.shape[1]):
            busiest = max(busiest, readings.purchases[j, t] / max(exposure[j, t], 0.2))
        highest = math.log(BEYOND_BUSIEST * max(busiest / usual, 1))
        for t in range(exposure.shape[1]):
            mean, variance = min(means[j, t], highest), variances[j, t]
            blur = readings.recaptured[j, t] ** 2 * (RECAPTURE_ERROR + variance)
            variance += blur
            purchases, time = readings.purchases[j, t], exposure[j, t]
            log_rate, rate = readings.log_rate[j, t], readings.rate[j, t]
            # The Gaussian nearest to the posterior, by Newton's method on its mean rate.
            for _ in range(30):
                slope = 1 + variance * time * rate
                lift = min(variance / slope / 2, MOST_LIFT)
                step = (mean + variance * (purchases - time * rate) + lift - log_rate) / slope
                log_rate += math.log(1 + step) if step > 0.3 else step
                rate = usual * math.exp(log_rate)
                if abs(step) < 0.1:
                    break
            # Time that is only probably in stock tells less than time that surely is.
            # But a reading far above its rate must keep its precision, or it could run away.
            least = min(max(0.25 * time * rate, (purchases - time * rate) / 3), time * rate)
            precision = max(time * rate - exposure_covariance[j, t], least, FAINTEST)
            scale = (precision > FAINTEST) / precision**2
            readings.correction[j, t, 0] = scale * max(
                exposure_covariance[j, t] - exposure_variance[j, t], 0
            )
            surplus = precision - (time * rate - exposure_covariance[j, t])
            readings.correction[j, t, 1] = scale * surplus / (1 + 2 * surplus * variance)
            doubt = variance / (1 + variance * precision)
            centre = log_rate - min(doubt / 2, MOST_LIFT)
            seen = centre + (purchases - time * rate) / precision

            if readings.may_sell_out[j, t]:
                shift, chance = math.log(time * usual), sold_out[j, t]
                higher, wider, demand, met, odds = at_least(
                    max(purchases, 1.0), mean + shift, variance
                )
                gap = higher - shift - centre
                centre += chance * gap
                doubt += chance * (wider - doubt) + chance * (1 - chance) * gap * gap
                precision = max(1 / doubt - 1 / variance, 0.01 / variance)
                seen = centre + (centre - mean) / (variance * precision)
                rate += chance * (demand / time - rate)
                log_rate = math.log(rate / usual)
                readings.sell_out_odds[j, t] = odds
                readings.missed[j, t] = chance * max(demand - met, 0) / (rate * time)

            readings.log_rate[j, t], readings.rate[j, t], readings.posterior_variance[j, t] = (
                log_rate,
                rate,
                doubt,
            )
            readings.seen[j, t], readings.noise[j, t] = seen, 1 / precision + blur
            error = (log_rate - mean - min(variance / 2, MOST_LIFT)) * blur / variance
            readings.own_rate[j, t] = rate * math.exp(-error) if blur > 1e-6 else rate
