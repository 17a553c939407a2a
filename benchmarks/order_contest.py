"""The VN2 ordering contest, played on earlier windows of its own history."""

import numpy as np

from benchmarks.deciding import demand
from benchmarks.deciding.loop import Planner, play, recent_rate
from benchmarks.deciding.planners import InBuilds, OnArrays, contest_benchmark
from benchmarks.harness import Settings, Table
from lmsql.decisions.ordering.inputs import Terms
from lmsql.decisions.ordering.shelf import Shelf

TITLE = "Orders in the VN2 contest"

TERMS = Terms(lead_days=14, review_days=7, service_level=0.8333)
_WEEKS, _WINDOWS = 8, 8
_HOLDING, _SHORTAGE = 0.2, 1.0


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    shop, rows = demand.vn2(settings.data), []
    for start in starts(shop)[-1 if settings.quick else 0 :]:
        folder = settings.scratch / str(start)
        planners = {
            "Organiser's benchmark": contest_benchmark,
            "Level less stock": OnArrays(takes_stock_off_level=True),
            "lmsql on arrays": OnArrays(),
            "lmsql in whole builds": InBuilds(folder, has_dates=start // _WEEKS % 2 == 0),
        }
        costs = [cost(shop, planner, start) for planner in planners.values()]
        rows.append([f"{shop.time_of(start):%Y-%m-%d}", *costs])
    totals = np.array([row[1:] for row in rows]).sum(axis=0)
    return [
        Table(
            "Cost of eight weeks",
            "599 series of weekly sales, from Vandeput's VN2 Inventory Planning Challenge. An "
            "order takes two weeks. A unit left at a week's end costs 0.2 and a unit lost costs "
            "1, in weeks 3 to 8. Each window starts with about as much stock as the contest did, "
            "and every order knows only the sales and counts before it. lmsql orders at "
            "`service_level` 0.8333, which is 1 ÷ 1.2. The whole builds get dated open orders in "
            "one window, and a bare `on_order` in the next. *Level less stock* takes stock on hand "
            "and on order off `order_up_to`, as if unserved shoppers waited.",
            ["First week", *planners],
            [
                *rows,
                ["All", *totals],
                ["Against the benchmark", *(f"{total / totals[0] - 1:+.1%}" for total in totals)],
            ],
        )
    ]


def starts(shop: demand.Shop) -> range:
    weeks = shop.demand.shape[1]
    return range(weeks - _WEEKS * _WINDOWS, weeks, _WEEKS)


def cost(shop: demand.Shop, planner: Planner, start: int) -> float:
    weekly = 7 * recent_rate(shop, start)
    shelf = Shelf(np.maximum(np.round(1.25 * weekly), 1))
    shelf.order(np.round(weekly), lead_days=7)
    books = play(shop, planner, TERMS, range(start, start + _WEEKS), shelf)
    scored = slice(start + 2, start + _WEEKS)
    return float(
        _HOLDING * books.closing[:, scored].sum() + _SHORTAGE * books.lost[:, scored].sum()
    )
