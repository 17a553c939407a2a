"""Small groups whose truth is known, as the records that the shelves step takes."""

import numpy as np

from lmsql import shelves

MONDAY = 19723.0  # 2024-01-01
OPENS, CLOSES = 8, 20


def ids(count, group=0):
    return np.full(count, group)


def periods(count, days=1.0, group=0, open=None):
    starts = MONDAY + days * np.arange(count)
    return shelves.Periods(ids(count, group), starts, starts + days, open)


def totals(units, days=1.0, group=0, open=None, **more):
    """`units` is products × periods."""
    units = np.asarray(units, float)
    product, period = np.nonzero(units)
    sales = shelves.Sales(
        ids(len(product), group), product, MONDAY + days * period, units[product, period]
    )
    return shelves.Records("totals", periods(units.shape[1], days, group, open), sales, **more)


def by_cell(table, values, days=1.0, after=0.0, **more):
    """A table with a row for every product and period, `after` periods from the period's start."""
    product, period = np.indices(np.shape(values)).reshape(2, -1)
    at = MONDAY + days * (period + after)
    return table(ids(len(at)), product, at, np.ravel(values), **more)


def closing_counts(on_hand, days=1.0):
    return by_cell(shelves.Counts, on_hand, days, 1, is_closing=np.ones(np.size(on_hand), bool))


def spells(*rows):
    """Each row is a product, two days counted from the first, and a state."""
    product, starts, ends, state = np.array(rows, float).T
    return shelves.Spells(
        ids(len(rows)), product.astype(int), MONDAY + starts, MONDAY + ends, state.astype(int)
    )


def arrivals(rates, days=84, seed=0):
    """Each purchase's product, and its time in days from the first."""
    random = np.random.default_rng(seed)
    counts = random.poisson(
        np.broadcast_to(np.reshape(rates, (len(rates), -1)), (len(rates), days))
    )
    product, day = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    return product, day + random.uniform(OPENS, CLOSES, len(day)) / 24


def lines(product, at, days=84, open=None, **more):
    sales = shelves.Sales(ids(len(at)), product, MONDAY + at, np.ones(len(at)))
    return shelves.Records("lines", periods(days, open=open), sales, **more)


def without(product, at, which, start, end):
    """The purchases that remain when one product, or all if None, sells nothing for a time."""
    is_gone = (at >= start) & (at < end) & (True if which is None else product == which)
    return product[~is_gone], at[~is_gone]


def panel(findings, column):
    cells = findings.cells
    return getattr(cells, column).reshape(len(np.unique(cells.product)), -1)
