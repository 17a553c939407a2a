"""The hand-set numbers of ordering."""

FEWEST_PATHS = 256
"""Of demand, for one product. A power of two, as the draws are a Sobol sequence."""
MOST_PATHS = 16_384
"""Enough to tell a service level of 0.9999 from certainty."""
PATHS_THAT_RUN_OUT = 5
"""Paths are doubled until the service level leaves so many of them short."""
LEAST_RISK_FOR_PROFIT = 0.01
"""Cost is flat in a thinner tail than this, so profit needs no more paths than such a level."""

LONG_LEAD_POWER = 0.28
"""Holding counts (1 + lead ÷ review) to this power: the orders placed before a leftover is seen
cannot allow for it. Settled on Zipkin's lost-sales cases."""
LATER_DELIVERIES = 0.5
"""Shoppers who take the newest are served by later deliveries up to this share of the demand
expected. It is below 1 as those shrink when more is left. Settled on De Moor's cases."""
MOST_RISK_IN_ROUNDING = 2.0
"""Rounding down to whole packs may multiply the chance of a stock-out asked for by this much."""
ROOM_DEVIATIONS = 1.28
"""An order must fit beside the stock expected plus so many deviations: nine times in ten."""

TOP_UP_STEPS = 8
"""Larger orders that are priced for a supplier's minimum. Costs between them are interpolated."""
TOP_UP_DAYS = 180
"""No product is topped up by more than it sells in so many days, or than one pack."""
SOLVER_NODES = 2_000
"""CBC's search for one top-up stops here, which unlike a time limit is the same in every run."""
SOLVER_SECONDS = 60
"""After this CBC is taken to hang."""

PROMOTION_LIKENESS = 0.2
"""Two bins whose log lifts differ by this much are still alike."""
UNLIKE_STRETCHES = 2
"""All past stretches together count for as much as this many that began as today does."""
JUDGED_SERVICE = 0.95
"""The second opinion judges levels here whatever was asked, so they still rise with the service."""
