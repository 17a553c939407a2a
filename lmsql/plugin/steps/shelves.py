"""The work of the Python model int_shelf_step."""

import hashlib
from collections.abc import Mapping
from itertools import chain

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.runner import Runner
from lmsql.compute.version import estimator_version
from lmsql.contract import refuse_newer
from lmsql.options.definitions import OPTION_NAMES
from lmsql.options.project import substitutes
from lmsql.plugin.config import config_of
from lmsql.plugin.steps.shelf_memory import Memory
from lmsql.plugin.steps.shelf_records import StoredRecords
from lmsql.plugin.steps.shelf_tables import GROUPS_OWN, TABLES, table_rows
from lmsql.plugin.storage.result_tables import EveryGroupFailed, This, side_table, warehouse_folder
from lmsql.plugin.storage.spool import Spool
from lmsql.quoting import identifier
from lmsql.shelves import Settings
from lmsql.shelves.driver.passes import Shelved, item_codes, shelve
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

    A group is estimated again if its records have changed, or what it learns from the others. Each
    split is estimated apart, so that a backtest learns nothing from the bins that it holds out.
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

    context = estimator_version(), duckdb.__version__, splits, [r.columns for r in inputs.values()]
    fingerprints = stored.digests ^ np.uint64(int(_digest(context)[:16], 16))
    fingerprints[unsubstituted] += np.uint64(1)
    described = pd.util.hash_pandas_object(listing.join(pd.DataFrame(nests))).sum()
    fingerprint = _digest((fingerprints.tobytes(), int(described)))
    memory = Memory(session, this, fingerprints)
    remembers = is_incremental and memory.is_whole()
    run = "select ? as model, ? as fingerprint, ? as was_estimated"
    # A group that failed is tried again: that may have been the machine's fault.
    if remembers and _last_fingerprint(session, this) == fingerprint and not memory.has_failures():
        return session.sql(run, params=[this.identifier, fingerprint, False])

    spools = {kind: Spool(pa.schema(columns), folder) for kind, columns in TABLES.items()}
    kept = np.zeros(0, np.int64)
    with Runner(config_of(session).compute) as runner:
        for given in splits:
            split, grain = given.pop("split"), given.pop("grain")
            catalogue = _catalogue(listing[listing["split"] == split], nests)
            shelved = shelve(
                stored.of_split(split, grain),
                catalogue,
                Settings.from_vars(**given),
                unsubstituted,
                runner,
                "shelves" if split == "full" else f"shelves, {split}",
                folder,
                memory.earlier(np.unique(catalogue.group)) if remembers else None,
            )
            if split == "full":
                _refuse_if_all_failed(shelved)
                shelved.warn_of_failures()
            rows = [table_rows(shelved), memory.evidence_rows(shelved)]
            if len(shelved.kept) and shelved.choices:
                rows.append(memory.kept_slots(shelved.kept, shelved.choices))
                kept = np.append(kept, shelved.kept)
            for kind, frame in chain(*rows):
                if len(frame):
                    spools[kind].add(int(frame["group_key"].iloc[0]), frame)
    for kind, spool in spools.items():
        if len(kept) and kind in GROUPS_OWN:
            memory.forget_all_but(kind, kept)
            session.from_arrow(spool).insert_into(side_table(this, kind))
        else:
            session.execute(f"drop table if exists {side_table(this, kind)}")
            session.from_arrow(spool).create(side_table(this, kind))
    return session.sql(run, params=[this.identifier, fingerprint, True])


def _digest(known: object) -> str:
    return hashlib.blake2b(repr(known).encode(), digest_size=16).hexdigest()


def _last_fingerprint(session: DuckDBPyConnection, this: This) -> str | None:
    own = ".".join(map(identifier, (this.database, this.schema, this.identifier)))
    [(last,)] = session.sql(f"select any_value(fingerprint) from {own}").fetchall()
    return None if last is None else str(last)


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
