"""Which products made the recaptured sales, by the second choices that were learnt."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmsql.shelves.findings import Cells, Findings
from lmsql.shelves.records import Floats, Integers
from lmsql.shelves.substitution import NOTHING, SecondChoices

_TINY = 1e-300


def with_second_choices(findings: Findings, choices: SecondChoices) -> Findings:
    """Each period keeps its losses and its total of recaptured sales; only who gained changes."""
    cells = findings.cells
    recaptured = _regained(cells, choices)
    primary_demand = cells.primary_demand + cells.recaptured - recaptured
    return replace(
        findings, cells=replace(cells, recaptured=recaptured, primary_demand=primary_demand)
    )


def _regained(cells: Cells, choices: SecondChoices) -> Floats:
    recaptured = cells.recaptured.astype(float)
    columns = cells.turned_away - cells.lost, cells.recaptured, cells.sales, cells.availability
    groups = np.unique(cells.group[recaptured != 0])
    for own, pairs in zip(_rows(cells.group, groups), _rows(choices.group, groups), strict=True):
        is_nothing = choices.to_product[pairs] == NOTHING
        count = int(is_nothing.sum())
        if count**2 == len(is_nothing):  # in a larger group the few pairs stand for many others
            weight = np.where(is_nothing, 0, choices.weight[pairs]).reshape(count, count)
            panels = (column[own].reshape(count, -1) for column in columns)
            recaptured[own] = _split(weight, *panels).ravel()
    return recaptured


def _rows(keys: Integers, groups: Integers) -> Iterator[slice]:
    return map(slice, keys.searchsorted(groups), keys.searchsorted(groups, "right"))


def _split(
    weight: Floats, moved: Floats, recaptured: Floats, sales: Floats, availability: Floats
) -> Floats:
    """`weight` is wanted × taken products; the others are products × periods."""
    usual_sales = sales.sum(axis=1) / (availability.sum(axis=1) + _TINY)
    # The proportional split has the shelves and the sales of each period in it already.
    affinity = weight / np.where(usual_sales > 0, usual_sales, np.inf)
    reach = affinity @ recaptured
    placed = np.where(reach > 0, moved, 0).clip(0)
    learnt = recaptured * (affinity.T @ (placed / (reach + _TINY)))
    # Those whom no other product can have served, as when theirs came back the same day, stay put.
    total = recaptured.sum(axis=0)
    learnt += recaptured * (1 - placed.sum(axis=0) / (total + _TINY))
    # No product recaptures more than it sold: go only that far from the proportional split.
    change = learnt - recaptured
    room = np.where(change > 0, sales - recaptured, recaptured).clip(0)
    step = np.min(room / (np.abs(change) + _TINY), axis=0, where=change != 0, initial=1.0)
    split: Floats = (recaptured + step * change).clip(0, np.maximum(sales, recaptured))
    return split
