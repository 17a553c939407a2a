"""How much to lean on a group's stock-out loss, and why, in plain words."""

from lmsql.shelves.constants import FIRM, ROUGH, SLOW, TRIFLING
from lmsql.shelves.valuing.ledger import Ledger
from lmsql.shelves.valuing.ranges import LossSpread

NOTHING_SOLD = "guess", "Nothing was sold, so there is no rate at which to value an empty shelf."


def judge(
    ledger: Ledger, is_totals: bool, lost: float, low: float, high: float, spread: LossSpread
) -> tuple[str, str]:
    sales = ledger.sales.sum()
    if sales == 0 and lost == 0:
        return NOTHING_SOLD
    if ledger.days_out[ledger.usual_rate == 0].sum() > ledger.days_out.sum() / 2:
        return "guess", (
            "Most of the time out of stock is of products that never sold, so what they lost is "
            "unknown and is counted as nothing."
        )
    if ledger.overdue.sum() > lost / 2:
        return "guess", (
            "Most of the loss is of products that have been counted at zero or on order for longer "
            "than max_stockout_days. If they are no longer sold, give their status in products."
        )
    is_unwatched = ledger.unwatched.sum() > sales / 2
    if ledger.assumed.sum() > sales / 2:
        return "guess", (
            "Most sales are of products whose shelves are assumed to be full, so their stock-outs "
            "are not counted. If they are rare products that count as one, raise "
            "max_sparse_products."
        )
    if is_unwatched and is_totals:
        return "guess", (
            "Totals show a stock-out only when a whole period sells nothing, so shorter ones are "
            "missed and the loss may be much larger. Add stock counts, or till lines with times."
        )
    if ledger.unwatched[ledger.pace < SLOW].sum() > sales / 2:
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
    is_inferred = ledger.inferred.sum() > lost / 2 or lost == 0
    source = "Stock-outs are " + ("inferred from gaps in sales" if is_inferred else "on record")
    if width <= FIRM and not is_inferred:
        return "firm", f"{source}, and sales show both the demand they met and how many switched."
    if spread.of_recapture**2 > (spread.own**2 + spread.shared**2) / 2:
        cause = "sales say little about how many shoppers took another product"
    elif is_inferred:
        cause = "a stock log or stock counts would confirm them"
    elif ledger.may_sell_out.any():
        cause = "totals do not show how early a shelf sold out"
    else:
        cause = "there are too few sales around them to say closely what was missed"
    return "rough" if width <= ROUGH else "guess", f"{source}; {cause}."
