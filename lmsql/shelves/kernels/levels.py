"""Demand levels that move: a Kalman smoother for each product, and one for their group.

    log λ_jt = level_jt + level_t, the product's and the group's
    level_t = x_t·β + walk_t + fading_t + week_t + period_t

The walk is a random walk, the fading shock an AR(1), and the last two are Student's t shocks that
last the week and the period. Products and group trade Gaussian messages (expectation propagation),
so the work grows only linearly with products and with time.
"""

from typing import NamedTuple

import numpy as np

from lmsql.shelves.constants import (
    SCALE_PRIOR,
    SHOCK_DEGREES,
    VARIANCE_PRIOR,
    WEEK_CORRECTION,
    WEEK_MEMORY,
)
from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Flags, Floats

WALK, FADING, WEEK, PERIOD, PROMOTED_WEEK, PROMOTED_PERIOD = range(6)


class Levels(NamedTuple):
    """Some series that share their variances. The arrays from `variances` on are learnt."""

    drivers: Floats  # series × periods × drivers
    promoted: Floats  # series × periods, from 0 to 1: promotions are less predictable
    starts_week: Flags
    memory: float  # of the fading shock, from one period to the next
    first_variance: Floats  # by series, of the walk: it stands in for an intercept
    usual_variances: Floats
    usual_effects: Floats
    effect_precisions: Floats  # 2 × drivers: of the shared effect, and of a series' about it
    variances: Floats
    last_ratios: Floats  # of each variance's last step: 1 at first, and −1 once it has overshot
    scales: Floats
    t_scale: Floats  # series × periods × 2: latent scales of the week's shock and the period's
    effects: Floats
    own_effects: Floats  # series × drivers
    mean: Floats  # series × periods: what all the other periods say of this one
    variance: Floats


@compiled
def _invert(matrix: Floats) -> None:
    """In place, for a small positive definite matrix."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]


@compiled
def _t_scale(t_scale: float, variance: float, score: float, weight: float) -> float:
    """Shocks follow Student's t: one that looks large is given a larger variance."""
    return (SHOCK_DEGREES + t_scale * (1 + variance * (score * score - weight))) / (
        SHOCK_DEGREES + 1
    )


@compiled
def smooth(levels: Levels, seen: Floats, noise: Floats, correction: Floats) -> None:
    """Predict each value of `seen` from the others, then take one step toward the best variances.

    The step is Fellner and Schall's fixed point for the marginal likelihood. `correction` says how
    `noise` misleads it: see `Readings`.
    """
    series, periods, width = levels.drivers.shape
    drivers, promoted, starts_week = levels.drivers, levels.promoted, levels.starts_week
    fade, theta, effects = levels.memory, levels.variances, levels.effects
    shared_precision, own_precision = levels.effect_precisions[0], levels.effect_precisions[1]
    t_scale, mean, variance = levels.t_scale, levels.mean, levels.variance
    gains, surprises = np.empty((periods, 4)), np.empty((periods, width + 1))
    states, products = np.empty((width + 1, 3)), np.empty((width + 1, width + 1))
    covariance = np.empty((width, width))
    pull, curvature = np.zeros(width), np.zeros((width, width))
    observed, expected = np.zeros((series, 6)), np.zeros((series, 6))

    for j in range(series):
        scale, own = levels.scales[j], levels.own_effects[j]
        states.fill(0)
        products.fill(0)
        p00, p11, p22 = levels.first_variance[j], scale * theta[FADING], scale * theta[WEEK]
        p01 = p02 = p12 = 0.0
        for t in range(periods):
            keep = WEEK_MEMORY if starts_week[t] else 1.0
            week = (theta[WEEK] + theta[PROMOTED_WEEK] * promoted[j, t]) * t_scale[j, t, 0]
            p00 += scale * theta[WALK]
            p11 = fade * fade * p11 + (1 - fade * fade) * scale * theta[FADING]
            p22 = keep * keep * p22 + (1 - keep * keep) * scale * week
            p01, p02, p12 = fade * p01, keep * p02, fade * keep * p12
            m0, m1, m2 = p00 + p01 + p02, p01 + p11 + p12, p02 + p12 + p22
            passing = scale * (theta[PERIOD] + theta[PROMOTED_PERIOD] * promoted[j, t])
            precision = 1 / (m0 + m1 + m2 + passing * t_scale[j, t, 1] + noise[j, t])
            k0, k1, k2 = m0 * precision, m1 * precision, m2 * precision
            p00, p01, p02 = p00 - k0 * m0, p01 - k0 * m1, p02 - k0 * m2
            p11, p12, p22 = p11 - k1 * m1, p12 - k1 * m2, p22 - k2 * m2
            gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3] = k0, k1, k2, precision
            # The drivers go through the same filter, which makes their regression a GLS.
            for c in range(width + 1):
                a0, a1, a2 = states[c, 0], fade * states[c, 1], keep * states[c, 2]
                surprise = (drivers[j, t, c] if c < width else seen[j, t]) - a0 - a1 - a2
                states[c, 0] = a0 + k0 * surprise
                states[c, 1] = a1 + k1 * surprise
                states[c, 2] = a2 + k2 * surprise
                surprises[t, c] = surprise
                for d in range(c + 1):
                    products[c, d] += precision * surprise * surprises[t, d]

        for c in range(width):
            for d in range(c + 1):
                covariance[c, d] = covariance[d, c] = products[c, d]
            covariance[c, c] += own_precision[c]
        _invert(covariance)
        for c in range(width):
            own[c] = 0
            for d in range(width):
                own[c] += covariance[c, d] * (products[width, d] + own_precision[d] * effects[d])
                curvature[c, d] -= own_precision[c] * covariance[c, d] * own_precision[d]
            curvature[c, c] += own_precision[c]
            pull[c] += own_precision[c] * (own[c] - effects[c])

        r0 = r1 = r2 = n00 = n01 = n02 = n11 = n12 = n22 = 0.0
        for t in range(periods - 1, -1, -1):
            k0, k1, k2, precision = gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3]
            surprise = surprises[t, width]
            for c in range(width):
                surprise -= own[c] * surprises[t, c]
            m0 = n00 * k0 + n01 * k1 + n02 * k2
            m1 = n01 * k0 + n11 * k1 + n12 * k2
            m2 = n02 * k0 + n12 * k1 + n22 * k2
            score = precision * surprise - k0 * r0 - k1 * r1 - k2 * r2
            weight = precision + k0 * m0 + k1 * m1 + k2 * m2
            mean[j, t] = seen[j, t] - score / weight
            variance[j, t] = max(1 / weight - noise[j, t], 1e-6)
            r0, r1, r2 = r0 + score, r1 + score, r2 + score
            n00, n11, n22 = n00 + weight - 2 * m0, n11 + weight - 2 * m1, n22 + weight - 2 * m2
            n01, n02, n12 = n01 + weight - m0 - m1, n02 + weight - m0 - m2, n12 + weight - m1 - m2
            keep = WEEK_MEMORY if starts_week[t] else 1.0
            fresh, on_offer = (1 - keep * keep) * t_scale[j, t, 0], promoted[j, t]
            passing = t_scale[j, t, 1]
            # What doubtful shelves add to the squared scores, and what they hide.
            false, hidden = (
                weight * weight * correction[j, t, 0],
                weight * weight * correction[j, t, 1],
            )
            observed[j, WALK] += r0 * r0
            expected[j, WALK] += n00
            observed[j, FADING] += (1 - fade * fade) * r1 * r1 + hidden
            expected[j, FADING] += (1 - fade * fade) * n11 + (1 - fade) * false
            observed[j, WEEK] += fresh * r2 * r2 + hidden
            expected[j, WEEK] += fresh * n22 + WEEK_CORRECTION * false
            observed[j, PERIOD] += passing * (score * score + hidden)
            expected[j, PERIOD] += passing * (weight + false)
            observed[j, PROMOTED_WEEK] += on_offer * (fresh * r2 * r2 + hidden)
            expected[j, PROMOTED_WEEK] += on_offer * (fresh * n22 + WEEK_CORRECTION * false)
            observed[j, PROMOTED_PERIOD] += on_offer * passing * (score * score + hidden)
            expected[j, PROMOTED_PERIOD] += on_offer * passing * (weight + false)
            if starts_week[t]:
                shock = scale * fresh * (theta[WEEK] + theta[PROMOTED_WEEK] * on_offer)
                t_scale[j, t, 0] = _t_scale(t_scale[j, t, 0], shock, r2, n22)
            shock = scale * passing * (theta[PERIOD] + theta[PROMOTED_PERIOD] * on_offer)
            t_scale[j, t, 1] = _t_scale(passing, shock, score / np.sqrt(1 + false / weight), weight)
            r1, r2 = fade * r1, keep * r2
            n01, n02, n12 = fade * n01, keep * n02, fade * keep * n12
            n11, n22 = fade * fade * n11, keep * keep * n22

    for c in range(width):
        pull[c] -= shared_precision[c] * (effects[c] - levels.usual_effects[c])
        curvature[c, c] += shared_precision[c]
    _invert(curvature)
    for c in range(width):
        for d in range(width):
            effects[c] += curvature[c, d] * pull[d]

    for part in range(6):
        found = due = 0.0
        for j in range(series):
            observed[j, part] *= levels.scales[j] * theta[part]
            expected[j, part] *= levels.scales[j] * theta[part]
            found += observed[j, part]
            due += expected[j, part]
        usual = levels.usual_variances[part]
        if usual > 0:
            ratio = (found + VARIANCE_PRIOR * usual / theta[part]) / (due + VARIANCE_PRIOR)
            # Where the data are noisy the step is short. It is lengthened until it overshoots.
            if (ratio - 1) * (levels.last_ratios[part] - 1) < 0 or levels.last_ratios[part] < 0:
                theta[part] = min(theta[part] * ratio**0.8, 4)
                levels.last_ratios[part] = -1
            else:
                more = min(max(ratio, 0.75), 1.2) ** (2 * due / (due + 3))
                theta[part] = min(theta[part] * ratio * more, 4)
                levels.last_ratios[part] = ratio
        # What the shared variance has taken up is not left for the scales to take up again.
        for j in range(series):
            expected[j, part] *= (found + 1e-12) / (due + 1e-12)
    for j in range(series):
        found = due = 0.0
        for part in range(6):
            found += observed[j, part]
            due += expected[j, part]
        levels.scales[j] = (levels.scales[j] * found + SCALE_PRIOR) / (due + SCALE_PRIOR)


@compiled
def smooth_both(
    own: Levels,
    group: Levels,
    seen: Floats,
    noise: Floats,
    correction: Floats,
    pooled_noise: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    """One round of messages. `mean` and `variance` become each log rate's, without its reading."""
    products, periods = seen.shape
    own_mean, own_variance = own.mean, own.variance
    # What the products' own levels leave unexplained is pooled into one reading of the group's.
    pooled, pooled_correction = np.empty((1, periods)), np.empty((1, periods, 2))
    for t in range(periods):
        total = precision = false = hidden = 0.0
        for j in range(products):
            weight = 1 / (noise[j, t] + own_variance[j, t])
            total, precision = total + weight * (seen[j, t] - own_mean[j, t]), precision + weight
            false += weight * weight * correction[j, t, 0]
            hidden += weight * weight * correction[j, t, 1]
        pooled_correction[0, t, 0], pooled_correction[0, t, 1] = (
            false / precision**2,
            hidden / precision**2,
        )
        pooled[0, t], pooled_noise[0, t] = total / precision, 1 / precision
    smooth(group, pooled, pooled_noise, pooled_correction)

    # Each product is told the group's level as all the others see it.
    rest, rest_noise = np.empty((products, periods)), np.empty((products, periods))
    for t in range(periods):
        now, other_times = 1 / pooled_noise[0, t], 1 / group.variance[0, t]
        total = other_times * group.mean[0, t] + now * pooled[0, t]
        for j in range(products):
            weight = 1 / (noise[j, t] + own_variance[j, t])
            variance[j, t] = 1 / (other_times + max(now - weight, 0))
            mean[j, t] = variance[j, t] * (total - weight * (seen[j, t] - own_mean[j, t]))
            rest[j, t], rest_noise[j, t] = seen[j, t] - mean[j, t], noise[j, t] + variance[j, t]
    smooth(own, rest, rest_noise, correction)
    for j in range(products):
        for t in range(periods):
            mean[j, t] += own_mean[j, t]
            variance[j, t] += own_variance[j, t]
