"""Loading every source, and making their ids and groups agree."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb

from lmsql.errors import OptionError
from lmsql.ingest import groups
from lmsql.ingest.audit.notes import Note
from lmsql.ingest.load import Look, Reading, load_source
from lmsql.ingest.loaded.attributes import keep_last_of_each
from lmsql.ingest.loaded.in_place import make_table
from lmsql.ingest.loaded.new_groups import Grouping
from lmsql.ingest.loaded.regroup import MOVES, regroup
from lmsql.ingest.loaded.spellings import Spellings
from lmsql.ingest.loaded.strangers import respell_strangers
from lmsql.ingest.sources import CATALOG
from lmsql.ingest.spec import Spec
from lmsql.quoting import identifier

log = logging.getLogger(__name__)


@dataclass
class Loaded:
    """The tables `loaded_<source>` of a schema."""

    connection: duckdb.DuckDBPyConnection
    schema: Sequence[str]
    specs: dict[str, Spec] = field(default_factory=dict)
    readings: dict[str, list[Reading]] = field(default_factory=dict)
    group_headers: Sequence[str] = ()
    """What the parts of the sales' group_id are called."""
    regrouped: dict[str, float] = field(default_factory=dict)
    """Units that are not in the group, or under the id, that their row gave, by what was done."""

    notes: list[Note] = field(default_factory=list)
    """What was mended to make the sources agree."""

    def table(self, source: str) -> str:
        return identifier(*self.schema, f"loaded_{source}")

    def make_table(self, source: str) -> None:
        make_table(self.connection, (*self.schema, f"loaded_{source}"))

    def load(self, spec: Spec, root: Path, look: Look | None = None) -> None:
        self.specs[spec.name] = spec
        target = (*self.schema, f"loaded_{spec.name}")
        self.readings[spec.name] = load_source(self.connection, spec, target, root, look)

    def headers_of_groups(self, source: str) -> tuple[str, ...]:
        readings = self.readings[source]
        return tuple(readings[0].headers.get("group_id", ())) if readings else ()


def load_all(
    connection: duckdb.DuckDBPyConnection,
    specs: Sequence[Spec],
    schema: Sequence[str],
    root: Path,
    look: Look | None = None,
) -> Loaded:
    loaded = Loaded(connection, schema)
    merges = any(spec.spellings == "merge" for spec in specs)
    for spec in specs:
        loaded.load(replace(spec, spellings="merge") if merges else spec, root, look)
    join_up(loaded)
    return loaded


def join_up(loaded: Loaded) -> None:
    spec, sales = loaded.specs["transactions"], loaded.table("transactions")
    has_lists = "products" in loaded.specs
    if spec.group_by and not has_lists:
        raise OptionError("group_by needs newer models than this project's. Run `lmsql upgrade`.")
    if not loaded.readings["transactions"]:
        waiting: Mapping[str, Sequence[str]] = {}
    else:
        waiting = {name: loaded.headers_of_groups(name) for name in loaded.specs}
        waiting = {name: own for name, own in waiting.items() if own and name != "transactions"}
    grouped = list(waiting)
    loaded.group_headers = loaded.headers_of_groups("transactions")
    if spec.spellings == "merge":
        _merge_spellings(loaded, "product_id", list(loaded.specs))
        _merge_spellings(loaded, "group_id", ["transactions", *grouped])
    elif spec.spellings != "keep" and loaded.readings["transactions"]:
        _respell_strangers(loaded, grouped)
    waiting = _align(loaded, waiting)
    if spec.group_by and loaded.readings["transactions"]:
        lists = [each for name in ("products", "stores") for each in loaded.readings[name]]
        renamed = {texts[0]: name for each in lists for name, texts in each.headers.items()}
        aligned = [name for name in grouped if name not in waiting]
        others = [loaded.table(name) for name in aligned if CATALOG[name].is_of_own_products]
        lacking = regroup(
            loaded.connection, loaded.schema, loaded.group_headers, spec.group_by, renamed, others
        )
        for part, units in lacking.items():
            loaded.regrouped[f"have no {part}, and are grouped under (no {part})"] = units
        for name in grouped:
            if name not in waiting or not _is_within(waiting[name], spec.group_by):
                loaded.make_table(name)
                groups.move_rows(loaded.connection, name, loaded.table(name), MOVES)
        loaded.group_headers = spec.group_by
        if spec.spellings != "keep":
            _merge_spellings(loaded, "group_id", ["transactions", *_tables(loaded, grouped)])
        _align(loaded, waiting)
    for name in grouped if not has_lists else ():
        groups.warn_if_none_match(loaded.connection, name, loaded.table(name), sales)
    if has_lists:
        _write_groups(loaded)
        _price_from_the_list(loaded)


def _write_groups(loaded: Loaded) -> None:
    names = groups.write_groups(loaded.connection, loaded.schema, loaded.group_headers)
    given = [name for name, readings in loaded.readings.items() if readings]
    grouping = Grouping(loaded.connection, loaded.schema, names, given)
    if grouping.join_successors():
        groups.write_groups(loaded.connection, loaded.schema, loaded.group_headers)
    grouping.write_new_groups(is_regrouped=bool(loaded.specs["transactions"].group_by))


def _price_from_the_list(loaded: Loaded) -> None:
    """Only where the sales have no money at all, and for products that no offer prices."""
    sold, listed = loaded.readings["transactions"], loaded.readings["products"]
    if not sold or {"price", "revenue"} & set(sold[0].headers):
        return
    has_prices = any(field.name == "price" for field in loaded.specs["products"].fields)
    if not has_prices or not listed or "price" in loaded.specs["transactions"].columns:
        return
    prices = f"""(
        select product_id, price from {loaded.table("products")}
        anti join (from {loaded.table("offers")} where _error is null and price > 0)
            using (product_id)
        where _error is null and price > 0)"""
    if loaded.connection.execute(f"from {prices} limit 1").fetchall():
        loaded.make_table("transactions")
        loaded.connection.execute(
            f"""update {loaded.table("transactions")} as sales set price = listed.price
                from {prices} as listed where sales.product_id = listed.product_id"""
        )
        said = "The sales have no price, so each takes its product's, from the list of products."
        loaded.notes.append(Note("priced", "transactions", said, is_warning=False))


def _respell_strangers(loaded: Loaded, grouped: Sequence[str]) -> None:
    others = [name for name, some in loaded.readings.items() if some and name != "transactions"]
    of_products = [n for n in others if CATALOG[n].is_of_own_products or n == "products"]
    columns = {
        "product_id": dict.fromkeys(of_products, "product_id"),
        "group_id": dict.fromkeys(grouped, "group_id"),
    }
    if "stores" in others:
        columns["group_id"]["stores"] = "store_id"
    for theirs, own in columns.items():
        targets = {
            name: ((*loaded.schema, f"loaded_{name}"), column, loaded.specs[name].time_field)
            for name, column in own.items()
            if loaded.specs[name].audit
        }
        sales = loaded.table("transactions")
        for name, old, new in respell_strangers(loaded.connection, sales, theirs, targets):
            said = f"{old!r} is read as {new!r}, which is how the sales spell it."
            loaded.notes.append(Note("spelling", name, said))


def _is_within(own: Sequence[str], whole: Sequence[str]) -> bool:
    return groups.places_within(own, whole) is not None


def _tables(loaded: Loaded, names: Sequence[str]) -> list[str]:
    return [name for name in names if loaded.readings[name][0].method != "in place"]


def _align(loaded: Loaded, sources: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """Returns the sources whose group columns are not all among those of the sales."""
    whole, sales, left = loaded.group_headers, loaded.table("transactions"), {}
    for name, own in sources.items():
        places = groups.places_within(own, whole)
        if places is None:
            left[name] = own
        elif places != list(range(len(whole))):
            loaded.make_table(name)
            products = loaded.table("products") if "products" in loaded.specs else None
            groups.spread(
                loaded.connection, name, loaded.table(name), sales, products, places, whole
            )
    return left


def _merge_spellings(loaded: Loaded, column: str, sources: Sequence[str]) -> None:
    spellings = Spellings(loaded.connection, loaded.table("transactions"), column)
    if spellings.variants:
        example = " and ".join(map(repr, spellings.variants[0][:2]))
        what = f"were moved to the commonest spelling of their {column}, as with {example}"
        loaded.regrouped[what] = spellings.units_moved
    for name in sources:
        if any(field.name == column for field in loaded.specs[name].fields):
            spellings.apply(loaded.table(name))
    if column == "product_id" and "products" in loaded.specs:  # each spelling may have had a row
        keep_last_of_each(loaded.connection, loaded.table("products"), column)
