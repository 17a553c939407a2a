"""The tables in which the shelves model keeps what it found."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from lmsql.groups.shelving.marks import in_inferred_stockout, is_listed_now
from lmsql.groups.shelving.passes import Shelved
from lmsql.shelves.substitution import NOTHING

_KEY, _NUMBER, _FLAG, _TIME = pa.int32(), pa.float64(), pa.bool_(), pa.timestamp("us")
_CHOICE = {"group_key": _KEY, "choice_key": _KEY}
_LOSS = dict.fromkeys(("lost", "lost_low", "lost_high"), _NUMBER)
TABLES = {
    "groups": {"group_key": _KEY}
    | _LOSS
    | dict.fromkeys(("own_sd", "shared_sd", "inferred_share"), _NUMBER)
    | dict.fromkeys(("recapture_rate", "recapture_sd"), _NUMBER)
    | dict.fromkeys(("confidence", "reason"), pa.string()),
    "slots": _CHOICE
    | {"starts_at": _TIME}
    | dict.fromkeys(("is_inferred", "is_contradicted", "stockout_is_inferred"), _FLAG)
    | dict.fromkeys(("listed", "availability", "full_shelf_rate"), _NUMBER)
    | dict.fromkeys(("turned_away", "recaptured", "lost"), _NUMBER),
    "stockouts": _CHOICE
    | {"started_at": _TIME, "ended_at": _TIME, "is_inferred": _FLAG}
    | dict.fromkeys(("probability", "lost"), _NUMBER),
    "products": _CHOICE
    | _LOSS
    | {"is_listed": _FLAG, "out_now": _NUMBER, "units_per_purchase": _NUMBER},
    "second_choices": _CHOICE | {"to_choice_key": _KEY, "share": _NUMBER, "learnt": _NUMBER},
}
_FIELDS = {"group_key": "group", "choice_key": "product"}


def table_rows(shelved: Shelved) -> Iterator[tuple[str, pd.DataFrame]]:
    """Rows of each table, a few groups at a time."""
    for findings in shelved.findings():
        cells = findings.cells
        yield "groups", _frame("groups", vars(findings.groups))
        marked = vars(cells) | {"stockout_is_inferred": in_inferred_stockout(findings)}
        yield "slots", _frame("slots", marked)[(cells.listed > 0) | (cells.sales > 0)]
        yield "stockouts", _frame("stockouts", vars(findings.stockouts))
        listed = {"is_listed": is_listed_now(findings)}
        yield "products", _frame("products", vars(findings.products) | listed)
    if pairs := shelved.choices:
        to_key = np.where(pairs.to_product == NOTHING, np.nan, pairs.to_product)
        frame = _frame("second_choices", vars(pairs) | {"to_choice_key": to_key})
        yield "second_choices", frame[(pairs.share > 0) | (pairs.to_product == NOTHING)]
    reasons = [f"The shelves step failed with {why}" for why in shelved.failures.values()]
    failed = pd.DataFrame({"group_key": list(shelved.failures), "reason": reasons})
    yield "groups", failed.reindex(columns=list(TABLES["groups"]))


def _frame(kind: str, arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    columns = {}
    for name, column_type in TABLES[kind].items():
        values = arrays[_FIELDS.get(name, name)]
        if column_type == _TIME:
            values = np.round(values * 86400).astype("datetime64[s]")
        columns[name] = values
    return pd.DataFrame(columns, copy=False)
