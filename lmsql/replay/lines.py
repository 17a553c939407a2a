"""A replay in words, for the console and the report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lmsql.replay.results import ACTUAL, LMSQL, TEXTBOOK, Results
from lmsql.wording import amount, plural

Line = tuple[str, str]
"""Its kind and its message."""

_OTHERS = {ACTUAL: "what the shop did", TEXTBOOK: "the textbook rule"}
_VALUED = {"cost": " at cost", "price": " at selling prices"}


def lines_of(
    results: Results, summary: pd.DataFrame, curve: pd.DataFrame, currency: str, sales_only: bool
) -> pd.DataFrame:
    period, count = results.stage.period, len(results.is_counted)
    first, last = (f"{day.day} {day:%b %Y}" for day in period.dates[[period.first, period.end - 1]])
    days, products = plural(period.end - period.first, "day"), plural(count, "product")
    lines = [("heading", f"A replay of {days}, from {first} to {last}, with {products}.")]
    if results.worth.has_prices and not currency:
        lines = [("heading", f"{lines[0][1]} Amounts are money, in the currency of your prices.")]
    for versus, rows in summary.groupby("versus"):
        figures = {row.measure: row for row in rows.itertuples()}
        lines.append(("verdict", verdict(str(versus), figures, count)))
        lines += [("figure", figure(row, currency)) for row in figures.values()]
    lines += [("curve", text) for text in _curve(results, curve, currency)]
    lines += [("caveat", text) for text in _caveats(results, currency, sales_only)]
    return pd.DataFrame(lines, columns=["kind", "message"]).assign(
        position=range(1, len(lines) + 1)
    )


def _side(row: Any) -> int:
    """Of zero, on which the whole range lies."""
    return int(row.difference_low > 0) - int(row.difference_high < 0)


def verdict(versus: str, figures: dict[str, Any], count: int) -> str:
    sales, stock = _side(figures["sales"]), _side(figures["stock"])
    if "profit" in figures:
        side, gain = _side(figures["profit"]), "earned more"
    else:  # more sales for more stock is neither better nor worse
        side, gain = int(np.sign(sales - stock)), "done better"
    did = ("done worse", "been neither clearly better nor worse", gain)[side + 1]
    did += ": " + ("lower sales", "no clear change in sales", "higher sales")[sales + 1]
    did += ", and " + ("less stock", "no clear change in stock", "more stock")[stock + 1]
    compared = figures["sales"].products
    among = f", on the {plural(compared, 'product')} with counts" if compared < count else ""
    return f"Against {_OTHERS[versus]}{among}, lmsql's orders would have {did}."


def figure(row: Any, currency: str) -> str:
    def said(value: float) -> str:
        return _said(abs(value), row.unit, currency)

    def way(value: float) -> str:
        return "less" if value < 0 else "more"

    low, high, change = row.difference_low, row.difference_high, row.difference
    ends = f"{said(low)} less to {said(high)} more"
    if low * high >= 0:
        ends = " to ".join(said(end) for end in sorted([low, high], key=abs))
    if row.measure == "sales":
        label, what = ("Sales given up" if change < 0 else "Sales won back"), said(change)
    else:
        label = {"stock": "Stock held", "waste": "Waste", "profit": "Profit"}[row.measure]
        label, what = label + _VALUED.get(row.unit, ""), f"{said(change)} {way(change)}"
    ours, other = ("-" * (own <= -0.5) + said(own) for own in (row.lmsql, row.other))
    return f"{label}: {what} (range {ends}). In all, {ours} against {other}."


def _curve(results: Results, curve: pd.DataFrame, currency: str) -> Iterator[str]:
    if not results.stage.supply["follows_the_var"].any():
        yield "No product is ordered to the var service_level, so another would change nothing."
        return
    ours, unit = curve[curve["rule"] == LMSQL], results.worth.unit_of("stock")
    for row in ours.to_dict("records"):
        stock = _said(row["mean_stock" if unit == "units" else "stock_value"], unit, currency)
        text = f"At service_level {row['service_level']:g}{' (yours)' * row['is_chosen']}: "
        text += f"{row['lost_share']:.1%} of demand lost, {stock} of stock"
        if results.worth.has_costs and not row["is_chosen"]:
            more = row["profit"] - ours["profit"][ours["is_chosen"]].iloc[0]
            text += f", {amount(abs(more), currency)} {'less' if more < 0 else 'more'} profit"
        yield text + "."
    if apart := int((results.stage.supply["follows_the_var"] == 0).sum()):
        yield f"Ordered for profit or to their own level throughout: {plural(apart, 'product')}."


def _caveats(results: Results, currency: str, sales_only: bool) -> Iterator[str]:
    stage, worth, counted = results.stage, results.worth, results.is_counted
    if sales_only:
        yield (
            "Demand is taken to be what really sold, which is the worst case for lmsql: no sale "
            "can be won back, and the shop's stock-outs look like days without shoppers."
        )
    elif not (lost := results.ledgers[ACTUAL]["lost_value"].sum()):
        yield "No stock-out of the shop's own was found in these days, so demand is what it sold."
    else:
        unit = worth.unit_of("sales")
        middle, low, high = (
            _said(lost * times, unit, currency) for times in (1, *stage.hindsight.ends())
        )
        yield (
            f"What the shop's own stock-outs lost in these days, {middle} (range {low} to {high}), "
            "is lmsql's estimate and could flatter it. The ranges above allow for that."
        )
    if not counted.any():
        yield (
            "There is no comparison with what the shop did, because its stock in these days is not "
            "known. Add the source stock, with counts from the start of them to the end."
        )
    else:
        if stage.supply["slot_days"][0] > 1 and not sales_only:
            yield "From totals of a week or more, sales won back come out high: read the low end."
        yield "lmsql's deliveries all come in full and on time here, which the shop's may not have."
        if np.isfinite(stage.supply.shelf_life[counted]).any():
            yield (
                "The shop's waste is only what its counts show to have gone unsold. A delivery "
                "between two counts hides it, so it was probably more, and the shop's profit less."
            )
    if not worth.has_prices:
        yield "The figures are in units, because most sales have no price."
    elif not worth.has_costs:
        yield "There is no profit, because most products have no cost. Add cost to the products."
    elif guessed := int((worth.lacks_cost & ~worth.lacks_price).sum()):
        yield f"The usual margin is assumed for {plural(guessed, 'product')} without a cost."
    if worth.has_prices and (guessed := int(worth.lacks_price.sum())):
        yield f"The median price is assumed for {plural(guessed, 'product')} without one."
    if stage.forecasts.has_unplanned_promotions:
        yield (
            "The orders knew of no promotion ahead, unless it was in the offers. With a plan of "
            "them, they would lose fewer sales and need less stock."
        )
    if stage.left_out >= 0.0005:
        yield (
            f"{stage.left_out:.1%} of the units sold are left out: bulk orders, and products that "
            "were not on sale when the replay began or have no forecast of their own."
        )


def _said(value: float, unit: str, currency: str) -> str:
    if unit == "units":
        return f"{amount(value)} unit{'s' * (round(value) != 1)}"
    return amount(value, currency)
