"""Every forecaster. To add one, subclass `Forecaster` and list it here."""

from lmsql.forecast.forecasters import baselines
from lmsql.forecast.forecasters.boosted import Boosted
from lmsql.forecast.forecasters.interface import Forecaster
from lmsql.forecast.forecasters.model import Model, NoPromotions, UsualPromotions

PUBLISHED: tuple[type[Forecaster], ...] = Model, Boosted
"""The forecast is the first, the second, or their mean."""

FORECASTERS: tuple[type[Forecaster], ...] = (
    *PUBLISHED,
    NoPromotions,
    UsualPromotions,
    baselines.ProductMean,
    baselines.LogLog,
    baselines.SeasonalNaive,
    baselines.RecentMean,
    baselines.RecentMedian,
)
"""All that a backtest scores."""
