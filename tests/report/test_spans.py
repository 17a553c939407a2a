from datetime import date, timedelta
from itertools import pairwise

import pytest

from lmsql.report.spans import MOST_CELLS, MOST_SPANS, choose_spans


def test_months_end_with_the_calendar():
    months = [date(2024, month, 1) for month in (1, 2, 3, 4, 5)]
    spans = choose_spans(months, 10)
    assert (spans.starts, spans.end, spans.is_coarse) == (months, date(2024, 6, 1), False)


@pytest.mark.parametrize("step", [1, 3, 7])
@pytest.mark.parametrize("n_bins", [2, 90, 401, 3000])
@pytest.mark.parametrize("n_items", [1, 80_000, 2_000_000])
def test_spans_cover_the_history_evenly_and_fit_the_page(step, n_bins, n_items):
    days = [date(2020, 1, 6) + timedelta(step * n) for n in range(n_bins)]
    spans = choose_spans(days, n_items)
    assert (spans.starts[0], spans.end) == (days[0], days[-1] + timedelta(step))
    assert len({b - a for a, b in pairwise([*spans.starts[1:], spans.end])}) <= 1
    assert len(spans.starts) <= max(1, min(MOST_SPANS, MOST_CELLS // n_items))
    assert spans.is_coarse == (len(spans.starts) < n_bins)
