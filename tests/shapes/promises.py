"""What must hold of the forecasts and order levels of any shop, with no second opinion."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from lmsql.decisions.orders import Demand
from lmsql.decisions.promotions import BAND_CHANCES
from lmsql.forecast.intervals import total_variance
from lmsql.forecast.learning import learn
from lmsql.forecast.method import ERRORS
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.series import ratio
from tests.shapes.shops import BINS, HORIZON

CHANCES = (0.5, 0.8, 0.95, 0.99)
"""Lead times are compared from the second on: a gamma's median can fall as its doubt grows."""
_NEAR = 1.35
"""How far a forecast may lie beyond what the luck of its own sales allows."""
_BAD_LUCK = 1e-7
"""Of one product, among some 100,000 in the long run."""


@dataclass(frozen=True)
class Plan:
    mean: np.ndarray
    """Products × future bins."""
    levels: np.ndarray
    """Chances × products × the number of bins to last."""


def broken_promises(shop):
    """The name of each, with the products that break it."""
    plan, twice, renamed = (plan_of(each.series) for each in (shop, shop.doubled(), shop.renamed()))
    told_nothing = plan_of(_with_constants(shop.series))
    total, level = plan.mean.cumsum(axis=1), plan.levels[CHANCES.index(0.95)]
    days = np.arange(1, HORIZON + 1) * BINS[shop.bin][1]
    kept = {
        "Forecasts are near the flat truth": is_near_truth(shop, total[:, -1], days[-1], days[-1]),
        "A 95% level covers expected demand": level >= total - 0.5,
        "A 95% level is not far above any demand": level <= highest_level(shop, days),
        "Levels rise with the service level": (np.diff(plan.levels, axis=0) >= 0).all(axis=0),
        "Levels rise with the lead time": (np.diff(plan.levels[1:], axis=2) >= 0).all(axis=0),
        "Doubling sales about doubles forecasts": _about(twice.mean.sum(axis=1), 2 * total[:, -1]),
        "Doubling sales about doubles levels": _about(twice.levels[2], 2 * level, units=2),
        "Renaming and reordering change nothing": _same(plan, renamed, slice(None, None, -1)),
        "A source with no news changes nothing": _same(plan, told_nothing, slice(None)),
    }
    rows = {name: ~holds.reshape(len(level), -1).all(axis=1) for name, holds in kept.items()}
    return {name: np.flatnonzero(own) for name, own in rows.items() if own.any()}


def plan_of(series):
    """As a build makes it: calibrated on a backtest, where the history allows one."""
    lessons = learn(series, forecaster="model", errors=_backtest(series))
    mean, *spread = Outlook.of(series, lessons).moments()
    variance = total_variance(*spread)
    demand = Demand(
        mean.cumsum(axis=1).ravel(),
        variance.ravel(),
        series.is_counted.repeat(HORIZON),
        np.ones((mean.size, len(BAND_CHANCES))),
    )
    levels = [demand.level(np.full(mean.size, chance)) for chance in CHANCES]
    return Plan(mean, np.reshape(levels, (len(CHANCES), *mean.shape)))


def is_near_truth(shop, demand, fewest_days, most_days):
    """Whether demand over some open days is as near as the product's own sales could put it."""
    low, high = _rates_by_luck(shop)
    return (demand >= low * fewest_days / _NEAR) & (demand <= high * most_days * _near(shop))


def highest_level(shop, days):
    """Twice the most that would be wanted at the highest of those rates."""
    purchases = _near(shop) * _rates_by_luck(shop)[1][:, None] * days / shop.lot
    return 2 * shop.lot * (stats.poisson.ppf(0.999, purchases) + 1) + 1


def _near(shop):
    """Where the range rotates unsaid, sales are far from flat, and levels must move quickly."""
    return 2 if shop.hides_range else _NEAR


def _rates_by_luck(shop):
    days = (shop.in_range * shop.is_open).sum(axis=1) * shop.step_days
    due = shop.rate * days / shop.lot
    low, high = (
        stats.poisson.ppf(end, due) * shop.lot / days for end in (_BAD_LUCK, 1 - _BAD_LUCK)
    )
    # A range that rotates unsaid leaves any rate from none to the full one open.
    return low * (not shop.hides_range), np.maximum(high, shop.sales.sum(axis=1) / days)


def _about(found, wanted, units=0):
    return (found <= wanted * _NEAR + units) & (found >= wanted / _NEAR - units)


def _same(plan, other, order):
    # The optimiser stops within a tolerance, and a level on the edge may round the other way.
    levels_agree = np.isclose(other.levels[:, order], plan.levels, rtol=0.005, atol=1).all(axis=0)
    return np.isclose(other.mean[order], plan.mean, rtol=0.005) & levels_agree


def _with_constants(series):
    """A price that never moves, a display that never runs and a calendar with no event."""
    flat = np.zeros(series.exposure.shape)
    features = {"offer_features": {"display": flat}, "group_features": {"event": flat}}
    return replace(series, log_price=flat + np.log(2.5), **features)


def _backtest(series):
    held_out = min(series.origin // 5, HORIZON) * (series.origin >= 20)
    origin, names = series.origin - held_out, ("demand", "sales", "in_stock")
    if not held_out or not series.sales[:, :origin].any():
        return None
    earlier = replace(
        series, origin=origin, **{name: getattr(series, name)[:, :origin] for name in names}
    )
    outlook = Outlook.of(earlier, learn(earlier, forecaster="model"))
    mean = outlook.demand()
    variance, lasting_share = outlook.doubt(mean, series.log_price[:, origin:])
    at = rows, steps = np.nonzero(series.seen[:, origin:] & earlier.sales.any(axis=1)[:, None])
    values = rows, steps + 1, series.demand[:, origin:][at], mean[at], np.nan
    values += ratio(variance, mean**2)[at], lasting_share[at]
    values += earlier.lot[rows, 0], earlier.is_counted[rows]
    return pd.DataFrame(dict(zip(ERRORS, values, strict=True)))
