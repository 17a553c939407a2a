"""Whole fits by the compiled descent: the plain code's answers, and the same in any batch."""

import pandas as pd
import pytest

import lmsql
from lmsql.market import task
from lmsql.market.batch import fit_batch
from lmsql.market.estimate.descent import compiled, kernel
from lmsql.market.estimate.lm import loss
from lmsql.market.many_groups import batch as stacks
from lmsql.options.definitions import parse_options
from tests.market.one_group.shops import shop

BINS = pd.concat(
    shop(seed, n_bins=30 + seed, extra=1, in_stock=0.9).bins.assign(group_id=str(seed))
    for seed in range(6)
)


def tables(bins, **options):
    found = fit_batch(bins, parse_options({"features": ["price", "x0"]} | options)).tables
    return found | {"fits": found["fits"].drop(columns="seconds")}


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "search", "bounds": {"price": [None, 0], "x0": [0, None]}},
        {"estimator": "lm", "solver": "search", "loss": "l2", "lost_share": [0.2, 0.3]},
        {"estimator": "poisson", "product_features": ["x0"], "features": ["price"]},
    ],
)
def test_every_table_is_the_plain_code_s(options, monkeypatch):
    monkeypatch.setattr(stacks, "suits", lambda *_: False)
    with monkeypatch.context() as patch:
        patch.setattr(compiled, "minimise", None)
        ours = tables(BINS, **options)
    monkeypatch.setattr(compiled, "suits", lambda problem: False)
    monkeypatch.setattr(loss, "_MOST_CHOICES_COMPILED", 0)
    plain = tables(BINS, **options)
    assert set(ours["fits"].status) == {"ok"}
    for name, table in ours.items():
        pd.testing.assert_frame_equal(table, plain[name], rtol=1e-5, atol=1e-7)
    assert len(kernel.descend.dispatcher.signatures) == 1


def test_a_group_alone_gets_the_very_numbers_that_it_gets_in_a_batch():
    whole, alone = tables(BINS), tables(BINS[BINS.group_id == "4"])
    for name, table in whole.items():
        part = table[table.group_id == "4"].reset_index(drop=True)
        pd.testing.assert_frame_equal(part, alone[name], check_exact=True)


def test_a_small_job_compiles_no_descent_and_differs_from_a_large_one_by_rounding(monkeypatch):
    options = {"features": ["price", "x0"], "solver": "search", "workers": 1}
    with monkeypatch.context() as patch:
        patch.setattr(kernel, "descend", None)
        small = lmsql.fit(BINS, **options)
    monkeypatch.setattr(task, "FEW_GROUPS", 1)
    monkeypatch.setattr(compiled, "minimise", None)
    large = lmsql.fit(BINS, **options)
    assert set(small.fits.status) == {"ok"}
    for name in ("market", "parameters"):
        pd.testing.assert_frame_equal(getattr(small, name), getattr(large, name), rtol=1e-5)
