"""The compiled kernels against their plain references."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from lmsql.shelves.constants import SPARE
from lmsql.shelves.kernels import chain, hazards, levels, readings, recapture, runs
from tests.shelves import reference


def some_levels(random, series=3, periods=30, width=2):
    shape = series, periods
    return levels.Levels(
        drivers=random.normal(size=(*shape, width)),
        promoted=random.random(shape),
        starts_week=np.arange(periods) % 7 == 3,
        memory=0.8,
        first_variance=np.full(series, 4.0),
        usual_variances=np.full(6, 0.01),
        usual_effects=np.zeros(width),
        effect_precisions=np.full((2, width), 3.0),
        variances=random.uniform(0.01, 0.2, 6),
        last_ratios=np.ones(6),
        scales=random.uniform(0.5, 2, series),
        t_scale=random.uniform(0.5, 2, (*shape, 2)),
        effects=random.normal(size=width),
        own_effects=np.zeros((series, width)),
        mean=np.zeros(shape),
        variance=np.zeros(shape),
    )


def some_shelf(random, products, steps, steps_a_period=1):
    shape = products, steps
    out = random.random(shape) * (random.random(shape) < 0.5)
    period, zeros = np.arange(steps) // steps_a_period, np.zeros(shape)
    return recapture.Shelf(
        period,
        np.ones(steps),
        zeros.copy(),
        np.ones(shape),
        out,
        zeros.copy(),
        zeros.copy(),
        zeros + 1,
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_predicts_as_the_dense_covariance_does(seed):
    random = np.random.default_rng(seed)
    own = some_levels(random)
    seen, noise = random.normal(size=own.mean.shape), random.choice([0.01, 1, 1e6], own.mean.shape)
    plain = [reference.predict_each_from_the_others(own, j, seen[j], noise[j]) for j in range(3)]
    levels.smooth(own, seen, noise, np.zeros((*seen.shape, 2)))
    assert np.stack((own.mean, own.variance), axis=1) == approx(np.array(plain), abs=1e-6)


def test_the_smoother_learns_the_effects_and_spread_that_made_the_data():
    random = np.random.default_rng(0)
    own = some_levels(random, series=10, periods=150)
    own.promoted[:], own.scales[:], own.t_scale[:] = 0, 1, 1
    seen = own.drivers @ [-2, 0.5] + random.normal(0, 0.5, own.mean.shape)
    for _ in range(20):
        levels.smooth(own, seen, np.full(seen.shape, 0.05), np.zeros((*seen.shape, 2)))
    assert own.effects == approx([-2, 0.5], abs=0.25)  # the prior draws them toward 0
    assert np.std(seen - own.mean) == approx(0.5, rel=0.1)
    assert own.variances[levels.PERIOD] > 3 * own.variances[[levels.WALK, levels.FADING]].sum()


def test_the_variances_settle_where_the_data_are_strong():
    random = np.random.default_rng(0)
    own = some_levels(random, series=8, periods=700)
    seen = random.standard_t(4, (8, 100)).repeat(7, axis=1) * 0.5
    own.starts_week[:], weeks = np.arange(700) % 7 == 0, []
    seen += random.normal(0, 0.1, seen.shape)
    for _ in range(10):
        levels.smooth(own, seen, np.full(seen.shape, 0.01), np.zeros((*seen.shape, 2)))
        weeks.append(own.variances[levels.WEEK] + own.variances[levels.PROMOTED_WEEK] / 2)
    assert weeks[-1] == approx(weeks[-2], rel=0.03)


@pytest.mark.parametrize("is_censored", [False, True])
@pytest.mark.parametrize("purchases, usual", [(1, 2), (6, 3), (25, 40), (900, 700)])
def test_a_rate_is_read_as_quadrature_reads_it(purchases, usual, is_censored):
    def cell(value):
        return np.full((1, 1), value)

    given = {"purchases": purchases * 1.0, "may_sell_out": is_censored, "rate": usual * 1.0}
    cells = {name: cell(given.get(name, 0.0)) for name in readings.Readings._fields}
    read = readings.Readings(
        **cells | {"usual": np.array([usual * 1.0]), "correction": np.zeros((1, 1, 2))}
    )
    for _ in range(2):
        readings.read(read, *map(cell, (1.0, 1.0, 0.0, 0.0, 0.0, 0.2)))
    exact = reference.posterior_rate(purchases, np.log(usual), 0.2, is_censored)
    assert read.rate[0, 0] == approx(exact, rel=0.03)


def test_the_demand_after_a_sell_out_is_the_poisson_tail():
    *_, rate, met, odds = readings.at_least(25.0, np.log(30), 1e-9)
    demand, counts = stats.poisson(30), np.arange(25, 200)
    assert rate - met == approx(np.average(counts - 25, weights=demand.pmf(counts)), rel=0.05)
    assert odds == approx(demand.sf(24) / demand.pmf(25), rel=0.1)  # a gamma, taken as lognormal


@pytest.mark.parametrize("seed", range(3))
def test_what_the_empty_shelves_send_away_is_what_the_others_gain(seed):
    random = np.random.default_rng(seed)
    shelf, rate = some_shelf(random, 4, 20), random.lognormal(0, 2, (4, 20))
    shelf.out[:] = shelf.out > 0.2
    flows = np.stack(
        [
            reference.switchers(rate[:, s], shelf.listed[:, s], shelf.out[:, s], 0.6, 0.3)
            for s in range(20)
        ],
        axis=2,
    )
    exposure = np.zeros(rate.shape)
    recapture.spread_demand(shelf, rate, 0.6, 0.3, exposure, np.zeros(rate.shape))
    assert rate * exposure == approx(rate * (1 - shelf.out) + flows.sum(axis=0))
    away, by_first, by_last = recapture.turn_away(shelf, rate)
    assert away == approx(rate * shelf.out)
    assert 0.6 * by_first + 0.3 * by_last == approx(flows.sum(axis=1))


def test_shelves_that_may_be_empty_gain_about_the_mean_over_their_states():
    random = np.random.default_rng(0)
    shelf, rate = some_shelf(random, 4, 200), random.lognormal(0, 0.7, (4, 200))
    shelf.out[:] = random.random(rate.shape) ** 0.5
    exposure = np.zeros(rate.shape)
    recapture.spread_demand(shelf, rate, 0.7, 0.7, exposure, np.zeros(rate.shape))
    gained = rate * (exposure - 1 + shelf.out)
    exact = sum(reference.mean_switchers(rate[:, s], shelf.out[:, s], 0.7, 0.7) for s in range(200))
    assert gained.sum() == approx(exact.sum(), rel=0.1)
    _, by_first, by_last = recapture.turn_away(shelf, rate)
    assert 0.7 * (by_first + by_last).sum(axis=0) == approx(gained.sum(axis=0))


@pytest.mark.parametrize("missing", [0.1, 0.5, 0.9])
def test_a_logit_is_one_case_of_the_switching(missing):
    flows = reference.switchers(
        np.array([missing, 1 - missing]), np.ones(2), np.array([1, 0]), 0.5, 0
    )
    assert flows.sum() / missing == approx(reference.logit_switching(missing, 0.5))


@pytest.mark.parametrize("seed", range(5))
def test_the_chain_adds_up_every_path(seed):
    random, steps = np.random.default_rng(seed), 10
    shelf = some_shelf(random, 1, steps, 5)
    shelf.purchases[:] = random.poisson(1.5, steps) * (random.random(steps) < 0.6)
    shelf.weight[:] = random.uniform(0.02, 0.4, steps)
    is_opening, ones = np.arange(steps) % 5 == 0, np.ones((1, steps))
    refill, hazard = np.full(hazards.REFILL_KINDS, 0.05), np.full(hazards.CAUSES, 0.8)
    refill[: hazards.OPENINGS], hazard[hazards.OVERNIGHT], hazard[hazards.BY_DAY] = 0.6, 0.1, 0.02
    state = hazards.Chain(
        known=ones < 0,
        books=np.zeros((1, steps), np.int8),
        bulk=ones,
        after_last=random.random((1, steps)),
        kind=np.where(is_opening, 0, hazards.OPENINGS),
        weekday=np.zeros(steps, np.int64),
        is_totals=False,
        span=ones[0],
        refill=refill,
        hazard=hazard,
        usual_hazard=hazard[: hazards.PRESSURES],
        by_product=np.ones(1),
        by_weekday=np.ones(7),
        empty=0 * ones,
        exposure_covariance=np.zeros((1, 2)),
        exposure_variance=np.zeros((1, 2)),
    )
    tally = hazards.Tally(*(np.zeros((3, n)) for n in (hazards.REFILL_KINDS, hazards.CAUSES, 1, 7)))
    days = np.ones((1, 2))
    demand = chain.DemandRates(8 * days, 1e-9 * days, days, np.array([8.0]), days, 0.5)
    log_odds = chain.follow_shelves(state, tally, shelf, demand, 1.0)
    empty, exact, covariance = reference.chance_of_empty(
        shelf.purchases[0],
        8 * shelf.weight,
        state.after_last[0],
        is_opening,
        8 / 0.6 + SPARE,  # a delivery comes on 60% of days
        0.8,
        (0.6, 0.05),
        (0.1, 0.02),
    )
    assert state.empty[0] == approx(empty, abs=1e-3)
    assert log_odds == approx(exact, abs=1e-3)
    by_day = covariance.reshape(2, 5, 2, 5).sum(axis=(1, 3))
    assert state.exposure_covariance[0] == approx(by_day.sum(axis=1), abs=0.01)
    assert state.exposure_variance[0] == approx(by_day.diagonal(), abs=0.01)


def test_variances_of_sums_are_those_of_their_covariance_matrices():
    random = np.random.default_rng(0)
    sd, purchases, time = random.random((1, 12)), random.poisson(0.4, (1, 12)) * 1.0, np.arange(12)
    run = np.cumsum(purchases > 0)
    assert runs.faded_squares(sd, 0.7) == approx((sd @ 0.7 ** abs(time[:, None] - time) @ sd.T)[0])
    assert runs.summed_squares(sd, purchases) == approx((sd @ (run[:, None] == run) @ sd.T)[0])
