"""The simple forecasts that a backtest sets beside ours. They know sales, not demand."""

from abc import abstractmethod

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.cells import Targets
from lmsql.forecast.forecasters.interface import Forecaster
from lmsql.forecast.series import DAYS_A_YEAR, Series, median
from lmsql.forecast.structural.terms import group_terms


class Baseline(Forecaster):
    """It learns nothing from other series, and forecasts only from the end of the history."""

    knows_demand = False

    def predict(self, targets: Targets) -> Array:
        return self.of(targets.series).ravel()

    def of(self, series: Series) -> Array:
        """Series × future bins. Where it has no answer, the recent mean stands in."""
        rates = ratio(series.sales, series.time * series.in_stock, np.nan)
        found = self.rate(series, rates)
        for stand_in in (RecentMean(), ProductMean()):
            if np.isnan(found).any():
                found = np.where(np.isnan(found), stand_in.rate(series, rates), found)
        return found * series.exposure[:, series.origin :]

    @abstractmethod
    def rate(self, series: Series, rates: Array) -> Array:
        """From the past `rates` of sales on the shelf, which are NaN where there are none."""


class ProductMean(Baseline):
    name = "product_mean"

    def rate(self, series: Series, rates: Array) -> Array:
        return ratio(series.sales.sum(axis=1), (series.time * series.in_stock).sum(axis=1))[:, None]


class RecentMean(Baseline):
    name = "recent_mean"

    def rate(self, series: Series, rates: Array) -> Array:
        return _recent(series, rates)[0]


class RecentMedian(Baseline):
    name = "recent_median"

    def rate(self, series: Series, rates: Array) -> Array:
        return _recent(series, rates)[1]


class SeasonalNaive(Baseline):
    name = "seasonal_naive"

    def rate(self, series: Series, rates: Array) -> Array:
        """The same weekday of the last week; with longer bins, a year ago, or else the last bin."""
        period, year = _week(series), series.calendar.bins_in(DAYS_A_YEAR)
        if period == 1 and series.origin >= year:
            period = year
        bins = series.origin - period + np.arange(series.horizon) % period
        return np.where(bins >= 0, rates[:, bins.clip(0)], np.nan)


class LogLog(Baseline):
    name = "log_log"

    def rate(self, series: Series, rates: Array) -> Array:
        return _log_log(series, rates)


def _week(series: Series) -> int:
    """The bins after which the weekday and the hour come round again; 1 for longer bins."""
    return series.calendar.bins_in(7) if series.calendar.bin_days <= 1 else 1


def _recent(series: Series, rates: Array) -> tuple[Array, Array]:
    """Over the last 4 such weekdays, or with longer bins the last 13 weeks."""
    week = _week(series)
    count = 4 if week > 1 else max(series.calendar.bins_in(91), 3)
    means, medians = np.full((2, len(series), week), np.nan)
    for step in range(min(week, series.horizon)):
        alike = series.origin + step - week * np.arange(1, count + 1)
        recent = rates[:, alike[alike >= 0]]
        means[:, step] = ratio(np.nansum(recent, axis=1), np.isfinite(recent).sum(axis=1), np.nan)
        medians[:, step] = median(recent)[:, 0]
    steps = np.arange(series.horizon) % week
    return means[:, steps], medians[:, steps]


def _log_log(series: Series, rates: Array) -> Array:
    """Least squares for each series alone, of log sales on log price and the features."""
    seen, past = ~np.isnan(rates), slice(series.origin)
    shift = (rates == 0).any(axis=1, keepdims=True)
    logs = np.log(np.where(seen, rates + shift, 1))
    given = [series.log_price, *series.offer_features.values()]
    given += [term.values for term in group_terms(series)]
    columns = np.stack([values - series.usual(values) for values in given], axis=2)
    known = np.where(np.abs(columns[:, past]) > 1e-9, columns[:, past], 0) * seen[:, :, None]
    across = known.transpose(0, 2, 1)
    mean = ratio(logs.sum(axis=1), seen.sum(axis=1), np.nan)[:, None]
    moment = across @ np.nan_to_num(logs - mean)[:, :, None]
    slopes = np.linalg.pinv(across @ known, rcond=1e-12, hermitian=True) @ moment
    fitted = mean + (columns[:, series.origin :] @ slopes)[:, :, 0]
    # Held within twice the range that it was trained on, or it would lose by its own blunders.
    low = logs.min(axis=1, where=seen, initial=np.inf, keepdims=True) - np.log(2)
    high = logs.max(axis=1, where=seen, initial=-np.inf, keepdims=True) + np.log(2)
    return np.maximum(np.exp(fitted.clip(low, high)) - shift, 0)
