"""The structural forecast on histories whose future is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from lmsql.forecast.promotions import is_planned, with_usual_promotions
from lmsql.forecast.structural.fit import fit_structure
from lmsql.forecast.structural.terms import DIP, PRICE
from tests.forecast.panels import forecast, outlook_of, series_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("level", [90, 10])
def test_one_products_jump_is_followed_while_its_peers_stay_calm(random, level):
    sales = random.poisson(30, (20, 80))
    sales[0, -8:] = random.poisson(level, 8)
    ahead = forecast(sales, 4)
    assert ahead[0].mean() == pytest.approx(level, rel=0.3)
    assert ahead[1:].mean() == pytest.approx(30, rel=0.05)


@pytest.mark.parametrize("week", [20, 79])
def test_a_bulk_order_is_not_forecast_again(random, week):
    sales = random.poisson(30, (8, 80))
    sales[0, week] = 3000
    assert forecast(sales, 8)[0] == pytest.approx(30, rel=0.15)


def test_slow_sellers_are_forecast_at_their_mean(random):
    assert forecast(random.poisson(0.1, (100, 50)), 8).mean() == pytest.approx(0.1, rel=0.15)


def test_january_is_forecast_at_its_own_level_after_a_peak(random):
    year = np.repeat([12.0, 25, 62], [9, 34, 9])
    ahead = forecast(random.poisson(np.tile(year, 3), (4, 156)), 8)
    assert ahead.sum(axis=0).mean() == pytest.approx(48, rel=0.12)


@pytest.mark.parametrize("origin", ["2021-12-20", "2022-01-01", "2022-12-10"])
def test_the_rush_before_christmas_ends_with_it_and_comes_back(random, origin):
    days = pd.date_range("2021-06-01", pd.Timestamp(origin) + pd.Timedelta(days=27))
    rush = (days.month == 12) & (days.day >= 15) & (days.day <= 24)
    mean = 20 * np.where(rush, 2.2, 1) * np.where(days.day_of_week > 4, 1.4, 1)
    sales = random.poisson(mean[:-28], (10, len(days) - 28))
    assert forecast(sales, 28, 1, days[0]).mean(axis=0) == pytest.approx(mean[-28:], rel=0.2)


def test_one_good_week_in_november_is_not_taken_for_the_rush(random):
    sales = random.poisson(np.append(np.full(43, 30), 90), (8, 44))
    assert forecast(sales, 6).mean() == pytest.approx(30, rel=0.1)


def test_steady_growth_is_not_taken_for_a_rush(random):
    mean = 20 * 1.02 ** np.arange(41)
    ahead = forecast(random.poisson(mean[:40], (8, 40)), 1, start="2021-03-29")
    assert ahead.mean() == pytest.approx(mean[40], rel=0.08)


def test_a_holiday_that_moves_is_found_with_a_country(random):
    weeks = pd.date_range("2021-01-04", "2024-05-06", freq="7D")
    easter = weeks.isin(pd.to_datetime(["2021-03-29", "2022-04-11", "2023-04-03", "2024-03-25"]))
    mean = np.where(easter, 100, 40)
    sales = random.poisson(mean[:-10], (6, len(weeks) - 10))
    assert forecast(sales, 10, country="GB").mean(axis=0) == pytest.approx(mean[-10:], rel=0.15)
    assert forecast(sales, 10).mean(axis=0)[easter[-10:]] < 55


@pytest.mark.parametrize("stub_days", [1, 2, 5])
@pytest.mark.parametrize(("days", "bins"), [(30.4375, 2), (7, 2), (7, 3), (91.3, 1)])
@pytest.mark.parametrize("end", [0, -1])
def test_a_stub_at_either_end_of_a_short_history_is_no_measure_of_a_bin(days, bins, stub_days, end):
    exposure = np.ones((1, bins + 5))
    exposure[0, bins * -end] = stub_days / days
    sales = np.round(12 * days * exposure[:, : bins + 1])
    assert forecast(sales, 4, days, exposure=exposure) == pytest.approx(12 * days, rel=0.01)


@pytest.mark.parametrize("weeks", [53, 54, 56, 60])
def test_the_luck_of_one_year_is_not_taken_for_a_season(random, weeks):
    """Levels wander, so next week's mean is 0.9 of this week's departure, whatever the year."""
    logs = lfilter([1], [1, -0.9], random.normal(0, 0.15, (150, weeks + 31)))[:, 30:]
    sales = random.poisson(40 * np.exp(logs))
    outlook = outlook_of(sales[:, :weeks], 1, start="2021-02-01")
    assert np.std(np.log(outlook.demand()[:, 0] / 40) - 0.9 * logs[:, -2]) < 0.15
    variance, _ = outlook.doubt(outlook.demand(), np.zeros((150, 1)))
    misses = (sales[:, weeks:] - outlook.demand()) ** 2 / variance
    assert misses.mean() == pytest.approx(1, abs=0.35)


def test_weighed_goods_are_forecast_alike_in_any_unit(random):
    kilos = random.gamma(4 * random.poisson(3, (5, 12)), 0.06)
    assert forecast(kilos * 1000.5, 4) == pytest.approx(1000.5 * forecast(kilos, 4), rel=1e-3)
    kilos[0, 5] = 300
    assert forecast(kilos, 4)[0] == pytest.approx(0.72, rel=0.5)


@pytest.fixture(scope="module")
def promoted():
    """Ten stores of three products with slopes -1, -2 and -3, and a dip. Store 0 never promotes."""
    random = np.random.default_rng(0)
    log_price = np.where(random.random((30, 88)) < 0.25, -0.3, 0)
    log_price[:3] = log_price[:, 80:] = 0
    earlier = np.pad(log_price[:, :-1], [(0, 0), (1, 0)])
    mean = 40 * np.exp(np.tile([-1, -2, -3], 10)[:, None] * log_price + 0.25 * earlier)
    return random.poisson(mean[:, :80]), log_price, mean


def test_each_product_has_its_own_slope_and_a_store_borrows_it(promoted):
    sales, log_price, _ = promoted
    structure = fit_structure(series_of(sales, 8, stores=10, log_price=log_price), {})
    assert structure.slopes[PRICE] == pytest.approx(np.tile([-1, -2, -3], 10), abs=0.25)
    assert structure.slopes[DIP].mean() == pytest.approx(0.35, abs=0.15)


def test_promotions_at_their_usual_rate_give_the_usual_sales(promoted):
    sales, log_price, mean = promoted
    outlook = outlook_of(sales, 8, stores=10, log_price=log_price)
    usual = outlook.demand() * with_usual_promotions(outlook.structure)
    assert outlook.demand()[:, -1].mean() == pytest.approx(40, rel=0.03)
    assert usual.mean() == pytest.approx(mean[:, 28:80].mean(), rel=0.03)
    assert not is_planned(outlook.structure).any()


def test_a_dearer_plan_never_sells_more_under_boosting(promoted):
    sales, log_price, _ = promoted
    ladder = []
    for price in (-0.5, -0.3, -0.1, 0, 0.2):
        planned = log_price.copy()
        planned[4, 80:] = price
        ladder.append(forecast(sales, 8, stores=10, log_price=planned, forecaster="boosted")[4])
    assert (np.diff(ladder, axis=0) < 0).all()


def test_a_launch_takes_its_level_from_other_stores(random):
    mean = np.outer([1, 2, 1, 3, 1, 2], [10, 80, 20]).reshape(-1, 1)
    exposure = np.ones((18, 44))
    exposure[10, :40] = 0
    sales = random.poisson(mean * exposure[:, :40])
    ahead = forecast(sales, 4, stores=6, exposure=exposure, in_stock=exposure[:, :40])
    assert ahead[10] == pytest.approx(240, rel=0.25)


@pytest.mark.parametrize("seed", range(24))
def test_any_history_gives_a_finite_forecast_near_its_sales(seed):
    random = np.random.default_rng(seed)
    count, origin = random.choice([1, 2, 6]), random.choice([1, 2, 5, 30, 120])
    horizon, days = random.choice([0, 1, 9]), random.choice([1 / 24, 1, 3, 7, 30.4375, 91.3])
    exposure = (random.random((count, origin + horizon)) > random.choice([0, 0.6])) * 1.0
    unit = random.choice([0.01, 1, 1e6])
    sales = unit * random.poisson(random.choice([0.05, 3, 500], (count, 1)) * exposure[:, :origin])
    log_price = random.normal(0, random.choice([0, 0.1]), exposure.shape)
    sales[0, 0], exposure[0, 0] = unit, 1
    arrays = {"exposure": exposure, "in_stock": exposure[:, :origin], "log_price": log_price}
    outlook = outlook_of(sales, horizon, days, "2021-10-04", "US", **arrays)
    variance, lasting_share = outlook.doubt(outlook.demand(), log_price[:, origin:])
    assert np.isfinite(variance).all() and ((lasting_share >= 0) & (lasting_share <= 1)).all()
    assert (outlook.demand() <= 4 * sales.max()).all()


def test_a_product_that_never_sold_is_forecast_lower_the_longer_it_was_listed(random):
    exposure = np.ones((40, 56))
    exposure[0, :52] = exposure[1, :50] = 0
    sales = random.poisson(random.lognormal(-1, 0.7, (40, 1)), (40, 52))
    sales[:3] = 0
    outlook = outlook_of(sales, 4, exposure=exposure, in_stock=exposure[:, :52])
    mean, _, lasting_sd = (own[:3, 0] for own in outlook.moments())
    assert mean[0] == pytest.approx(sales[3:].mean(), rel=0.3)
    assert mean[0] > mean[1] > 0.1 > mean[2] > 0 and (lasting_sd > 0.5 * mean).all()


def test_slow_sellers_borrow_their_level_from_other_stores(random):
    truth = np.tile(random.lognormal(-2, 1, 30), 12)
    sales = random.poisson(truth[:, None], (360, 20))
    ours, own = forecast(sales, 4, stores=12).mean(axis=1), sales.mean(axis=1)
    assert np.square(ours - truth).mean() < 0.6 * np.square(own - truth).mean()


@pytest.mark.parametrize("growth", [0.01, -0.01])
def test_a_trend_is_followed_and_damped(random, growth):
    """The last week's level would be 8% off. Our trend is straight, and this one curves."""
    mean = 300 * np.exp(growth * np.arange(48 + 150))
    ahead = forecast(random.poisson(mean[:40], (10, 40)), 158, start="2021-01-04").mean(axis=0)
    assert ahead[7] == pytest.approx(mean[47], rel=0.045)
    assert abs(np.log(ahead[-1] / ahead[0])) < 0.7 * abs(np.log(mean[-1] / mean[40]))


def test_deep_and_repeated_promotions_are_not_overstated(random):
    """The lift levels off, and a promotion's second week has half of it."""
    cuts = random.choice([0, 0.1, 0.25, 0.7], (30, 112), p=[0.65, 0.15, 0.1, 0.1])
    lift = 2.6 * np.tanh(2.5 * cuts)
    lift -= np.minimum(lift, np.roll(lift, 1, axis=1)) / 2
    mean = 50 * np.exp(lift)
    sales = random.poisson(mean * random.lognormal(-0.02, 0.2, mean.shape))
    ahead, is_deep = forecast(sales[:, :104], 8, log_price=-cuts), cuts[:, 104:] == 0.7
    assert ahead[is_deep].sum() == pytest.approx(mean[:, 104:][is_deep].sum(), rel=0.1)


def test_the_time_before_a_launch_is_no_history_but_a_slow_seller_s_silence_is(random):
    sales = random.poisson(0.4, (30, 50))
    sales[:2] = 0
    sales[0, -10:], sales[1, -2] = [1, 0, 2, 1, 0, 1, 2, 0, 1, 2], 1
    launched, slow = forecast(sales, 4)[:2].mean(axis=1)
    assert 0.7 < launched < 1.3 and slow < 0.2
