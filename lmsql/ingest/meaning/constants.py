"""The hand-set numbers by which a file's meaning is judged."""

# How much is looked at
ROWS_SURVEYED, ROWS_CHECKED = 20_000, 3_000
"""The first rows that `init` judges, and that a build does."""
FILES_SAMPLED = 20
"""They are drawn from at most this many files."""
VALUES_JUDGED = 200
"""Distinct values that say whether a column holds numbers or dates."""

# Shares that several steps use
NEEDS_SUPPORT = 0.02
"""A reading that drops or changes more of the units than this needs support in the values."""
WORTH_A_WARNING = 0.01
"""Whatever sets aside or regroups more of the units than this is reported."""
NEARLY_ALL, ALL_BUT_SLIPS = 0.9, 0.98
"""A rule holds for a column if it does for this share of its rows: loosely, and strictly."""
FEWEST_CASES = 10
"""Rows or orders that it takes to see a rule."""

# Shapes and ids
FEWEST_SPREAD = 3
"""Columns that make a table wide."""
FEWEST_PERIODS = 4
"""Dates that show a period."""
LONGEST_CODE_DAYS = 42
"""A calendar's code stands for at most six weeks."""
FULL_GRID = 0.6
"""Rows are totals if they fill this share of all products and times, once each."""
LATER_LINES = 0.2
"""Missing dates are a layout, and not bad rows, if this share of the rows lacks one."""
HEADING_SHARE = 0.4
"""A column labels blocks of rows if it is filled in fewer than this share."""
FEWEST_BASKETS, MOST_BASKET_LINES = 5, 200
"""A column of receipts has more values than the one, and fewer rows for each than the other."""
MOST_PRODUCTS = 30
"""A category with no more products than this is narrow enough to be a group."""
TOO_MANY_TO_COMPETE = 100
"""A store with this many products and no category is warned of."""
PRODUCTS_IN_TWO_CATEGORIES = 0.1
"""The share of products that may have moved between categories."""

# Quantities and money
FEWEST_LINES = 30
"""Till lines among which some must have the quantity 1."""
WHOLE_SHARE = 0.8
"""The share of whole numbers in a quantity on till lines."""
SERIAL_ROWS, SERIAL_FROM = 50, 1_000
"""So many numbers, none under the second, are codes and no quantity."""
FEW_AMOUNTS = 20
"""Fewer distinct amounts may all be whole tenths by chance, and still be money."""
PRODUCT_SHARE = 0.6
"""Quantity times price must give the total in this share of rows. Discounts explain the rest."""
STANDARD_ERRORS = 3
"""A difference counts if it is this many standard errors."""
FLAT, IN_STEP = 0.3, 0.7
"""Slopes of log money on log units: up to the first a price, from the second a total."""
SURE_SLOPE_ERROR = 0.1
"""A slope between them raises a question if its standard error is smaller."""
FEWEST_PAIRS, LEAST_SPREAD = 6, 0.3
"""Rows, and the sum of squares of their log units, that a slope needs."""
STEADY = 0.2
"""A price varies by less than this share of what the units do."""
PRICE_WOBBLE = 0.15
"""The usual difference between a product's log prices, which money over units may show."""

# Rows that are no sales
MOST_STATES = 30
"""A status has at most this many values."""
SIZES_APART = 0.5
"""Two kinds of row differ if their distributions of quantities are this far apart at some size."""
NEGATIVE_RANGE = (0.4, 0.6)
"""With a smaller share of negative rows those are returns, and with a larger, the sales."""
STOCK_FOLLOWS = 0.3
"""The share of rows in which stock must fall by exactly the sales, to show when it was counted."""
DAY_AFTER_ODDS = 10
"""Offers include their last day if the next starts a day later this many times as often as not."""
