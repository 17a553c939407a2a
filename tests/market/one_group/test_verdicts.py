"""Verdicts, intervals and messages on shoppers who break the model."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import lmsql
from lmsql.simulate import paper
from lmsql.simulate.choices import draw
from lmsql.simulate.shoppers import SHOPS, Market, draw_crowd
from tests.market.one_group.shops import fit, row, shop

BUSY = Market(products=4, shoppers=400, promotions=0.25)


@cache
def weekly(market, swing=0.0, n_groups=8):
    """Bins, and each group's true lost share. `swing` moves all of a week's prices together."""
    bins, truth = [], []
    for seed in range(n_groups):
        crowd = draw_crowd(market, seed)
        moves = np.random.default_rng(seed).uniform(-swing, swing, (market.weeks, 1))
        history = crowd.shop(crowd.range.prices * np.exp(moves).repeat(7, axis=0))
        hours = history.hourly_availability()[:, 9:20].reshape(market.weeks, -1, market.products)
        rows = history.truth()[["group_id", "bin", "product_id", "sales"]]
        rows["availability"] = hours.mean(axis=1).clip(0.01, 1).round(2).ravel()
        bins.append(rows.assign(log_price=np.log(history.range.prices[::7]).ravel()))
        truth.append(crowd.lost_share(history))
    return pd.concat(bins), np.array(truth)


def judged(bins, truth, **options):
    options = {"features": ["log_price"], "solver": "search", "workers": 1} | options
    fits = lmsql.fit(bins, **options).fits
    holds = (fits.lost_share_low <= truth) & (truth <= fits.lost_share_high)
    return fits.assign(error=fits.lost_share - truth, holds=holds)


@pytest.mark.parametrize(
    ("habit", "lean"),
    [({"category_taste": 1.2}, -1), ({"stock_up": 0.15}, 1)],
    ids=["close substitutes", "stocking up"],
)
def test_habits_that_promotions_cannot_show_are_allowed_for(habit, lean):
    fits = judged(*weekly(replace(BUSY, **habit)))
    assert (lean * fits.error).mean() > 0.07
    assert fits.holds.sum() >= 7 and "identified" not in set(fits.identification)
    assert fits.message.str.contains("cannot rule out close substitutes or buyers who").any()


def test_buyers_who_stock_up_visibly_are_named():
    fits = judged(*weekly(replace(BUSY, stock_up=0.8)))
    assert fits.error.min() > 0.1 and "identified" not in set(fits.identification)
    # The sign is a statistical test, and can miss.
    assert fits.message.str.contains("as when buyers stock up").sum() >= 7


def test_shelves_that_empty_in_busy_bins_are_allowed_for():
    random = np.random.default_rng(0)
    busy = random.normal(size=1000)
    shelved = np.clip(0.8 - 0.03 * busy + 0.15 * random.normal(size=(4, 1000)), 0.1, 1)
    arrivals, offered = 2000 * np.exp(0.04 * busy), shelved / 4
    expected = arrivals * offered / (1 + offered.sum(axis=0) + (1 - shelved) / 4)
    products, bins = np.indices(shelved.shape).reshape(2, -1)
    rows = {"sales": random.poisson(expected).ravel(), "availability": shelved.ravel()}
    table = pd.DataFrame({"bin": bins, "product_id": products, **rows})
    fits = judged(table, 1 - expected.sum() / arrivals.sum(), features=[])
    assert fits.error.item() < -0.1 and fits.holds.item()


def test_prices_that_move_widely_pin_the_lost_share_down():
    fits = judged(*weekly(BUSY, swing=0.4))
    assert (fits.identification == "identified").sum() >= 7
    assert fits.error.abs().max() < 0.05 and fits.holds.all()


def nested(nesting, spread):
    """Four products in one nest, whose prices move together by `spread`."""
    random = np.random.default_rng(0)
    price = random.normal(0, spread, 400) + random.normal(0, 0.05, (4, 400))
    attraction = np.exp(-2 * price) / 4
    bought = expit(nesting * np.log(attraction.sum(axis=0)))
    attraction *= bought / (1 - bought) / attraction.sum(axis=0)
    return draw(random, attraction, 20_000, {"price": price}, {"features": ["price"]})


def test_more_sales_do_not_shrink_the_allowance_for_close_substitutes():
    instance = nested(0.75, spread=0.01)
    found = row(fit(instance, estimator="poisson"))
    assert found.lost_share == pytest.approx(0.75 * instance.lost_share, abs=0.02)
    assert found.identification == "weak" and found.lost_share_high > instance.lost_share


@pytest.mark.parametrize("simulate", [paper.binary, paper.five, paper.hotel])
def test_the_papers_experiments_are_identified(simulate):
    instances = [simulate(seed) for seed in range(10)]
    bins = pd.concat([one.bins.assign(group_id=seed) for seed, one in enumerate(instances)])
    fits = fit(instances[0], bins, workers=1).fits
    assert (fits.identification == "identified").sum() >= 7
    assert (fits.lost_share - [one.lost_share for one in instances]).abs().max() < 0.1


@pytest.mark.parametrize("habit", [{"category_taste": 1.2}, {"stock_up": 0.8}])
def test_a_known_range_bounds_the_allowances_and_a_loose_one_settles_nothing(habit):
    bins, truth = weekly(replace(BUSY, **habit))
    known = {
        group: {"lost_share": [share - 0.04, share + 0.06]}
        for group, share in zip(bins.group_id.unique(), truth, strict=True)
    }
    tight = judged(bins, truth, group_options=known)
    assert tight.holds.all() and (tight.identification == "identified").sum() >= 7
    assert (tight.lost_share_high - tight.lost_share_low).max() < 0.1 + 1e-4
    loose = judged(bins, truth, lost_share=[0.05, 0.95])
    assert "identified" not in set(loose.identification)


def test_one_quiet_bins_door_count_does_not_cap_the_interval():
    instance = shop(shock=0.2)
    door = 1.05 * instance.truth.arrivals
    bins = instance.bins.assign(door=door[instance.bins.bin].to_numpy())
    found = row(fit(instance, bins, arrivals_ceiling="door"))
    assert found.lost_share < instance.lost_share - 0.1 and found.identification != "identified"
    assert found.lost_share_high == pytest.approx(1 - bins.sales.sum() / door.sum(), abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "lm"},
        {"estimator": "poisson"},
        {"lost_share": [0.1, 0.9]},
        {"pool_by": "kind"},
    ],
    ids=str,
)
def test_every_figure_in_a_message_is_that_of_the_columns(options):
    markets = [replace(BUSY, stock_up=0.8), replace(BUSY, stock_up=0.15)]
    markets += [replace(SHOPS["sells_out"], promotions=0.02), SHOPS["few_shoppers"]]
    markets.append(replace(SHOPS["everything"], shoppers=2))
    bins = pd.concat(
        weekly(market)[0].assign(kind=kind, group_id=lambda rows, k=kind: rows.group_id + str(k))
        for kind, market in enumerate(markets)
    )
    solver = {} if options.get("estimator") == "poisson" else {"solver": "search"}
    fits = lmsql.fit(bins, features=["log_price"], workers=1, **solver, **options).fits
    assert fits.message.str.contains(r"from \d+% to").sum() >= 10
    for found in fits.itertuples():
        low, high = found.lost_share_low, found.lost_share_high
        rest = found.message.replace(f"from {low:.0%} to {high:.0%}", "")
        rest = re.sub(rf"\b{found.zero_share:.0%} of rows have zero sales", "", rest)
        # What the other estimator found has no column. It must not pass for this one's answer.
        other = "the Poisson estimator" if found.estimator == "lm" else "LM"
        rest = re.sub(rf"{other} (puts it|put the lost share) at [\d.]+%", "", rest)
        rest = rest.replace("lost_share (0.1 to 0.9)", "")
        assert not re.search(r"\d", re.sub("Pooled among 8 groups of '.'", "", rest)), found.message
        assert low <= found.lost_share <= high
        assert high - low <= 0.6 or found.identification == "unidentified"
