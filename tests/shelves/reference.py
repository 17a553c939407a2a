"""What the compiled kernels work out, said plainly: dense matrices, quadrature and enumeration."""

from itertools import product as every

import numpy as np
from scipy import stats

from lmsql.shelves.constants import LAST_SCRAP, WEEK_MEMORY


def level_covariance(levels, series):
    """Periods × periods, of one series' level about its regression."""
    walk, fading, week, period, promoted_week, promoted_period = (
        levels.variances * levels.scales[series]
    )
    promoted, t_scale = levels.promoted[series], levels.t_scale[series]
    time = np.arange(len(promoted))
    covariance = levels.first_variance[series] + walk * (1 + np.minimum.outer(time, time))
    covariance = covariance + fading * levels.memory ** np.abs(time[:, None] - time)
    covariance += np.diag((period + promoted_period * promoted) * t_scale[:, 1])
    number = np.cumsum(levels.starts_week)
    shocks = (1 - WEEK_MEMORY**2) * ((week + promoted_week * promoted) * t_scale[:, 0])[
        levels.starts_week
    ]
    for start, variance in enumerate([week, *shocks]):
        reach = np.where(number >= start, WEEK_MEMORY ** (number - start * 1.0), 0)
        covariance += variance * np.outer(reach, reach)
    return covariance


def predict_each_from_the_others(levels, series, seen, noise):
    """The mean and variance of each period's level, after a regression by GLS."""
    precision = np.linalg.inv(level_covariance(levels, series) + np.diag(noise))
    drivers, prior = levels.drivers[series], np.diag(levels.effect_precisions[1])
    effects = np.linalg.solve(
        drivers.T @ precision @ drivers + prior,
        drivers.T @ precision @ seen + prior @ levels.effects,
    )
    score = precision @ (seen - drivers @ effects)
    return seen - score / np.diag(precision), 1 / np.diag(precision) - noise


def posterior_rate(purchases, mean, variance, is_censored):
    """The mean of a lognormal rate given a Poisson count, or given that it reached the count."""
    log_rate = np.linspace(mean - 6, mean + 6, 6001)
    count = stats.poisson(np.exp(log_rate))
    weight = stats.norm.pdf(log_rate, mean, np.sqrt(variance))
    weight *= count.sf(purchases - 1) if is_censored else count.pmf(purchases)
    return np.average(np.exp(log_rate), weights=weight)


def switchers(rate, listed, out, first, last):
    """Wanted × taken products: the flow of purchases in one step."""
    on_shelf = rate * (listed - out)
    flows = np.zeros((len(rate), len(rate)))
    for wanted in range(len(rate)):
        others = np.where(np.arange(len(rate)) == wanted, 0, on_shelf)
        rest = others.sum() / (rate @ listed)
        toward_last = (1 - rest) / (1 + rest)
        share = (1 - toward_last) * first + toward_last * last * min(rest / LAST_SCRAP, 1)
        flows[wanted] = rate[wanted] * out[wanted] * share * others / max(others.sum(), 1e-300)
    return flows


def mean_switchers(rate, out, first, last):
    """The same where `out` is each shelf's own chance of being empty, state by state."""
    states = np.array(list(every((0, 1), repeat=len(rate))))
    chances = np.where(states, out, 1 - out).prod(axis=1)
    flows = [switchers(rate, np.ones(len(rate)), state, first, last) for state in states]
    return np.tensordot(chances, flows, 1)


def logit_switching(share_missing, share_buying):
    """Of those who miss their product, the share that a logit sends to the others."""
    return share_buying * (1 - share_missing) / (1 - share_buying * share_missing)


def chance_of_empty(purchases, due, after_last, is_opening, stock, sell_out, refill, idle):
    """P(empty at each step's end), the log odds against no stock-outs, and the covariance of the
    purchases missed in each step, path by path.

    `refill` and `idle` are pairs: at an opening, and later in the day. The rate is taken as known.
    """
    steps = len(purchases)
    hazard = sell_out / (sell_out + stock)
    total, empty, both = 0.0, np.zeros(steps), np.zeros((steps, steps))
    for start, *path in every((0, 1), repeat=steps + 1):
        chance, before = 0.02 if start else 0.98, start
        for s, after in enumerate(path):
            kind = 0 if is_opening[s] else 1
            stocked = refill[kind] if before else 1 - idle[kind]
            if purchases[s]:
                chance *= stocked * np.exp(-hazard * (purchases[s] - 1))
                chance *= hazard * np.exp(due[s] * after_last[s]) if after else 1 - hazard
            else:
                chance *= (1 - stocked) * np.exp(due[s]) if after else stocked
            before = after
        total, empty = total + chance, empty + chance * np.array(path)
        both += chance * np.outer(path, path)
    empty, at_stake = empty / total, due * np.where(purchases > 0, after_last, 1)
    return (
        empty,
        np.log(total),
        (both / total - np.outer(empty, empty)) * np.outer(at_stake, at_stake),
    )
