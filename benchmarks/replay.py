"""`lmsql replay` against the truth: the same orders, placed before the shoppers who really came."""

import resource
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import real_demand, real_projects
from benchmarks.deciding.replay import Replay
from benchmarks.harness import Settings, Table, timed
from lmsql.cli.project_options import demand_plugin
from lmsql.decisions.ordering.shelf import Day, Shelf
from lmsql.replay.loop import Books
from lmsql.replay.results import ACTUAL, Results
from lmsql.replay.run import read_stage
from lmsql.replay.stage import Stage
from lmsql.simulate.history import History
from lmsql.simulate.shelf import DAY, Deliveries, Wants, serve
from lmsql.simulate.shoppers import SHOPS, draw_crowd
from lmsql.workflow import Project

TITLE = "A replay against the truth"

_MEASURES = {"sales": "revenue", "profit": "profit", "stock": "stock_value"}
_GROUPS_A_SHOP, _COST_SHARE, _SEED = 2, 0.6, 100


@dataclass(frozen=True)
class Case:
    name: str
    demand: str
    """A simulated market, or a real data set."""
    grain: str
    counts: str
    has_plan: bool = True
    review_days: int = 7
    days: int = 91
    bin: str = "week"
    recapture: float | None = None
    """Of real demand."""


CASES = (
    Case("Simulated: shelves sell out", "sells_out", "day", "day", review_days=3),
    Case("Simulated: close substitutes", "close_substitutes", "week", "week"),
    Case("Simulated: every habit at once", "everything", "time", "day", has_plan=False),
    Case("Frat, 30% switch", "frat", "day", "day", recapture=0.3),
    Case("Frat, 60% switch", "frat", "week", "week", recapture=0.6),
    Case("FreshRetailNet, 30% switch", "fresh", "day", "day", True, 1, 35, "day", 0.3),
)


def run(settings: Settings) -> list[Table]:
    cases = [case for case in CASES if settings.data or case.recapture is None]
    shops, rows = 3 if settings.quick else 20, []
    for number, case in enumerate(cases[::3] if settings.quick else cases):
        histories = histories_of(case, shops, settings.data)
        stage = staged(case, histories, settings.scratch / str(number))
        rows.append(_row(case, judged(stage, histories)))
    accuracy = Table(
        "The gain over what the shop did",
        "A shop is two groups, whose shoppers are simulated or are real sales behind imposed "
        "shelves. The replay sees only its sales and closing counts. For the truth, the same "
        "ordering is run again before the shoppers themselves, one by one, and set against what "
        "the shop truly sold and held. Orders take a day, at a service level of 95%. Promotions "
        "are given as offers, except with every habit at once. *Error* is that of the gain added "
        "up over the shops, *a shop's* is the median of each one's own, and *held* is how often "
        "the range held the truth. A row's shops share one build, so their errors are not "
        "independent. Real demand is given a cost of 60% of its median price.",
        [
            *("Demand", "Sales by", "Counts by", "Shops", "True sales won back"),
            *(
                f"{name}: {what}"
                for name in ("Sales", "Profit")
                for what in ("error", "a shop's", "held")
            ),
            *("Stock: error", "Stock: held"),
        ],
        rows,
    )
    return [accuracy, *([_speed(settings, settings.data)] if settings.data else [])]


def histories_of(case: Case, shops: int, data: Path | None, seed: int = _SEED) -> list[History]:
    groups = shops * _GROUPS_A_SHOP
    if data and case.recapture is not None:
        return real_demand.imposed(case.demand, data, case.recapture, groups, seed)
    market = replace(SHOPS[case.demand], weeks=45)
    return [draw_crowd(market, seed + number).shop() for number in range(groups)]


def staged(case: Case, histories: Sequence[History], folder: Path) -> Stage:
    """Builds the shops' files in one project."""
    products = [
        own.products().assign(
            cost=own.range.attributes.get("cost", _COST_SHARE * np.median(own.range.prices, axis=0))
        )
        for own in histories
    ]
    given: dict[str, Any] = {
        "transactions": pd.concat([own.transactions(case.grain) for own in histories]),
        "stock": pd.concat([own.stock(case.counts) for own in histories]),
        "products": pd.concat(products).drop_duplicates("product_id")[["product_id", "cost"]],
    }
    given["transactions"] = given["transactions"].drop(columns="basket_id", errors="ignore")
    if case.has_plan:
        given["offers"] = pd.concat(map(_price_list, histories))
    terms = {"lead_time_days": 1, "review_days": case.review_days, "bin": case.bin}
    built = Replay(folder).build("+lm_orders", **given, **terms)
    return read_stage(Project.load(folder, vars=built.settings), demand_plugin(), case.days)[0]


def _price_list(history: History) -> pd.DataFrame:
    offered = history.range
    days, products = np.nonzero(np.diff(offered.prices, axis=0, prepend=0))
    columns = {
        "valid_from": (offered.first_day + days).astype("datetime64[s]"),
        "group_id": offered.group_id,
        "product_id": np.array(offered.products)[products],
        "price": offered.prices[days, products],
    }
    return pd.DataFrame(columns)


class TrueShoppers:
    """Serves each group's own shoppers from the replay's shelf."""

    def __init__(self, stage: Stage, histories: Sequence[History]) -> None:
        labels = stage.supply.products
        places = pd.MultiIndex.from_frame(labels[["group_id", "product_id"]])
        self.histories = histories
        self.rows = [
            places.get_indexer([(own.range.group_id, name) for name in own.range.products])
            for own in histories
        ]
        self._start = (stage.period.dates[0] - pd.Timestamp(histories[0].range.first_day)).days
        self._shape = len(labels), stage.period.end

    def trade(self, day: int, shelf: Shelf) -> Day:
        on_hand, sales = shelf.on_hand, np.zeros(self._shape[0] + 1)
        for history, rows in zip(self.histories, self.rows, strict=True):
            today = slice(
                *np.searchsorted(history.wants.times, DAY * (self._start + day + np.arange(2)))
            )
            wants = Wants(**{name: own[today] for name, own in vars(history.wants).items()})
            # What is not replayed has what the shop sold of it.
            stock = np.where(rows >= 0, on_hand[rows].round(), history.sales[self._start + day])
            served = serve(wants, Deliveries.of(np.zeros(1), stock[None]))
            np.add.at(sales, rows[served.bought], served.units)
        return shelf.trade(sales[:-1])

    def shop(self) -> Books:
        """What the shop itself sold and held."""
        books, days = Books.empty(*self._shape), self._start + np.arange(self._shape[1])
        for history, rows in zip(self.histories, self.rows, strict=True):
            tables = history.sales[days], history.on_hand(DAY * (days + 1) - 1)
            books.sales[rows[rows >= 0]], books.closing[rows[rows >= 0]] = (
                own.T[rows >= 0] for own in tables
            )
        return books


def judged(stage: Stage, histories: Sequence[History]) -> pd.DataFrame:
    """Each shop's rows of lm_replay_summary against actual, with the truth and the shop's total."""
    results, shoppers = Results(stage), TrueShoppers(stage, histories)
    theirs = results.ledger(shoppers.shop())
    gain, found = results.ledger(stage.play(stage.lmsql(), shoppers.trade)) - theirs, []
    for first in range(0, len(histories) - _GROUPS_A_SHOP + 1, _GROUPS_A_SHOP):
        rows = np.concatenate(shoppers.rows[first : first + _GROUPS_A_SHOP])
        among = np.isin(np.arange(len(gain)), rows) & results.is_counted
        summary = results.summary(among).query(f"versus == '{ACTUAL}'")
        truth = gain[among].sum()[summary["measure"].map(_MEASURES)]
        found.append(summary.assign(truth=truth.to_numpy()))
    return pd.concat(found)


def _row(case: Case, found: pd.DataFrame) -> list[object]:
    cells: dict[str, list[str]] = {}
    for measure, own in found.groupby("measure"):
        error, truth = own["difference"] - own["truth"], own["truth"]
        held = truth.between(own["difference_low"], own["difference_high"]).mean()
        of_all, of_one = error.sum() / abs(truth.sum()), (error / truth).abs().median()
        cells[str(measure)] = [f"{of_all:+.0%}", f"{of_one:.0%}", f"{held:.0%}"]
    sales = found[found["measure"] == "sales"]
    won = f"{sales['truth'].sum() / sales['other'].sum():+.1%}"
    grain = "till line" if case.grain == "time" else case.grain
    figures = *cells["sales"], *cells["profit"], *cells["stock"][::2]
    return [case.name, grain, case.counts, len(sales), won, *figures]


def _speed(settings: Settings, data: Path) -> Table:
    stores = 3 if settings.quick else 1000
    sales = f"""
        select week_end_date - interval 6 days as sold_at,
            store_id || ' / ' || category as group_id,
            upc_id as product_id, units as quantity, price, feature, display
        from sales inner join products using (upc_id)
        qualify dense_rank() over (order by store_id) <= {stores}
    """
    files = {"sales": data / "frat_transaction.parquet", "products": data / "frat_product.parquet"}
    sources = real_projects.write_sources(settings.scratch, {"transactions": sales}, **files)
    project = settings.scratch / "frat"

    def measured(*words: str | Path) -> list[float]:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [*real_projects.LMSQL, *map(str, words)]
        _, seconds = timed(subprocess.run, command, check=True, capture_output=True)
        return [seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])]

    measured("init", project, "--transactions", sources["transactions"])
    build = measured("build", "--project-dir", project)
    replay = measured("replay", "--days", "182", "--project-dir", project)
    return Table(
        "Time",
        f"Breakfast at the Frat, {'3' if settings.quick else 'all its'} stores. The replay scores "
        "26 weekly orders. Its time includes a build on the earlier sales, the ranges and the "
        "curve.",
        ["Command", "Seconds", "CPU seconds", "Builds"],
        [
            ["`lmsql build`", *build, 1.0],
            ["`lmsql replay --days 182`", *replay, replay[0] / build[0]],
        ],
    )
