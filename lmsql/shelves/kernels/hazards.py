"""The rates at which shelves empty and are refilled, and how they are learnt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Flags, Floats, Integers

# Kinds of step for refilling: an opening on each weekday, each later hour, and stock in the books.
OPENINGS, PHANTOM, PHANTOM_BY_DAY, NO_REFILL, REFILL_KINDS = 7, 31, 32, 33, 34
USUAL_AT_OPENING, USUAL_BY_DAY, USUAL_IN_BOOKS = 0.5, 0.01, 0.15
# Ways to empty: by a sale at each pressure, by itself at and after opening, and as the books say.
PRESSURES = 14
OVERNIGHT, BY_DAY, SOLD_IN_BOOKS, GONE_IN_BOOKS, BOOKS_RAN_DOWN, NEVER, CAUSES = range(14, 21)
PRESSURE_EDGES = tuple(0.3 * 1.35**step for step in range(PRESSURES - 1))
# The power to which a step that raises a hazard is raised.
RISING = 1.4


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
    hazard: Floats  # by cause; for a sale, per usual period's worth of sales
    by_product: Floats
    by_weekday: Floats
    empty: Floats  # the probability of an empty shelf at the end of the step
    unsure: Floats  # products × periods: the variance of the purchases due while in stock


class Tally(NamedTuple):
    """Expected events in [0], and in [1] the chances that there were for them."""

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
def learn_rates(chain: Chain, tally: Tally, haste: float) -> None:
    """One step of Baum and Welch, with each rate shrunk toward its kin.

    Its own steps are short. Those that lower a hazard are raised to the power `haste`.
    """
    for first, last, usual in (
        (0, OPENINGS, USUAL_AT_OPENING),
        (OPENINGS, PHANTOM, USUAL_BY_DAY),
        (PHANTOM, PHANTOM + 1, USUAL_IN_BOOKS),
    ):
        events, chances = usual, 1.0
        for kind in range(first, last):
            events += tally.refills[0, kind]
            chances += tally.refills[1, kind]
        prior = 1.0 if first == 0 else 20.0
        for kind in range(first, last):
            refill = (tally.refills[0, kind] + prior * events / chances) / (
                tally.refills[1, kind] + prior
            )
            chain.refill[kind] = min(max(refill, 1e-4), 0.15 if first == OPENINGS else 0.98)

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
    for cause in range(PRESSURES):
        # Neighbouring pressures share their evidence, so that the hazard stays smooth.
        found, due = events / chances, 1.0
        for other in range(max(cause - 1, 0), min(cause + 2, PRESSURES)):
            found += tally.causes[0, other] * (1.0 if other == cause else 0.3)
            due += tally.causes[1, other] * (1.0 if other == cause else 0.3)
        chain.hazard[cause] = min(
            chain.hazard[cause] * (found / due) ** (RISING if found > due else haste), 50.0
        )
    for cause in range(PRESSURES, BOOKS_RAN_DOWN):
        ratio = (tally.causes[0, cause] + 1e-3) / (tally.causes[1, cause] + 1e-3)
        chain.hazard[cause] = min(
            chain.hazard[cause] * ratio ** (RISING if ratio > 1 else haste), 1.0
        )
    chances = tally.causes[1, BOOKS_RAN_DOWN] / chain.hazard[BOOKS_RAN_DOWN]
    chain.hazard[BOOKS_RAN_DOWN] = (tally.causes[0, BOOKS_RAN_DOWN] + 1.4) / (chances + 2)
