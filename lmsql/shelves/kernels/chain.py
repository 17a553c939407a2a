"""The chance that a shelf is empty: a hidden Markov chain for each product, in or out of stock.

A shelf empties with a sale, more readily the more has sold since the last likely delivery, or by
itself (goods spoil, or are moved). It is refilled at rates that depend on the weekday and hour.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import DELIVERED, EMPTY, IN_BOOKS, RAN_DOWN
from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Flags, Floats, Integers

# Kinds of step for refilling: an opening on each weekday, each later hour, and stock in the books.
OPENINGS, PHANTOM, REFILL_KINDS = 7, 31, 32
# Ways to empty: by a sale at each pressure, by itself at and after opening, and as the books say.
PRESSURES = 14
OVERNIGHT, BY_DAY, SOLD_IN_BOOKS, GONE_IN_BOOKS, BOOKS_RAN_DOWN, CAUSES = range(14, 20)
WRONG_COUNT = 1e-7


class Chain(NamedTuple):
    """Products × steps, unless noted."""

    known: Flags  # a log gives this step's state
    books: NDArray[np.int8]
    after_last: Floats  # the share of a step that follows its last sale
    may_sell_out: Flags
    kind: Integers  # by step
    weekday: Integers  # by step
    is_totals: bool
    refill: Floats  # by kind
    hazard: Floats  # by cause; for a sale, per usual period's worth of sales
    by_product: Floats
    by_weekday: Floats
    empty: Floats  # the probability of an empty shelf at the end of the step


class Tally(NamedTuple):
    """Expected events in [0], and in [1] the chances that there were for them."""

    refills: Floats
    causes: Floats
    products: Floats
    weekdays: Floats


@compiled
def follow_shelves(
    chain: Chain,
    tally: Tally,
    period: Integers,
    weight: Floats,
    purchases: Floats,
    boost: Floats,
    out: Floats,
    rate: Floats,
    doubt: Floats,
    usual: Floats,
    sell_out_odds: Floats,
    persistence: float,
    scale: float,
) -> float:
    """Update `chain.empty`, `out` and the tally. Returns the log odds against no stock-outs.

    The rate is itself uncertain, so a silence is less surprising the longer it has lasted:
    `doubt` is the rate's relative variance, and `persistence` how much of it lasts overnight.
    """
    products, steps = out.shape
    filtered, refills, idles = np.empty(steps), np.empty(steps), np.empty(steps)
    hazards, causes, relief = np.empty(steps), np.empty(steps, np.int64), np.zeros(steps)
    evidence = 0.0
    for j in range(products):
        proneness = scale * chain.by_product[j]
        # A silence has already pulled down the rate by which it is judged. Undo that.
        if not chain.is_totals:
            start, heard = 0, 0.0
            for s in range(steps + 1):
                if s == steps or purchases[j, s] > 0 or chain.known[j, s]:
                    for silent in range(start, s):
                        relief[silent] = heard
                    start, heard = s + 1, 0.0
                else:
                    if chain.kind[s] < OPENINGS:
                        heard *= persistence
                    heard += rate[j, period[s]] * weight[s] * boost[j, s] * (1 - out[j, s])

        empty, silence, sold, recent, odds = 0.02 * min(scale, 1.0), 0.0, 0.0, usual[j], 1.0
        for s in range(steps):
            t, kind, count, books = period[s], chain.kind[s], purchases[j, s], chain.books[j, s]
            is_opening = kind < OPENINGS
            sold = sold * (1 - chain.refill[kind]) + count
            if is_opening:
                silence *= persistence
                recent += 0.1 * (rate[j, t - 1] - recent) if t else 0.0
            if chain.known[j, s]:
                empty = filtered[s] = 1.0 if out[j, s] > 0.5 else 0.0
                silence = 0.0
                continue
            in_books = s > 0 and IN_BOOKS <= chain.books[j, s - 1] <= DELIVERED
            refill = chain.refill[PHANTOM if in_books and books != DELIVERED else kind]
            if in_books and books != DELIVERED and not is_opening:
                refill *= 0.02
            if in_books:
                idle = chain.hazard[GONE_IN_BOOKS] if is_opening else 0.0
            else:
                idle = chain.hazard[OVERNIGHT if is_opening else BY_DAY]
            idle = min(max(proneness * idle, 1e-6 if books == EMPTY else 1e-12), 0.5)
            refills[s], idles[s] = refill, idle
            stayed = (1 - empty) * (1 - idle)
            stocked = stayed + empty * refill
            expected = rate[j, t] * weight[s] * boost[j, s]
            if count > 0:
                cause, hazard = -1, 0.0
                if books == EMPTY:
                    hazard = 0.999
                elif books == RAN_DOWN:
                    cause, hazard = BOOKS_RAN_DOWN, chain.hazard[BOOKS_RAN_DOWN]
                elif chain.may_sell_out[j, s]:
                    cause = SOLD_IN_BOOKS
                    if books != IN_BOOKS and books != DELIVERED:
                        pressure = int(2.5 * math.log(sold / recent) + 6)
                        cause = min(max(pressure, 0), PRESSURES - 1)
                    hazard = chain.hazard[cause] * proneness * chain.by_weekday[chain.weekday[s]]
                    hazard = hazard / (hazard + recent)
                if chain.is_totals:
                    gain = sell_out_odds[j, t]
                else:
                    gain = math.exp(min(expected * chain.after_last[j, s], 30.0))
                likelihood = hazard * gain + 1 - hazard
                empty, silence = hazard * gain / likelihood, 0.0
                hazards[s], causes[s] = hazard, cause
                if books < RAN_DOWN:
                    odds *= stocked * likelihood
                    evidence -= max(count - 1, 0) * hazard
            else:
                spread = doubt[j, t]
                expected /= max(1 - spread * relief[s], 0.5)
                silence *= stayed / (stocked + 1e-300)
                growth = spread * expected / (1 + spread * silence)
                surprise = math.log(1 + growth) if growth > 0.1 else growth / (1 + growth / 2)
                quiet = math.exp(-min(surprise / spread, 30.0))
                silence += expected
                full = stocked * quiet * (WRONG_COUNT if books == EMPTY else 1.0)
                bare = (1 - stocked) * (WRONG_COUNT if books == DELIVERED else 1.0)
                empty = bare / (bare + full)
                odds *= (bare + full) / quiet
            filtered[s] = empty
            if not 1e-100 < odds < 1e100:
                evidence, odds = evidence + math.log(odds), 1.0
        evidence += math.log(odds)

        later = filtered[steps - 1]
        for s in range(steps - 1, -1, -1):
            empty = chain.empty[j, s] = later
            before = filtered[s - 1] if s else 0.0
            if chain.known[j, s]:
                later = before
                continue
            count = purchases[j, s]
            if count > 0:
                if not chain.is_totals:
                    out[j, s] = empty * chain.after_last[j, s]
                cause = causes[s]
                if cause == BOOKS_RAN_DOWN:
                    tally.causes[0, cause] += empty
                    tally.causes[1, cause] += hazards[s]
                elif cause >= 0:
                    due = hazards[s] * count
                    tally.causes[0, cause] += empty
                    tally.causes[1, cause] += due
                    tally.products[0, j] += empty
                    tally.products[1, j] += due
                    tally.weekdays[0, chain.weekday[s]] += empty
                    tally.weekdays[1, chain.weekday[s]] += due
                empty = 0.0
            else:
                out[j, s] = empty
            stayed_out, emptied = before * (1 - refills[s]), (1 - before) * idles[s]
            refilled = before * refills[s]
            refilled *= (1 - empty) / (1 - stayed_out - emptied)
            share = empty / (stayed_out + emptied)
            later = min(share * stayed_out + refilled, 1.0)
            if s:
                kind, books = chain.kind[s], chain.books[j, s]
                in_books = IN_BOOKS <= chain.books[j, s - 1] <= DELIVERED
                cause = OVERNIGHT if kind < OPENINGS else BY_DAY
                if in_books:
                    cause = GONE_IN_BOOKS
                tally.causes[0, cause] += share * emptied
                tally.causes[1, cause] += (1 - later) * idles[s]
                tally.products[0, j] += share * emptied
                tally.products[1, j] += (1 - later) * idles[s]
                if in_books and books != DELIVERED:
                    if kind >= OPENINGS:
                        continue
                    kind = PHANTOM
                tally.refills[0, kind] += refilled
                tally.refills[1, kind] += later
    return evidence


@compiled
def _rescale(factors: Floats, tally: Floats, overall: float, prior: float) -> None:
    """Move factors toward what their events say, as if each had had `prior` events at 1."""
    for i in range(len(factors)):
        factors[i] = (tally[0, i] + prior) / (overall * tally[1, i] / factors[i] + prior)


@compiled
def learn_rates(chain: Chain, tally: Tally) -> None:
    """One step of Baum and Welch, with each rate shrunk toward its kin. Clears the tally."""
    for first, last, usual in ((0, OPENINGS, 0.5), (OPENINGS, PHANTOM, 0.01), (PHANTOM, 32, 0.15)):
        events, chances = usual, 1.0
        for kind in range(first, last):
            events += tally.refills[0, kind]
            chances += tally.refills[1, kind]
        prior = 1.0 if first == 0 else 20.0
        for kind in range(first, last):
            refill = (tally.refills[0, kind] + prior * events / chances) / (
                tally.refills[1, kind] + prior
            )
            chain.refill[kind] = min(max(refill, 1e-4), 0.98)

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
        chain.hazard[cause] = min(chain.hazard[cause] * (found / due) ** 1.4, 50.0)
    for cause in range(PRESSURES, BOOKS_RAN_DOWN):
        ratio = (tally.causes[0, cause] + 1e-3) / (tally.causes[1, cause] + 1e-3)
        chain.hazard[cause] = min(chain.hazard[cause] * ratio**1.4, 1.0)
    chances = tally.causes[1, BOOKS_RAN_DOWN] / chain.hazard[BOOKS_RAN_DOWN]
    chain.hazard[BOOKS_RAN_DOWN] = (tally.causes[0, BOOKS_RAN_DOWN] + 1.4) / (chances + 2)
    tally.refills.fill(0)
    tally.causes.fill(0)
    tally.products.fill(0)
    tally.weekdays.fill(0)
