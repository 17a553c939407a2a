"""One product's stock, run forward on every path of demand.

Time is cut at each event: a delivery, an expiry, and the two ends of the days that the order
serves. Within a stretch only its total demand matters. Stock is kept by date of expiry, so goods
that keep are a single row.
"""

from typing import Any, NamedTuple

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.compute.compiled import compiled
from lmsql.decisions.constants import LATER_DELIVERIES, ROOM_DEVIATIONS
from lmsql.decisions.ordering.paths import Draws, draw_demand, take_newest

_QUANTITY, _ARRIVES, _EXPIRES = range(3)
_TINY = 1e-6


class Future(NamedTuple):
    times: Array
    """The ends of the stretches, from 0."""
    expiries: Array
    deliveries: Array
    """Stretches × expiries: what arrives as each stretch begins."""
    wanted: Array
    """Stretches × paths."""
    newest: Array
    """The part of `wanted` that is taken from the newest. Without rows where that cannot matter."""
    stock: Array
    """Expiries × paths. `run_to_delivery` leaves in it what the order will find."""
    scratch: Array
    """Three rows more than `stock`."""
    due: int
    """The stretch at whose start the order arrives."""
    next_due: int
    own: int
    """The order's row of `stock`."""


class Outcome(NamedTuple):
    """Means over the paths."""

    lost: float
    left: float
    """When the next delivery comes."""
    waste: float
    chance: float
    """Of no stock-out, for as long as the order keeps."""


@compiled
def future_of(days: Array, lifts: Array, batches: Array, terms: Any, draws: Draws) -> Future:
    """`batches` has quantities, times of arrival and times of expiry as its rows."""
    count, due_at = batches.shape[1], terms.lead_days
    next_at, own_expiry = due_at + terms.review_days, due_at + terms.shelf_life
    expiries = np.empty(count + 1)
    kinds = _insert(expiries, np.int64(0), own_expiry)
    for batch in range(count):
        kinds = _insert(expiries, kinds, batches[_EXPIRES, batch])
    times = np.empty(2 * count + 4)
    ends = _insert(times, _insert(times, _insert(times, np.int64(0), 0.0), due_at), next_at)
    for kind in range(kinds):
        if 0 < expiries[kind] < np.inf:
            ends = _insert(times, ends, expiries[kind])
    for batch in range(count):
        if 0 < batches[_ARRIVES, batch] < times[ends - 1]:
            ends = _insert(times, ends, batches[_ARRIVES, batch])
    times, expiries = times[:ends], expiries[:kinds]

    deliveries = np.zeros((ends, kinds))
    for batch in range(count):
        stretch = min(_place(times, batches[_ARRIVES, batch]), ends - 1)
        deliveries[stretch, _place(expiries, batches[_EXPIRES, batch])] += batches[_QUANTITY, batch]

    due, next_due = _place(times, due_at), _place(times, next_at)
    wanted, means = draw_demand(days, lifts, terms, times, due, draws)
    has_choice = terms.newest_share > 0 and expiries[0] < np.inf
    newest = take_newest(wanted[: ends if has_choice else 0], terms, draws)
    for stretch in range(next_due, len(newest)):
        for path in range(wanted.shape[1]):
            from_later = min(newest[stretch, path], LATER_DELIVERIES * means[stretch])
            newest[stretch, path] -= from_later
            wanted[stretch, path] -= from_later
    stock, scratch = np.zeros((kinds, wanted.shape[1])), np.zeros((kinds + 3, wanted.shape[1]))
    own = _place(expiries, own_expiry)
    return Future(times, expiries, deliveries, wanted, newest, stock, scratch, due, next_due, own)


@compiled
def run_to_delivery(future: Future) -> Outcome:
    outcome = _run(future, np.int64(0), future.due, future.due, 0.0)
    for kind in range(len(future.expiries)):
        for path in range(future.stock.shape[1]):
            future.stock[kind, path] = future.scratch[kind, path]
    return outcome


@compiled
def outcome_of(future: Future, quantity: float, with_waste: bool) -> Outcome:
    """Of the days that an order serves. Waste is followed until the last batch has expired."""
    last = len(future.times) - 1 if with_waste else future.next_due
    return _run(future, future.due, future.next_due, last, quantity)


@compiled
def most_wanted(future: Future) -> float:
    """On any path, in the days served."""
    most = 0.0
    for path in range(future.wanted.shape[1]):
        units = 0.0
        for stretch in range(future.due, future.next_due):
            units += future.wanted[stretch, path]
        most = max(most, units)
    return most


@compiled
def high_stock(future: Future) -> float:
    """What the order must find room beside, while it is being sold: a high figure for that."""
    paths = future.stock.shape[1]
    mean = square = most = 0.0
    for path in range(paths):
        units = peak = 0.0
        for kind in range(len(future.expiries)):
            units += future.stock[kind, path]
        for stretch in range(future.due, future.next_due):
            for kind in range(len(future.expiries)):
                units += future.deliveries[stretch, kind]
            peak = max(peak, units)
            units -= future.wanted[stretch, path]
        mean, square, most = mean + peak / paths, square + peak**2 / paths, max(most, peak)
    return min(mean + ROOM_DEVIATIONS * np.sqrt(max(square - mean**2, 0.0)), most)


@compiled
def _run(future: Future, first: int, served: int, last: int, order: float) -> Outcome:
    """From `future.stock` through the stretches before `last`, in `future.scratch`.

    Lost sales count only before `served`, since later orders will see to the rest.
    """
    kinds, paths = future.stock.shape
    stock, expiries = future.scratch, future.expiries
    unmet, short, wasted = stock[kinds], stock[kinds + 1], stock[kinds + 2]
    for kind in range(kinds):
        added = order if kind == future.own else 0.0
        for path in range(paths):
            stock[kind, path] = future.stock[kind, path] + added
    for path in range(paths):
        short[path] = wasted[path] = 0.0
    oldest, lost, left = np.int64(0), 0.0, 0.0
    for stretch in range(first, last + 1):
        while oldest < kinds and expiries[oldest] < future.times[stretch] + _TINY:
            for path in range(paths):
                wasted[path] += stock[oldest, path]
                stock[oldest, path] = 0.0
            oldest += 1
        if stretch == served:
            for kind in range(oldest, kinds):
                left += _mean(stock[kind])
        if stretch == last:
            break
        for kind in range(oldest, kinds):
            arriving = future.deliveries[stretch, kind]
            for path in range(paths if arriving > 0 else 0):
                stock[kind, path] += arriving
        _sell(future, stretch, oldest)
        if stretch < served:
            lost += _mean(unmet)
            for path in range(paths if oldest <= future.own else 0):
                short[path] += unmet[path]
    lasting = 0
    for path in range(paths):
        lasting += short[path] < _TINY
    return Outcome(lost, left, _mean(wasted), lasting / paths)


@compiled
def _sell(future: Future, stretch: int, oldest: int) -> None:
    """Leaves what found no stock in the first spare row of `future.scratch`."""
    kinds, stock = len(future.expiries), future.scratch
    unmet, wanted = stock[kinds], future.wanted[stretch]
    if len(future.newest) and kinds - oldest > 1:
        newest = future.newest[stretch]
        for path in range(len(unmet)):
            unmet[path] = newest[path]
        for kind in range(kinds - 1, oldest - 1, -1):
            _take(stock[kind], unmet)
        for path in range(len(unmet)):
            unmet[path] += wanted[path] - newest[path]
    else:
        for path in range(len(unmet)):
            unmet[path] = wanted[path]
    for kind in range(oldest, kinds):
        _take(stock[kind], unmet)


@compiled
def _take(stock: Array, unmet: Array) -> None:
    for path in range(len(stock)):
        sold = stock[path] if stock[path] < unmet[path] else unmet[path]
        stock[path] -= sold
        unmet[path] -= sold


@compiled
def _mean(values: Array) -> float:
    """In four sums that do not wait for each other."""
    a = b = c = d = 0.0
    for at in range(0, len(values), 4):
        a, b, c, d = a + values[at], b + values[at + 1], c + values[at + 2], d + values[at + 3]
    return (a + b + c + d) / len(values)


@compiled
def _place(ordered: Array, value: float) -> int:
    """Of the first that is not below `value`."""
    place = 0
    while place < len(ordered) and ordered[place] < value - _TINY:
        place += 1
    return place


@compiled
def _insert(ordered: Array, count: int, value: float) -> int:
    """Into the first `count`, unless it is there. Returns their new number."""
    place = _place(ordered[:count], value)
    if place < count and ordered[place] <= value + _TINY:
        return count
    for later in range(count, place, -1):
        ordered[later] = ordered[later - 1]
    ordered[place] = value
    return count + 1
