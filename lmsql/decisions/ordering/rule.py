"""The order rule: a pure function from demand, stock and terms to orders.

Nine units are on the shelf and about five a day are wanted. Most will be gone when an order comes
in four days, and the shoppers who met an empty shelf will have left. So the order is for its own
day alone, and not for the level of all five days less the stock:

>>> days = np.full((1, 5), 5.0)
>>> demand = DailyDemand.of_tables(days, days, 0 * days)
>>> stock = Stock.of_tables(np.array([[9.0]]), arrives=0)
>>> orders = decide(demand, stock, Terms(lead_days=4, review_days=1, service_level=0.95))
>>> orders.quantity.tolist(), orders.level.tolist()
([8.0], [33.0])
"""

from dataclasses import dataclass, replace

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions import constants
from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.options import CHOSEN, FACTS, OPTION, OPTIONS
from lmsql.decisions.orders import Demand
from lmsql.decisions.promotions import promotion_lifts, start_chances
from lmsql.decisions.ragged import Ragged
from lmsql.decisions.second_opinion import plain_errors, second_opinion

_WEIGHED_UNIT = 0.01


@dataclass(frozen=True)
class Orders:
    options: Array
    """Products × `OPTIONS` records of `OPTION`. NaN where the stock is not known."""
    facts: Array
    """Records of `FACTS`, likewise."""
    cover: Demand
    """Until the delivery after this one."""
    served_demand: Array
    """The part of its mean that comes after this delivery."""
    is_plain: Array
    """Whether the second opinion replaced the spread."""
    level_chance: Array
    """The service level, or the one that profit led to."""

    @property
    def quantity(self) -> Array:
        return self.options["quantity"][:, CHOSEN].round(6)

    @property
    def level(self) -> Array:
        """The stock, on hand and on order, that lasts `cover`: for those who have no count."""
        return self.cover.level(self.level_chance)


def decide(demand: DailyDemand, stock: Stock, terms: Terms) -> Orders:
    """A row's order depends on no other row."""
    rows = len(demand)
    given = terms.table(rows, is_counted=demand.is_counted, is_known=stock.is_known)
    lifts = demand.past_lifts or Ragged(np.zeros(rows, int), np.zeros(0))
    mean, cover = _cover(demand, lifts, given["lead_days"] + given["review_days"])
    dispersion, is_plain = np.broadcast_to(demand.dispersion, rows), np.zeros(rows, bool)
    if (is_asked := ~np.isnan(dispersion) & (mean > 0)).any():
        cover, is_plain = second_opinion(cover, dispersion, is_asked)
    served = mean - demand.mean.sum(demand.shares_within(given["lead_days"]) * demand.mean.values)

    is_known, is_for_profit = given["is_known"] > 0, np.isnan(given["service_level"])
    options, facts = np.full((rows, OPTIONS), np.nan, OPTION), np.full(rows, np.nan, FACTS)
    # Without a count, profit still says which chance to stock for: that of an order from nothing.
    if (is_played := is_known | is_for_profit).any():
        tables = _days(demand, is_plain, dispersion), _lifts(lifts), _batches(stock)
        lengths = demand.mean.lengths, lifts.lengths, stock.quantity.lengths
        _play(
            _weighed(terms, given, demand, stock, served),
            is_played,
            tables,
            lengths,
            options,
            facts,
        )
    found = options["chance"][:, CHOSEN].clip(0.01, 1 - constants.LEAST_RISK_FOR_PROFIT)
    options[~is_known], facts[~is_known] = np.nan, np.nan
    chance = np.where(is_for_profit, found, given["service_level"])
    return Orders(options, facts, cover, served, is_plain, chance)


def _cover(demand: DailyDemand, past: Ragged, days: Array) -> tuple[Array, Demand]:
    shares = demand.shares_within(days)
    mean, passing, lasting, unplanned = (
        demand.mean.sum(shares * values)
        for values in (
            *(demand.mean.values, demand.passing_variance),
            *(demand.lasting_sd, demand.unplanned),
        )
    )
    lifts = promotion_lifts(past, days / demand.bin_days, ratio(unplanned, mean))
    is_counted = np.broadcast_to(demand.is_counted, len(mean))
    return mean, Demand(mean, passing + lasting**2, is_counted, lifts)


def _days(demand: DailyDemand, is_plain: Array, dispersion: Array) -> Array:
    mean, rows = demand.mean.values, demand.mean.rows
    own = np.broadcast_arrays(mean, demand.passing_variance, demand.lasting_sd, demand.unplanned)
    plain = mean, *plain_errors(mean, dispersion[rows]), 0 * mean
    return np.where(is_plain[rows], plain, own).astype(float)


def _lifts(past: Ragged) -> Array:
    return np.array([past.values, start_chances(past)], float)


def _batches(stock: Stock) -> Array:
    return np.array([stock.quantity.values, stock.arrives, stock.expires], float)


def _weighed(terms: Terms, given: Array, demand: DailyDemand, stock: Stock, served: Array) -> Array:
    """The terms with what follows from them. A service level s weighs a unit short against a unit
    over as s against 1 − s, which is what makes it the best level."""
    service, lead = given["service_level"], given["lead_days"]
    # With no review period each moment's order is for an instant. A day stands in for that.
    review = np.where(given["review_days"] > 0, given["review_days"], 1)
    served = np.where(given["review_days"] > 0, served, demand.mean.sum(demand.mean.values))
    holding = given["holding_cost"] * review * (1 + lead / review) ** constants.LONG_LEAD_POWER
    unit = np.where(given["is_counted"], 1, _WEIGHED_UNIT)
    most_added = served / review * constants.TOP_UP_DAYS
    is_for_profit = np.isnan(service)
    return replace(
        terms,
        review_days=review,
        pack=np.where(np.isnan(given["pack"]), unit, given["pack"]),
        top_up=np.minimum(given["top_up"], most_added) * np.isnan(given["fixed_quantity"]),
    ).table(
        len(given),
        is_counted=given["is_counted"],
        first_day=demand.first_day,
        bin_days=demand.bin_days,
        lot=demand.lot,
        unit=unit,
        served_demand=served,
        spoils=np.isfinite(given["shelf_life"]) | (stock.quantity.sum(stock.expires < np.inf) > 0),
        lost_weight=np.where(is_for_profit, given["shortage_cost"], service),
        left_weight=np.where(is_for_profit, holding, 1 - service),
        waste_weight=np.where(is_for_profit, given["waste_cost"], 1 - service),
    )


def _play(
    terms: Array,
    is_played: Array,
    tables: tuple[Array, Array, Array],
    lengths: tuple[Array, Array, Array],
    options: Array,
    facts: Array,
) -> None:
    # Imported here, so that a shop without counts compiles nothing.
    from lmsql.decisions.ordering.paths import draws_for
    from lmsql.decisions.ordering.quantity import choose

    offsets, paths = np.pad(np.cumsum(lengths, axis=1), [(0, 0), (1, 0)]), _paths(terms)
    for count in np.unique(paths[is_played]):
        [rows] = np.nonzero(is_played & (paths == count))
        draws = draws_for(int(count), stretches=2 * int(lengths[2][rows].max()) + 3)
        choose(rows, terms, tables, offsets, draws, options, facts)


def _paths(terms: Array) -> Array:
    """As many as it takes to see the tail that the order is for."""
    is_for_profit = np.isnan(terms["service_level"])
    over = terms["left_weight"] + is_for_profit * terms["spoils"] * terms["waste_weight"]
    risk = ratio(over, over + terms["lost_weight"], 1.0)
    risk = np.maximum(risk, np.where(is_for_profit, constants.LEAST_RISK_FOR_PROFIT, 1e-9))
    paths = 2 ** np.ceil(np.log2(constants.PATHS_THAT_RUN_OUT / risk))
    return paths.clip(constants.FEWEST_PATHS, constants.MOST_PATHS).astype(int)
