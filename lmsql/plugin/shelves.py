"""The work of the Python model int_shelf_step."""

import hashlib
from collections.abc import Mapping

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.contract import refuse_newer
from lmsql.groups.dispatch import Dispatcher
from lmsql.groups.shelving.passes import Shelved, item_codes, shelve
from lmsql.groups.version import estimator_version
from lmsql.options.definitions import OPTION_NAMES
from lmsql.options.project import substitutes
from lmsql.plugin.config import config_of
from lmsql.plugin.result_tables import EveryGroupFailed, This, side_table, warehouse_folder
from lmsql.plugin.shelf_records import StoredRecords
from lmsql.plugin.shelf_tables import TABLES, table_rows
from lmsql.plugin.spool import Spool
from lmsql.quoting import identifier
from lmsql.shelves import Settings
from lmsql.shelves.substitution import Catalogue
from lmsql.variables import project_vars

_NO_NESTS = ("product_id", "name")


def estimate_shelves(
    session: DuckDBPyConnection,
    this: This,
    is_incremental: bool,
    *,
    settings: DuckDBPyRelation,
    choices: DuckDBPyRelation,
    attributes: DuckDBPyRelation,
    contract: int,
    **inputs: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """Bring the tables `<this>__<kind>` up to date, and return one row about this run.

    Groups learn from each other, so a change to any input estimates them all again. Each split is
    estimated apart, so that a backtest learns nothing from the bins that it holds out.
    """
    refuse_newer(contract)
    folder = warehouse_folder(session)
    splits = settings.order("split desc").to_arrow_table().to_pylist()
    listing = choices.order("choice_key").df()
    nests = _nests(attributes, listing["product_id"])
    stored = StoredRecords(listing, inputs, folder)
    options = project_vars(session, OPTION_NAMES)
    groups = listing[["group_key", "group_id"]].drop_duplicates().itertuples(index=False)
    unsubstituted = [key for key, name in groups if not substitutes(options, name)]

    described = pd.util.hash_pandas_object(listing.join(pd.DataFrame(nests))).sum()
    known = (estimator_version(), stored.digest, splits, int(described), unsubstituted)
    fingerprint = hashlib.blake2b(repr(known).encode(), digest_size=16).hexdigest()
    run = "select ? as model, ? as fingerprint, ? as was_estimated"
    if is_incremental and _is_up_to_date(session, this, fingerprint):
        return session.sql(run, params=[this.identifier, fingerprint, False])

    spools = {kind: Spool(pa.schema(columns), folder) for kind, columns in TABLES.items()}
    with Dispatcher(config_of(session).compute) as dispatcher:
        for given in splits:
            split, grain = given.pop("split"), given.pop("grain")
            shelved = shelve(
                stored.of_split(split, grain),
                _catalogue(listing[listing["split"] == split], nests),
                Settings.from_vars(**given),
                unsubstituted,
                dispatcher,
                "shelves" if split == "full" else f"shelves, {split}",
                folder,
            )
            if split == "full":
                _refuse_if_all_failed(shelved)
                shelved.warn_of_failures()
            for kind, frame in table_rows(shelved):
                if len(frame):
                    spools[kind].add(int(frame["group_key"].iloc[0]), frame)
    for kind, spool in spools.items():
        session.execute(f"drop table if exists {side_table(this, kind)}")
        session.from_arrow(spool).create(side_table(this, kind))
    return session.sql(run, params=[this.identifier, fingerprint, True])


def _is_up_to_date(session: DuckDBPyConnection, this: This, fingerprint: str) -> bool:
    """Not if a table has gone, or a group failed: that may have been the machine's fault."""
    own = ".".join(map(identifier, (this.database, this.schema, this.identifier)))
    try:
        tables = {kind: session.sql(f"from {side_table(this, kind)}") for kind in TABLES}
    except duckdb.CatalogException:
        return False
    return (
        session.sql(f"select fingerprint from {own}").fetchall() == [(fingerprint,)]
        and all(tables[kind].columns == list(columns) for kind, columns in TABLES.items())
        and not tables["groups"].filter("confidence is null").limit(1).fetchall()
    )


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
