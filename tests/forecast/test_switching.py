"""What must hold of any change of prices, in random groups with any shelves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from lmsql.forecast.structural.fit import fit_structure
from lmsql.forecast.switching import Switching, learn_switching
from tests.forecast.panels import forecast, outlook_of, series_of

BINS = 200
ROUNDING = 1e-9


def random_group(seed):
    """Each bin has its own demand, range and shelves, and its own mix of cuts and rises."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 9)
    shape = count, BINS
    shares = random.dirichlet(np.full(count, 0.3), count)  # the diagonal buys nothing
    np.fill_diagonal(shares, 0)
    switching = Switching(sparse.csr_array(shares), random.choice([0, 0.3, 1, 1], count))
    demand = np.exp(random.normal(2, 2, shape))
    on_shelf = random.choice([0, 0.01, 0.5, 1, 1, 1], shape)
    lift = np.exp(random.normal(0, 1.5, shape) * (random.random(shape) < 0.5))
    return random, switching, demand, lift, on_shelf, random.random(shape) < 0.9


@pytest.mark.parametrize("seed", range(30))
def test_no_rise_adds_units_whatever_else_is_cut_missing_or_back(seed):
    random, switching, demand, lift, *shelves = random_group(seed)
    by = random.choice([1, 0.99, 0.5, 1e-6], lift.shape)
    dearer = np.where(lift <= 1, lift * by, lift)
    before, after = (switching.sales(demand, each, *shelves) for each in (lift, dearer))
    assert (after >= 0).all()
    assert (after.sum(axis=0) <= before.sum(axis=0) * (1 + ROUNDING)).all()
    assert (after >= before * (1 - ROUNDING))[dearer == lift].all()


@pytest.mark.parametrize("seed", range(30))
def test_the_others_gain_no_more_than_if_it_were_removed(seed):
    _, switching, demand, lift, on_shelf, was_there = random_group(seed)
    was_there[0], lift[0] = True, np.minimum(lift[0], 1) / 50
    dearer = switching.sales(demand, lift, on_shelf, was_there)
    on_shelf[0] = 0
    removed = switching.sales(demand, lift, on_shelf, was_there)
    assert (dearer[1:] <= removed[1:] * (1 + ROUNDING)).all()


@pytest.mark.parametrize("seed", range(30))
def test_a_deeper_cut_never_costs_the_group_units(seed):
    _, switching, demand, lift, on_shelf, _ = random_group(seed)
    lift, everywhere, totals = np.minimum(lift, 1), np.full(lift.shape, True), []
    for lift[0] in (1, 1.1, 3, 50):
        totals.append(switching.sales(demand, lift, on_shelf, everywhere).sum(axis=0))
    assert (np.diff(totals, axis=0) >= -ROUNDING * totals[0]).all()


def logit(attraction):
    return attraction / (1 + attraction.sum(axis=0))


def logit_choices(attraction):
    shares = logit(attraction).T / (1 - logit(attraction))
    return sparse.csr_array(shares * (1 - np.eye(len(shares))))


@pytest.mark.parametrize("factor", [0.01, 0.5, 1.2, 3])
def test_one_change_of_price_is_the_logits(factor):
    usual, full = np.array([[0.5], [0.3], [0.1]]), np.ones((3, 1))
    truth = logit(usual * [[factor], [1], [1]])
    lift = np.array([truth[0] / logit(usual)[0], [1], [1]])
    sales = Switching(logit_choices(usual), np.ones(3)).sales(logit(usual), lift, full, full > 0)
    np.testing.assert_allclose(sales, truth)


def promoted_shop(stocking_up):
    """Logit shoppers, who buy `stocking_up` times as much of what is on promotion."""
    random, usual = np.random.default_rng(0), np.array([[0.5], [0.4], [0.3], [0.2]])
    prices = random.choice([1, 1, 1, 1, 0.75], (4, 150))
    sales = 2000 * logit(usual * prices**-3) * np.where(prices < 1, stocking_up, 1)
    return usual, np.log(prices), random.poisson(sales)


@pytest.mark.parametrize("stocking_up", [1, 2])
def test_the_share_that_switches_is_learnt_from_prices(stocking_up):
    usual, log_price, sales = promoted_shop(stocking_up)
    structure = fit_structure(series_of(sales, 0, log_price=log_price), {})
    learnt = learn_switching(structure, logit_choices(usual)).diversion(np.full(4, True))
    change = logit(usual * [[0.75**-3], [1], [1], [1]]) * [[stocking_up], [1], [1], [1]]
    change -= logit(usual)
    assert learnt.sum(axis=1)[0] == pytest.approx(-change[1:].sum() / change[0, 0], abs=0.05)


def test_a_store_whose_prices_stood_still_switches_like_the_others():
    usual, log_price, sales = promoted_shop(2)
    still = np.random.default_rng(1).poisson(2000 * logit(usual), sales.shape)
    series = series_of(np.vstack([sales, still]), 0, stores=2)
    series = replace(series, log_price=np.vstack([log_price, 0 * log_price]))
    choices = sparse.block_diag([logit_choices(usual)] * 2, format="csr")
    readiness = learn_switching(fit_structure(series, {}), choices).price_switching
    assert 0.1 < readiness[0] < 0.6 and readiness[4] == pytest.approx(readiness[0], rel=0.05)


@pytest.mark.parametrize("rise", [1.1, 2, 20])
def test_a_rise_that_is_planned_in_the_baseline_adds_no_units_then_or_later(rise):
    _, log_price, sales = promoted_shop(1)
    sales = sales * np.where(np.roll(log_price, 1, axis=1) < 0, 0.85, 1)  # a dip after each cut
    plan = np.zeros((4, 4))
    before = forecast(sales, 4, log_price=np.hstack([log_price, plan]))
    plan[0, :2] = np.log(rise)
    after = forecast(sales, 4, log_price=np.hstack([log_price, plan]))
    assert (after.sum(axis=0) < before.sum(axis=0))[:2].all() and (after > before)[1:, :2].all()
    np.testing.assert_allclose(after[:, 2:], before[:, 2:], rtol=1e-6)


def test_boosting_leaves_a_planned_rise_its_whole_effect():
    _, log_price, sales = promoted_shop(1)
    plan = np.zeros((4, 2))
    plan[0, 1] = np.log(2)
    outlook = outlook_of(sales, 2, log_price=np.hstack([log_price, plan]), forecaster="boosted")
    boosted, model = outlook.by("boosted"), outlook.by("model")
    assert boosted[0, 1] / boosted[0, 0] == pytest.approx(model[0, 1] / model[0, 0], rel=0.1)
    assert boosted[:, 1].sum() < boosted[:, 0].sum()
