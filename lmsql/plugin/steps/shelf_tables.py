"""The tables in which the shelves model keeps what it found."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from lmsql.shelves.driver.marks import in_inferred_stockout, is_listed_now
from lmsql.shelves.driver.task import Estimated, Failures
from lmsql.shelves.substitution import NOTHING

Columns = Mapping[str, np.ndarray | pa.Array]

_KEY, _NUMBER, _FLAG, _TIME = pa.int32(), pa.float64(), pa.bool_(), pa.timestamp("us")
_CHOICE = {"group_key": _KEY, "choice_key": _KEY}
_LOSS = dict.fromkeys(("lost", "lost_low", "lost_high"), _NUMBER)
VERDICT = (
    dict.fromkeys(("inferred_share", "recapture_rate", "recapture_sd", "switching_rate"), _NUMBER)
    | dict.fromkeys(("confidence", "reason"), pa.string())
    | {"unjudged_share": _NUMBER}
)
"""The columns of a group that describe its whole history, and are no sums over it."""
TABLES = {
    "groups": {"group_key": _KEY}
    | _LOSS
    | dict.fromkeys(("own_sd", "shared_sd"), _NUMBER)
    | VERDICT,
    "slots": _CHOICE
    | {"starts_at": _TIME}
    | dict.fromkeys(("is_inferred", "is_contradicted", "stockout_is_inferred"), _FLAG)
    | dict.fromkeys(("listed", "availability"), _NUMBER)
    | {"full_shelf_rate": _NUMBER}
    | dict.fromkeys(("turned_away", "recaptured", "lost"), _NUMBER),
    "stockouts": _CHOICE
    | {"started_at": _TIME, "ended_at": _TIME, "is_inferred": _FLAG}
    | dict.fromkeys(("probability", "lost"), _NUMBER),
    "products": _CHOICE
    | _LOSS
    | {"is_listed": _FLAG, "out_now": _NUMBER, "units_per_purchase": _NUMBER},
    "second_choices": _CHOICE | {"to_choice_key": _KEY, "share": _NUMBER, "learnt": _NUMBER},
}
# The slots are the largest table, and rounded numbers compress.
_DIGITS = {"full_shelf_rate": 2, "availability": 7, "turned_away": 7, "recaptured": 7, "lost": 7}
_FIELDS = {"group_key": "group", "choice_key": "product", "to_choice_key": "to_product"}


def table_rows(estimated: Estimated) -> Iterator[tuple[str, Columns]]:
    findings, choices = estimated.findings, estimated.second_choices
    yield _rows("groups", vars(findings.groups))
    cells = vars(findings.cells) | {"stockout_is_inferred": in_inferred_stockout(findings)}
    cells |= {name: cells[name].round(digits) for name, digits in _DIGITS.items()}
    yield _rows("slots", cells, _slots_to_store(cells))
    yield _rows("stockouts", vars(findings.stockouts))
    yield _rows("products", vars(findings.products) | {"is_listed": is_listed_now(findings)})
    is_nothing = choices.to_product == NOTHING
    pairs = vars(choices) | {"to_product": np.where(is_nothing, np.nan, choices.to_product)}
    pairs["learnt"] = choices.learnt.round(7)
    yield _rows("second_choices", pairs, (choices.share > 0) | is_nothing)


def failure_rows(failures: Failures) -> Columns:
    reasons = [f"The shelves step failed with {why}" for why in failures.values()]
    nulls = dict.fromkeys(TABLES["groups"], pa.nulls(len(failures)))
    return nulls | {"group_key": pa.array(list(failures)), "reason": pa.array(reasons)}


def _slots_to_store(cells: Mapping[str, np.ndarray]) -> np.ndarray:
    """Their numbers, in an order that halves the table: runs of zeros and of one time cost nothing.

    int_shelf_bins inherits it where slots are bins.
    """
    rows = np.flatnonzero((cells["listed"] > 0) | (cells["sales"] > 0))
    touched = (cells["turned_away"][rows] > 0) * np.int8(2) + (cells["recaptured"][rows] > 0)
    return rows[np.lexsort((cells["starts_at"][rows], touched))]


def _rows(
    kind: str, arrays: Mapping[str, np.ndarray], rows: np.ndarray | slice = slice(None)
) -> tuple[str, Columns]:
    columns = {}
    for name, column_type in TABLES[kind].items():
        values = arrays[_FIELDS.get(name, name)][rows]
        if column_type == _TIME:
            values = np.round(values * 86400).astype("datetime64[s]")
        columns[name] = values
    return kind, columns
