"""The hand-set numbers of bulk orders, closed days and the end of a product's life."""

BULK_TIMES = 8
"""A bulk order is at least this many times the product's usual large purchase."""
BULK_UNITS = 20
"""And at least this many units."""
OWN_LINES = 12
"""A product with fewer lines is held to the purchases of its group."""
GROUP_LINES = 100
"""A group with fewer lines says nothing of what is usual."""
OWN_LARGE = 0.95
"""The quantile of a product's lines that is its usual large purchase."""
GROUP_LARGE = 0.99
"""The same, of a group's lines."""
LINES_A_TOTAL = 1.2
"""With fewer lines than this at each time, all on the hour, a product's lines are totals."""
PROMOTION_PRICE = 0.9
"""A large total at less than this share of the median price is a promotion."""

SILENCE_P_VALUE = 0.0005
"""A silence that chance would bring less often than this is a closure."""
STRAY_OPEN_SHARE = 0.02
"""A weekday or hour that sells in no more than this share of its slots is usually closed."""
SPECIAL_OPEN_SHARE = 0.25
"""The same, if it sells much when it does."""
SPECIAL_PURCHASES = 5
"""The purchases in a slot that count as much."""

RATE_DRIFT = 0.5
"""How far a product's rate may have moved since its latest sales, as a share of it."""
ENDINGS_A_YEAR = 0.1
"""The share of a range that ends in a year."""
PAUSE_TAIL = 2.0
"""A pause twice as long is 2 to this power times as rare."""
