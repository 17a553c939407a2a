"""Keeps a changed price from being ignored because the model reads it through another column."""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import ratio
from lmsql.market.estimate.model.design import Array
from lmsql.market.inputs.panel import Panel

_CLOSE = 1e-5


@dataclass(frozen=True)
class _Link:
    """In the history, feature = intercept + slope × the price or its logarithm, for each choice."""

    is_of_log: bool
    intercept: Array
    slope: Array

    def at(self, prices: Array, places: Array) -> Array:
        values = np.log(prices) if self.is_of_log else prices
        return self.intercept[places, None] + self.slope[places, None] * values


@dataclass(frozen=True)
class PriceTerms:
    prices: Array
    """(choices, bins) of the history; NaN where there is none."""
    links: dict[str, _Link]
    """The features that were worked out from the price, such as log_price or a discount."""
    reads_price: bool

    @classmethod
    def of(cls, history: Panel, choices: Array, features: tuple[str, ...]) -> "PriceTerms":
        prices, links = _prices(history)[choices], {}
        if np.isfinite(prices).any():
            for name in history.rows.column_of.keys() & set(features) - {"price"}:
                if link := _link(prices, history.numeric([name])[choices, 0]):
                    links[name] = link
        return cls(prices, links, "price" in features)

    def reconcile(self, future: Panel, places: Array, cautions: list[str]) -> None:
        """Bring the linked features of `future` into line with its prices, in place.

        Where the two disagree, the price counts, unless it is an old price beside a new feature.
        """
        prices = np.where(places[:, None] >= 0, _prices(future), np.nan)
        if not np.isfinite(prices).any():
            return
        seen = self.prices[places]
        for name, link in sorted(self.links.items()):
            given, implied = future.numeric([name])[:, 0], link.at(prices, places)
            differs = np.abs(given - implied) > _CLOSE * (1 + np.abs(implied))
            if not differs.any():
                continue
            if _all_seen(prices, seen, differs) and not _all_seen(
                given, link.at(seen, places), differs
            ):
                cautions.append(f"{name} was changed and price was not, so {name} was used")
                continue
            cautions.append(f"price does not match {name}, so {name} was worked out from it again")
            rows, at = future.rows, (future.choice_of, future.bin_of)
            rows.values = np.require(rows.values, requirements="W")
            rows.values[future.members, rows.column_of[name]] = np.where(differs, implied, given)[
                at
            ]

        if self.reads_price and "log_price" not in future.rows.column_of:
            given = np.exp(future.number("log_price"))
            differs = np.abs(given - prices) > _CLOSE * prices
            if _all_seen(prices, seen, differs) and not _all_seen(given, seen, differs):
                cautions.append("log_price was changed, but the fit reads price, which was not")
        elif not self.reads_price and not self.links:
            low, high = (end.reduce(seen, axis=1)[:, None] for end in (np.fmin, np.fmax))
            if ((prices < low * (1 - _CLOSE)) | (prices > high * (1 + _CLOSE))).any():
                cautions.append("a price is new, but no feature follows the price, so sales do not")


def _prices(panel: Panel) -> Array:
    prices = panel.number("price")
    return np.where(prices > 0, prices, np.nan)


def _link(prices: Array, feature: Array) -> _Link | None:
    known = np.isfinite(prices + feature)
    if known.any() and np.allclose(feature[known], np.log(prices[known]), rtol=0, atol=_CLOSE):
        return _Link(True, np.zeros(len(prices)), np.ones(len(prices)))

    def centred(values: Array) -> tuple[Array, Array]:
        mean = ratio(values.sum(axis=1, where=known), known.sum(axis=1))
        return np.where(known, values - mean[:, None], 0), mean

    y, mean_y = centred(feature)
    # A line runs through any two points, so a flag beside one promotional price proves nothing.
    distinct = (np.diff(np.sort(np.where(known, prices, np.nan), axis=1)) > 0).sum(axis=1) + 1
    for is_of_log in (True, False):
        x, mean_x = centred(np.log(prices) if is_of_log else prices)
        slope = np.where(distinct > 1, ratio((x * y).sum(axis=1), (x * x).sum(axis=1)), np.nan)
        is_exact = np.abs(y - np.nan_to_num(slope)[:, None] * x).max() <= _CLOSE * np.abs(y).max()
        if is_exact and (np.abs(y[distinct > 2]) > _CLOSE).any():
            return _Link(is_of_log, mean_y - slope * mean_x, slope)
    return None


def _all_seen(values: Array, seen: Array, where: Array) -> bool:
    return all(
        np.isclose(np.unique(values[row, where[row]])[:, None], seen[row], rtol=_CLOSE)
        .any(axis=1)
        .all()
        for row in np.flatnonzero(where.any(axis=1))
    )
