"""The tables in which the shelves model keeps what it found."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from lmsql.shelves.driver.marks import in_inferred_stockout, is_listed_now
from lmsql.shelves.driver.passes import Shelved
from lmsql.shelves.gainers import regained
from lmsql.shelves.substitution import NOTHING, SecondChoices

_KEY, _NUMBER, _FLAG, _TIME = pa.int32(), pa.float64(), pa.bool_(), pa.timestamp("us")
_CHOICE = {"group_key": _KEY, "choice_key": _KEY}
_LOSS = dict.fromkeys(("lost", "lost_low", "lost_high"), _NUMBER)
TABLES = {
    "groups": {"group_key": _KEY}
    | _LOSS
    | dict.fromkeys(("own_sd", "shared_sd", "inferred_share"), _NUMBER)
    | dict.fromkeys(("recapture_rate", "recapture_sd", "switching_rate"), _NUMBER)
    | dict.fromkeys(("confidence", "reason"), pa.string()),
    "slots": _CHOICE
    | {"starts_at": _TIME}
    | dict.fromkeys(("is_inferred", "is_contradicted", "stockout_is_inferred"), _FLAG)
    | dict.fromkeys(("listed", "availability", "full_shelf_rate"), _NUMBER)
    | dict.fromkeys(("turned_away", "recaptured", "lost"), _NUMBER)
    # To split the recaptured sales anew, when other groups have changed the second choices.
    | dict.fromkeys(("sales", "in_proportion"), _NUMBER),
    "stockouts": _CHOICE
    | {"started_at": _TIME, "ended_at": _TIME, "is_inferred": _FLAG}
    | dict.fromkeys(("probability", "lost"), _NUMBER),
    "products": _CHOICE
    | _LOSS
    | {"is_listed": _FLAG, "out_now": _NUMBER, "units_per_purchase": _NUMBER},
    "second_choices": _CHOICE | {"to_choice_key": _KEY, "share": _NUMBER, "learnt": _NUMBER},
    "pairs": _CHOICE
    | {"to_choice_key": _KEY, "is_current": _FLAG}
    | dict.fromkeys(("gain", "precision", "missing_share", "usual_share"), _NUMBER),
    "evidence": {"group_key": _KEY, "fingerprint": pa.uint64(), "was_estimated": _FLAG}
    | dict.fromkeys(("evidence", "beliefs"), pa.list_(_NUMBER)),
}
GROUPS_OWN = ("groups", "stockouts", "products", "pairs")
"""The tables in which a group's rows stay as they are while its findings stand."""
FIELDS = {"group_key": "group", "choice_key": "product", "to_choice_key": "to_product"}


def table_rows(shelved: Shelved) -> Iterator[tuple[str, pd.DataFrame]]:
    """Rows of each table, a few groups at a time. Of the kept groups, only the second choices."""
    if (choices := shelved.choices) and shelved.pairs:
        for findings in shelved.parts:
            yield "groups", _frame("groups", vars(findings.groups))
            cells = vars(findings.cells) | {"stockout_is_inferred": in_inferred_stockout(findings)}
            if not (is_used := (cells["listed"] > 0) | (cells["sales"] > 0)).all():
                cells = {name: values[is_used] for name, values in cells.items()}
            yield "slots", slot_rows(cells, choices)
            yield "stockouts", _frame("stockouts", vars(findings.stockouts))
            listed = {"is_listed": is_listed_now(findings)}
            yield "products", _frame("products", vars(findings.products) | listed)
        yield (
            "pairs",
            _frame("pairs", vars(shelved.pairs))[~np.isin(shelved.pairs.group, shelved.kept)],
        )
        to_product = np.where(choices.to_product == NOTHING, np.nan, choices.to_product)
        frame = _frame("second_choices", vars(choices) | {"to_product": to_product})
        yield "second_choices", frame[(choices.share > 0) | (choices.to_product == NOTHING)]
    reasons = [f"The shelves step failed with {why}" for why in shelved.failures.values()]
    failed = pd.DataFrame({"group_key": list(shelved.failures), "reason": reasons})
    yield "groups", failed.reindex(columns=list(TABLES["groups"]))


def slot_rows(cells: Mapping[str, np.ndarray], choices: SecondChoices) -> pd.DataFrame:
    """From the columns of `Cells`, in which recaptured sales are split in proportion to sales."""
    split = {"in_proportion": cells["recaptured"], "recaptured": regained(cells, choices)}
    return _frame("slots", {**cells, **split})


def _frame(kind: str, arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    columns = {}
    for name, column_type in TABLES[kind].items():
        values = arrays[FIELDS.get(name, name)]
        if column_type == _TIME:
            values = np.round(values * 86400).astype("datetime64[s]")
        columns[name] = values
    return pd.DataFrame(columns, copy=False)
