"""What groups learn from each other about recapture, and about having stock-outs at all."""

import numpy as np
from pytest import approx

from lmsql.shelves import Evidence, pool, pooling


def evidence(rates, sd, log_odds=np.nan, **columns):
    """Groups that each measured both recapture numbers at `rates`, give or take `sd`."""
    rates, values = np.array(rates, float), np.zeros((len(rates), pooling.WIDTH))
    precision = np.broadcast_to(np.array(sd, float) ** -2, rates.shape)
    values[:, pooling.PULL] = (rates * precision)[:, None]
    values[:, pooling.INFORMATION] = precision[:, None] * np.eye(2).ravel()
    values[:, pooling.LOG_ODDS] = log_odds
    for name, value in columns.items():
        values[:, getattr(pooling, name)] = value
    return Evidence(np.arange(len(rates)), values)


def firsts(beliefs):
    return beliefs.values[:, 0]


def test_without_evidence_the_usual_rate_stands_with_its_doubt():
    [belief] = pool(evidence([0.9], np.inf)).values
    assert belief[0] == approx(0.45, abs=0.011)
    assert np.hypot(belief[pooling.OWN_SD], belief[pooling.SHARED_SD]) == approx(0.25, abs=0.04)


def test_a_store_without_evidence_takes_its_own_category_s_rate():
    rates, sd = [0.2] * 10 + [0.7] * 10, ([np.inf] + [0.05] * 9) * 2
    beliefs = pool(evidence(rates, sd), np.repeat([5, 3], 10))
    assert firsts(beliefs)[[0, 10]] == approx([0.2, 0.7], abs=0.04)


def test_stores_that_clearly_differ_keep_their_own_rates():
    rates = np.linspace(0.1, 0.8, 12)
    assert firsts(pool(evidence(rates, 0.02))) == approx(rates, abs=0.03)


def test_no_number_of_stores_cures_an_error_that_they_share():
    sound, suspect = (pool(evidence([0.85] * 500, 0.2, BIAS=bias)) for bias in (0, 0.22))
    assert firsts(sound)[0] == approx(0.85, abs=0.03)
    assert firsts(suspect)[0] == approx((0.85 + 0.45) / 2, abs=0.03)
    assert sound.values[0, pooling.SHARED_SD] < 0.03 < 0.15 < suspect.values[0, pooling.SHARED_SD]


def test_a_doubtful_group_is_believed_only_among_groups_that_run_out():
    alone, among = (pool(evidence([0.5] * len(odds), 1, odds)) for odds in ([1], [1] + [50] * 20))
    assert (alone.values[0, pooling.PRONENESS], among.values[0, pooling.PRONENESS]) == (0.01, 1)


def test_lulls_are_no_evidence_that_nobody_switches():
    assert firsts(pool(evidence([0] * 30, 0.1, -5, INFERRED=1))) == approx([0.45] * 30, abs=0.011)
