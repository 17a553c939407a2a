"""The hand-set numbers of the shelves.

docs/explanation/stock-out-model.md has the equations in which they stand. `python -m
benchmarks.constants shelves` halves and doubles each. Tolerances and bounds on memory, which
change no answer, are beside the code that they serve.
"""

# --- Sweeps. Their number is fixed: a test of convergence would let a trifle jolt the results. ---

FIRST_SWEEPS = 8  # of the first fit of till lines, which gathers a group's evidence
FIRST_SWEEPS_OF_TOTALS = 6  # the same for totals without a log
FIRST_SWEEPS_OF_LOGGED_TOTALS = 12  # these settle slowest: recapture shows only through the levels
WARM_UP = 2  # sweeps that let the levels settle before the recapture moves
FINAL_SWEEPS = 4  # of the second fit, with the recapture that was pooled
FEW_STEPS = 6  # with no more steps a day than this, the second fit takes one more sweep
PILOTS = 4  # logged groups of a family that are fitted from scratch; the others start from them
WARM_SWEEPS = 4  # of those others' only fit
NULL_SWEEPS = 3  # of the fit with full shelves that inferred stock-outs are tested against

# --- The grid of time ---

PURCHASES_A_STEP = 0.5  # steps are lengthened until the best seller expects this many in one
LONGEST_STEP_HOURS = 6  # but no further than this
DRAFT_DAYS = 120  # a first fit's steps grow by one length for each such span of history
LATEST_OPENING = 8  # the hour by which a shop is taken to be open, where only its log has times

# --- Trading and closures ---

UNMISTAKABLE = 12  # purchases that a whole group's silence must have cost to be a standstill
LEAST_TRAFFIC = 3  # baskets for each of a group's purchases, or its stock-outs show in the traffic
TRAFFIC_PRIOR = 10  # baskets' worth of the usual pattern that steadies a quiet hour
LEFT_AT_LAST = 0.7  # shelves ran out in turn if the last purchases reach less of demand than this
HOURS_PRIOR = 60  # purchases' worth of belief that a weekday's hours are like the other days'
CLOSED_HOUR = 7  # an hour of a weekday in which this many were due, and none came, is closed

# --- The size of a purchase, where totals do not say ---

BUSY_DAYS = 1.1  # single units look this lumpy in daily totals, as some days are busier
BUSY_HOURS = 1.27  # the same by the hour, where some lone silent hours are short stock-outs
PATCHY = 0.25  # with this share of zeros after a sale, a total holds only a few purchases
LEAST_SPREAD = 0.25  # such totals have a variance ÷ mean of at least this share of a purchase
RARE_ZEROS = 0.12  # zeros rarer than this are no chance if all other totals are large
LARGE_TOTAL = 15  # purchases that make a total large
SIZE_PRIOR = 4  # purchases' worth of belief that a period's baskets are the usual size
PROMOTED = 0.3  # the depth of a promotion, from 0 to 1, from which baskets have their own size

# --- Logs and counts ---

LAPSE_P_VALUE = 1e-4  # a log has lapsed if its entries would all come so early less often than this
LEAST_IN_BOOKS = 0.05  # a product that sells, yet has stock at fewer counts, is not being tracked
ENOUGH_COUNTS = 5  # to judge that by
MANY_COUNTS = 4  # with this many inside a total's period, they measure its time in stock

# --- Silences that are no stock-outs ---

LAUNCH_DAYS = 7  # a product that first sells later than this was launched then
ABSENCE_P_VALUE = 0.0005  # a long silence that chance brings less often is time out of the range
TELLING = 5  # purchases that a silence must have cost to be more than a slow seller's luck
SLOWEST = 0.25  # purchases a day below which no silence is suspect
SLOWEST_GROUP = 0.9  # nor is any where even the best seller makes fewer
DAYS_PER_PACE = 28  # a silence is a lull if it lasts this many days for each purchase a day
LEAST_DELIVERY = 0.02  # a count above the books by less than this share is a miscount or a return
LULLS_IN_STOCK = 0.1  # if this share of silences with stock outlast a delivery, all are lulls
LULLS_PRIOR = 5  # silences imagined that did not
HABIT_DAYS = 28  # of history, before a product can have a week or a day of its own
HABIT_PURCHASES = 20  # due on a weekday or in an hour, for a shortfall to be a habit
OFF_WEEKDAY = 0.08  # below this share of its due, a product is just not sold on that weekday
OFF_HOUR = 0.01  # the same for an hour
OWN_WEEKDAY = 3  # a weekday this many times better or worse than for the others makes a pattern

# --- Priors on effects on the log rate: the mean, the sd between groups, and the sd within one ---

OWN_PRICE = (-1.5, 2.0, 0.6)  # of the log price
PRICE_CURVE = (0.0, 1.0, 0.3)  # of its square
FEATURE = (0.0, 1.0, 0.2)  # of a display or the like, scaled to a largest change of 1
HABIT = (1.0, 0.1, 0.2)  # of a product's own weekly pattern
WEEKDAY = (0.0, 0.316)  # of a weekday on the group
INCLUSIVE_VALUE = (-0.3, 0.4)  # on the group: −b in a logit in which the share b buys
INCLUSIVE_VALUE_SQUARED = (0.0, 0.1)  # −b(1 − b) ÷ 2 in that logit
MEAN_DRIVER = (0.0, 1.0)  # on the group, of a driver's mean over its products
MOST_LOG_CHANGE = 1.2  # a log price counts as no further than this from the usual one
WIDE_PRICES = 1.0  # over a wider span of log prices, the square is a driver too

# --- Levels ---

# Variances of the log rate's random walk (by the day), fading shock, week's shock and period's
# shock, and what a promotion adds to the last two. A fit starts from twice these.
USUAL_VARIANCES = (5e-5, 0.01, 0.01, 0.01, 0.02, 0.02)
GROUP_SHARE = (1.0, 1.0, 0.5, 0.5, 0.0, 0.0)  # the group's own variances, as shares of those
OWN_SHARE_OF_SIZES = 0.01  # the same for sizes of one article, which keep their shares
FADING_BY_DAY, FADING_BY_WEEK = 0.8, 0.6  # what is left of the fading shock a period later
WEEK_MEMORY = 0.4  # what is left of a week's shock in the next week
SHOCK_DEGREES = 4.0  # of freedom, in the Student's t of the week's and the period's shocks
VARIANCE_PRIOR = 0.2  # observations' worth of belief in the usual variances
SCALE_PRIOR = 10.0  # and that a product's variances are those of its group
UNKNOWN_LEVEL = 4.0  # the variance of a product's first level
KNOWN_LEVEL = 0.1  # the same in a refresh, about the level that the last build found
WEEK_CORRECTION = 0.1  # noise that cancels between periods looks this much like a week's shock
MOST_LIFT = 0.5  # of a level's variance on its log mean, so that an unknown level stays bounded
BEYOND_BUSIEST = 2.0  # no period is expected to sell more than this times the product's busiest
MANY_BYSTANDERS = 6  # from this many on, the products that are never out are fitted as one

# --- The chain of each shelf. Where sales are few, the rates that it starts from are its prior. ---

REFILL_AT_OPENING = 0.5  # the chance that an empty shelf is refilled overnight
REFILL_BY_DAY = 0.01  # and in an hour of the day
MOST_BY_DAY = 0.5  # that this may rise to
REFILL_IN_BOOKS = 0.15  # overnight, where the books already show stock
SELL_OUTS = 0.35  # for each delivery's worth of sales, once as much as was delivered has sold
SELL_OUTS_POWER = 2.5  # they rise with this power of the share of a delivery that has sold
MOST_SELL_OUTS = 2.0  # or demand steadier than chance passes for a shelf that always runs out
SELL_OUTS_IN_TOTALS = 0.02  # totals show only those that last a whole period
SELL_OUTS_IN_BOOKS = 0.005  # where the books say that stock is left
EMPTIES_OVERNIGHT = 0.005  # the chance that a shelf empties with no sale, as when goods spoil
EMPTIES_BY_DAY = 0.0005  # the same in an hour of the day
EMPTIES_IN_BOOKS = 0.001  # overnight, where the books say that stock is left
RAN_DOWN_IS_EMPTY = 0.7  # the chance that nothing was delivered before sales used up a count
WRONG_COUNT = 1e-7  # the chance that a count of zero, or a delivery, is false
SPARE = 1.0  # purchases that a shop stocks beyond what it expects
FORESEEN = 0.6  # the share of a promotion's log lift that the shop orders for
MOST_BULK = 6.0  # usual baskets: a larger one was ordered for the purpose
AS_GAMMA = 0.6  # with this share of a lognormal rate's variance, a gamma has the same zeros
DELIVERY_PRECISION = 0.4  # of a weekday's log odds of a refill, about the week's
HAZARD_PRECISION = 0.02  # of a log hazard of selling out, about the usual one
HAZARD_STIFFNESS = 3.0  # of how that distance changes as more of a delivery has sold
HAZARD_DAMPING = 0.8  # rates that explain the same silences each take this much of a Newton step
LONGEST_HAZARD_STEP = 1.2  # in logs
RISING, FALLING = 1.4, 2.0  # powers that lengthen Baum and Welch's steps for the rarer causes

# --- Whether a group has unrecorded stock-outs at all ---

BY_CHANCE = 14.0  # log odds that a chain gains on full shelves by being fitted to real lulls
BY_CHANCE_IN_TOTALS = 5.0  # the same for totals
EACH_SELL_OUT = 0.2  # and for each of their sell-outs, whose odds are approximate
FOR_THE_FIT = 0.56  # the weight of the verdict of rates fitted with stock-outs, against without
ODDS_DISCOUNT = 3.0  # the log odds are approximate, and are divided by this
PRIOR_GROUPS = 3  # without stock-outs, imagined so that a few groups must prove theirs
CONVINCING = 0.6  # from this probability on, a group keeps the hazards that it has learnt
LEAST_PRONENESS = 0.01  # the factor on the hazards of a group that is not believed to run out
STRIKING = 0.98  # in such a group, a silence less sure than this comes to nothing

# --- Recapture ---

USUAL_SWITCHING = (0.45, 0.22)  # the share who switch when nearly all is left, and next to nothing
SWITCHING_SD = 0.25  # of a group that stands alone, about that
BUSINESS_SD = 0.22  # of the whole shop's mean
SPREADS = (0.03, 0.06, 0.11, 0.2)  # sds between families and between groups; the data weigh them
LAST_SCRAP = 0.02  # with less than this share of demand left on the shelf, switching dies away
RECAPTURE_ERROR = 0.1  # the relative variance of the number who switch to one product
SLOPE = 0.65  # the share of the information that is left once levels and shelves give way
SLOPE_OF_LOGGED_TOTALS = 0.85  # the same where a log leaves the shelves no room
LONGEST_SWITCHING_STEP = 0.2  # of Newton's method
SILENCE_FEEDBACK = 0.11  # the share of a silence's doubt that follows the group's level
BETWEEN_BIAS = 0.2  # the sd of an error common to all groups, in comparisons between periods
UNTIMED_BIAS = 0.2  # the same from sell-outs at unknown times
UNSURE_BIAS = 0.2  # and from doubtful stock-outs
DAILY_BIAS = 0.5  # the first two shrink by this where periods are days
EVER_MISSING_BIAS = 0.3  # the least such sd where slow sellers run out, as some then always are
USUAL_CARRYING, CARRYING_SD = 0.4, 0.4  # how far switchers keep to the quantity they came for

# --- Slow sellers ---

BEST_SELLERS = 30  # of a group, which take the full model however slowly they sell
SLOW = 1.0  # purchases a day below which the others take the cheap path, and silences say little
SLOW_BUNDLES = 8  # sums in which the full model sees them, so that buyers can switch between these
LEVEL_DAYS = 20.0  # over which the weight of other days in a slow seller's level falls to 1 ÷ e
LEVEL_PRIOR = 10.0  # purchases' worth of belief that the level is the long-run one
GROUP_PRIOR = 30.0  # the same, that a day is like its weekday, and a product as lumpy as others
SLOW_REFILL_DAYS = 7.0  # the mean wait for a delivery, where counts do not show when it came
SLOW_LEVEL_ERROR = 0.2  # the relative sd of a slow seller's level while it is out
SLOW_ROUNDS = 3  # of expectation and maximisation

# --- Refresh ---

RECENT_DAYS = 28  # over which the last build takes the level that a refresh starts from

# --- Second choices ---

MOST_PAIRED = 80  # in a group of up to this many products, every pair is estimated
MOST_LISTED = 10  # in a larger one, the best sellers that every product's buyers may turn to
MOST_ALIKE = 5  # and the best sellers of each of its nests
BRAND_PULL, OTHER_PULL = 0.1, 0.03  # before any evidence, the share who stay in a nest for its sake
PULL_SD, FAMILY_PULL_SD = 0.15, 0.07  # of the shop's pull about that, and a family's about it
PAIR_VARIANCE = 0.01  # of a pair's gain, times the geometric mean of its shares
PAIRS_PRIOR = 3.0  # well measured pairs that a prior variance counts for
LOCAL_VARIANCE = 0.15  # of one store and direction, relative to the pair's
PAIR_DEGREES = 8.0  # of freedom in Student's t: most pairs are ordinary, and a few are near twins
PAIR_ROUNDS = 15  # of pooling
GAIN_VARIANCE = 0.1  # a wide prior in one store, which keeps apart pairs that go out together
CROSS_PRICE_VARIANCE = 0.1  # of the effect of another product's log price on a share
MOST_PRICED = 8  # best sellers whose prices move the others' shares
LEAST_EVIDENCE = 0.3  # Σ sales × (missing share − its mean)², without which a pair is not tried
LEAST_AFFINITY = 0.05  # of a proportional share: no pair is ruled out altogether
KEPT_BY_SUBSTITUTES = 0.25  # the share of a close substitute's gain that would else have left
MOST_SWITCHING = 0.98  # so that the odds of staying are finite
MOST_ODDS_OF_STAYING = 4.0  # times the group's, for a product with no special substitute

# --- The range about a loss, and its confidence ---

MODEL_ERROR = 0.06  # relative sd of a loss, half of whose variance all groups share
INFERRED_ERROR = 0.05  # more, where stock-outs are inferred
JUMPY_WEEKS = 0.4  # and more again, times the sd of a week's shock
CLOCK_ERROR = 0.25  # more, where a log's times are weighed by the clock and not by trading
UNEVEN_BASKETS = 1.3  # baskets differ in size, which adds to the variance of a count of units
PRODUCT_RECAPTURE_SD = 0.1  # of a product's recapture about its group's
MIX_SD = 0.04  # of a group's, from which products happened to run out
UNSEEN_IN_DAYS = 0.05  # the share of sales that stock-outs may take unseen in daily totals
UNSEEN_IN_WEEKS = 0.12  # in longer ones
UNSEEN_WHEN_SLOW = 0.45  # between the till lines of a product that hardly sells
LULLS = 0.15  # the share of an inferred loss that may be a lull in demand
DOUBTFUL_LULLS, SURE = 0.4, 0.9  # the same where the stock-out is less sure than the second number
LONG_LULLS, LONG_SILENCE_DAYS = 0.7, 7  # and more, where the silence lasts that long
LATE_IN_DAYS = 0.1  # the share of a loss that may be too much, if a day only ended sold out
LATE_WHEN_SLOW = 1.2  # more, divided by 1 + the purchases a day
LATE_IN_WEEKS = 0.75  # the same for a week, during which the shelf may have been topped up
FIRM, ROUGH = 0.7, 1.5  # the widest 95% range, as a share of the loss, that has each name
TRIFLING = 0.005  # a loss that is surely below this share of sales is settled
NEGLIGIBLE = 0.003  # a period that is less in doubt than this is simply in stock
