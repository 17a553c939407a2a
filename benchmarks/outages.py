"""Bins in which products are missing at random, with an exact log and a known loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lmsql.compute.settings import Compute
from lmsql.market.dispatch import Dispatcher
from lmsql.market.inputs.shelved import with_shelves
from lmsql.options.definitions import parse_options
from lmsql.simulate import paper
from lmsql.simulate.imposed import Purchases
from lmsql.simulate.shelf import DAY, Array

IN_STOCK = 0.9


@dataclass(frozen=True)
class Outages:
    bins: pd.DataFrame
    true_loss: float
    features: tuple[str, ...] = ()


def three(seed: int, arrivals: float = 300) -> Outages:
    """Three products with one price slope, at prices from 1 to 5."""
    random = np.random.default_rng(seed)
    price = random.uniform(1, 5, (3, 80))
    return _logit(random, np.array([[1.5], [1], [2]]) - 0.8 * price, arrivals, price)


def five(seed: int) -> Outages:
    """The paper's setting 4: five products with their own slopes, at prices from 0 to 200."""
    random = np.random.default_rng(seed)
    price = random.uniform(0, 200, (5, 50))
    utility = random.uniform(-1.5, 2, (5, 1)) + random.uniform(-0.025, 0, (5, 1)) * price
    return _logit(random, utility, 1000, price)


def promoted(seed: int, buying: float) -> Outages:
    """Six products with cuts of up to a half. At regular prices, the share `buying` buys."""
    random = np.random.default_rng(seed)
    cut = random.choice([0.15, 0.25, 0.33, 0.5], (6, 104)) * (random.random((6, 104)) < 0.2)
    appeal = random.uniform(0.4, 1.6, (6, 1))
    utility = np.log(buying / (1 - buying) * appeal / appeal.sum()) + 3 * cut
    return _logit(random, utility, 300 / buying, 4 * (1 - cut))


def hotel(seed: int) -> Outages:
    """The paper's setting 1, in which rooms close as the day of arrival nears."""
    closing, full = paper.hotel(seed, stockouts=True), paper.hotel(seed)
    loss = (closing.truth["expected_lost_sales"] - full.truth["expected_lost_sales"]).sum()
    return Outages(closing.bins, loss, tuple(closing.options["features"]))


LOGITS: dict[str, Callable[[int], Outages]] = {
    "Hotel (setting 1)": hotel,
    "Five products (setting 4)": five,
    "Three products": three,
    **{f"Promotions, {b:.0%} buy": partial(promoted, buying=b) for b in (0.1, 0.5, 0.8)},
}


def from_real(real: Purchases, recapture: float, seed: int) -> Outages:
    """Real weekly demand. The share `recapture` of what is missing goes to what else sells."""
    random, price = np.random.default_rng(seed), real.range.prices[::7].T
    demand = np.zeros(price.shape, np.int64)
    np.add.at(demand, (real.products, real.times // (7 * DAY)), real.units)
    available = random.random(price.shape) < IN_STOCK
    left = demand * available + 1e-9
    switchers = random.binomial((demand * ~available).sum(axis=0), recapture)
    sales = (demand + random.multinomial(switchers, (left / left.sum(axis=0)).T).T) * available
    return Outages(_weekly_bins(sales, available, price), float((demand - sales).sum()))


def estimated(groups: Sequence[Outages], together: bool) -> pd.DataFrame:
    """Each group's `truth`, `lost`, `lost_low` and `lost_high`, as `lmsql.fit` finds them."""
    options = parse_options({"features": list(groups[0].features)})
    frames = [one.bins.assign(group_id=f"{index:04}") for index, one in enumerate(groups)]
    with Dispatcher(Compute(workers=1)) as dispatcher:
        found = pd.concat(
            shelved
            for bins in ([pd.concat(frames, ignore_index=True)] if together else frames)
            for shelved in with_shelves(partial(list, [bins]), options, dispatcher, "outages")
        )
    losses = found.groupby("group_id").first().filter(like="group_stockout_loss")
    losses.columns = losses.columns.str.replace("group_stockout_loss", "lost")
    return losses.assign(truth=[one.true_loss for one in groups])


def _logit(random: np.random.Generator, utility: Array, arrivals: float, price: Array) -> Outages:
    available = random.random(price.shape) < IN_STOCK
    full, offered = np.exp(utility), np.exp(utility) * available
    wanted, sold = (arrivals * each / (1 + each.sum(axis=0)) for each in (full, offered))
    return Outages(_weekly_bins(random.poisson(sold), available, price), (wanted - sold).sum())


def _weekly_bins(sales: Array, available: Array, price: Array) -> pd.DataFrame:
    product, week = np.indices(sales.shape).reshape(2, -1)
    columns = {"sales": sales.ravel(), "available": available.ravel(), "price": price.ravel()}
    starts = np.datetime64("2024-01-01") + 7 * week
    return pd.DataFrame({"bin": starts, "product_id": product.astype(str), **columns})
