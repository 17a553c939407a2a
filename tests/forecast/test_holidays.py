"""Holidays whose names change, that last for days, or that only regions keep."""

import numpy as np
import pandas as pd
import pytest

from lmsql.errors import OptionError
from lmsql.forecast.series import Calendar
from lmsql.forecast.structural import holidays
from tests.forecast.panels import forecast

FEASTS = pd.to_datetime(["2022-05-02", "2023-04-21", "2024-04-10", "2025-03-30"])


def named(*names, days=1):
    return {
        day + pd.Timedelta(days=later): name
        for day, name in zip(FEASTS, names, strict=True)
        for later in range(days)
    }


class Listed(dict):
    def get_list(self, day):
        return [self[day]]


@pytest.mark.parametrize(
    "listed",
    [
        named(*["Feast"] * 3, "Feast (estimated)"),
        named(*["Feast"] * 4, days=3),
        named(*["Feast"] * 4) | {day + pd.Timedelta(days=150): "Feast" for day in FEASTS},
    ],
    ids=["estimated", "three days", "a namesake"],
)
def test_the_eve_of_a_feast_keeps_its_lift(monkeypatch, listed):
    monkeypatch.setattr(holidays, "_listed", lambda *_: Listed(listed))
    days = pd.date_range("2022-01-01", "2025-04-05")
    mean = np.where(days.isin(FEASTS - pd.Timedelta(days=1)), 120, 40)
    sales = np.random.default_rng(0).poisson(mean[:-14], (3, len(days) - 14))
    ahead = forecast(sales, 14, 1, days[0], "XX").mean(axis=0)
    assert ahead == pytest.approx(mean[-14:], rel=0.12)


@pytest.mark.parametrize(
    ("country", "dates"),
    [
        ("AU-NSW", ["2021-06-14", "2022-06-13", "2023-06-12"]),  # the Queen's, then the King's
        ("TR", ["2021-05-13", "2022-05-02", "2023-04-21"]),  # the first of three days
    ],
)
def test_real_holidays_are_followed_from_year_to_year(country, dates):
    days = pd.date_range("2021-01-01", "2023-12-31")
    found = [list(days[bins]) for bins in holidays.holiday_bins(Calendar(days, 1, country))]
    assert list(pd.to_datetime(dates)) in found


def caveat(country, bin_days=7):
    return holidays.region_caveat(Calendar(pd.to_datetime(["2024-06-03"]), bin_days, country))


def test_a_country_that_needs_its_region_says_what_it_lacks():
    assert all(words in caveat("gb") for words in ("Easter Monday", "Late Summer", "GB-ENG"))
    assert "Thanksgiving" in caveat("CA")
    assert [caveat("GB-ENG"), caveat("US"), caveat(None), caveat("GB", 30)] == [None] * 4


def test_an_unknown_country_is_refused():
    with pytest.raises(OptionError, match="two-letter code"):
        holidays.public_holidays("Narnia", range(0))
