"""Chooses each product's quantity from the outcomes on its paths.

With stock I left when the order q arrives, and demand D in the days that it serves:

    for a service level s   P(D ≤ I + q) is as near to s as whole units allow
    for profit              q has the least  shortage × lost + holding × left + cost × waste
"""

import math
from typing import Any

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.compute.compiled import compiled
from lmsql.decisions.constants import MOST_RISK_IN_ROUNDING, TOP_UP_STEPS
from lmsql.decisions.ordering.options import CHOSEN, LIMITS, OPTIONS
from lmsql.decisions.ordering.paths import Draws
from lmsql.decisions.ordering.projection import (
    Future,
    future_of,
    high_stock,
    most_wanted,
    outcome_of,
    run_to_delivery,
)

_FREE, _PACK, _MIN_QUANTITY, _MIN_STOCK, _MAX_STOCK, _FIXED = map(float, range(len(LIMITS)))
_SLACK = 1e-6


@compiled
def choose(
    rows: Array,
    terms: Array,
    tables: tuple[Array, Array, Array],
    offsets: Array,
    draws: Draws,
    options: Array,
    facts: Array,
) -> None:
    """Fills `options` and `facts` in these rows.

    `tables` are the days, past lifts and batches of all products, and `offsets` cut each into rows.
    """
    days, lifts, batches = tables
    for row in rows:
        own = terms[row]
        future = future_of(
            days[:, offsets[0, row] : offsets[0, row + 1]],
            lifts[:, offsets[1, row] : offsets[1, row + 1]],
            batches[:, offsets[2, row] : offsets[2, row + 1]],
            own,
            draws,
        )
        before, fact = run_to_delivery(future), facts[row]
        fact.lost_before, fact.chance_before = before.lost, before.chance
        fact.left_before = before.left

        stocked = high_stock(future)
        room = np.floor(max(own.max_stock - stocked, 0.0) / own.pack + _SLACK) * own.pack
        fact.needed, quantity, fact.limit = _quantity(future, own, stocked, room)
        for place in range(OPTIONS if own.top_up > 0 else CHOSEN + 1):
            option = options[row, place]
            option.quantity = abs(_option(place, quantity, own, room))  # never -0
            outcome = outcome_of(future, option.quantity, own.spoils > 0)
            option.lost, option.left = outcome.lost, outcome.left
            option.waste, option.chance = before.waste + outcome.waste, outcome.chance


@compiled
def _quantity(
    future: Future, terms: Any, stocked: float, room: float
) -> tuple[float, float, float]:
    """What is needed, what is ordered, and why they differ."""
    most, is_for_profit = most_wanted(future), math.isnan(terms.service_level)
    needed = (
        _for_profit(future, terms, most) if is_for_profit else _for_service(future, terms, most)
    )
    # A slow seller meets any service level with no stock at all, and then never sells.
    is_bare = not is_for_profit and terms.served_demand > 0 and stocked < terms.unit / 2
    needed = max(needed, terms.unit * is_bare)
    if not math.isnan(terms.fixed_quantity):
        return needed, terms.fixed_quantity, _FIXED

    least = _packs_for(terms.min_quantity, terms)
    below = np.floor(needed / terms.pack + _SLACK) * terms.pack
    below, above = below * (below >= least), max(_packs_for(needed, terms), least) * (needed > 0)
    quantity = above
    if below < above and not (is_bare and below == 0):
        risk = 1 - outcome_of(future, below, terms.spoils > 0).chance
        is_safe = is_for_profit or risk <= MOST_RISK_IN_ROUNDING * (1 - terms.service_level)
        if is_safe and _cost(future, terms, below) <= _cost(future, terms, above):
            quantity = below
    limit = _FREE
    if abs(quantity - needed) > _SLACK:
        limit = _MIN_QUANTITY if least > _packs_for(needed, terms) else _PACK

    if terms.min_stock > 0 and terms.served_demand > 0:
        bare = outcome_of(future, 0.0, terms.spoils > 0)
        for_display = _packs_for(terms.min_stock + bare.lost - bare.left, terms)
        if for_display > quantity:
            quantity, limit = max(for_display, least), _MIN_STOCK
    if quantity > room:
        quantity, limit = room * (room >= least), _MAX_STOCK
    return needed, quantity, limit


@compiled
def _for_service(future: Future, terms: Any, most: float) -> float:
    """Always rounding up would give slow sellers, and so the shop, more service than was asked."""
    short, enough, short_by, over_by = (
        -1.0,
        np.ceil(most / terms.unit),
        1.0,
        1 - terms.service_level,
    )
    while short < np.floor((short + enough) / 2) < enough:
        middle = np.floor((short + enough) / 2)
        gap = outcome_of(future, middle * terms.unit, np.bool_(False)).chance - terms.service_level
        if gap < 0:
            short, short_by = middle, -gap
        else:
            enough, over_by = middle, gap
    return (short if terms.is_counted and short_by < over_by else enough) * terms.unit


@compiled
def _for_profit(future: Future, terms: Any, most: float) -> float:
    """The first quantity at which one more unit would not pay."""
    short, enough = -1.0, np.ceil(most / terms.unit)
    while short < np.floor((short + enough) / 2) < enough:
        middle = np.floor((short + enough) / 2)
        units = middle * terms.unit
        if _cost(future, terms, units + terms.unit) < _cost(future, terms, units):
            short = middle
        else:
            enough = middle
    return enough * terms.unit


@compiled
def _cost(future: Future, terms: Any, quantity: float) -> float:
    outcome = outcome_of(future, quantity, terms.spoils > 0)
    return (
        terms.lost_weight * outcome.lost
        + terms.left_weight * outcome.left
        + terms.waste_weight * outcome.waste
    )


@compiled
def _option(place: int, chosen: float, terms: Any, room: float) -> float:
    if place <= CHOSEN:
        return chosen * (place == CHOSEN)
    first = max(chosen + terms.pack, _packs_for(terms.min_quantity, terms))
    if first > room:
        return chosen
    further = max(min(_packs_for(chosen + terms.top_up, terms), room) - first, 0.0) / terms.pack
    step = place - CHOSEN - 1
    packs = max((1 + further) ** (step / (TOP_UP_STEPS - 1)) - 1, min(step, further))
    return first + np.floor(packs + 0.5) * terms.pack


@compiled
def _packs_for(units: float, terms: Any) -> float:
    return max(np.ceil(units / terms.pack - _SLACK), 0.0) * terms.pack
