import numpy as np

from lmsql.trading.silences import Slots, find_silences

DAYS = np.arange(140)
SLOTS = Slots(DAYS % 7 + 1, 0 * DAYS, np.ones(140))


def found(purchases):
    return find_silences(np.where(purchases > 0, purchases, np.nan), SLOTS)


def test_a_weekday_that_never_sells_is_closed_by_habit_and_a_long_gap_by_itself():
    purchases = np.where((DAYS % 7 == 6) | (DAYS == 50) | (DAYS == 51), 0, 5.0)
    silent = found(purchases[None])
    assert silent["slot"][silent["is_usually_closed"]].tolist() == list(range(6, 140, 7))
    assert silent["slot"][~silent["is_usually_closed"]].tolist() == [50, 51]


def test_the_same_gap_is_chance_for_a_slower_group():
    assert found(np.where((DAYS == 50) | (DAYS == 51), 0, 3.0)[None])["slot"].size == 0


def test_two_sales_do_not_show_when_a_group_opened_but_many_do():
    silent = found(np.array([np.isin(DAYS, [100, 101]), DAYS >= 100]) * 1.0)
    assert set(silent["row"]) == {1}
    assert silent["slot"].tolist() == list(range(100))
    assert silent["is_at_edge"].all()


def test_open_shops_are_seldom_called_closed_and_groups_do_not_affect_each_other():
    random = np.random.default_rng(0)
    purchases = random.poisson(np.geomspace(0.3, 30, 500)[:, None], (500, 140)) * 1.0
    silent = found(purchases)
    assert len(silent["slot"]) < 0.002 * purchases.size
    alone = found(purchases[:250])
    assert alone["slot"].tolist() == silent["slot"][silent["row"] < 250].tolist()
