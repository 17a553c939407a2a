"""How much to lean on a group's stock-out loss, and why, in plain words."""

from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.valuing.ranges import Doubt

# The width of the 95% range as a share of the loss, up to which it is firm, and rough.
FIRM, ROUGH = 0.7, 1.5
# A loss that is surely below this share of sales is settled, however wide its range.
TRIFLING = 0.005
# Purchases a day below which a product's silences say little.
SLOW = 1

NOTHING_SOLD = "guess", "Nothing was sold, so there is no rate at which to value an empty shelf."


def judge(
    panel: Panel, lost: float, low: float, high: float, doubt: Doubt, inferred_share: float
) -> tuple[str, str]:
    sales = panel.period_units.sum()
    if sales == 0:
        return NOTHING_SOLD
    time_out = panel.out @ panel.weight
    if time_out[~panel.period_units.any(axis=1)].sum() > time_out.sum() / 2:
        return "guess", (
            "Most of the time out of stock is of products that never sold, so what they lost is "
            "unknown and is counted as nothing."
        )
    unwatched = (panel.units * panel.is_unwatched).sum(axis=1)
    is_unwatched = unwatched.sum() > sales / 2
    if (panel.units * (panel.is_unwatched & panel.is_logged)).sum() > sales / 2:
        return "guess", (
            "Most sales are of products whose shelves are assumed to be full, so their stock-outs "
            "are not counted. If they are rare products that count as one, raise max_products."
        )
    if is_unwatched and panel.grid.is_totals:
        return "guess", (
            "Totals show a stock-out only when a whole period sells nothing, so shorter ones are "
            "missed and the loss may be much larger. Add stock counts, or till lines with times."
        )
    if unwatched[panel.pace < SLOW].sum() > sales / 2:
        return "guess", (
            "Most sales are of products that sell too slowly to tell an empty shelf from a quiet "
            "day. Add a stock log or stock counts."
        )
    if high < TRIFLING * sales:
        if is_unwatched:
            return "rough", "The gaps between sales show next to no stock-outs."
        return "firm", "The records show " + ("next to no" if high else "no") + " stock-outs."

    width = (high - low) / max(lost, 1e-300)
    if lost == 0 and not is_unwatched:
        return "rough", (
            "The records show no stock-outs, but may not show them all. Add a log or daily counts "
            "for every product."
        )
    is_inferred = inferred_share > 0.5 or lost == 0
    source = "Stock-outs are " + ("inferred from gaps in sales" if is_inferred else "on record")
    if width <= FIRM and not is_inferred:
        return "firm", f"{source}, and sales show both the demand they met and how many switched."
    if doubt.of_recapture**2 > (doubt.own**2 + doubt.shared**2) / 2:
        cause = "sales say little about how many shoppers took another product"
    elif is_inferred:
        cause = "a stock log or stock counts would confirm them"
    elif panel.may_sell_out.any():
        cause = "totals do not show how early a shelf sold out"
    else:
        cause = "there are too few sales around them to say closely what was missed"
    return "rough" if width <= ROUGH else "guess", f"{source}; {cause}."
