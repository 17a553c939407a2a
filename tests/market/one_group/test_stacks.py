"""Fits in stacks: the plain code's tables on awkward groups, and the same bits in any company."""

import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.market.across import with_pooling
from lmsql.market.batch import fit_batch
from lmsql.market.inputs.rows import Rows
from lmsql.market.inputs.zero_sales import adjust_frame
from lmsql.market.many_groups import batch as stacks
from lmsql.market.one_group.pooling import PoolPrior
from lmsql.options.definitions import parse_options

MODEL = {"features": ["price", "display"], "arrival_features": ["season"], "solver": "search"}


def group(seed):
    """Of a few shapes and many scales, with closed bins, gaps, drift and part-bin stock-outs."""
    random = np.random.default_rng(seed)
    shape = products, bins = random.choice([4, 6]), random.choice([9, 40])
    cut = np.where(random.random(shape) < 0.3, random.uniform(0.6, 0.9, shape), 1)
    price, display = random.uniform(2, 6, (products, 1)) * cut, random.random(shape) < 0.2
    part = np.where(random.random(shape) < 0.1, random.choice([0, 0.3, 0.8], shape), 1)
    exposure = np.where(
        np.arange(bins) == random.integers(3 * bins), 0, random.uniform(0.8, 1, bins)
    )
    season, slope = np.sin(np.arange(bins) / 5), random.choice([0.1, -0.3, -0.8, -0.8])
    drift = random.choice([0, 0.08]) * random.normal(size=(products + 1, bins)).cumsum(axis=1)
    appeal = slope * (price - price.mean(axis=1, keepdims=True)) + 0.4 * display + drift[1:]
    offered = np.exp(random.normal(-1.5, 0.5, (products, 1)) + appeal) * part
    arrivals = random.choice([15, 400, 400, 40_000]) * exposure * np.exp(0.2 * season + drift[0])
    sales = random.poisson(arrivals * offered / (1 + offered.sum(axis=0)))
    product, week = np.indices(shape).reshape(2, -1)
    panels = {
        "price": np.where(part > 0, price, np.nan),
        "display": display * 1.0,
        "availability": part,
        "sales": sales * random.choice([1, 1, 0.35]),
        "bulk_sales": sales * (random.random(shape) < 0.02) * 0.2,
        "most_arrivals": 0 * part + arrivals * (np.nan, 0.3, 1.2, 9)[seed % 4],
        "stockout_lost_sales": (1 - part) * random.choice([0, 0.1]) * arrivals,
    }
    ids = {"group_id": f"g{seed:03}", "bin": week + seed % 3, "product_id": product.astype(str)}
    columns = {name: panel.ravel() for name, panel in panels.items()}
    rows = pd.DataFrame(ids | columns | {"season": season[week], "exposure": exposure[week]})
    return rows[random.random(len(rows)) > 0.02]


BINS = pd.concat(map(group, range(60)), ignore_index=True).sample(frac=1, random_state=0)


def tables(bins, **options):
    found = fit_batch(bins, parse_options(MODEL | options)).tables
    return found | {"fits": found["fits"].drop(columns="seconds")}


def stacked_groups(bins, **options):
    chosen = parse_options(MODEL | options)
    return stacks.fit_stacks(Rows(bins, chosen.columns()), chosen, ["fits"], ())[1]


def assert_as_plain(bins, monkeypatch, rtol=5e-4, **options):
    ours = tables(bins, **options)
    monkeypatch.setattr(stacks, "suits", lambda *_: False)
    for name, plain in tables(bins, **options).items():
        pd.testing.assert_frame_equal(ours[name], plain, rtol=rtol, atol=rtol / 100, obj=name)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": {"price": [None, 0], "display": [0.3, 0.5]}},
        {"estimator": "lm", "epsilon": 0.02},
        {"estimator": "poisson", "solver": "auto", "arrival_features": [], "features": ["price"]},
    ],
)
def test_every_table_is_the_plain_code_s(options, monkeypatch):
    assert len(stacked_groups(BINS, **options)) > 50
    assert_as_plain(BINS, monkeypatch, **options)


@pytest.mark.parametrize("options", [{}, {"estimator": "lm", "bounds": {"price": [None, 0]}}])
def test_pooled_groups_get_the_plain_code_s_evidence_and_tables(options, monkeypatch):
    bins = BINS[BINS.group_id < "g030"].assign(pool="")
    chosen = parse_options(MODEL | options | {"pool_by": "pool"})
    pools = {f"g{seed:03}": str(seed % 3) for seed in range(27)}

    def fitted(overrides=None):
        evidence = fit_batch(bins, chosen, tables=["evidence"]).tables
        overrides = overrides or with_pooling({}, evidence["evidence"], pools)
        found = fit_batch(bins, chosen, overrides=overrides).tables
        return overrides, evidence | found | {"fits": found["fits"].drop(columns="seconds")}

    overrides, ours = fitted()
    priors = {group: PoolPrior(**own["pool"]) for group, own in overrides.items()}
    assert (
        len(stacks.fit_stacks(Rows(bins, chosen.columns()), chosen, ["fits"], (), priors)[1]) > 25
    )
    monkeypatch.setattr(stacks, "suits", lambda *_: False)
    for name, plain in fitted(overrides)[1].items():
        pd.testing.assert_frame_equal(ours[name], plain, rtol=5e-4, atol=5e-6, obj=name)


def test_bins_that_bring_their_own_zero_sales_rule(monkeypatch):
    # Equal weights leave the L1 loss flat in places, where rounding decides.
    assert_as_plain(adjust_frame(BINS, "half"), monkeypatch, 1e-2, estimator="lm")


def test_unusual_groups_are_left_to_the_plain_code(monkeypatch):
    sound = (
        group(3).query("exposure > 0").assign(availability=1.0, price=lambda f: f.price.fillna(3))
    )
    first = np.arange(len(sound)) == 0
    faults = {
        "twice": pd.concat([sound, sound[:1]]),
        "negative": sound.assign(sales=sound.sales.mask(first, -1)),
        "unknown": sound.assign(sales=sound.sales.mask(first)),
        "sold while out": sound.assign(availability=1.0 * ~first, sales=sound.sales + 1),
        "never sold": sound.assign(sales=sound.sales * (sound.product_id != "1")),
        "no price": sound.assign(price=sound.price.mask(first)),
        "constant": sound.assign(display=1.0),
        "collinear": sound.assign(display=2 * sound.price),
        "two seasons": sound.assign(season=sound.season + first),
        "two products": sound[sound.product_id < "2"],
        "rival": sound.assign(is_competitor=sound.product_id == "1"),
        "sound": sound,
    }
    bins = pd.concat([rows.assign(group_id=name) for name, rows in faults.items()])
    assert stacked_groups(bins) == {"sound"}
    assert_as_plain(bins, monkeypatch)


def test_a_fit_that_needs_a_proof_is_left_to_the_plain_code():
    sparse = tables(BINS)["fits"].query("message.str.contains('rows have zero sales')").group_id
    assert set() < stacked_groups(BINS, solver="auto") <= set(sparse)


def test_a_group_gets_the_very_same_numbers_in_any_company():
    whole = tables(BINS)
    for chosen in (["g007"], ["g012"], [f"g{seed:03}" for seed in range(0, 60, 3)]):
        for name, table in tables(BINS[BINS.group_id.isin(chosen)]).items():
            part = whole[name][whole[name].group_id.isin(chosen)].reset_index(drop=True)
            pd.testing.assert_frame_equal(part, table, check_exact=True)


def test_predictions_follow_from_the_fit_s_tables_though_the_bins_change_later():
    bins = BINS[BINS.group_id < "g004"].query("exposure > 0").drop(columns="stockout_lost_sales")
    future, fitted = bins.copy(), lmsql.fit(bins, **MODEL, workers=1)
    bins.loc[:, "sales"] = 0.0
    keys = ["group_id", "bin", "product_id"]
    both = fitted.predict(future).merge(fitted.demand, on=keys, suffixes=("", "_fitted"))
    np.testing.assert_allclose(both.expected_sales, both.expected_sales_fitted, rtol=1e-5)
