"""The zero-sales rules on DataFrames, as the SQL models apply them to tables."""

import numpy as np
import pandas as pd

from lmsql.market.estimate.lm.zero_sales import Adjusted, adjust
from lmsql.market.inputs.panel import History
from lmsql.market.inputs.rows import Rows


def adjusted_sales(history: History, rule: str) -> Adjusted:
    """The bins' own adjusted columns if they have them, or else the rule's."""
    if "adjusted_sales" not in history.rows.numbers:
        return adjust(history.sales, history.time_on_offer, rule)
    named = history.rows.zero_sales
    given = None if named is None else named[history.members[0]]
    if isinstance(given, str) and rule not in ("auto", given):
        return adjust(history.sales, history.time_on_offer, rule)
    sales = history.number("adjusted_sales", 0.0) * (history.time_on_offer > 0)
    weight = history.number("adjusted_weight", 1.0) * (sales > 0)
    history.refuse(
        ~np.isfinite(sales + weight) | (weight < 0), "has a bad adjusted_sales or weight"
    )
    return Adjusted(sales, weight, given if isinstance(given, str) else "given")


def adjust_frame(bins: pd.DataFrame, rule: str) -> pd.DataFrame:
    """`bins` with adjusted_sales, adjusted_weight and zero_sales. Rows left out have nulls."""
    rows = Rows(bins, ())
    sales, weight = np.full((2, rows.size), np.nan)
    rules = np.empty(rows.size, dtype=object)
    for _, members in rows.by_group():
        history = History(rows, members)
        adjusted = adjust(history.sales, history.time_on_offer, rule)
        cells = history.choice_of, history.bin_of
        used = adjusted.weight[cells] > 0
        sales[members[used]] = adjusted.sales[cells][used]
        weight[members[used]] = adjusted.weight[cells][used]
        rules[members] = adjusted.rule
    return bins.assign(adjusted_sales=sales, adjusted_weight=weight, zero_sales=rules)
