"""One group's offers and sales, and what given coefficients predict for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.market.estimate.model.design import Array, Design
from lmsql.market.estimate.model.forms import Form
from lmsql.market.estimate.model.shares import attraction_faced, shares, total_attraction

TINY = 1e-300
LARGEST_LOG = 200.0  # keeps exp() finite at the wild points that a line search tries


@dataclass(frozen=True)
class Market:
    design: Design
    availability: Array
    """Panel: the share of each bin for which a choice was on offer, 0 to 1."""
    sales: Array
    """Panel: 0 for rivals and for choices not on offer."""
    rival: Array
    """(choices,): true where sales are unknown."""
    exposure: Array
    attraction: Form
    size: Form | None
    """None: each bin has the size that its sales imply."""
    substitution: bool = True
    weight: Array | None = None

    @cached_property
    def observed(self) -> Array:
        """Panel: our own products on offer."""
        return (self.availability > 0) & ~self.rival[:, None]

    @cached_property
    def bin_sales(self) -> Array:
        return self.sales.sum(axis=0)

    @cached_property
    def has_rivals(self) -> bool:
        return bool(self.rival.any())

    @cached_property
    def has_part_bins(self) -> bool:
        return bool(((self.availability > 0) & (self.availability < 1)).any())

    def resized(self, coefficients: Array, log_factor: float) -> Array:
        """The coefficients with every bin's market size multiplied by exp(log_factor)."""
        resized = coefficients.copy()
        if self.size:
            self.size.rescale(resized[self.design.n_choice :], 0, log_factor)
        return resized

    def flat_start(self, lost_share: float, rivals_part: float = 0.5) -> Array:
        """Zero slopes, and intercepts that match mean sales at the given lost share."""
        design = self.design
        rates = self.sales.sum(axis=1) / np.maximum(self.availability @ self.exposure, TINY)
        arrivals = self.sales.sum() / self.exposure.sum() / (1 - lost_share)
        rates[self.rival] = arrivals * lost_share * rivals_part / max(self.rival.sum(), 1)
        no_purchase = arrivals * lost_share - rates[self.rival].sum()
        odds = rates / (no_purchase if self.substitution else arrivals)
        if not design.own_intercepts:
            odds[:] = odds.mean()
        coefficients = np.zeros(design.n_coefficients)
        # An intercept's column is constant, but it need not be 1.
        unit = design.choice[0, design.n_shared if design.own_intercepts else 0, 0]
        coefficients[design.intercepts] = self.attraction.index_of(np.log(odds + 1e-12)) / unit
        if self.size:
            coefficients[design.n_choice] = self.size.index_of(np.log(arrivals))
            coefficients[design.n_choice] /= design.arrival[0, 0]
        return coefficients


class Prediction:
    """Shares and arrivals under some coefficients. Each is worked out when first asked for."""

    def __init__(self, market: Market, coefficients: Array) -> None:
        self.market = market
        self.coefficients = coefficients
        design = market.design
        self.log_attraction, self.slope = market.attraction.log_value(
            design.choice_index(coefficients)
        )
        self.log_rate, self.rate_slope = (market.size or Form()).log_value(
            design.arrival_index(coefficients)
        )

    @cached_property
    def attraction(self) -> Array:
        return np.exp(np.minimum(self.log_attraction, LARGEST_LOG))

    @cached_property
    def offered(self) -> Array:
        """Panel: attraction, scaled by the time on offer."""
        return self.attraction * self.market.availability

    @cached_property
    def _inverse_total(self) -> Array:
        if self.market.has_part_bins:
            return 1 / attraction_faced(self.attraction, self.offered)
        return 1 / total_attraction(self.offered)

    @cached_property
    def outside_attraction(self) -> Array:
        """By bin: of the rivals and of buying nothing."""
        return total_attraction(self.offered[self.market.rival])

    @cached_property
    def rival_parts(self) -> Array:
        """Panel: each rival's part of the lost sales."""
        return shares(self.offered * self.market.rival[:, None])

    @cached_property
    def share(self) -> Array:
        """Panel: the share of arrivals that take each choice, rivals too."""
        return self.offered * self._inverse_total if self.market.substitution else self.offered

    @cached_property
    def own_share(self) -> Array:
        return self.share * self.market.observed if self.market.has_rivals else self.share

    @cached_property
    def won_share(self) -> Array:
        return self.own_share.sum(axis=0)

    @cached_property
    def arrivals(self) -> Array:
        if self.market.size is None:
            return self.market.bin_sales / np.maximum(self.won_share, TINY)
        return np.exp(np.minimum(self.log_rate, LARGEST_LOG)) * self.market.exposure

    @cached_property
    def sales(self) -> Array:
        return self.own_share * self.arrivals

    @cached_property
    def lost_sales(self) -> Array:
        return self.arrivals * np.maximum(1 - self.won_share, 0)

    @cached_property
    def lost_share(self) -> float:
        lost = self.lost_sales.sum()
        return float(lost / (lost + self.market.bin_sales.sum()))

    def through_shares(self, by_log_share: Array) -> Array:
        """Turn derivatives by the log shares into derivatives by β·x."""
        by_index = by_log_share
        if self.market.substitution:
            scaled = by_log_share * self._inverse_total
            by_index = by_log_share - self.offered * scaled.sum(axis=0)
            if self.market.has_part_bins:
                by_index -= scaled * (self.attraction - self.offered)
        return by_index if self.slope is None else by_index * self.slope

    def through_rate(self, by_log_rate: Array) -> Array:
        """Turn derivatives by the log arrival rates into derivatives by γ·y."""
        return by_log_rate if self.rate_slope is None else by_log_rate * self.rate_slope

    def lost_sales_gradient(self, bins: Array) -> Array:
        """The gradient of the lost sales summed over `bins`, a mask."""
        by_log_share = -self.sales * bins
        if self.market.size is None:
            by_log_share /= np.maximum(self.won_share, TINY)
        return self.market.design.gradient(
            self.through_shares(by_log_share), self.through_rate(self.lost_sales * bins)
        )
