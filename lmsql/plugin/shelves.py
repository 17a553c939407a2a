"""The work of the Python model int_shelves."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.contract import refuse_newer
from lmsql.groups.dispatch import Dispatcher
from lmsql.groups.shelving.marks import in_inferred_stockout, is_listed_now
from lmsql.groups.shelving.passes import Shelved, item_codes, shelve
from lmsql.options.definitions import OPTION_NAMES
from lmsql.options.project import substitutes
from lmsql.plugin.config import config_of
from lmsql.plugin.result_tables import EveryGroupFailed, This, side_table, warehouse_folder
from lmsql.plugin.shelf_records import StoredRecords
from lmsql.plugin.spool import Spool
from lmsql.shelves import Settings
from lmsql.shelves.substitution import NOTHING, Catalogue
from lmsql.variables import project_vars

_KEY, _NUMBER, _FLAG, _TIME = pa.int32(), pa.float64(), pa.bool_(), pa.timestamp("us")
_CHOICE = {"group_key": _KEY, "choice_key": _KEY}
_LOSS = dict.fromkeys(("lost", "lost_low", "lost_high"), _NUMBER)
_TABLES = {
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
_NO_NESTS = ("product_id", "name")


def estimate_shelves(
    session: DuckDBPyConnection,
    this: This,
    *,
    settings: DuckDBPyRelation,
    choices: DuckDBPyRelation,
    attributes: DuckDBPyRelation,
    contract: int,
    **inputs: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """Write the tables `<this>__<kind>`, and return one row per group.

    Each split is estimated apart, so that a backtest learns nothing from the bins it holds out.
    """
    refuse_newer(contract)
    folder = warehouse_folder(session)
    spools = {kind: Spool(pa.schema(columns), folder) for kind, columns in _TABLES.items()}
    listing = choices.order("choice_key").df()
    nests = _nests(attributes, listing["product_id"])
    stored = StoredRecords(listing, inputs, folder)
    group_ids = listing.drop_duplicates("group_key").set_index("group_key")["group_id"]
    options = project_vars(session, OPTION_NAMES)
    unsubstituted = [key for key, name in group_ids.items() if not substitutes(options, name)]
    with Dispatcher(config_of(session).compute) as dispatcher:
        for given in settings.order("split desc").to_arrow_table().to_pylist():
            split, grain = given.pop("split"), given.pop("grain")
            shelved = shelve(
                stored.of_split(split, grain),
                _catalogue(listing[listing["split"] == split], nests),
                Settings.from_vars(**given),
                unsubstituted,
                dispatcher,
                this.identifier + ("" if split == "full" else f", {split}"),
                folder,
            )
            if split == "full":
                _refuse_if_all_failed(shelved)
                shelved.warn_of_failures()
            for kind, frame in _rows(shelved):
                if len(frame):
                    spools[kind].add(int(frame["group_key"].iloc[0]), frame)

    for kind in _TABLES.keys() - {"groups"}:
        session.execute(f"drop table if exists {side_table(this, kind)}")
        session.from_arrow(spools[kind]).create(side_table(this, kind))
    return session.from_arrow(spools["groups"].read().read_all()).order("group_key")


def _catalogue(listing: pd.DataFrame, nests: Mapping[str, np.ndarray]) -> Catalogue:
    groups, products = listing[["group_key", "choice_key"]].to_numpy(np.int64).T
    items = item_codes(listing["product_id"].to_numpy(object), groups)
    own_nests = {name: codes[listing.index] for name, codes in nests.items()}
    return Catalogue(groups, products, items, own_nests)


def _nests(attributes: DuckDBPyRelation, product_ids: pd.Series) -> dict[str, np.ndarray]:
    """Each text attribute of the products as codes, row by row; −1 where it is not known."""
    described = attributes.order("product_id").df().set_index("product_id")
    texts = [
        name
        for name, kind in zip(attributes.columns, attributes.types, strict=True)
        if kind == "VARCHAR" and name not in _NO_NESTS and described[name].nunique() > 1
    ]
    return {
        name: pd.factorize(described[name].reindex(product_ids), sort=True)[0] for name in texts
    }


def _refuse_if_all_failed(shelved: Shelved) -> None:
    if shelved.failures and shelved.choices is None:
        raise EveryGroupFailed(
            "The shelves step failed in every group, so the last results stay as they were. "
            f"The first failed with {min(shelved.failures.items())[1]}"
        )


def _rows(shelved: Shelved) -> Iterator[tuple[str, pd.DataFrame]]:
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
    yield "groups", failed.reindex(columns=list(_TABLES["groups"]))


def _frame(kind: str, arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    columns = {}
    for name, column_type in _TABLES[kind].items():
        values = arrays[_FIELDS.get(name, name)]
        if column_type == _TIME:
            values = np.round(values * 86400).astype("datetime64[s]")
        columns[name] = values
    return pd.DataFrame(columns, copy=False)
