"""What is kept of a group's fit to predict with."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmsql.market.constants import GUESSWORK, MOST_GROWTH, STARTLING_GROWTH, UNHEARD_OF_ATTRACTION
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Market, Prediction
from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.panel import Panel
from lmsql.market.one_group.encoding import Encoding
from lmsql.market.one_group.steps import Fitted
from lmsql.market.predict.price_terms import PriceTerms
from lmsql.market.predict.spread import Spread, log_sales_variance, recent_levels

_RANGE_TOLERANCE = 0.005


@dataclass(frozen=True)
class GroupModel:
    encoding: Encoding
    market: Market
    coefficients: Array
    never_sold: frozenset[str]
    spread: Spread
    covariance: Array | None
    levels: Array
    """Each product's recent level, which applies after `last_bin`."""
    last_bin: Any
    highest_rate: float
    trusted_attraction: Array
    """(choices, 1)."""
    free_rates: dict[Any, float]
    """With a free market size, each fitted bin's arrival rate."""
    price_terms: PriceTerms

    @classmethod
    def of(cls, fitted: Fitted) -> "GroupModel":
        group, prediction, doubt = fitted.group, fitted.prediction, fitted.doubt
        history, market = group.history, prediction.market
        spread = Spread.of(prediction, doubt.n_estimated)
        levels = np.ones(len(group.choices))
        if group.options.level_half_life:
            levels = recent_levels(prediction, spread, group.options.level_half_life)
        covariance = doubt.at_estimate.matrix
        if len(doubt.kept) < len(prediction.coefficients):
            covariance = None
        elif covariance is not None:
            estimated = doubt.problem.lower < doubt.problem.upper
            covariance = covariance * estimated * estimated[:, None]
        bin_values, free_rates = history.rows.bin_values, {}
        rates, informed = prediction.arrivals / market.exposure, market.observed.any(axis=0)
        if market.size is None:
            starts = bin_values[history.bin_codes[group.bins[informed]]]
            free_rates = dict(zip(starts, rates[informed], strict=True))
        never_sold = frozenset(history.ids).difference(group.encoding.ids)
        last_bin = bin_values[history.bin_codes[-1]]
        highest_attraction = (prediction.attraction * (market.availability > 0)).max(axis=1)
        return cls(
            group.encoding,
            market,
            prediction.coefficients,
            never_sold,
            spread,
            covariance,
            levels,
            last_bin,
            float(rates[informed].max()),
            UNHEARD_OF_ATTRACTION * highest_attraction[:, None],
            free_rates,
            PriceTerms.of(history, group.choices, group.encoding.columns),
        )

    def unknown(self, future: Panel) -> Array:
        """The ids on offer in `future` that the fit knows nothing about."""
        known = self.never_sold.union(self.encoding.ids)
        on_offer = future.ids[future.availability.any(axis=1)]
        return on_offer[[product not in known for product in on_offer]]

    def predict(self, future: Panel, cautions: list[str]) -> dict[str, Array]:
        """A value for each of the panel's rows. Unknown products get NaN, and draw no sales."""
        place_of = {product: place for place, product in enumerate(self.encoding.ids)}
        place = np.array([place_of.get(product, -1) for product in future.ids])
        choices = np.flatnonzero(place >= 0)
        self.price_terms.reconcile(future, place, cautions)
        availability = np.zeros((len(place_of), future.shape[1]))
        availability[place[choices]] = future.availability[choices]
        market = replace(
            self.market,
            design=self.encoding.future_design(future, choices, place[choices]),
            availability=availability,
            sales=0 * availability,
            exposure=future.exposure,
            weight=None,
        )
        prediction = Prediction(market, self.coefficients)
        starts = future.rows.bin_values[future.bin_codes] if self._needs_dates else ()
        if self.free_rates:
            usual = np.mean(list(self.free_rates.values()))
            prediction.arrivals = market.exposure * [
                self.free_rates.get(at, usual) for at in starts
            ]
        doubt = 0.0 if self.covariance is None else log_sales_variance(prediction, self.covariance)
        best = self._best_sales(market.exposure)
        prediction, extrapolated = self._restrained(prediction, doubt, best, cautions)
        levels = np.ones(availability.shape)
        if (self.levels != 1).any():
            levels = np.where(self._after_history(starts), self._levels_in(prediction), 1)
        expected = np.where(market.rival[:, None], np.nan, prediction.sales * levels)
        low, high = self.spread.interval(expected, doubt)

        unknown = np.isin(future.ids, self.unknown(future)) if len(choices) < len(place) else None
        rows = place[future.choice_of], future.bin_of

        def by_row(panel: Array, unsold: float = 0.0) -> Array:
            values = np.where(rows[0] < 0, unsold, panel[rows])
            return (
                values if unknown is None else np.where(unknown[future.choice_of], np.nan, values)
            )

        expected_sales = by_row(expected)
        return {
            "expected_sales": expected_sales,
            "sales_low": by_row(low),
            "sales_high": by_row(high),
            "expected_revenue": expected_sales * future.price[future.choice_of, future.bin_of],
            "is_extrapolated": extrapolated[rows] & (rows[0] >= 0),
            "expected_arrivals": prediction.arrivals[future.bin_of],
            "attraction": by_row(prediction.attraction),
            "recent_level": by_row(levels, 1.0),
            "trusted_attraction": by_row(np.broadcast_to(self.trusted_attraction, levels.shape)),
            "trusted_sales": by_row(STARTLING_GROWTH * best * levels),
        }

    def _levels_in(self, prediction: Prediction) -> Array:
        """Panel: what the recent levels multiply sales by. Their mean moves the arrivals, and the
        rest the attractions, so that a buyer who switches still counts as one."""
        market, levels = prediction.market, self.levels[:, None]
        if not market.substitution:
            return levels
        mean = np.average(self.levels, weights=self.market.sales.sum(axis=1))
        return levels / (1 + (prediction.own_share * (levels / mean - 1)).sum(axis=0))

    def _best_sales(self, exposure: Array) -> Array:
        """Panel: each product's best fitted bin and one unit more, in bins of this exposure."""
        best_rate = (self.market.sales / self.market.exposure).max(axis=1, keepdims=True)
        return (best_rate + 1) * exposure

    def _restrained(
        self, prediction: Prediction, doubt: Array | float, best: Array, cautions: list[str]
    ) -> tuple[Prediction, Array]:
        """Without growth that the history cannot support, and a panel of the rows to distrust."""
        market, ids = prediction.market, self.encoding.ids
        ceiling = MOST_GROWTH * self.highest_rate * market.exposure
        if (crowded := prediction.arrivals > ceiling).any():
            cautions.append(
                f"its arrival features point beyond {MOST_GROWTH:g} times the busiest fitted bin, "
                "and arrivals were held there"
            )
            prediction.arrivals = np.minimum(prediction.arrivals, ceiling)
        # Such an offer takes sales from all the others, so its whole bin is in doubt.
        unheard_of = (prediction.offered > self.trusted_attraction).any(axis=0)
        loose = doubt > GUESSWORK
        most = np.where(loose, MOST_GROWTH * best, np.inf)
        if (held := prediction.sales > most).any():
            cautions.append(
                f"{ids[held.any(axis=1)][0]!r} has an offer too far from its history to tell the "
                f"effect, and was held at {MOST_GROWTH:g} times its best bin so far"
            )
            prediction = _held_under(prediction, most)
        if (startling := prediction.sales > STARTLING_GROWTH * best).any():
            cautions.append(
                f"{ids[startling.any(axis=1)][0]!r} is forecast at over {STARTLING_GROWTH:g} "
                "times its best bin so far: check its features before you rely on that"
            )
        guessed = loose & (prediction.sales > market.exposure)  # the held rows are among these
        marked = crowded | unheard_of | startling | guessed | self._is_novel(market)
        return prediction, marked & market.observed

    def _is_novel(self, future: Market) -> Array:
        """Panel: whether a feature lies outside the range that it had in the fit."""
        past, ahead, rival = self.market.design, future.design, future.rival
        offered = (self.market.availability > 0)[:, None, :]
        own = _outside(np.where(offered, past.choice, np.nan), ahead.choice).any(axis=1)
        own &= future.availability > 0
        # A trend is always new, and the limit on arrivals looks after it.
        is_trend = (np.diff(past.arrival) > 0).all(axis=1)
        shared = _outside(past.arrival, ahead.arrival)[~is_trend].any(axis=0)
        return own | shared | own[rival].any(axis=0)

    @property
    def _needs_dates(self) -> bool:
        return bool(self.free_rates) or bool((self.levels != 1).any())

    def _after_history(self, starts: Any) -> Array:
        try:
            return np.asarray(starts > self.last_bin)
        except TypeError:
            raise NoFitError(
                f"The bin {starts[0]!r} cannot be compared with fitted bins such as "
                f"{self.last_bin!r}. Give both the same type."
            ) from None


def _outside(past: Array, future: Array) -> Array:
    low, high = (end.reduce(past, axis=-1)[..., None] for end in (np.fmin, np.fmax))
    slack = _RANGE_TOLERANCE * (high - low) + 1e-6
    return (future < low - slack) | (future > high + slack)


def _held_under(prediction: Prediction, most: Array) -> Prediction:
    """With attractions lowered, so that the other products keep the sales that are taken away."""
    for _ in range(50):  # a product with most of the market loses less than it is lowered by
        excess = np.maximum(prediction.sales / (most + TINY), 1)
        if excess.max() < 1 + 1e-6:
            break
        lowered = Prediction(prediction.market, prediction.coefficients)
        lowered.log_attraction = prediction.log_attraction - np.log(excess)
        lowered.arrivals, prediction = prediction.arrivals, lowered
    return prediction
