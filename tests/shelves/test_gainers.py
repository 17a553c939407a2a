from dataclasses import replace

import numpy as np
import pytest

from lmsql.shelves import Findings
from lmsql.shelves.gainers import with_second_choices
from lmsql.shelves.substitution import NOTHING, SecondChoices


def gains(sales, weights):
    """Product 0 is out in period 1, and 30 of its buyers take 1 or 2, which usually sell alike."""
    empty = Findings.empty()
    sales = np.array([100, 0, 200 - sales[0], sales[0], 200 - sales[1], sales[1]], float)
    turned_away, lost = np.array([0, 100.0, 0, 0, 0, 0]), np.array([0, 70.0, 0, 0, 0, 0])
    recaptured = np.array([0, 0, 0, 15.0, 0, 15])
    cells = replace(
        empty.cells,
        group=np.zeros(6, int),
        product=np.arange(3).repeat(2),
        starts_at=np.tile([0.0, 1.0], 3),
        availability=np.array([1, 0, 1, 1, 1, 1.0]),
        sales=sales,
        turned_away=turned_away,
        lost=lost,
        recaptured=recaptured,
        primary_demand=sales - recaptured + turned_away,
    )
    findings = replace(empty, cells=cells, groups=replace(empty.groups, group=np.zeros(1, int)))
    product, to_product = np.indices((3, 3)).reshape(2, -1)
    weight = np.array([0.7, *weights, 0.2, 0.6, 0.2, 0.2, 0.2, 0.6])
    to_product = np.where(product == to_product, NOTHING, to_product)
    choices = SecondChoices(np.zeros(9, int), product, to_product, weight, weight, weight)
    found = with_second_choices(findings, choices).cells
    assert found.primary_demand == pytest.approx(sales - found.recaptured + turned_away)
    return found.recaptured[[3, 5]]


def test_the_close_substitute_gains_most():
    assert gains((115, 115), (0.25, 0.05)) == pytest.approx([25, 5])


def test_no_product_recaptures_more_than_it_sold():
    assert gains((20, 115), (0.25, 0.05)) == pytest.approx([20, 10])
