"""`estimator: auto` keeps LM only where the likelihood bears it out."""

import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.market.estimate import proof
from lmsql.simulate import paper
from tests.market.one_group.shops import fit, row, shop


def together(instances):
    return pd.concat(one.bins.assign(group_id=f"{at:02}") for at, one in enumerate(instances))


@pytest.fixture(scope="module")
def many_features():
    instances = [paper.large(seed, 6, 12, 104, 160) for seed in range(30)]
    bins = together(instances)
    return {
        name: fit(instances[0], bins, estimator=name, workers=1)
        for name in ("auto", "lm", "poisson")
    }


def test_auto_is_nearer_the_likelihood_s_accuracy_than_lm_s(many_features):
    error = {
        name: (result.market.groupby("group_id").expected_arrivals.mean() / 160 - 1).abs().median()
        for name, result in many_features.items()
    }
    assert error["auto"] < 1.5 * error["poisson"] < 0.75 * error["lm"]


def test_a_row_that_moved_says_why_and_holds_the_likelihood_s_answer(many_features):
    auto, poisson = many_features["auto"].fits, many_features["poisson"].fits
    moved = auto.estimator == "poisson"
    assert 0 < moved.sum() < len(auto)
    assert list(auto.message.str.contains("LM.*so the Poisson estimator ran")) == list(moved)
    for column in ("lost_share", "objective"):
        assert list(auto[column][moved]) == list(poisson[column][moved])
    assert (auto.lost_share_low <= poisson.lost_share_low).all()
    assert (auto.lost_share_high >= poisson.lost_share_high).all()
    assert set(many_features["lm"].fits.estimator) == {"lm"}


def test_only_the_lm_fits_that_are_kept_are_proved(monkeypatch):
    calls, prove = [], proof.prove
    monkeypatch.setattr(proof, "prove", lambda *given: calls.append(1) or prove(*given))
    instances = [paper.hotel(seed) for seed in range(8)]
    fits = lmsql.fit(together(instances), workers=1, **instances[0].options).fits
    kept = fits.estimator == "lm"
    assert 0 < len(calls) == kept.sum() < len(fits)
    assert set(fits.proved_by[kept]) == {"cbc"} and (fits.gap[kept] <= 0.05).all()
    assert fits[~kept][["bound", "gap", "proved_by", "zero_sales"]].isna().all(axis=None)


def test_asking_for_a_proof_keeps_lm_anywhere_inside_the_interval():
    instances = [paper.hotel(seed) for seed in range(8)]
    plain = fit(instances[0], together(instances), workers=1).fits
    near_miss = instances[int(plain.message.str.contains("less accurate").argmax())]
    assert row(fit(near_miss)).estimator == "poisson"
    assert row(fit(near_miss, solver="cbc")).proved_by == "cbc"


def test_lm_at_the_edge_gives_way():
    found = row(fit(paper.hotel(0), epsilon=0.2))
    assert found.estimator == "poisson" and "LM's lost share ran to the edge" in found.message


def test_a_wide_miss_by_lm_still_lowers_the_verdict():
    instance = shop(n_bins=400)
    # Rare huge orders at the lowest prices move a mean, and leave a median where it was.
    cheap = (instance.bins.price < 1.6) & (instance.bins.bin % 3 == 0)
    found = row(fit(instance, instance.bins.assign(sales=instance.bins.sales * (1 + cheap))))
    assert found.estimator == "poisson" and "outside the likelihood's own interval" in found.message
    assert found.identification != "identified"
    assert found.lost_share_low - 0.01 <= instance.lost_share <= found.lost_share_high


@pytest.mark.parametrize("option", [{"zero_sales": "drop"}, {"l2_penalty": 0.1}])
def test_an_option_that_is_tied_to_lm_gets_the_paper_s_method(option):
    auto, lm = (row(fit(shop(), estimator=name, **option)) for name in ("auto", "lm"))
    assert (auto.estimator, auto.objective) == ("lm", lm.objective)


def test_auto_weights_rows_by_the_root_of_their_expected_sales():
    instance = shop(arrivals=20_000)
    expected = fit(instance, estimator="poisson").demand
    root = np.sqrt(expected.expected_sales)
    weights = expected[["bin", "product_id"]].assign(weight=root / root.mean())
    by_hand = row(fit(instance, instance.bins.merge(weights), estimator="lm"))
    auto = row(fit(instance))
    assert auto.estimator == "lm"
    assert auto.objective == pytest.approx(by_hand.objective, rel=1e-3)
