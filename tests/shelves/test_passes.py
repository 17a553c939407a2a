"""What holds for any records: the books balance, and results repeat however groups are chunked."""

import subprocess
import sys
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from pytest import approx

from lmsql import shelves
from lmsql.shelves.tables import take
from tests.shelves.shops import MONDAY, ids, periods, totals


def odd_records(seed, group=0, grain=None):
    """A group of any shape and scale, with logs and counts that need not agree with its sales."""
    random = np.random.default_rng(seed)
    grain = grain or random.choice(["lines", "hours", "totals"])
    days = random.choice([1, 7, 30.5] if grain == "totals" else [1, 1, 1 / 24])
    count, products = random.choice([1, 2, 9, 60]), random.choice([1, 2, 5])
    length, size = count * days, random.choice([1, 6, 300])

    def rows(count):
        at = MONDAY + random.uniform(-0.1, 1.1, count) * length
        return ids(count, group), 7 * random.integers(0, products, count) - 3, at

    _, product, at = rows(size)
    step = {"lines": 1 / 86400, "hours": 1 / 24, "totals": days}[grain]
    units = random.choice([1, 1e-3, 1e5]) * np.ceil(
        random.lognormal(0, random.choice([0, 2]), size)
    )
    sales = shelves.Sales(ids(size, group), product, MONDAY + (at - MONDAY) // step * step, units)
    edges = MONDAY + np.sort(random.uniform(-0.1, 1.1, 9)) * length
    edges[-1] = np.inf
    more = {
        "prices": shelves.Prices(
            *rows(20), random.choice([0, 1, 50, np.nan], 20), random.random((20, 2))
        ),
        "spells": shelves.Spells(*rows(8)[:2], edges[:-1], edges[1:], random.integers(0, 4, 8)),
        "counts": shelves.Counts(*rows(30), random.integers(-2, 5, 30), random.random(30) < 0.5),
        "traffic": shelves.Traffic(*rows(50)[::2], random.integers(0, 900, 50)),
    }
    if group == 0:  # other groups get every table, so that they can be joined
        more = {name: table for name, table in more.items() if random.random() < 0.6}
    trading = periods(count, days, group, random.choice([0, 0.4, 1, 1, 1], count))
    return shelves.Records(grain, trading, sales, log_is_complete=seed % 4 == 0, **more)


def tables(value):
    return {
        f.name: getattr(value, f.name)
        for f in fields(value)
        if is_dataclass(getattr(value, f.name))
    }


def assert_same(first, second):
    for name, table in tables(first).items():
        np.testing.assert_equal(vars(table), vars(getattr(second, name)))


@pytest.mark.filterwarnings("error")
def test_any_records_give_findings_that_reconcile():
    for seed in range(250):
        found = shelves.estimate(odd_records(seed))
        cells, groups = found.cells, found.groups
        for table in (cells, found.products, groups):
            for name, column in vars(table).items():
                if column.dtype == float and name not in ("last_sale_at", "listed_from"):
                    assert (np.isfinite(column) & (column >= 0)).all(), (seed, name)
        assert (cells.availability <= cells.listed).all() and cells.listed.max() <= 1, seed
        assert (cells.availability[cells.sales > 0] > 0).all(), seed
        assert (cells.recaptured <= cells.sales).all(), seed
        period = np.unique(cells.starts_at, return_inverse=True)[1]
        demand = np.bincount(period, cells.primary_demand)
        assert demand == approx(np.bincount(period, cells.sales + cells.lost)), seed
        assert [cells.lost.sum(), found.products.lost.sum()] == approx([groups.lost[0]] * 2), seed
        assert groups.lost_low[0] <= groups.lost[0] <= groups.lost_high[0], seed
        assert found.stockouts.lost.sum() <= groups.lost[0] * (1 + 1e-9), seed
        assert not (found.stockouts.ended_at < found.stockouts.started_at).any(), seed


@pytest.mark.parametrize("grain", ["lines", "totals"])
def test_findings_depend_neither_on_chunks_nor_on_the_order_of_rows(grain):
    chunks = [odd_records(4 * group + 1, group, grain) for group in range(1, 9)]
    whole = {
        name: shelves.concatenate([getattr(c, name) for c in chunks]) for name in tables(chunks[0])
    }
    random = np.random.default_rng(0)
    shuffled = {name: take(t, random.permutation(len(t.group))) for name, t in whole.items()}
    together = shelves.estimate(replace(chunks[0], **shuffled))
    beliefs = shelves.pool(shelves.concatenate([shelves.gather_evidence(c) for c in chunks[::-1]]))
    assert together.groups.lost.any()
    assert_same(together, shelves.concatenate([shelves.estimate(c, None, beliefs) for c in chunks]))


def test_groups_without_sales_and_records_without_groups():
    idle = totals(np.zeros((1, 5)))
    assert list(shelves.estimate(idle).groups.confidence) == ["guess"]
    assert len(shelves.estimate(replace(idle, periods=periods(0))).cells.lost) == 0


def test_columns_of_different_lengths_are_refused():
    records = totals(np.ones((1, 5)))
    with pytest.raises(ValueError, match="Sales differ in length"):
        shelves.estimate(replace(records, sales=replace(records.sales, units=np.ones(2))))


def test_full_shelves_need_no_compiler():
    program = (
        "import sys; from lmsql import shelves; from tests.shelves.shops import totals;"
        "shelves.estimate(totals([[3, 0, 4]], log_is_complete=True));"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
