"""How simulated shops fill their shelves."""

import numpy as np
import pandas as pd

from lmsql.simulate.shelf import DAY, HOUR, Array, Deliveries
from lmsql.simulate.shop import BY_HOUR, OPENING_HOUR

_BEFORE_OPENING = (OPENING_HOUR - 1) * HOUR
_DAYS_TO_LAST = {0: 4, 4: 3}  # by the weekday of a delivery
_OUTAGE_DAYS = (1, 8)


def plain_forecast(demand: Array, prices: Array, memory: int, elasticity: float) -> Array:
    """The mean of the `memory` periods before, with a rule of thumb for the price."""
    lift = (prices / np.median(prices, axis=0)) ** -elasticity
    usual = pd.DataFrame(demand / lift).rolling(memory, min_periods=1).mean().shift()
    forecast = usual.to_numpy(copy=True)
    forecast[:memory] = (demand / lift)[:memory].mean(axis=0)
    return forecast * lift


def twice_a_week(
    random: np.random.Generator, forecast: Array, cover: float, missed: float, late: float
) -> Deliveries:
    """Mondays and Fridays, up to `cover` × the daily `forecast` until the next, and two more."""
    days = np.arange(len(forecast))
    to_last = np.array([_DAYS_TO_LAST.get(weekday, 0) for weekday in range(7)])[days % 7, None]
    comes = (to_last > 0) & (random.random(forecast.shape) >= missed)
    delays = random.integers(HOUR, 9 * HOUR, forecast.shape)
    times = DAY * days[:, None] + _BEFORE_OPENING + delays * (random.random(forecast.shape) < late)
    comes[0], times[0] = True, 0
    return Deliveries.of(times, np.where(comes, cover * to_last * forecast + 2, -1))


def ample_but_for_chance(random: np.random.Generator, demand: Array, share: float) -> Deliveries:
    """More than enough each morning. For about `share` of the time a shelf is empty by accident."""
    days, products = demand.shape
    levels = np.tile(3.0 * demand.sum(axis=1).max() + 10, (days, 2, products))
    levels[:, 1] = -1
    times = np.zeros((days, 2, products), np.int64) + DAY * np.arange(days)[:, None, None]
    times[1:, 0] += _BEFORE_OPENING
    times[:, 1] += OPENING_HOUR * HOUR + random.integers(0, len(BY_HOUR) * HOUR, demand.shape)
    starts = random.random(demand.shape) < share / (np.mean(_OUTAGE_DAYS) - 0.5)
    for day, product in zip(*np.nonzero(starts), strict=True):
        levels[day, 1, product] = 0
        levels[day + 1 : day + random.integers(*_OUTAGE_DAYS, endpoint=True), 0, product] = -1
    return Deliveries.of(times.reshape(-1, products), levels.reshape(-1, products), True)


def opening_times(random: np.random.Generator, days: Array, by_hour: Array | None = None) -> Array:
    """A moment on each of `days`. `by_hour` weighs the 24 hours, if not as in a usual shop."""
    weights = np.pad(BY_HOUR, (OPENING_HOUR, 0)) if by_hour is None else by_hour
    hours = random.choice(len(weights), len(days), p=weights / weights.sum())
    return DAY * days + HOUR * hours + random.integers(0, HOUR - 1, len(days))
