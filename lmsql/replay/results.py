"""Plays the rules, and adds up what each would have earned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array, ratio
from lmsql.replay import constants
from lmsql.replay.loop import Books, Planner
from lmsql.replay.planners import AtLevels, Placed, ToTheSameStock
from lmsql.replay.stage import Stage

LMSQL, TEXTBOOK, ACTUAL = "lmsql", "textbook", "actual"
_MEASURES = {"sales": "revenue", "stock": "stock_value", "waste": "waste_value", "profit": "profit"}
_ON_THE_CURVE = [
    "lost_sales",
    "mean_stock",
    "waste",
    "lost_value",
    "stock_value",
    "waste_value",
    "lost_margin",
]

Ledgers = Mapping[str, pd.DataFrame]
"""By rule, with a row for each product."""


@dataclass(frozen=True)
class Worth:
    """What a unit counts for: money where most units have it, with a guess for the rest."""

    price: Array
    """Products × days. 1 without prices."""
    cost: Array
    """The mean price without costs."""
    has_prices: bool
    has_costs: bool
    lacks_price: Array
    lacks_cost: Array

    @classmethod
    def of(cls, price: Array, cost: Array, units: Array) -> "Worth":
        lacks_price, lacks_cost = np.isnan(price.sum(axis=1)), np.isnan(cost)
        units = units + 1e-9
        has_prices = bool(units[lacks_price].sum() <= units.sum() / 2)
        has_costs = has_prices and bool(units[lacks_cost | lacks_price].sum() <= units.sum() / 2)
        price = (
            np.nan_to_num(price, nan=np.nanmedian(price)) if has_prices else np.ones(price.shape)
        )
        usual = price.mean(axis=1)
        cost = (
            np.where(lacks_cost, usual * np.nanmedian(cost / usual), cost) if has_costs else usual
        )
        return cls(price, cost, has_prices, has_costs, lacks_price, lacks_cost)

    def unit_of(self, measure: str) -> str:
        if not self.has_prices:
            return "units"
        if measure in ("sales", "profit"):
            return "money"
        return "cost" if self.has_costs else "price"


class Results:
    def __init__(self, stage: Stage) -> None:
        self.stage, hindsight, scored = stage, stage.hindsight, stage.period.scored
        units = hindsight.sales[:, scored].sum(axis=1)
        self.worth = Worth.of(hindsight.price, stage.supply["cost"], units)
        self.is_counted = stage.held.covers(scored)
        self._shoppers, lost = hindsight.drawn()
        self._ours, self._textbook = stage.lmsql(), stage.textbook()
        self.ledgers: Ledgers = {
            LMSQL: self.ledger(stage.play(self._ours, self._shoppers.trade)),
            TEXTBOOK: self.ledger(stage.play(self._textbook, self._shoppers.trade)),
            ACTUAL: self._actual(lost, stage.held.closing),
        }

    def ledger(self, books: Books, rows: Array | slice = slice(None)) -> pd.DataFrame:
        """Of the days scored, on a shelf of these products."""
        scored = self.stage.period.scored
        price, cost = self.worth.price[rows, scored], self.worth.cost[rows]
        sales, lost, closing = (own[:, scored] for own in (books.sales, books.lost, books.closing))
        stock = ratio(np.nansum(closing, axis=1), np.isfinite(closing).sum(axis=1))
        found = pd.DataFrame(
            {
                "sales": sales.sum(axis=1),
                "lost_sales": lost.sum(axis=1),
                "waste": books.waste[:, scored].sum(axis=1),
                "mean_stock": stock,
                "revenue": (sales * price).sum(axis=1),
                "lost_value": (lost * price).sum(axis=1),
                "stock_value": stock * cost,
            }
        )
        found["waste_value"] = found["waste"] * cost
        found["lost_margin"] = found["lost_value"] - found["lost_sales"] * cost
        costs = found["sales"] * cost + found["waste_value"] + self._holding * found["stock_value"]
        return found.assign(profit=found["revenue"] - costs)

    def products(self) -> pd.DataFrame:
        worth, labels = self.worth, self.stage.supply.products[["group_id", "product_id"]]
        wanted = self._shoppers.wanted[:, self.stage.period.scored].sum(axis=1)
        is_priced = worth.has_prices & ~worth.lacks_price
        tables = [
            labels.assign(
                rule=rule,
                demand=own["sales"] + own["lost_sales"],
                **own[["sales", "lost_sales", "waste", "mean_stock"]],
                profit=own["profit"].where(is_priced & worth.has_costs & ~worth.lacks_cost),
                revenue=own["revenue"].where(is_priced),
                first_choice_demand=wanted,
            )[self._rows_of(rule)]
            for rule, own in self.ledgers.items()
        ]
        return pd.concat(tables)

    def orders(self) -> pd.DataFrame:
        supply, dates = self.stage.supply, self.stage.period.dates

        def rows(rule: str, day: int, own: Placed) -> pd.DataFrame:
            return (
                supply.products[["group_id", "product_id"]]
                .iloc[own.rows]
                .assign(
                    rule=rule,
                    order_at=dates[day],
                    due_at=dates[supply.due[own.rows, day]],
                    on_hand=own.on_hand,
                    on_order=own.on_order,
                    expected_demand=own.expected_demand,
                    order_quantity=own.quantity,
                )
            )

        none = Placed(*np.zeros((5, 0), int))
        planners = {LMSQL: self._ours.placed, TEXTBOOK: self._textbook.placed}
        found = [rows(rule, *each) for rule, own in planners.items() for each in own.items()]
        return pd.concat([rows(LMSQL, 0, none), *found])

    def summary(self, among: Array | bool = True) -> pd.DataFrame:
        """The range joins three doubts, as independent errors: what stock-outs hid, when the
        shop's deliveries came between its counts, and how true to life the replay's shelf is."""
        found, period = [], self.stage.period
        other_shoppers = self._other_shoppers(
            self.stage.hindsight.ends(self._rows_of(LMSQL) & among)
        )
        for versus in (ACTUAL, TEXTBOOK):
            if not (rows := self._rows_of(versus) & among).any():
                continue
            ours, theirs = (self.ledgers[rule][rows].sum() for rule in (LMSQL, versus))
            below, above = self._own_doubt(versus, rows), self._own_doubt(versus, rows)
            for ends in (other_shoppers, self._other_deliveries):
                moves = pd.DataFrame([(own[LMSQL] - own[versus])[rows].sum() for own in ends])
                moves -= ours - theirs
                below += moves.min().clip(upper=0) ** 2
                above += moves.max().clip(lower=0) ** 2
            spoils = np.isfinite(self.stage.supply.shelf_life[rows]).any()
            for measure, column in _MEASURES.items():
                if {"waste": spoils, "profit": self.worth.has_costs}.get(measure, True):
                    difference = ours[column] - theirs[column]
                    found.append(
                        {
                            "versus": versus,
                            "measure": measure,
                            "unit": self.worth.unit_of(measure),
                            "lmsql": ours[column],
                            "other": theirs[column],
                            "difference": difference,
                            "difference_low": difference - np.sqrt(below[column]),
                            "difference_high": difference + np.sqrt(above[column]),
                            "products": int(rows.sum()),
                            "first_day": period.dates[period.first].date(),
                            "last_day": period.dates[period.end - 1].date(),
                        }
                    )
        return pd.DataFrame(found)

    def curve(self) -> pd.DataFrame:
        """Each level's figures on the sample, scaled so that the project's own level has those
        of the whole replay."""
        stage, (sample, weights) = self.stage, self.stage.sample
        levels = np.unique([*constants.CURVE_LEVELS, stage.service_level])
        rows, is_chosen = np.tile(sample, len(levels)), levels == stage.service_level
        trade, tables = self._shoppers.copies(sample, len(levels)).trade, []
        planners: dict[str, Planner] = {
            LMSQL: AtLevels(self._ours, levels),
            TEXTBOOK: replace(stage.textbook(), copies=(rows, levels.repeat(len(sample)))),
        }
        for rule, planner in planners.items():
            ledger = self.ledger(stage.play(planner, trade, rows), rows)[_ON_THE_CURVE].to_numpy()
            totals = weights @ ledger.reshape(len(levels), len(sample), -1)
            whole, own = self.ledgers[rule].sum(), totals[is_chosen]
            anchor = whole[_ON_THE_CURVE].to_numpy()
            totals = np.where(
                own * anchor > 0, totals * anchor / (own + (own == 0)), totals - own + anchor
            )
            found = pd.DataFrame(totals, columns=_ON_THE_CURVE)
            more = found - whole[_ON_THE_CURVE]
            dearer = more["lost_margin"] + more["waste_value"] + self._holding * more["stock_value"]
            tables.append(
                found.assign(
                    rule=rule,
                    service_level=levels,
                    is_chosen=is_chosen,
                    profit=whole["profit"] - dearer,
                )
            )
        if self.is_counted.all():
            actual = self.ledgers[ACTUAL].sum()[[*_ON_THE_CURVE, "profit"]]
            tables.append(actual.to_frame().T.assign(rule=ACTUAL, is_chosen=False))
        curve = pd.concat(tables, ignore_index=True)
        unknown = ["profit"] * (not self.worth.has_costs)
        unknown += ["lost_value", "stock_value", "waste_value"] * (not self.worth.has_prices)
        wanted = max(self._shoppers.wanted[:, stage.period.scored].sum(), 1e-9)
        return curve.assign(
            lost_share=curve["lost_sales"] / wanted, **dict.fromkeys(unknown, np.nan)
        )

    @property
    def _holding(self) -> float:
        period = self.stage.period
        return self.stage.holding_rate * (period.end - period.first) / 365

    def _rows_of(self, rule: str) -> Array:
        return self.is_counted | (rule != ACTUAL)

    def _actual(self, lost: Array, closing: Array) -> pd.DataFrame:
        stage = self.stage
        waste = stage.held.vanished * np.isfinite(stage.supply.shelf_life)[:, None]
        return self.ledger(Books(stage.hindsight.sales, lost, waste, closing))

    def _other_shoppers(self, times: tuple[float, float]) -> Sequence[Ledgers]:
        """Had stock-outs hidden as little as their range allows, and few switched; or as much."""
        stage, found = self.stage, []
        for seed, switching in enumerate((constants.LEAST_SWITCHING, 1)):
            shoppers, lost = stage.hindsight.drawn(times[seed], seed + 1)
            shoppers = replace(shoppers, second_choices=switching * shoppers.second_choices)
            planners: dict[str, Planner] = {
                LMSQL: ToTheSameStock(self._ours),
                TEXTBOOK: stage.textbook(),
            }
            played = {rule: stage.play(own, shoppers.trade) for rule, own in planners.items()}
            ledgers = {rule: self.ledger(books) for rule, books in played.items()}
            found.append(ledgers | {ACTUAL: self._actual(lost, stage.held.closing)})
        return found

    @cached_property
    def _other_deliveries(self) -> list[Ledgers]:
        held = self.stage.held
        ends = (self._actual(0 * held.closing, own) for own in (held.least, held.most))
        return [{**self.ledgers, ACTUAL: own} for own in ends]

    def _own_doubt(self, versus: str, rows: Array) -> pd.Series:
        """Squared. Two rules on one shelf share its errors, so the larger's stands for both."""
        played = (self.ledgers[rule][rows].sum() for rule in {LMSQL, versus} - {ACTUAL})
        sizes = pd.DataFrame(list(played)).abs().max()
        of_loss, of_stock = constants.OWN_LOSS_DOUBT, constants.OWN_STOCK_DOUBT
        doubts = {
            "revenue": of_loss * sizes["lost_value"],
            "stock_value": of_stock * sizes["stock_value"],
            "waste_value": of_loss * sizes["waste_value"],
            "profit": of_loss * np.hypot(sizes["lost_margin"], sizes["waste_value"]),
        }
        return pd.Series(doubts).reindex(sizes.index, fill_value=0) ** 2
