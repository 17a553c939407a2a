"""Bins, exposure and the features of time."""

import numpy as np
import pandas as pd
import pytest

from lmsql.errors import LmsqlError
from tests.models.building import build, but, day, offers, totals

HOLIDAY = 44  # a Wednesday
WEEKDAY_SALES = np.array([100, 100, 100, 100, 100, 301, 0])


def pair(group_id, days, quantity=20):
    return pd.concat(totals(group_id, product, days, quantity) for product in "ab")


def till(group_id, times):
    return pd.concat(
        pd.DataFrame({"sold_at": times, "group_id": group_id, "product_id": p}) for p in "ab"
    )


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    """Daily totals from a Wednesday to a Friday."""
    days = but(138, range(2), [HOLIDAY])
    open_days = days[days % 7 != 6]
    slow_days = days[np.random.default_rng(2).random(len(days)) < 0.1]
    stray = pd.DataFrame({"sold_at": np.array(["1900-01-01", "9999-12-31"], "datetime64[s]")})
    sales = [
        pair("even", days),
        pair("shuts on Sundays", open_days, WEEKDAY_SALES[open_days % 7]),
        pair("refit", days[(days < 70) | (days >= 84)]),
        pair("opens late", days[days >= 59]),
        pair("shut for good", days[days < 35]),
        pair("slow", slow_days, 1),
        stray.assign(group_id="even", product_id="a", quantity=3, price=2.0),
    ]
    calendar = pd.DataFrame(
        [
            (day(10), None, None, 1, 10.0, np.nan),
            (day(10), None, None, 1, 10.0, np.nan),
            (day(11), None, None, None, 20.0, np.nan),
            (day(11), "refit", None, None, 40.0, np.nan),
            (day(24), None, None, None, np.inf, np.nan),
            (day(150), None, 0, None, None, np.nan),
            *((day(n), "even", None, None, None, 50.0) for n in range(14, 25)),
        ],
        columns=["date", "group_id", "is_open", "holiday", "heat", "doors"],
    )
    return build(
        tmp_path_factory.mktemp("weekly"),
        transactions=pd.concat(frame.astype({"sold_at": "datetime64[s]"}) for frame in sales),
        calendar=calendar,
        arrival_features=["holiday", "heat", "trend", "seasonality", "life_cycle"],
        arrivals_ceiling="doors",
        life_cycle_weeks=13,
        horizon=2,
    )


def test_partial_bins_and_closed_days_lower_exposure(weekly):
    expected = [5 / 7] + [1] * 5 + [6 / 7] + [1] * 12 + [5 / 7]
    assert weekly.bins("even", "a").exposure.tolist() == pytest.approx(expected, abs=1e-4)


def test_sales_per_exposure_are_level_when_weekdays_differ(weekly):
    bins = weekly.bins("shuts on Sundays", "a")
    assert (bins.sales / bins.exposure).tolist() == pytest.approx([801] * 20, rel=0.01)
    assert set(bins.availability) == {1}


def test_a_closure_is_no_stockout(weekly):
    closed = weekly.bins("refit", "a").loc[[day(70), day(77)]]
    assert closed.exposure.tolist() == [0, 0]
    assert closed.available.all() and closed.adjusted_sales.isna().all()
    assert weekly.quality("bins")["closed_bin"] == 2


def test_a_group_has_bins_only_while_it_trades(weekly):
    late = weekly.bins("opens late", "a")
    assert (late.index[0], late.exposure.iloc[0]) == (day(56), pytest.approx(4 / 7, abs=1e-4))
    assert weekly.bins("shut for good", "a").index[-1] == day(28)
    assert weekly.bins("shut for good", "a", "int_future_bins").empty
    assert weekly.quality("bins")["no_forecast"] == 1


def test_a_slow_group_is_closed_only_when_the_whole_shop_is(weekly):
    exposure = weekly.bins("slow", "a").exposure
    assert exposure[day(42)] == pytest.approx(6 / 7, abs=0.02)
    assert set(exposure.drop(day(42)).iloc[1:-1].round(4)) == {1}


def test_stray_dates_make_no_bins(weekly):
    assert weekly.value("select count(distinct bin) from intermediate.int_bins") == 20
    assert weekly.quality("transactions", "units")["stray_date"] == 6


def test_the_future_follows_opening_habits_and_the_calendar(weekly):
    future = weekly.bins("shuts on Sundays", "a", "int_future_bins")
    assert future.index.tolist() == [day(140), day(147)]
    assert future.exposure.tolist() == pytest.approx([1, 7 / 8], abs=0.01)


def test_calendar_features(weekly):
    bins = weekly.bins("even", "a")
    assert bins.holiday.tolist() == pytest.approx([0, 1 / 7] + [0] * 18)
    assert set(bins.heat) == {15}
    assert weekly.bins("refit", "a").heat[day(7)] == 25
    assert weekly.quality("bins")["bad_feature"] == 1


def test_door_counts_add_up_and_need_every_open_day(weekly):
    assert weekly.bins("even", "a").doors.dropna().to_dict() == {day(14): 350}


def test_built_in_features(weekly):
    bins = weekly.bins("even", "a")
    week = np.arange(20) % 13 + 1
    assert bins.life_cycle_elapsed.tolist() == pytest.approx(np.log(0.1 + week / 13))
    assert bins.life_cycle_remaining.tolist() == pytest.approx(np.log(1.25 - week / 13))
    assert bins.trend.tolist() == pytest.approx(np.arange(20) * 7 / 365.25)
    assert bins.season_sin.tolist() == pytest.approx(
        np.sin(2 * np.pi * (np.arange(20) * 7 + 3) / 365.25)
    )
    assert bins.log_price.tolist() == pytest.approx([np.log(2)] * 20)


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    """Across both of New York's changes of clock. The times are in UTC."""
    times = pd.date_range("2024-03-08 17:30", "2024-11-05 17:00", freq="5min", tz="UTC")
    local_hour = times.tz_convert("America/New_York").hour
    return build(
        tmp_path_factory.mktemp("hourly"),
        transactions=pd.concat(
            [till("always", times), till("by day", times[(local_hour >= 9) & (local_hour < 17)])]
        ),
        bin="hour",
        timezone="America/New_York",
        horizon=24,
        backtest_bins=0,
    )


def test_daylight_saving_skips_an_hour_and_doubles_another(hourly):
    bins = hourly.bins("always", "a")
    odd = bins.exposure[bins.exposure != 1].iloc[:-1]
    assert odd.to_dict() == {
        pd.Timestamp("2024-03-08 12:00"): 0.5,
        pd.Timestamp("2024-03-10 02:00"): 0,
        pd.Timestamp("2024-11-03 01:00"): 2,
    }
    assert (bins.sales == 12 * bins.exposure).iloc[:-1].all()


def test_opening_hours_in_the_past_and_the_future(hourly):
    for table in ("int_bins", "int_future_bins"):
        bins = hourly.bins("by day", "a", table)
        assert ((bins.exposure > 0) == bins.index.hour.isin(range(9, 17))).all()
        assert bins.available.all()
    assert bins.hour_of_day.tolist() == bins.index.strftime("%H").tolist()
    assert bins.day_of_week.tolist() == bins.index.strftime("%u %a").tolist()


def test_within_a_day_time_is_measured_in_trade(tmp_path):
    """Open from 9 to 17, with 3/4 of the sales after 13:00. The export stops at 13:00."""
    minutes = np.concatenate([np.arange(540, 780, 12), np.arange(780, 1020, 4)])
    times = pd.to_datetime(
        (day(np.arange(70)).values[:, None] + minutes * np.timedelta64(1, "m")).ravel()
    )
    times = times[times < day(69 + 13 / 24)]
    ran_out = times[(times < day(28 + 13 / 24)) | (times >= day(30))]
    shop = build(
        tmp_path,
        transactions=pd.concat(
            [
                till("offers", times[(times < day(14 + 13 / 24)) | (times >= day(15))]),
                till("inferred", times).query("product_id == 'a'"),
                till("inferred", ran_out).query("product_id == 'b'"),
            ]
        ),
        offers=offers(
            ("offers", "a", 0, 99, True, 1),
            ("offers", "a", 7.75, 8.25, False, 1),
            ("offers", "a", 14 + 13 / 24, 15, False, 1),
        ),
        bin="day",
    )
    bins = shop.bins("offers", "a")
    assert bins.availability[[day(7), day(8), day(14)]].tolist() == pytest.approx(
        [1, 1, 0.25], abs=0.01
    )
    assert bins.exposure.tolist() == pytest.approx([1] * 69 + [0.25], abs=0.02)
    inferred = shop.bins("inferred", "b").loc[day(27) : day(30)]
    assert (inferred.availability * inferred.available).tolist() == pytest.approx(
        [1, 0.25, 0, 1], abs=0.02
    )


def test_weekly_totals_are_whole_weeks_on_their_own_weekday(tmp_path):
    weeks = 2 + 7 * np.arange(30)
    quantities = np.random.default_rng(3).choice([60, 70, 80, 400], 30)
    sales = pd.concat([totals("g", "a", weeks, 100), totals("g", "b", weeks, quantities).drop(12)])
    one_day_closed = pd.DataFrame({"date": [day(215)], "is_open": False})
    shop = build(tmp_path, transactions=sales, calendar=one_day_closed)
    assert set(shop.bins("g", "b", "int_future_bins").exposure) == {1}
    bins = shop.bins("g", "b")
    assert bins.index.tolist() == day(weeks).tolist()
    assert set(bins.exposure) == {1}
    assert bins.index[~bins.available].tolist() == [day(weeks[12])]


@pytest.mark.parametrize(
    ("settings", "step", "starts", "lengths"),
    [
        ({"bin": "month"}, 1, ["2024-01-01", "2024-02-01"], np.array([31, 29]) / 30.4375),
        ({"bin": "month"}, 7, ["2024-01-01", "2024-02-01"], np.array([35, 28]) / 30.4375),
        ({"bin": "2 weeks", "week_start": "Sunday"}, 1, ["2023-12-24", "2024-01-07"], [6 / 14, 1]),
    ],
)
def test_other_bins(tmp_path, settings, step, starts, lengths):
    shop = build(
        tmp_path, "+int_group_bins", transactions=pair("g", range(0, 91, step)), **settings
    )
    bins = shop.frame("from intermediate.int_group_bins where group_key = 1 order by bin limit 2")
    assert bins.bin.tolist() == pd.to_datetime(starts).tolist()
    assert bins.exposure.tolist() == pytest.approx(lengths, abs=1e-4)


@pytest.mark.parametrize(
    ("days", "settings", "message"),
    [
        (range(0, 70, 7), {"bin": "day"}, "totals per week.*Set bin: week"),
        (np.arange(0, 3000, 0.7), {"bin": "hour"}, "bins per group, and max_bins is 50,000"),
        ([0], {"bin": "fortnight"}, "The var bin must be"),
        ([0], {"horizon": -1}, "The var horizon must be a whole number"),
        ([0], {"start_date": "1'; drop"}, "The var start_date must be a date"),
    ],
)
def test_refusals(tmp_path, days, settings, message):
    with pytest.raises(LmsqlError, match=message):
        build(tmp_path, "+int_slots", transactions=pair("g", days), **settings)
