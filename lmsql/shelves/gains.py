"""Share out each period's recaptured sales by learnt second choices."""

from dataclasses import replace

import numpy as np

from lmsql.shelves.findings import Findings
from lmsql.shelves.records import Floats, Integers


def with_second_choices(
    findings: Findings, group: Integers, product: Integers, to_product: Integers, weight: Floats
) -> Findings:
    """`weight` says where a product's buyers turn, on any scale. Rows for other ids are ignored.

    Only `recaptured` and `primary_demand` change, and not their totals in any period.
    """
    cells = findings.cells
    recaptured = cells.recaptured.copy()
    order = np.argsort(group, kind="stable")
    group, product, to_product, weight = (c[order] for c in (group, product, to_product, weight))
    for key in np.unique(group):
        rows = slice(*cells.group.searchsorted([key, key + 1]))
        if not recaptured[rows].any():
            continue
        products, own = np.unique(cells.product[rows]), slice(*group.searchsorted([key, key + 1]))
        is_ours = np.isin(product[own], products) & np.isin(to_product[own], products)
        pairs = np.zeros((len(products), len(products)))
        ends = (products.searchsorted(ids[own][is_ours]) for ids in (product, to_product))
        pairs[tuple(ends)] = weight[own][is_ours]
        np.fill_diagonal(pairs, 0)
        columns = cells.turned_away[rows] - cells.lost[rows], cells.availability[rows]
        columns += cells.sales[rows], cells.recaptured[rows]
        panels = (column.reshape(len(products), -1) for column in columns)
        recaptured[rows] = _share_out(pairs, *panels).ravel()
    primary = cells.sales - recaptured + cells.turned_away
    return replace(findings, cells=replace(cells, recaptured=recaptured, primary_demand=primary))


def _share_out(
    pairs: Floats, switched: Floats, availability: Floats, sales: Floats, before: Floats
) -> Floats:
    reach = pairs @ availability
    gains = availability * (
        pairs.T @ np.divide(switched, reach, np.zeros(reach.shape), where=reach > 0)
    )
    # No product gains more than it sold. What does not fit goes to the sales still unclaimed.
    gains = np.minimum(gains, sales)
    room, left = sales - gains, before.sum(axis=0) - gains.sum(axis=0)
    return gains + room * (np.maximum(left, 0) / np.maximum(room.sum(axis=0), 1e-300))
