from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from lmsql.plugin.steps.run_plan import Conditions, LastRun, Window, plan

DAY = 86_400_000_000


def day(number):
    return datetime(2024, 1, 1) + timedelta(days=number)


WEEKS = [day(7 * week) for week in range(60)]
THEN = Conditions("1", {"bin": "week"}, "day", day(0), DAY, day(0), None, day(200))
NOW = replace(THEN, data_until=day(201))
LAST = LastRun(THEN, learnt_until=day(190), is_finished=True, corrections={})


def test_a_refresh_works_on_whole_bins_from_a_week_before_the_last_run():
    assert plan(NOW, LAST, WEEKS, 28) == Window(day(189), day(133))


def test_it_goes_back_to_a_recent_correction_and_not_forward_to_a_plan():
    last = replace(LAST, corrections={"transactions": day(172), "offers": day(230)})
    assert plan(NOW, last, WEEKS, 28).recent_from == day(168)


def test_weekly_totals_revise_two_weeks():
    then = replace(THEN, grain="week", slot_microseconds=7 * DAY, data_until=day(203))
    now = replace(then, data_until=day(210))
    assert plan(now, replace(LAST, conditions=then), WEEKS, 28) == Window(day(189), day(133))


def test_the_shelves_see_all_since_the_last_build():
    last = replace(LAST, conditions=replace(THEN, data_until=day(280)))
    assert plan(replace(NOW, data_until=day(281)), last, WEEKS, 99).context_from == day(189)


@pytest.mark.parametrize(
    ("now", "last", "reason"),
    [
        ({}, None, "nothing has been learnt"),
        ({}, {"learnt_until": None}, "nothing has been learnt"),
        ({"data_until": None}, {}, "no sales"),
        ({}, {"is_finished": False}, "only a part"),
        ({"version": "2"}, {}, "lmsql, its models or DuckDB"),
        ({"vars": {"bin": "week", "features": ["ad"]}}, {}, "since the last build (features)"),
        ({"successions": "x"}, {}, "replaces"),
        ({"slot_origin": day(1)}, {}, "begin on another day"),
        ({"grain": "time"}, {}, "other periods"),
        ({"data_until": day(189)}, {}, "end earlier"),
        ({"data_until": day(219)}, {}, "too old: 29 days"),
        ({"data_until": day(31)}, {"learnt_until": day(20)}, "grown by over 50%"),
        ({}, {"corrections": {"stock": day(171)}}, "stock differ for 2024-06-20"),
        ({}, {"corrections": {"offers": datetime.min}}, "offers differ at the start"),
    ],
)
def test_all_else_is_a_full_build_with_a_reason(now, last, reason):
    last_run = None if last is None else replace(LAST, **last)
    assert reason in plan(replace(NOW, **now), last_run, WEEKS, 28)
