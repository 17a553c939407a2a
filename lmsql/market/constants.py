"""The market model's hand-set numbers: the judgements that decide an estimate or a verdict.

`python -m benchmarks.constants market` halves and doubles each. Tolerances and limits on work or
size change only rounding and speed, and stand beside the algorithms that they belong to.
"""

# Which estimator runs, in one_group/estimators.py and trial.py

MANY_ZEROS = 0.15
"""With a larger share of rows that sold nothing, LM's arrivals go astray and it is not tried."""
SOME_ZEROS = 0.005
"""The same where rows sell few units, or where rivals leave the market's size looser still."""
FEW_SALES = 20
"""Units in the mean row, under which they are few."""
CLOSE_ERRORS = 0.75
"""Standard errors from the likelihood within which LM is kept: 1.25 times its error, at most."""
IMMATERIAL_ARRIVALS = 0.02
"""Inside the interval, a difference in arrivals this small is no reason to give up a proof."""

# The interval of the lost share, in estimate/likelihood/ and one_group/allowances.py

WIDEST_SPREAD = 30.0
"""The standard error given to a standardised coefficient of which the data says nothing."""
LEAST_FOR_COUNTS = 0.25
"""The least dispersion of whole numbers. Steadier ones are standing orders, not choices."""
NESTING_SPREAD = 0.2
"""The prior standard deviation of ln λ: at 95%, half as many again walk away as the fit finds."""
OTHER_FORMS = 0.5
"""How far off a shift that the totals show may be, as a part of it: real tastes bend otherwise."""
SELL_OUT_CORRELATION = 0.3
"""The prior standard deviation of the correlation of a bin's shock with its unmet demand."""
MOST_STOCKING_UP = 0.6
"""The largest φ that is allowed for: about that of buyers who take two, at a quarter off."""

# Signs of a wrong model, in one_group/symptoms.py

SIGN_DISPERSIONS = (1.1, 1.4)
"""Dispersions of the split between products, between which a sign needs less and less evidence."""
SIGN_ERRORS = (3.2, 2.0)
"""The standard errors that make a sign at those. A right model shows one in about 1% of groups."""
FEWEST_BINS = 12
"""With fewer, no sign is looked for."""
SPARSE_SALES = 3.0
"""Expected sales below which a residual is too coarse to compare."""
WRONG_MODEL = 1.2
"""In log-odds: how far off the lost share is in simulated shops that break the model visibly."""

# The verdict, in one_group/verdict.py and tables/parts.py

IDENTIFIED_REACH = 0.12
"""A 95% interval that reaches this far from the estimate is ten points out one time in ten."""
IDENTIFIED_RATIO = 2.0
"""The most arrivals that an identified group's interval may allow ÷ the fewest."""
UNIDENTIFIED_WIDTH = 0.6
"""The width of an interval that says next to nothing."""
FEWEST_SALES = 200
"""With fewer, the likelihood's interval is narrow by chance too often."""
RIVAL_ERRORS = (0.35, 1.5)
"""Standard errors of a rival's log attraction past which its part is weak, then unidentified."""

# Pools, in one_group/pooling.py

POOL_SPREADS = (0.25, 0.4, 0.6, 0.9, 1.3)
"""How far the groups of one pool may plausibly differ in the log-odds of their lost share."""
POOL_PRIOR_SPREAD = 2.0
"""Of a pool's mean log-odds: 95% of its prior lies between 2% and 98% lost."""
MOST_DEVIANCE = 16.0
"""What one group can hold against a lost share, so that a wrong one does not move its pool."""
COMPARED_BINS = 60
"""The latest bins, in which a pool's groups are compared for errors that they share."""
MOST_WITNESSES = 30
"""Groups of a family that are fitted alone, to give a pool outside the sample its priors."""

# `Fit.predict`, in predict/

MOST_GROWTH = 3.0
"""Times the busiest fitted bin, at which arrivals and guessed sales are held."""
STARTLING_GROWTH = 10.0
"""Times a product's best bin, past which its forecast is flagged."""
UNHEARD_OF_ATTRACTION = 20.0
"""Times any fitted offer's, past which the model is untried, however sure its coefficients."""
GUESSWORK = 1.0
"""The variance of a log forecast past which the coefficients say little about an offer."""
STEADYING_BINS = 3.0
"""A product's recent level is steadied with this many bins of sales just as expected."""
