"""What would have sold with every listed product on the shelf."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lmsql.estimate.model.design import Array
from lmsql.estimate.model.market import TINY, Market, Prediction
from lmsql.estimate.model.shares import attraction_beside, total_attraction


class Stockouts:
    """Panels of units. A product's primary demand is its sales − recaptured + turned away."""

    def __init__(self, actual: Prediction, listed: Array) -> None:
        market = actual.market
        self._actual = actual
        self._missing = np.where(market.rival[:, None], 0, listed - market.availability)
        self.any = bool(self._missing.any())
        self._full = actual
        if self.any:
            stocked: Market = replace(market, availability=market.availability + self._missing)
            self._full = Prediction(stocked, actual.coefficients)

    @cached_property
    def lost_by_bin(self) -> Array:
        gained = np.maximum(_won_share(self._full) - _won_share(self._actual), 0)
        return self._actual.arrivals * gained * self._missing.any(axis=0)

    @cached_property
    def _blame(self) -> Array:
        """Each missing product's part of the customers who were turned away."""
        turned_away = self._missing * self._full.own_share
        return turned_away / (turned_away.sum(axis=0) + TINY)

    @cached_property
    def lost(self) -> Array:
        return self._blame * self.lost_by_bin

    @cached_property
    def recaptured(self) -> Array:
        """Sales made only because another product was out."""
        market = self._actual.market
        first_choice = market.availability * self._full.share / (self._actual.share + TINY)
        return market.sales * (1 - first_choice).clip(0, 1) * self._missing.any(axis=0)

    @cached_property
    def turned_away(self) -> Array:
        """First choices that were out: those customers took another product, or nothing."""
        return self._blame * self.recaptured.sum(axis=0) + self.lost

    def gradient(self) -> Array:
        """Of the total loss, by the coefficients; close, not exact, with part bins."""
        actual, full = self._actual, self._full
        by_log_share = actual.sales
        if actual.market.size is None:  # a bin's size moves against its won share
            by_log_share = by_log_share * full.won_share / (actual.won_share + TINY)
        by_index = full.through_shares(full.own_share * actual.arrivals)
        by_index -= actual.through_shares(by_log_share)
        return actual.market.design.gradient(by_index, actual.through_rate(self.lost_by_bin))


def _won_share(prediction: Prediction) -> Array:
    """Averaged over the times when each part-bin product was in and out, taken one at a time.

    The loss is a small difference of two of these, so it needs more care than the fit does.
    """
    market = prediction.market
    if not (market.has_part_bins and market.substitution):
        return prediction.won_share
    part, attraction, offered = market.availability, prediction.attraction, prediction.offered
    rest = attraction_beside(offered)
    usual = 1 / total_attraction(offered)
    no_purchase = usual + (part / (rest + attraction) + (1 - part) / rest - usual).sum(axis=0)
    return 1 - no_purchase - prediction.share[market.rival].sum(axis=0)
