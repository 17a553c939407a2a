"""Users' columns as numeric terms: one per number, and one per level of a category."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.panel import Panel

MOST_LEVELS = 500
MOST_VALUES = 200_000_000
INTERCEPT = "intercept"


@dataclass(frozen=True)
class Terms:
    """The intercept if asked for, then the numeric features, then the categories' levels."""

    intercept: bool
    numeric: tuple[str, ...]
    levels: dict[str, tuple[str, ...]]
    """Each category's first level is the one that the others are compared with."""

    @classmethod
    def learn(cls, panel: Panel, features: Sequence[str], intercept: bool, used: Array) -> "Terms":
        categories, levels = panel.rows.categories, {}
        for name in filter(categories.__contains__, features):
            codes, ids = categories[name]
            seen = np.unique(codes[panel.members][used[panel.choice_of, panel.bin_of]])
            levels[name] = tuple(ids[seen[seen >= 0]])
            if len(seen) > MOST_LEVELS:
                raise NoFitError(
                    f"{name!r} is text with {len(seen):,} values, over the limit of {MOST_LEVELS} "
                    "for a category. If it holds numbers, cast it to a numeric type."
                )
        terms = cls(intercept, tuple(name for name in features if name not in categories), levels)
        if (size := len(terms.names) * used.size) > MOST_VALUES:
            raise NoFitError(
                f"Products × bins × features is {size:,}, over the limit of {MOST_VALUES:,}. "
                "Use fewer features or longer bins."
            )
        return terms

    @property
    def names(self) -> list[str]:
        dummies = (f"{name}={level}" for name, all_ in self.levels.items() for level in all_[1:])
        return [*[INTERCEPT] * self.intercept, *self.numeric, *dummies]

    @property
    def features(self) -> list[str]:
        """The column that each term comes from."""
        dummies = (name for name, levels in self.levels.items() for _ in levels[1:])
        return [*[INTERCEPT] * self.intercept, *self.numeric, *dummies]

    def read(self, panel: Panel, used: Array) -> list[Array]:
        """Blocks of (choices, terms, bins), with NaN where a row has no value."""
        blocks = [np.ones((panel.shape[0], 1, panel.shape[1]))] * self.intercept
        if text := set(self.numeric) & panel.rows.categories.keys():
            raise NoFitError(f"{min(text)!r} held numbers in the fit, and is text here.")
        blocks.append(panel.numeric(self.numeric))
        for name, levels in self.levels.items():
            place = panel.spread(_places(panel, name, levels), -1)
            panel.refuse(used & (place == -2), f"has a {name} that the fit has not seen")
            dummies = place[:, None, :] == np.arange(1, len(levels))[:, None]
            blocks.append(np.where(place[:, None, :] < 0, np.nan, dummies))
        return blocks


def _places(panel: Panel, name: str, levels: Sequence[str]) -> Array:
    """Each row's place among the levels: −1 for a null, −2 for an unknown value."""
    if name not in panel.rows.categories:
        values = panel.rows.values[panel.members, panel.rows.column_of[name]]
        return np.where(np.isnan(values), -1, -2)
    codes, ids = panel.rows.categories[name]
    place_of = {level: place for place, level in enumerate(levels)}
    return np.array([*(place_of.get(level, -2) for level in ids), -1])[codes[panel.members]]
