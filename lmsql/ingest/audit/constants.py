"""The hand-set numbers of the audits."""

# Files that share days
SAME_LIFT = 0.6
"""Files are versions of each other if this share of rows is equal, beyond those equal by chance."""
APART_LIFT = 0.25
"""They are of different tills if no more than this share is."""
CLOSE_LIFT = 0.75
"""Unless their quantities are this much nearer to each other than those of two days are."""
TELLING, CERTAIN = 3.0, 12.0
"""Minus the logarithm of the chance of so many equal rows: 1 in 20, and 1 in 160,000."""
CHANCE_RANGE = (0.02, 0.5)
"""Bounds on the share of rows that are taken to be equal by chance."""
NEARLY_ALL = 0.75
"""The share of another file's rows that a file must have, to stand for the whole of a day."""
ENOUGH_CELLS = 8
"""Fewer rows than this say nothing by being near each other."""
HABIT = 3
"""Files or days over which something must recur, to be a habit of the feed."""
BASELINE_DAYS = 15
"""Days with rows from which the likeness by chance is measured."""
MOST_TILLS = 40
"""Past this many files for one day of a store, only those with a row in common are compared."""
SAME_COPY_SECONDS = 2
"""Files saved within this time of each other were copied together, in no telling order."""

FEWEST_TWINS, MOSTLY_DISTINCT = 4, 0.9
"""A day is there twice if it has so many pairs of rows, and other days have hardly any."""

# Lines in the future
FEW_LINES, FEW_LINES_SHARE = 5, 0.2
"""A mistyped date has at most this many lines, and this share of a usual day's."""
BUSY_LINES, QUIET_GAP_FACTOR = 10, 4
"""With fewer lines a day, the gap before it must be this many times the longest recent gap."""
STRAY_DAYS = 366
"""A longer gap is left to the models, which call what follows a stray date."""

# Powers of ten
SUSPECT_RATIO = 4
"""A day is looked into if its mean price or line is this many times the store's usual."""
PRICE_LEEWAY, UNITS_LEEWAY = 0.2, 0.7
"""How far from a power of ten a price, or a quantity, may be, in powers of ten."""
DAY_LEEWAY = 0.35
"""And the middle quantity of a whole day, where no price bears it out."""
MOST_PRODUCTS, SEVERAL_PRODUCTS = 0.8, 3
"""A day is off as a whole if this share of its products is, and at least so many."""

# Stores that are behind, and periods that are not complete
RECENT_PERIODS = 8
"""The same weekdays, or the totals, by which a store's habit is judged."""
VISITS_MISSED = 12
"""A store is behind if at least this many receipts, or totals, were due from it."""
HOURS_BEHIND = 2
"""Within a day, its last sale must also be this long before the others'."""
SHUT_DAYS = 28
"""A store that has been silent for longer has shut."""
STALE_DAYS = 3
"""Sales are stale if the stock was counted more than this many days, and a period, after them."""
SHORT_SHARE = 0.5
"""A last day or total is cut short if it has under this share of the usual."""
SHORT_OF_LOWEST = 0.75
"""And under this share of the lowest that the history has seen, in most of the products."""
SHARE_LEEWAY = 0.25
"""The share of a period that has sold may be this far from the share that has passed."""
FEWEST_UNITS = 50
"""A period in which fewer units are due may be low by chance."""
CAVEAT_DAYS = 28
"""An older fault puts no caveat on today's orders."""
