import numpy as np
import pytest

from lmsql.trading.still_sold import probability_still_sold


def probability(silence, sales=12, span=12, purchases=1, slot_days=1):
    given = np.broadcast_arrays(sales, span, purchases, silence, slot_days, 28)
    return probability_still_sold(*(np.asarray(each, float) for each in given))


def test_a_fast_seller_is_as_likely_ended_as_not_after_the_days_of_patience():
    assert probability([0, 7, 28, 84], purchases=100) == pytest.approx([1, 16 / 17, 0.5, 0.1], 0.01)


def test_the_same_silence_says_less_of_a_slower_seller():
    by_pace = probability(60, span=np.array([12, 60, 360]))
    assert by_pace[0] < 0.5 < by_pace[1] < by_pace[2]


def test_it_only_falls_as_a_silence_goes_on():
    random = np.random.default_rng(0)
    sales = random.integers(1, 13, (300, 1))
    span = np.where(sales > 1, sales * random.integers(1, 40, (300, 1)), 1)
    found = probability(np.arange(400), sales, span, random.uniform(0.2, 30, (300, 1)))
    assert (found[:, 0] == 1).all() and (found > 0).all() and (np.diff(found) <= 1e-12).all()


def test_a_sale_in_every_slot_shows_a_pace_however_few_the_purchases_seem():
    assert probability(31, sales=9, span=9, slot_days=7) < 0.2
