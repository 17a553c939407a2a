"""The columns on which log demand is regressed, and what is assumed of their slopes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.series import Calendar, Series

PRICE, DIP, OTHERS = "log_price", "(earlier prices)", "(pull of the others)"
YEARLY = "(season and holidays)"


@dataclass(frozen=True)
class Term:
    name: str
    values: Array
    """Series × bins, or one row for all."""
    mean: float
    sd: float
    """Of the whole shop's slope, before any data."""
    step_sd: float
    """Of a slope around that of its peers."""


def offer_terms(series: Series, learns: bool = False) -> list[Term]:
    """Those whose slopes a product shares across stores. The last two are filled in by the fit."""
    typical, step_sd = constants.TYPICAL_ELASTICITY, constants.ELASTICITY_STEP_SD
    terms = [Term(PRICE, series.log_price, typical, 1.5, step_sd)]
    if series.calendar.bin_days >= 1:
        # As in a scenario, a planned rise adds no sales to the bins after it.
        earlier, ahead = series.log_price.copy(), slice(series.origin, None)
        earlier[:, ahead] = np.minimum(earlier, series.regular_log_price)[:, ahead]
        from_usual = (earlier - series.usual_log_price) * (series.exposure > 0)
        terms.append(Term(DIP, remembered(series.calendar, from_usual), 0.0, 0.7, 0.1))
    terms += [_feature(series, *named, 1, learns) for named in series.offer_features.items()]
    unknown = np.zeros(series.exposure.shape)
    return [*terms, Term(OTHERS, unknown, -0.25, 0.4, 0.1), Term(YEARLY, unknown, 1.0, 0.01, 0.2)]


def group_terms(series: Series, learns: bool = False) -> list[Term]:
    """Those whose slopes the products of a group share."""
    starts, days = series.calendar.starts, series.calendar.bin_days
    terms = [_feature(series, *named, 1 / 3, learns) for named in series.group_features.items()]
    if days <= 1:
        terms += _one_for_each("weekday", starts.day_of_week.to_numpy(), constants.FEATURE_SD, 0.05)
    if days < 1:
        terms += _one_for_each("hour", starts.hour.to_numpy(), 1.0, 0.15)
    return terms


def pull_of_others(series: Series, share: Array, pull: Array) -> Array:
    """The column of the term OTHERS, from what each product's own offer adds to its log demand.

    A poor offer counts by the share of its sales that it loses, which is all it has to give away.
    """
    return series.of_others(share[:, None] * (np.expm1(pull.clip(max=0)) + pull.clip(0)))


def promotion_lift(series: Series, slopes: Mapping[str, Array], share: Array) -> Array:
    """What promotions add to log demand, less the dips after them and what the others' take."""
    past = slice(series.origin)
    regular, price = series.regular_log_price.copy(), series.log_price.copy()
    # A cut from a higher regular price than today's is only as deep as it would be today.
    regular[:, past] = np.minimum(regular[:, past], regular[:, [series.origin - 1]])
    price[:, past] = np.minimum(price[:, past], regular[:, past])
    given, plain = {PRICE: price, **series.offer_features}, {PRICE: regular}
    for name, values in series.offer_features.items():
        plain[name] = np.median(values[:, past], axis=1, keepdims=True)
    own = sum(slopes[name][:, None] * (given[name] - plain[name]) for name in given)
    own = own * (series.exposure > 0)
    others = slopes[OTHERS][:, None] * series.of_others(share[:, None] * own)
    cuts = np.minimum(price - regular, 0) * (series.exposure > 0)
    dip = slopes[DIP][:, None] * remembered(series.calendar, cuts) if DIP in slopes else 0
    return (own + others + dip).clip(-12, 12)


def dip_decay(calendar: Calendar) -> float:
    """Those who stocked up at a low price buy less afterwards. This share of that lasts a bin."""
    return 0.5 ** (calendar.bin_days / constants.DIP_HALF_LIFE_DAYS)


def remembered(calendar: Calendar, values: Array) -> Array:
    """A mean of the bins before each bin, in which the latest count most."""
    memory, decay = np.zeros(values.shape[::-1]), dip_decay(calendar)
    if values.any():
        news = np.ascontiguousarray(values.T) * (1 - decay)
        for step in range(1, len(news)):
            memory[step] = decay * memory[step - 1] + news[step - 1]
    return np.ascontiguousarray(memory.T)


def _feature(series: Series, name: str, values: Array, apart: float, learns: bool) -> Term:
    """A flag is measured from 0 to 1, and any other number by twice its standard deviation."""
    past = values[:, : series.origin][series.seen] if learns else values[:0]
    unit = 1.0
    if past.size and not 0 <= past.min() <= past.max() == 1:
        moved = (values - series.usual(values))[:, : series.origin][series.seen]
        unit = float(ratio(np.array(1.0), 2 * moved.std(), 1.0))
    return Term(
        name, values, 0.0, constants.FEATURE_SD * unit, constants.FEATURE_STEP_SD * apart * unit
    )


def _one_for_each(name: str, levels: Array, sd: float, step_sd: float) -> list[Term]:
    return [
        Term(f"({name} {level})", (levels == level)[None, :].astype(float), 0.0, sd, step_sd)
        for level in np.unique(levels)
    ]
