"""Real sales taken as demand, behind shelves that sell out. What they remove is the truth."""

from dataclasses import dataclass

import numpy as np

from lmsql.simulate import stocking
from lmsql.simulate.history import History, Range
from lmsql.simulate.shelf import DAY, NOTHING, Array, Deliveries, Wants, rank
from lmsql.simulate.shop import BY_WEEKDAY


@dataclass(frozen=True)
class Purchases:
    """One group's real demand, in order of time."""

    range: Range
    times: Array
    products: Array
    units: Array
    baskets: Array


def scatter(
    offered: Range,
    totals: Array,
    seed: int,
    purchases: Array | None = None,
    by_hour: Array | None = None,
) -> Purchases:
    """Daily or weekly `totals` (periods, products) as purchases at random opening times.

    `purchases` says among how many buyers each total is split. By default each takes one unit.
    """
    random = np.random.default_rng([seed, 0])
    totals = totals.astype(np.int64)
    buyers = totals if purchases is None else np.clip(purchases, totals > 0, totals).astype(int)
    cells = np.arange(totals.size).repeat(buyers.ravel())
    extra = np.arange(totals.size).repeat((totals - buyers).ravel())
    takers = np.searchsorted(cells, extra) + random.integers(0, buyers.ravel()[extra])
    units = 1 + np.bincount(takers, minlength=len(cells))

    days, products = np.divmod(cells, totals.shape[1])
    if len(totals) < len(offered.prices):
        weights = BY_WEEKDAY / BY_WEEKDAY.sum()
        days = 7 * days + random.choice(7, len(days), p=weights)
    times = stocking.opening_times(random, days, by_hour)
    order = np.argsort(times, kind="stable")
    return Purchases(offered, times[order], products[order], units[order], np.arange(len(order)))


def impose_shelves(
    real: Purchases,
    recapture: float,
    seed: int,
    period_days: int = 7,
    cover: float = 1.25,
    elasticity: float = 2.0,
) -> History:
    """Stock each period afresh, at `cover` × a plain forecast that assumes `elasticity`.

    Of those who find their product gone, the share `recapture` take another if there is any, in
    proportion to what the others sell in that period.
    """
    random = np.random.default_rng([seed, 1])
    prices = real.range.prices[::period_days]
    periods, buyers = real.times // (DAY * period_days), np.arange(len(real.times))
    demand = np.zeros(prices.shape)
    np.add.at(demand, (periods, real.products), real.units)

    # Dividing weights by exponentials ranks as successive draws without replacement would.
    liking = demand[periods] / random.exponential(size=(len(buyers), prices.shape[1]))
    liking[buyers, real.products] = np.inf
    ranking = rank(liking)
    ranking[random.random(len(buyers)) >= recapture, 1:] = NOTHING
    wants = Wants(
        real.times, ranking, np.broadcast_to(real.units[:, None], ranking.shape), real.baskets
    )

    memory = 14 if period_days == 1 else 8
    levels = cover * stocking.plain_forecast(demand, prices, memory, elasticity) + 1
    starts = DAY * period_days * np.arange(len(prices))
    return History(real.range, wants, Deliveries.of(starts, levels, discards=True))
