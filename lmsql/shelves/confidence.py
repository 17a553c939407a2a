"""How much to lean on a group's stock-out loss, and why, in plain words."""

from dataclasses import dataclass

from lmsql.shelves.ranges import Doubt

# The width of the 95% range as a share of the loss, up to which it is firm, and rough.
FIRM, ROUGH = 0.6, 1.5
# A loss that is surely below this share of sales is settled, however wide its range.
TRIFLING = 0.005


@dataclass(frozen=True)
class Grounds:
    inferred_share: float
    is_inferring: bool
    """Most of the time has neither a log nor counts."""
    is_totals: bool
    recapture_rate: float
    purchases_a_day: float
    """Of the median product."""


def judge(
    lost: float, low: float, high: float, sales: float, doubt: Doubt, grounds: Grounds
) -> tuple[str, str]:
    if sales == 0:
        return "guess", "Nothing was sold, so there is no rate at which to value an empty shelf."
    if grounds.is_inferring and grounds.is_totals:
        return "guess", (
            "Totals show a stock-out only when a whole period sells nothing, so shorter ones are "
            "missed and the loss may be much larger. Add stock counts, or till lines with times."
        )
    if high == 0 and not grounds.is_inferring:
        return "firm", "No stock-out is on record."
    is_slow = grounds.is_inferring and grounds.purchases_a_day < 1
    if high < TRIFLING * sales and not is_slow:
        source = "The gaps between sales show" if grounds.is_inferring else "The records show"
        return "rough" if grounds.is_inferring else "firm", f"{source} next to no stock-outs."

    width = (high - low) / max(lost, 1e-300)
    is_inferred = grounds.inferred_share > 0.5
    source = "Stock-outs are " + ("inferred from gaps in sales" if is_inferred else "on record")
    if width <= FIRM and not is_inferred:
        return "firm", f"{source}, and sales show both the demand they met and how many switched."
    if is_slow:
        cause = "most products sell too slowly to tell an empty shelf from a quiet day"
    elif doubt.of_recapture**2 > (doubt.own**2 + doubt.shared**2) / 2:
        cause = "sales say little about how many shoppers took another product"
    elif is_inferred:
        cause = "a stock log or stock counts would confirm them"
    else:
        cause = "there are too few sales around them to say closely what was missed"
    return "rough" if width <= ROUGH and not is_slow else "guess", f"{source}; {cause}."
