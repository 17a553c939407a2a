"""Learning from a sample, applying it family by family, and refreshing the last weeks."""

from dataclasses import is_dataclass, replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.slow_shelves import Stocking, daily_records, impose
from lmsql import shelves
from lmsql.compute.runner import Runner
from lmsql.compute.settings import Compute
from lmsql.shelves import LastBuild, Settings, pooling
from lmsql.shelves.driver.passes import ShelfJob, linked_families, within_families
from lmsql.shelves.substitution import Catalogue
from lmsql.shelves.tables import concatenate, in_order_of_groups, of_groups, take
from tests.shelves.shops import MONDAY, closing_counts, ids, panel, totals
from tests.shelves.test_pooling import evidence
from tests.shelves.test_slow_sellers import drifting_demand

GROUPS, FAMILY, SWITCHING = 36, 12, 0.25


def joined(records):
    names = [name for name, table in vars(records[0]).items() if is_dataclass(table)]
    return replace(records[0], **{n: concatenate([vars(r)[n] for r in records]) for n in names})


def logged_weeks(group):
    random = np.random.default_rng(group)
    demand = random.poisson(60 * random.lognormal(0, 0.15, (4, 80)))
    is_there = random.random(demand.shape) > 0.1
    moved = SWITCHING * (demand * ~is_there).sum(axis=0) / np.maximum(is_there.sum(axis=0), 1)
    sales = is_there * (demand + random.poisson(moved, demand.shape))
    product, week = np.indices(sales.shape).reshape(2, -1)
    shares = shelves.Shares(ids(sales.size, group), product, MONDAY + 7 * week, is_there.ravel())
    return totals(sales, 7, group, shares=shares), (demand - sales).sum()


@pytest.fixture(scope="module")
def chain():
    records, truths = zip(*map(logged_weeks, range(GROUPS)), strict=True)
    return joined(records), np.array(truths)


def job_of(records, chunks):
    group, product = np.indices((GROUPS, 4)).reshape(2, -1)
    families = {int(each): int(each) // FAMILY for chunk in chunks for each in chunk}
    catalogue = Catalogue(group, product, product).rows(np.isin(group, list(families)))
    catalogue = within_families(catalogue, families)
    return ShelfJob(catalogue, families, chunks, lambda _: records, Settings(), (), "test")


def applied(job, lessons):
    with Runner(Compute(workers=1)) as runner:
        found = [one for results, _ in job.apply(lessons, runner) for one in results]
    tables = ([one.findings.cells, one.findings.groups, one.second_choices] for one in found)
    return [in_order_of_groups(concatenate(each)) for each in zip(*tables, strict=True)]


@pytest.fixture(scope="module")
def lessons(chain):
    with Runner(Compute(workers=1)) as runner:
        return job_of(chain[0], [range(GROUPS)]).learn(range(FAMILY), runner)


def test_a_family_s_findings_depend_on_no_other_but_through_what_was_learnt(chain, lessons):
    last = np.arange(GROUPS - FAMILY, GROUPS)
    whole = applied(job_of(chain[0], [range(GROUPS)]), lessons)
    apart = applied(job_of(of_groups(chain[0], last), [last]), lessons)
    for together, alone in zip(whole, apart, strict=True):
        np.testing.assert_equal(vars(of_groups(together, last)), vars(alone))


def test_groups_outside_the_sample_come_out_as_if_all_were_in_it(chain, lessons):
    records, truths = chain
    job = job_of(records, [range(GROUPS)])
    with Runner(Compute(workers=1)) as runner:
        from_all = job.learn(range(GROUPS), runner)
    groups = applied(job, lessons)[1]
    assert groups.lost == approx(applied(job, from_all)[1].lost, rel=0.06)
    assert groups.lost.sum() == approx(truths.sum(), rel=0.05)


def test_what_a_sample_said_counts_as_its_groups_would():
    rates, sd = [0.2] * 20 + [0.3] * 20 + [0.9], [0.1] * 40 + [np.inf]
    families, heard = np.repeat([0, 1, 2], [20, 20, 1]), evidence(rates, sd, [50] * 40 + [1])
    summed = pooling.pool_and_sum_up(take(heard, slice(40)), families[:40])[1]
    later = pooling.pool(take(heard, slice(40, None)), earlier=summed).values[0]
    assert later == approx(pooling.pool(heard, families).values[-1], abs=0.021)
    assert later[0] < 0.32 and later[pooling.PRONENESS] == 1


def test_families_that_nothing_names_are_linked_by_products_and_bounded():
    group, product = np.indices((600, 10)).reshape(2, -1)
    families = linked_families(Catalogue(group, product, product + 10 * (group % 2)))
    assert sorted(set(families.values())) == [0, 1, 400, 401]
    assert all(group % 2 == family % 2 for group, family in families.items())


def between(records, start, end):
    def cut(table):
        at = table.starts_at if hasattr(table, "starts_at") else table.at
        at = at - 0.5 * isinstance(table, shelves.Counts) - records.periods.starts_at[0]
        return take(table, (at >= start) & (at < end))

    return replace(records, **{n: cut(t) for n, t in vars(records).items() if is_dataclass(t)})


def refreshed(records, built_until, start, end):
    built = between(records, 0, built_until)
    beliefs = shelves.pool(shelves.gather_evidence(built))
    known = vars(shelves.estimate(built, None, beliefs).products)
    last_build = LastBuild(**{name: known[name] for name in LastBuild.__dataclass_fields__})
    recent = replace(between(records, start, end), last_build=last_build)
    return shelves.estimate(recent, None, beliefs)


def test_a_refresh_finds_nearly_a_build_s_demand():
    shop = impose(drifting_demand(200), Stocking(7, 1.2, 0.1, 0.45), seed=0)
    records = daily_records([shop.sales], [shop.closing_stock])
    recent, whole = refreshed(records, 290, 230, 300), shelves.estimate(records)
    found, built = (panel(each, "primary_demand")[:, -14:] for each in (recent, whole))
    assert np.abs(found - built).sum() < 0.03 * built.sum()
    assert (panel(recent, "listed")[:, -1] == panel(whole, "listed")[:, -1]).mean() > 0.98


def test_a_refresh_knows_what_happened_before_its_records_begin():
    rates = np.array([20, 20, 20, 20, 0, 20, 20])[:, None]
    sales = 12 * np.random.default_rng(0).poisson(rates, (7, 300))
    long_out, withdrawn, just_out, rare, launched, stopped = range(1, 7)
    sales[[long_out, withdrawn], 150:] = sales[just_out, 295:] = sales[launched, :294] = 0
    sales[rare, :220:40], sales[stopped, 268:] = 12, 0
    stock = (np.arange(300) < 149) * (50 + np.arange(300) % 2)
    counts = replace(closing_counts(stock[None]), product=np.full(300, long_out))
    records = totals(sales, counts=counts)
    recent, whole = refreshed(records, 290, 230, 300), shelves.estimate(records)
    assert panel(recent, "listed")[:, -1].tolist() == [1, 1, 0, 1, 1, 1, 0]
    assert panel(recent, "listed")[:, -20:] == approx(panel(whole, "listed")[:, -20:])
    found, built = (panel(each, "turned_away")[:, -10:].sum(axis=1) for each in (recent, whole))
    assert found == approx(built, rel=0.15, abs=5)
    assert found[[long_out, just_out]] == approx([2400, 1200], rel=0.25)
