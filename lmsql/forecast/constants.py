"""The forecast's hand-set numbers. All else is learnt from the sales.

docs/explanation/forecasting.md has the equations that they enter.
"""

# How levels move, before any sales are seen. Variances are relative to the level's square.

TYPICAL_WALK = 0.01
"""The variance that a level's staying part gains in a year."""
TYPICAL_DRIFT = 0.06
"""The variance of the part that drifts."""
TYPICAL_DRIFT_DAYS = 180
"""Its half-life."""
TYPICAL_PASSING = 0.02
"""The variance of the part that soon passes."""
TYPICAL_PASSING_DAYS = 10
"""Its half-life."""
TYPICAL_GROWTH = 0.1
"""The standard deviation of growth, in a year."""
TYPICAL_GROWTH_DAYS = 90
"""The half-life by which growth is damped."""
TYPICAL_ROUGHNESS = 50
"""Lots a year. A product that sells fewer moves by more, for its size, than a fast seller."""
TYPICAL_SHOCK = 0.03
"""The variance of one bin around its level, beyond counting noise."""
TYPICAL_PROMOTED = 0.05
"""More of that for each square of a promotion's log lift."""
TYPICAL_SKEW = 0.95
"""How nearly a shock is judged by its logarithm, from 0 to 1."""
MOTION_SD = 1.5
"""How far the shop's own motion may be from these, in logs or log odds."""
MOTION_CELLS = 25_000
"""The series × bins that it is learnt from."""
MOTION_STEPS = 3
"""Gauss-Newton steps, each of the two times that it is learnt."""

# The filter.

JUMP_DEVIATIONS = 3.5
"""A run of surprises beyond so many standard deviations is a jump in the level."""
OUTLIER_DEVIATIONS = 3.0
"""A lone bin is believed up to about so many above its mean."""
GIANT = 4
"""Times a series' third busiest bin: the most that any bin counts for in its rate and season."""
DISPERSION_BINS = 10
"""The shop's dispersion counts for as much as this many of a series' own bins."""
KIN_VARIANCE = 2.0
"""Of a log rate around what its kin suggest, until the shop's own series tell."""
LAUNCH_ODDS = 1.0
"""That a product was launched within its history, before any sales in its category are seen."""

PLAUSIBLE_PACK = 12
"""The largest that is believed from under two bins, if all the shop's sales are multiples of it."""
PURCHASES_IN_ONE_BIN = 25
"""Of weighed goods, while no second bin shows how much their sales vary."""

# Slopes.

TYPICAL_ELASTICITY = -1.5
"""Of demand to its own price, before any sales are seen."""
ELASTICITY_STEP_SD = 0.45
"""Of an elasticity around that of its peers, until they tell."""
FEATURE_SD = 0.7
"""Of the whole shop's slope on a flag or a weekday, or on two standard deviations of a number."""
FEATURE_STEP_SD = 0.15
"""Of such a slope around its peers', for a product's feature. A group's has a third of it."""
SLOPE_HALF_LIFE_DAYS = 500
"""A bin this old counts half toward the slopes, since promotions wear out."""
DIP_HALF_LIFE_DAYS = 7
"""Of the dip in demand after a price cut."""
REGULAR_PRICE_DAYS = 91
"""The regular price is near the highest of so many days."""

# The year.

SEASON_DAYS = (28, 7)
"""The widths of the season's broad and middling movements. What is left is its sharp ones."""
TYPICAL_AGREEMENT = 0.15
"""The correlation between two years' seasons, until a second year tells."""
AGREEMENT_STANDS_OUT = 2
"""The square of an agreement beyond that must be this many times its variance."""
FEWEST_LOTS_A_WEEK = 2.0
"""A product, group or category that sells less has no season of its own, and follows its peers'."""
HOLIDAY_STANDS_OUT = 9
"""A holiday's squared effect must be this many times its variance."""
RUSH_DEVIATIONS = 3
"""A peak at the end of the year must be this many standard deviations high."""
RUSH_TRUST = 0.85
"""The share of a first such peak that is taken to end with the year, and to come back."""

# Corrections and intervals, from rehearsals on the history and from backtests.

REHEARSALS = 20_000
"""Past bins that are forecast again from an earlier origin."""
CORRECTION_SD = 0.15
"""The ridge on each correction's coefficient. It allows for rehearsals that err alike."""
HALF_CORRECTED = 0.02
"""A level with this relative variance gets half of the corrections to levels."""
MOST_DOUBT = 4.0
"""The highest relative variance of a level."""
STEADYING_ROWS = 150
"""Each factor on variances is found as if so many more rows had asked for no change."""

# Boosting.

FEWEST_ROWS_TO_BOOST = 10_000
"""With less history, `auto` uses the structural model alone."""
CLEAR_GAIN = 0.005
"""A blend is safer than either part, so a part must beat it by this share of its error."""
BOOSTED_EXAMPLES = 80_000
"""The rehearsals that the trees are grown on."""
TREES = 40
"""How many are grown."""
LEAVES = 16
"""The most in a tree; 32 at most."""
LEAF_ROWS = 300
"""The fewest examples in a leaf."""
LEARNING_RATE = 0.11
"""The share of each tree's step that is taken."""
WEIGHT_POWER = 0.8
"""An example counts by this power of its mean, as in a Tweedie loss of power 1.2."""
PRICE_EFFECT_LEFT = 0.5
"""The share of the price effect that is left for the trees to find."""
