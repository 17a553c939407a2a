"""The chance that a shelf is empty: a hidden Markov chain for each product, in or out of stock.

A shelf empties with a sale, more readily the more has sold since the last likely delivery, or by
itself (goods spoil, or are moved). It is refilled at rates that depend on the weekday and hour.

With λ the purchases due in a step and v the relative variance of that rate, a silent step has the
likelihood 1 if the shelf is empty, and if it is stocked

    ((1 + v × due so far in the silence) ÷ (1 + v × (due so far + λ))) ^ (1 ÷ v)

which is exp(−λ) for v = 0. The forward and backward passes are Baum and Welch's.
"""

import math
from typing import NamedTuple

import numpy as np

from lmsql.shelves.books import DELIVERED, EMPTY, IN_BOOKS, RAN_DOWN, UNCOUNTED
from lmsql.shelves.constants import SPARE, WRONG_COUNT
from lmsql.shelves.kernels import compiled
from lmsql.shelves.kernels.hazards import (
    BOOKS_RAN_DOWN,
    BY_DAY,
    GONE_IN_BOOKS,
    NEVER,
    NO_REFILL,
    OPENINGS,
    OVERNIGHT,
    PHANTOM,
    PHANTOM_BY_DAY,
    PRESSURE_EDGES,
    SOLD_IN_BOOKS,
    Chain,
    Tally,
)
from lmsql.shelves.kernels.recapture import Shelf
from lmsql.shelves.records import Floats, Integers


class DemandRates(NamedTuple):
    """Products × periods."""

    rate: Floats
    # Of the rate. Because of it, a silence surprises less the longer it has lasted.
    relative_variance: Floats
    planned: Floats  # the factor by which the shop would order more than usual
    usual: Floats  # by product
    sell_out_odds: Floats
    persistence: float  # how much of the doubt lasts overnight


@compiled
def _exp(x: float) -> float:
    """For x ≥ 0. Nearly all are small, and the library's function would take most of the time."""
    if x > 0.7:
        return math.exp(min(x, 30.0))
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120))))


@compiled
def follow_shelves(
    chain: Chain, tally: Tally, shelf: Shelf, demand: DemandRates, scale: float
) -> float:
    """Update `chain.empty`, `shelf.out` and the tally. Returns the log odds against no stock-outs.

    `scale` multiplies every chance of emptying that the books do not call for.
    """
    rate = demand.rate
    products, steps = shelf.out.shape
    work, codes = np.empty((7, steps)), np.empty((3, steps), np.int64)
    expected, due = work[0], work[1]
    period, weight, boost = shelf.period, shelf.weight, shelf.boost
    evidence = 0.0
    tally.refills.fill(0)
    tally.causes.fill(0)
    tally.weekdays.fill(0)
    for j in range(products):
        if chain.known[j].all():
            continue
        for s in range(steps):
            expected[s] = rate[j, period[s]] * weight[s] * boost[j, s]
        _without_own_silence(chain, shelf, demand, j, expected, due)
        evidence += _forward(chain, shelf, demand, j, scale, work, codes)
        _backward(chain, tally, shelf, j, work, codes)
        _exposure_moments(chain, shelf, j, work)
    return evidence


@compiled
def _without_own_silence(
    chain: Chain, shelf: Shelf, demand: DemandRates, j: int, expected: Floats, due: Floats
) -> None:
    """A silence has already pulled down the rate by which it is to be judged. Undo that."""
    purchases, out, period = shelf.purchases[j], shelf.out[j], shelf.period
    known, kind, doubt, persistence = (
        chain.known[j],
        chain.kind,
        demand.relative_variance[j],
        demand.persistence,
    )
    heard = 0.0
    for s in range(len(due)):
        heard *= persistence if kind[s] < OPENINGS else 1.0
        heard = (heard + expected[s] * (1 - out[s])) * ((purchases[s] == 0) & (not known[s]))
        due[s] = heard
    whole = 0.0
    share = 0.0 if chain.is_totals else 1.0
    for s in range(len(due) - 1, -1, -1):
        whole = (whole if whole > 0 else due[s]) * (due[s] > 0)
        due[s] = expected[s] / max(1 - share * doubt[period[s]] * whole, 0.5)


@compiled
def _forward(
    chain: Chain,
    shelf: Shelf,
    demand: DemandRates,
    j: int,
    scale: float,
    work: Floats,
    codes: Integers,
) -> float:
    """The chance of an empty shelf given the past, with the chances that each step offered."""
    rate, doubt, sell_out_odds = (
        demand.rate[j],
        demand.relative_variance[j],
        demand.sell_out_odds[j],
    )
    usual, persistence = demand.usual[j], demand.persistence
    due, filtered, refills, idles, hazards = work[1], work[2], work[3], work[4], work[5]
    refill_kinds, idle_causes, sale_causes = codes[0], codes[1], codes[2]
    purchases, out, period = shelf.purchases[j], shelf.out[j], shelf.period
    known, books, after_last = chain.known[j], chain.books[j], chain.after_last[j]
    bulk, kinds, weekday = chain.bulk[j], chain.kind, chain.weekday
    refill_of, hazard_of, by_weekday = chain.refill, chain.hazard, chain.by_weekday
    proneness, is_totals, span = scale * chain.by_product[j], chain.is_totals, chain.span
    empty, silence, sold, recent = 0.02 * min(scale, 1.0), 0.0, 0.0, usual
    evidence, odds, in_books = 0.0, 1.0, False
    deliveries = 0.0
    for day in range(OPENINGS):
        deliveries += refill_of[day]
    # The periods from one delivery to the next. Shops that order seldom look further back.
    cycle = 1.0 if is_totals else min(OPENINGS / deliveries, OPENINGS)
    planned, heed, stock = demand.planned[j], 0.1 / cycle**0.8, usual
    for s in range(len(due)):
        t, kind, count, book = period[s], kinds[s], purchases[s], books[s]
        is_opening = kind < OPENINGS
        if is_opening:
            sold = sold * (1 - refill_of[kind]) + 1e-9
            recent += heed * (rate[max(t - 1, 0)] / planned[max(t - 1, 0)] - recent)
            stock = recent * planned[t] * cycle + SPARE
        if known[s]:
            empty, silence = 1.0 if out[s] > 0.5 else 0.0, 0.0
        else:
            cause = OVERNIGHT if is_opening else BY_DAY
            if in_books:
                cause = GONE_IN_BOOKS if is_opening else NEVER
                if book != DELIVERED:
                    kind = PHANTOM if is_opening else PHANTOM_BY_DAY
            # A low total is not evidence enough of a sell-out: a whole silent period must follow.
            if is_totals and s and purchases[s - 1] > 0 and books[s - 1] < RAN_DOWN:
                kind = NO_REFILL
            refill = min(refill_of[kind] * span[s], 0.98)
            idle = min(
                max(proneness * hazard_of[cause] * span[s], 1e-6 if book == EMPTY else 1e-12), 0.5
            )
            refills[s], idles[s], refill_kinds[s], idle_causes[s] = refill, idle, kind, cause
            stayed = (1 - empty) * (1 - idle)
            stocked = stayed + empty * refill
            if count > 0:
                cause, hazard = NEVER, 0.0
                if book == EMPTY:
                    hazard = 0.999
                elif book == RAN_DOWN:
                    cause, hazard = BOOKS_RAN_DOWN, hazard_of[BOOKS_RAN_DOWN]
                else:
                    cause = SOLD_IN_BOOKS
                    if book == UNCOUNTED:
                        # The step's own sales are left out: they are what is to be explained.
                        pressure = (sold + bulk[s] + due[s] / 2) / stock
                        cause = 0
                        for edge in PRESSURE_EDGES:
                            cause += pressure > edge
                    hazard = hazard_of[cause] * proneness * by_weekday[weekday[s]] * bulk[s]
                    hazard = hazard / (hazard + stock)
                gain = sell_out_odds[t] if is_totals else _exp(due[s] * after_last[s])
                likelihood = hazard * gain + 1 - hazard
                empty, silence = hazard * gain / likelihood, 0.0
                hazards[s], sale_causes[s] = hazard, cause
                if book < RAN_DOWN:
                    odds *= stocked * likelihood
                    evidence -= max(count - 1, 0) * hazard
            else:
                if is_opening:
                    silence *= persistence * stayed / stocked
                spread = doubt[t]
                if spread * due[s] > 0.2:
                    surprise = math.log1p(spread * due[s] / (1 + spread * silence)) / spread
                else:
                    surprise = due[s] / (1 + spread * (silence + due[s] / 2))
                silence += due[s]
                full = stocked * (WRONG_COUNT if book == EMPTY else 1.0)
                bare = (1 - stocked) * (
                    _exp(surprise) * (WRONG_COUNT if book == DELIVERED else 1.0)
                )
                empty = bare / (bare + full)
                odds *= bare + full
            if not 1e-100 < odds < 1e100:
                evidence, odds = evidence + math.log(odds), 1.0
        filtered[s], sold, in_books = empty, sold + count * bulk[s], IN_BOOKS <= book <= DELIVERED
    return evidence + math.log(odds)


@compiled
def _backward(
    chain: Chain, tally: Tally, shelf: Shelf, j: int, work: Floats, codes: Integers
) -> None:
    """The chance of an empty shelf given everything, and the events that this implies."""
    filtered, refills, idles, hazards, slopes = work[2], work[3], work[4], work[5], work[6]
    refill_kinds, idle_causes, sale_causes = codes[0], codes[1], codes[2]
    purchases, out, known, weekday = shelf.purchases[j], shelf.out[j], chain.known[j], chain.weekday
    smoothed, after_last, is_totals = chain.empty[j], chain.after_last[j], chain.is_totals
    by_kind, by_cause, by_weekday = tally.refills, tally.causes, tally.weekdays
    span, later, events, chances = chain.span, filtered[-1], 0.0, 0.0
    for s in range(len(out) - 1, -1, -1):
        empty = smoothed[s] = later
        before = filtered[s - 1] if s else 0.0
        slopes[s] = 0.0  # how much likelier the last step was empty if this one is
        if known[s]:
            later = before
            continue
        if purchases[s] > 0:
            cause = sale_causes[s]
            due = hazards[s] * (1 if cause == BOOKS_RAN_DOWN else purchases[s])
            by_cause[0, cause] += empty
            by_cause[1, cause] += due
            by_cause[2, cause] += (empty - due) ** 2
            if cause < BOOKS_RAN_DOWN:
                events, chances = events + empty, chances + due
                by_weekday[0, weekday[s]] += empty
                by_weekday[1, weekday[s]] += due
            if not is_totals:
                out[s] = empty * after_last[s]
            empty = 0.0
        else:
            out[s] = empty
        stayed_out, emptied = before * (1 - refills[s]), (1 - before) * idles[s]
        if_stocked, if_empty = (
            before * refills[s] / (1 - stayed_out - emptied),
            1 / (stayed_out + emptied),
        )
        refilled, share = (1 - empty) * if_stocked, empty * if_empty
        slopes[s] = (stayed_out * if_empty - if_stocked) * (purchases[s] == 0)
        later = min(share * stayed_out + refilled, 1.0)
        if s:
            by_cause[0, idle_causes[s]] += share * emptied
            by_cause[1, idle_causes[s]] += (1 - later) * idles[s]
            events, chances = events + share * emptied, chances + (1 - later) * idles[s]
            by_kind[0, refill_kinds[s]] += refilled
            by_kind[1, refill_kinds[s]] += later * span[s]
            by_kind[2, refill_kinds[s]] += (refilled - later * refills[s]) ** 2
    tally.products[0, j], tally.products[1, j] = events, chances


@compiled
def _exposure_moments(chain: Chain, shelf: Shelf, j: int, work: Floats) -> None:
    """Fill `chain.exposure_covariance` and `chain.exposure_variance`.

    Two states covary by the later one's variance, times the slopes of all the steps between.
    """
    purchases, period, known = shelf.purchases[j], shelf.period, chain.known[j]
    empty, after_last = chain.empty[j], chain.after_last[j]
    exposure_covariance, alone = chain.exposure_covariance[j], chain.exposure_variance[j]
    expected, at_stake, slopes = work[0], work[1], work[6]
    exposure_covariance.fill(0)
    alone.fill(0)
    earlier = today = 0.0
    for s in range(len(expected)):
        share = after_last[s] * (not chain.is_totals) if purchases[s] > 0 else 1.0
        due = at_stake[s] = expected[s] * share * (not known[s])
        earlier *= slopes[s]
        today *= slopes[s] * (period[s] == period[s - 1])
        spread = due * empty[s] * (1 - empty[s])
        exposure_covariance[period[s]] += spread * (due + earlier)
        alone[period[s]] += spread * (due + 2 * today)
        earlier, today = earlier + due, today + due
    later = 0.0
    for s in range(len(expected) - 1, -1, -1):
        exposure_covariance[period[s]] += at_stake[s] * later
        later = slopes[s] * (later + at_stake[s] * empty[s] * (1 - empty[s]))
