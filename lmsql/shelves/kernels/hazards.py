"""The rates at which shelves empty and are refilled, and how they are learnt."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.constants import (
    DELIVERY_PRECISION,
    FALLING,
    HAZARD_DAMPING,
    HAZARD_PRECISION,
    HAZARD_STIFFNESS,
    LONGEST_HAZARD_STEP,
    MOST_BY_DAY,
    MOST_SELL_OUTS,
    REFILL_BY_DAY,
    REFILL_IN_BOOKS,
    RISING,
)
from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Flags, Floats, Integers

# Kinds of step for refilling: an opening on each weekday, each later hour, and stock in the books.
OPENINGS, PHANTOM, PHANTOM_BY_DAY, NO_REFILL, REFILL_KINDS = 7, 31, 32, 33, 34
# A pressure is what has sold since the last delivery ÷ what a delivery should have to cover.
# Ways to empty: by a sale at each pressure, by itself at and after opening, and as the books say.
PRESSURES = 14
OVERNIGHT, BY_DAY, SOLD_IN_BOOKS, GONE_IN_BOOKS, BOOKS_RAN_DOWN, NEVER, CAUSES = range(14, 21)
PRESSURE_EDGES = tuple(0.3 * 1.22**step for step in range(PRESSURES - 1))


class Chain(NamedTuple):
    """Products × steps, unless noted."""

    known: Flags  # a log gives this step's state
    books: NDArray[np.int8]
    bulk: Floats  # the size of the step's purchases, where the usual one has 1
    after_last: Floats  # the share of a step that follows its last sale
    kind: Integers  # by step
    weekday: Integers  # by step
    is_totals: bool
    span: Floats  # by step: its hours, or 1 for an opening; rates are per hour or per opening
    refill: Floats  # by kind
    hazard: Floats  # by cause; for a sale, per delivery's worth of sales
    usual_hazard: Floats  # by pressure
    by_product: Floats
    by_weekday: Floats
    empty: Floats  # the probability of an empty shelf at the end of the step
    # Products × periods. How the purchases due while in stock covary with those of all periods,
    # and their variance in the period alone.
    exposure_covariance: Floats
    exposure_variance: Floats


class Tally(NamedTuple):
    """Expected events in [0], and in [1] the chances that there were for them.

    [2] is the sum of the squared surprises, which is the information about the rate.
    """

    refills: Floats
    causes: Floats
    products: Floats
    weekdays: Floats


@compiled
def _rescale(factors: Floats, tally: Floats, overall: float, prior: float) -> None:
    """Move factors toward what their events say, as if each had had `prior` events at 1."""
    for i in range(len(factors)):
        factors[i] = (tally[0, i] + prior) / (overall * tally[1, i] / factors[i] + prior)


@compiled
def _damped(step: float) -> float:
    return min(max(HAZARD_DAMPING * step, -LONGEST_HAZARD_STEP), LONGEST_HAZARD_STEP)


@compiled
def _learn_deliveries(refill: Floats, tally: Floats) -> None:
    """A Newton step in the log odds of a refill at each weekday's opening."""
    centre = 0.0
    for day in range(OPENINGS):
        centre += math.log(refill[day] / (1 - refill[day])) / (OPENINGS + 1)
    for day in range(OPENINGS):
        odds = math.log(refill[day] / (1 - refill[day]))
        score = tally[0, day] - refill[day] * tally[1, day] - DELIVERY_PRECISION * (odds - centre)
        step = _damped(score / (tally[2, day] + DELIVERY_PRECISION))
        refill[day] = min(max(1 / (1 + math.exp(-odds - step)), 0.01), 0.98)


@compiled
def _learn_sell_outs(hazard: Floats, usual: Floats, tally: Floats) -> None:
    """A Newton step in the log hazards, whose distance from the usual ones is a random walk."""
    distance, score, curvature = np.empty(PRESSURES), np.empty(PRESSURES), np.empty(PRESSURES)
    for i in range(PRESSURES):
        distance[i] = math.log(hazard[i] / usual[i])
        score[i] = tally[0, i] - tally[1, i] - HAZARD_PRECISION * distance[i]
        curvature[i] = tally[2, i] + HAZARD_PRECISION
    for i in range(1, PRESSURES):
        pull = HAZARD_STIFFNESS * (distance[i] - distance[i - 1])
        score[i - 1] += pull
        score[i] -= pull
        curvature[i - 1] += HAZARD_STIFFNESS
        curvature[i] += HAZARD_STIFFNESS
    for i in range(1, PRESSURES):  # the system is tridiagonal
        score[i] += HAZARD_STIFFNESS * score[i - 1] / curvature[i - 1]
        curvature[i] -= HAZARD_STIFFNESS * HAZARD_STIFFNESS / curvature[i - 1]
    step = 0.0
    for i in range(PRESSURES - 1, -1, -1):
        step = (score[i] + HAZARD_STIFFNESS * step) / curvature[i]
        hazard[i] = min(hazard[i] * math.exp(_damped(step)), MOST_SELL_OUTS)


@compiled
def learn_rates(chain: Chain, tally: Tally) -> None:
    """One step toward the likeliest rates, with each shrunk toward its kin."""
    _learn_deliveries(chain.refill, tally.refills)
    for first, last, usual in (
        (OPENINGS, PHANTOM, REFILL_BY_DAY),
        (PHANTOM, PHANTOM + 1, REFILL_IN_BOOKS),
    ):
        events, chances = usual, 1.0
        for kind in range(first, last):
            events += tally.refills[0, kind]
            chances += tally.refills[1, kind]
        for kind in range(first, last):
            refill = (tally.refills[0, kind] + 20 * events / chances) / (
                tally.refills[1, kind] + 20
            )
            chain.refill[kind] = min(max(refill, 1e-4), MOST_BY_DAY if first == OPENINGS else 0.98)

    events = chances = 1e-9
    for j in range(len(chain.by_product)):
        events += tally.products[0, j]
        chances += tally.products[1, j]
    _rescale(chain.by_product, tally.products, events / chances, 3.0)
    events = chances = 1e-9
    for cause in range(PRESSURES):
        events += tally.causes[0, cause]
        chances += tally.causes[1, cause]
    _rescale(chain.by_weekday, tally.weekdays, events / chances, 5.0)
    _learn_sell_outs(chain.hazard, chain.usual_hazard, tally.causes)
    for cause in range(PRESSURES, BOOKS_RAN_DOWN):
        ratio = (tally.causes[0, cause] + 1e-3) / (tally.causes[1, cause] + 1e-3)
        chain.hazard[cause] = min(
            chain.hazard[cause] * ratio ** (RISING if ratio > 1 else FALLING), 1.0
        )
    chances = tally.causes[1, BOOKS_RAN_DOWN] / chain.hazard[BOOKS_RAN_DOWN]
    chain.hazard[BOOKS_RAN_DOWN] = (tally.causes[0, BOOKS_RAN_DOWN] + 1.4) / (chances + 2)
