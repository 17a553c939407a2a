"""The user's features and rivals, as the numeric columns that the forecast reads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array
from lmsql.options.definitions import Options

KEYS = ["group_id", "product_id"]
MOST_RIVALS = 8
_MODELLED_ANYWAY = ("price", "log_price", "season_sin", "season_cos", "day_of_week", "hour_of_day")
_MOST_COLUMNS, _MOST_LEVELS = 40, 12


@dataclass(frozen=True)
class Column:
    """A numeric feature, or one level of a text feature."""

    feature: str
    is_shared: bool
    level: str | None = None

    @property
    def name(self) -> str:
        return self.feature if self.level is None else f"{self.feature}={self.level}"

    def of(self, rows: pd.DataFrame) -> Array:
        values = rows[self.feature]
        return (values if self.level is None else values == self.level).to_numpy(float)


def rival_price(place: int) -> str:
    return f"(price of rival {place})"


def rival_absence(place: int) -> str:
    return f"(absence of rival {place})"


def is_price(name: str) -> bool:
    """Ours or a rival's, in logs."""
    return name == "log_price" or name in map(rival_price, range(MOST_RIVALS))


def feature_names(options: Options) -> dict[str, bool]:
    """The user's features that the forecast reads, and whether a group's products share each."""
    names: dict[str, bool] = {}
    for own in (options, *map(options.for_group, options.group_options)):
        names |= dict.fromkeys(own.arrival_features, True)
        names |= dict.fromkeys((*own.features, *own.product_features), False)
    return {name: shared for name, shared in names.items() if name not in _MODELLED_ANYWAY}


def columns_of(
    history: pd.DataFrame, options: Options, learnt: Sequence[Column] | None = None
) -> list[Column]:
    """Of very many, those that move most with demand.

    Those `learnt` from a sample stand. A text feature that has room gains the values it lacked.
    """
    columns = []
    for feature, is_shared in feature_names(options).items():
        if pd.api.types.is_numeric_dtype(history[feature]):
            columns.append(Column(feature, is_shared))
        else:
            counts = history[feature].value_counts().loc[lambda count: count > 0]
            counts = counts.rename(str).sort_index().sort_values(ascending=False, kind="stable")
            columns += [
                Column(feature, is_shared, own) for own in sorted(counts.index[:_MOST_LEVELS])
            ]
    if learnt is not None:
        known = Counter(column.feature for column in learnt if column.level is not None)
        has_room = len(learnt) < _MOST_COLUMNS
        lacking = (
            own for own in columns if own not in learnt and known[own.feature] < _MOST_LEVELS
        )
        return [*learnt, *(lacking if has_room else ())]
    if len(columns) <= _MOST_COLUMNS:
        return columns
    own = history.query("not is_competitor").astype(dict.fromkeys(KEYS, str))
    own = own.sort_values([*KEYS, "bin"])  # so that sums come out the same in every build
    demand = np.log1p(own["demand"].clip(lower=0))
    demand -= demand.groupby([own[key] for key in KEYS], observed=True).transform("mean")
    fit = [abs(column.of(own) @ demand) / (column.of(own).std() + 1e-12) for column in columns]
    return [columns[place] for place in np.sort(np.argsort(fit, kind="stable")[-_MOST_COLUMNS:])]
