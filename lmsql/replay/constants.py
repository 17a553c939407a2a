"""The hand-set numbers of a replay."""

LONGEST_WARM_UP = 35
"""Days. Orders begin a lead time and a review period early, so that the stock scored is theirs."""
FEWEST_BINS, FEWEST_DAYS = 4, 21
"""Of sales before the first order."""
OPENING_COVER = 1.25
"""A shelf opens with at least so many times the demand until its first delivery. That stands in
for the orders then on their way, of which no record is kept."""
FILL_UNITS = 2.0
"""An empty shelf's days follow the rest of their bin, once that has sold more than about this."""
PROMOTION_CUT = 0.1
"""In logs. A price so far below the regular one is worth a word, if no offer told of it."""

TEXTBOOK_WEEKS = 8
"""Of sales that the textbook rule looks back on, or so many totals where those are longer."""

CURVE_LEVELS = (0.7, 0.8, 0.9, 0.95, 0.98, 0.995)
CURVE_PRODUCTS = 400
"""A larger shop's curve is drawn from a sample of about so many."""

MISSED_SPREAD = 0.8
"""In logs: how far the demand that a stock-out hid strays from its estimate, day by day."""
LEAST_SWITCHING = 0.4
"""Of the usual, at the low end of a range. Orders run out on other days than the shop did, mostly
in promotions, whose shoppers stock up and take little else instead."""
OWN_LOSS_DOUBT = 0.3
"""Of the sales that a rule loses in the replay, for the luck of who came when."""
OWN_STOCK_DOUBT = 0.04
"""Likewise, of the stock that it holds."""
