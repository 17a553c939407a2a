"""What is learnt once serves any family, at any later origin, and survives being stored."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from lmsql.forecast.columns import Column
from lmsql.forecast.elasticities import elasticities
from lmsql.forecast.forecasters import FORECASTERS
from lmsql.forecast.forecasters.trees import MISSING, Trees
from lmsql.forecast.learning import Lessons, learn
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.series import Calendar
from lmsql.forecast.shop import Shop
from lmsql.forecast.stored import from_table, to_table
from lmsql.forecast.structural.terms import PRICE
from lmsql.forecast.tables import Forecast
from lmsql.options.definitions import parse_options
from tests.forecast.panels import series_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WEEKS, AHEAD = 120, 6
SLOPES = np.array([-1.5, -2, -4])


def part(series, rows=slice(None), origin=WEEKS):
    past, every = slice(origin), slice(origin + AHEAD)
    return replace(
        series,
        labels=series.labels[rows].reset_index(drop=True),
        calendar=replace(series.calendar, starts=series.calendar.starts[every]),
        origin=origin,
        **{name: getattr(series, name)[rows, past] for name in ("demand", "sales", "in_stock")},
        **{name: getattr(series, name)[rows, every] for name in ("exposure", "log_price")},
        offer_features={name: own[rows, every] for name, own in series.offer_features.items()},
    )


@pytest.fixture(scope="module")
def shop():
    """Three stores with three categories, each with its own slope and season. One is in sixes."""
    random, shape = np.random.default_rng(0), (36, WEEKS + AHEAD)
    category = np.tile(np.arange(12) // 4, 3)
    log_price, display = -0.3 * (random.random(shape) < 0.2), random.random(shape) < 0.1
    logs = random.normal(2, 1, (36, 1)) + SLOPES[category, None] * log_price + 0.4 * display
    logs += 0.3 * np.sin(np.arange(shape[1]) / 8.3 + category[:, None])
    sales = random.poisson(np.exp(logs[:, :WEEKS])) * np.where(category == 1, 6, 1)[:, None]
    features = {"log_price": log_price, "offer_features": {"display": display * 1.0}}
    series = series_of(sales, AHEAD, country="US", stores=3, **features)
    labels = series.labels.assign(category=category.astype(str))
    return replace(series, labels=labels.assign(group_id=labels.store + labels.category))


@pytest.fixture(scope="module")
def lessons(shop):
    """From the first two categories, four weeks before the end."""
    sample = part(shop, shop.labels.category != "2", WEEKS - 4)
    return learn(sample, forecaster="boosted", is_backtest=True)


@pytest.mark.parametrize("category", "012")
def test_a_family_s_forecast_owes_nothing_to_those_beside_it(shop, lessons, category):
    rows = (shop.labels.category == category).to_numpy()
    together, alone = (Outlook.of(each, lessons).moments() for each in (shop, part(shop, rows)))
    np.testing.assert_allclose(alone, np.array(together)[:, rows], rtol=1e-9)


def test_a_family_that_was_not_sampled_finds_its_own_slope(shop, lessons):
    slopes = Outlook.of(shop, lessons).structure.slopes[PRICE]
    assert pd.Series(slopes).groupby(shop.category).mean().tolist() == pytest.approx(
        SLOPES, abs=0.2
    )


def test_old_lessons_forecast_much_as_new_ones(shop, lessons):
    old, new = (Outlook.of(shop, each).by("model") for each in (lessons, learn(shop)))
    assert np.abs(old - new).sum() < 0.05 * new.sum()


def test_stored_lessons_give_the_same_bits(shop, lessons):
    lessons = replace(lessons, columns={"a": Column("a", True), "b=1": Column("b", False, "1")})
    read = from_table(Lessons, to_table(lessons))
    assert read.columns == lessons.columns and read.method == lessons.method
    before, after = Outlook.of(shop, lessons), Outlook.of(shop, read)
    np.testing.assert_array_equal(after.moments(), before.moments())
    for kind in FORECASTERS:
        assert np.isfinite(after.by(kind.name)).all()
        np.testing.assert_array_equal(after.by(kind.name), before.by(kind.name))


def test_our_trees_predict_as_scikit_learn_s():
    random = np.random.default_rng(0)
    steps = random.integers(64, size=(4, 3000)).astype(np.uint8)
    steps[:2][random.random((2, 3000)) < 0.1] = MISSING
    values = np.where(steps == MISSING, np.nan, steps).T
    target = np.sin(steps[0] / 9) * steps[2] + 30.0 * (steps[1] == MISSING)
    fitted = HistGradientBoostingRegressor(max_iter=8, max_leaf_nodes=32).fit(values, target)
    assert Trees.of(fitted).predict(steps) == pytest.approx(fitted.predict(values))


def test_a_large_group_has_elasticities_only_for_second_choices():
    starts, names = pd.date_range("2024-01-01", periods=12, freq="7D"), np.arange(200).astype(str)
    keys = pd.MultiIndex.from_product([names, starts], names=["product_id", "bin"])
    rows = keys.to_frame(index=False).assign(group_id="g", is_competitor=False, scenario="baseline")
    rows[["exposure", "listed_share", "availability", "price"]] = 1.0
    rows["sales"] = rows["demand"] = np.random.default_rng(0).poisson(2, len(rows)) * 1.0
    labels = pd.DataFrame({"category": "c", "family": "c"}, ["g"])
    is_past, given = rows.bin < starts[10], (labels, Calendar(starts, 7), 10, parse_options({}))
    shop = Shop(rows[is_past], rows[~is_past], *given)
    pairs = pd.DataFrame({"group_id": ["g"], "product_id": "3", "to_product_id": "7", "share": 0.4})
    made = Forecast.of(shop, learn(shop.series), pairs)
    found = elasticities(made.response, made.limits, made.demand)
    cross = found.query("product_id != price_of_product_id")
    assert len(found) == 201 and cross.iloc[0, 1:3].tolist() == ["7", "3"]
