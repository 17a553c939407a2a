"""Orders replayed on real demand: the service that they give, and the stock that it takes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from benchmarks.deciding.demand import KEYS, Case, cases, frat
from benchmarks.deciding.replay import Replay
from benchmarks.harness import Settings, Table, verdict
from lmsql.contract import CONTRACT
from lmsql.plugin.steps.decisions import order_levels
from lmsql.simulate.shelf import Array

TITLE = "Orders"

_LEVELS = (0.8, 0.9, 0.95)
_MEMORIES = (8, 13, 28, 52)
"""Periods of sales that the textbook rule may look back on. It is given whichever does best."""
_YEAR = 52
_YEARS_LEVEL = 0.9
_WEEKS_A_BUILD = 4


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    rows = [
        row
        for number, case in enumerate(cases(settings.data))
        for row in _service(case, _cycles(case, settings.scratch / str(number), settings.quick))
    ]
    shop = frat(settings.data, stores=3)
    return [
        Table(
            "Service, and the stock that it takes",
            "Real sales stand for demand. The project is built on the sales up to each of several "
            "days, with no stock counts, and a cycle is served if demand over the lead time and "
            "the review period (*Days*) is at most `order_up_to`. Products that sold in the four "
            "weeks before are scored. Frat has six stores. FreshRetailNet's days with a real "
            "stock-out take the nearest day without. The textbook rule is mean sales + z × their "
            "deviation, with z chosen in hindsight to serve just as many cycles, over the last "
            f"{', '.join(map(str, _MEMORIES))} periods, whichever does best. It knows no plan. "
            "Stock is what is left when a cycle ends, as a share of the cycle's demand. The "
            "method was settled on other days of the same data sets. Targets: served within 4 "
            "points of the level asked, and less stock than the textbook.",
            ["Data", "Days", "Cycles", "Asked", "Served", "", "Stock", "Textbook's", ""],
            rows,
        ),
        Table(
            "A year of reordering from censored sales",
            "Three Frat stores stock up once a week, with no lead time and no plan of promotions. "
            "Demand beyond the stock is lost, and the shop sees only its sales and closing counts. "
            "After a year under the textbook rule (z = 1), each rule runs the second year on its "
            "own records. The textbook renews its levels every week. To save time, lmsql is built "
            f"only every {_WEEKS_A_BUILD} weeks, at `service_level` {_YEARS_LEVEL} and with no "
            "backtest, and keeps its levels in between. The textbook's z is chosen in hindsight to "
            "hold the same stock: the mean of each week's opening and closing stock, in weeks of "
            "demand. Target: lmsql loses fewer sales.",
            ["Rule", "Stock", "Demand lost", "Weeks without a stock-out", ""],
            _year(shop, settings.scratch / "year", weeks=4 if settings.quick else _YEAR),
        ),
    ]


def _cycles(case: Case, folder: Path, quick: bool) -> pd.DataFrame:
    """One row per origin and product: its demand, our levels, and the textbook's statistics."""
    replay, cycles = Replay(folder, **case.settings), []
    for origin in case.origins[: 1 if quick else None]:
        past = case.totals.iloc[:, :origin]
        rows = case.totals.iloc[:, origin : origin + case.cycle].sum(axis=1).to_frame("demand")
        replay.build("+lm_orders", **case.known_at(origin))
        for level in _LEVELS:
            rows[level] = _levels_at(replay, level)
        past = past.where(past.cumsum(axis=1) > 0)  # not before a product's launch
        for memory in _MEMORIES:
            recent = past.iloc[:, -memory:]
            rows[f"mean {memory}"] = recent.mean(axis=1) * case.cycle
            rows[f"sd {memory}"] = recent.std(axis=1).fillna(0) * np.sqrt(case.cycle)
        cycles.append(rows[past.iloc[:, -28 // case.period_days :].sum(axis=1) > 0])
    return pd.concat(cycles).fillna(dict.fromkeys(_LEVELS, 0))


def _levels_at(replay: Replay, level: float) -> pd.Series:
    """What a build with that `service_level` gives, without running the rest again."""
    inputs = (
        f"select * replace ({level}::double as service_level) from intermediate.int_order_inputs"
    )
    with replay.connect() as connection:
        levels = order_levels(connection, connection.sql(inputs), contract=CONTRACT).df()
    return levels.set_index(KEYS)["level"]


def _service(case: Case, cycles: pd.DataFrame) -> list[list[object]]:
    demand = cycles["demand"].to_numpy()

    def left_over(levels: Array) -> float:
        return float(np.maximum(levels - demand, 0).sum() / demand.sum())

    def textbook(memory: int, served: float) -> float:
        mean, sd = (cycles[f"{name} {memory}"].to_numpy() for name in ("mean", "sd"))
        z = _root(lambda z: np.mean(np.round(mean + z * sd) >= demand) - served + 1e-9)
        return left_over(np.round(mean + z * sd))

    rows = []
    for level in _LEVELS:
        served, ours = np.mean(cycles[level] >= demand), left_over(cycles[level].to_numpy())
        theirs = min(textbook(memory, served) for memory in _MEMORIES)
        rows.append(
            [
                *(case.name, case.cycle * case.period_days, f"{len(cycles):,}"),
                *(f"{level:.0%}", f"{served:.1%}", verdict(abs(served - level) <= 0.04)),
                *(f"{ours:.0%}", f"{theirs:.0%}", verdict(ours < theirs)),
            ]
        )
    return rows


class _Shop:
    """Weekly stock and sales, products × weeks, under whatever levels it is given."""

    def __init__(self, demand: Array) -> None:
        self.demand, self.week = demand, 0
        self.sales, self.closing = np.zeros(demand.shape), np.zeros(demand.shape)

    def trade(self, levels: Array) -> None:
        stock = np.maximum(self.closing[:, self.week - 1], np.round(levels))
        self.sales[:, self.week] = np.minimum(stock, self.demand[:, self.week])
        self.closing[:, self.week] = stock - self.sales[:, self.week]
        self.week += 1

    def trade_by_textbook(self, until: int, memory: int, z: float) -> "_Shop":
        while self.week < until:
            if self.week < min(_MEMORIES):  # with no records yet, it opens on the true figures
                recent = self.demand[:, : min(_MEMORIES)]
            else:
                recent = self.sales[:, max(self.week - memory, 0) : self.week]
            self.trade(recent.mean(axis=1) + z * recent.std(axis=1, ddof=1))
        return self

    def second_year(self) -> tuple[float, float, float]:
        """Stock in weeks of demand, the share of demand lost, and the share of weeks served."""
        demand, sales, closing = (
            values[:, _YEAR : self.week] for values in (self.demand, self.sales, self.closing)
        )
        stock = (closing + sales / 2).sum() / demand.sum()
        return stock, 1 - sales.sum() / demand.sum(), np.mean(sales == demand)


def _year(case: Case, folder: Path, weeks: int) -> list[list[object]]:
    totals = case.totals.iloc[:, : _YEAR + weeks]
    totals = totals[(totals > 0).mean(axis=1) >= 0.9]

    def opened() -> _Shop:
        return _Shop(totals.to_numpy()).trade_by_textbook(_YEAR, 13, 1.0)

    ours = opened()
    settings = case.settings | {
        "lead_time_days": 0,
        "service_level": _YEARS_LEVEL,
        "backtest_bins": 0,
    }
    replay = Replay(folder, **settings)
    for week in range(_YEAR, _YEAR + weeks, _WEEKS_A_BUILD):
        index = pd.MultiIndex.from_tuples(
            [(*key, case.start_of(past)) for key in totals.index for past in range(week)],
            names=[*KEYS, "sold_at"],
        )
        sold, left = (values[:, :week].ravel() for values in (ours.sales, ours.closing))
        sales = case.rows.set_index(index.names).reindex(index).assign(quantity=sold)
        stock = index.to_frame(index=False).assign(on_hand=left)
        stock["counted_at"] = stock.pop("sold_at") + pd.Timedelta(days=7, seconds=-1)
        replay.build("+lm_orders", transactions=sales[sold > 0].reset_index(), stock=stock)
        orders = replay.table("marts.lm_orders").set_index(KEYS).reindex(totals.index)
        for _ in range(_WEEKS_A_BUILD):
            ours.trade(orders["order_up_to"].fillna(0).to_numpy())

    def at_equal_stock(memory: int) -> tuple[float, float, float]:
        def year(z: float) -> tuple[float, float, float]:
            return opened().trade_by_textbook(ours.week, memory, z).second_year()

        return year(_root(lambda z: year(z)[0] - ours.second_year()[0]))

    years = {f"Textbook, last {memory} weeks": at_equal_stock(memory) for memory in _MEMORIES}
    is_best = ours.second_year()[1] < min(lost for _, lost, _ in years.values())
    return [
        [rule, f"{stock:.2f}", f"{lost:.1%}", f"{served:.1%}", verdict(is_best) * (rule == "lmsql")]
        for rule, (stock, lost, served) in ({"lmsql": ours.second_year()} | years).items()
    ]


def _root(gap: Callable[[float], float]) -> float:
    """The z at which a rising `gap` passes zero."""
    return brentq(gap, -2, 30, xtol=1e-3)
