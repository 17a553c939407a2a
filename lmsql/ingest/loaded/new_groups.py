"""The group of a product that fits in none with sales: it is its own group, or of a new category.

Some parts of a group's id come from the product, such as its category. The rest are its place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import duckdb

from lmsql.ingest.groups import move_rows, part_sql
from lmsql.ingest.loaded.in_place import make_table
from lmsql.ingest.sources import CATALOG, GROUP_SEPARATOR
from lmsql.quoting import identifier, literal

_SEPARATOR = literal(GROUP_SEPARATOR)
_LONGEST_LAUNCH = "interval 92 days"
"""After its first sale, a product may yet come to the other places for so long."""


@dataclass(frozen=True)
class Grouping:
    connection: duckdb.DuckDBPyConnection
    schema: Sequence[str]
    names: Sequence[str]
    """Of the parts of an id."""
    given: Sequence[str]
    """The sources that have files."""

    def join_successors(self) -> bool:
        """Where each product is its own group, a replaced one joins its successor's. False if
        there is none."""
        products = self._table("products")
        if "replaces" not in self._listed or not self._has(f"{products} where replaces <> ''"):
            return False
        if not any(self._is_product):
            return False
        parts = zip(self._parts, self._is_product, strict=True)
        whole = ", ".join("heir" if is_product else part for part, is_product in parts)
        # Followed back from the newest product, so that a circle is never entered.
        self.connection.execute(
            f"""create or replace temp table heir_moves as
                with recursive steps as (
                    select replaces as product_id, min(product_id) as heir from {products}
                    where _error is null and replaces is not null group by replaces
                ),
                lines as (
                    from steps where heir not in (select product_id from steps)
                    union all
                    select steps.product_id, lines.heir
                    from steps inner join lines on lines.product_id = steps.heir
                )
                select group_id as old, product_id, concat_ws({_SEPARATOR}, {whole}) as new
                from sold_in inner join lines using (product_id);
                update sold_in set group_id = new from heir_moves where group_id = old"""
        )
        for name in self.given:
            if any(field.name == "group_id" for field in CATALOG[name].fields):
                self._move(name, "from heir_moves")
        return True

    def write_new_groups(self, is_regrouped: bool) -> None:
        """Make `loaded_new_groups`, and move there the rows that name only a place.

        Which of these groups get rows is for the models to say.
        """
        new_groups, products = self._table("new_groups"), self._table("products")
        self.connection.execute(
            f"""create or replace table {new_groups} as
                select *, null::varchar as product_id, false as is_own_group
                from {self._table("groups")} limit 0"""
        )
        sources = [name for name in self.given if CATALOG[name].is_of_own_products]
        if not (sources or "products" in self.given) or not (of_product := self._of_product()):
            return
        rows = f"select null::varchar as group_id, product_id from {products} where _error is null"
        for name in sources:
            rows += f" union select group_id, product_id from {self._table(name)}"
            rows += " where _error is null"
        is_own = any(self._is_product)
        moves = _moves(self.names, of_product, rows, products, is_regrouped or is_own)
        named = "".join(
            f", {part} as {identifier(name)}"
            for name, part in zip(self.names, self._parts, strict=True)
            if name != "group_id"
        )
        self.connection.execute(
            f"""create or replace temp table new_moves as {moves};
                insert into {new_groups} by name
                select group_id, product_id, {is_own} as is_own_group {named}
                from (select distinct new as group_id, product_id from new_moves)
                anti join sold_in using (group_id) order by 1, 2"""
        )
        for name in sources:
            self._move(name, "from new_moves where old <> new")

    @cached_property
    def _parts(self) -> list[str]:
        return [part_sql(self.names, place) for place in range(len(self.names))]

    @cached_property
    def _listed(self) -> list[str]:
        return self.connection.sql(f"from {self._table('products')}").columns

    @cached_property
    def _is_product(self) -> list[bool]:
        """Whether each part is the product's id. Leaves the table `sold_in`."""
        if list(self.names) in ([], ["store"]):
            return [False] * len(self.names)
        tests = ", ".join(f"coalesce(bool_and({part} = product_id), false)" for part in self._parts)
        [found] = self.connection.execute(
            f"""create or replace temp table sold_in as
                select group_id, product_id, min(sold_at) as first_at, max(sold_at) as last_at
                from {self._table("transactions")} where _error is null group by all;
                select {tests} from sold_in"""
        ).fetchall()
        return list(found)

    def _of_product(self) -> dict[int, str]:
        """The parts that come from the product, as columns of the list of products."""
        found = {
            place: "product_id" if is_product else identifier(name)
            for place, (name, is_product) in enumerate(
                zip(self.names, self._is_product, strict=True)
            )
            if is_product or (name != "store" and name in self._listed)
        }
        # Where the id has no known parts, only a row that names a group places a product in it.
        return found or ({0: "null"} if list(self.names) == ["group_id"] else {})

    def _move(self, name: str, moves: str) -> None:
        if self._has(f"{self._table(name)} semi join ({moves}) on group_id = old"):
            make_table(self.connection, (*self.schema, f"loaded_{name}"))
            move_rows(self.connection, name, self._table(name), moves)

    def _has(self, rows: str) -> bool:
        return bool(self.connection.execute(f"select 1 from {rows} limit 1").fetchall())

    def _table(self, name: str) -> str:
        return identifier(*self.schema, f"loaded_{name}")


def _moves(
    names: Sequence[str],
    of_product: Mapping[int, str],
    rows: str,
    products: str,
    is_named_by_parts: bool,
) -> str:
    """The query of each row's `old` group, its product, and the `new` group that it belongs in."""
    parts = [part_sql(names, place) for place in range(len(names))]
    of_place = [part for place, part in enumerate(parts) if place not in of_product]
    place = f"concat_ws({_SEPARATOR}, {', '.join(of_place)})" if of_place else "''"
    own = [f"{'homes' if n in of_product else 'places'}.parts[{n + 1}]" for n in range(len(parts))]
    filled = (f"coalesce({own[n]}, {literal(f'(no {name})')})" for n, name in enumerate(names))
    whole, lacking = (f" || {_SEPARATOR} || ".join(each) for each in (own, filled))
    lacking = "null" if list(names) == ["group_id"] else lacking
    as_listed = ", ".join(f"{of_product.get(n, 'null')}::varchar" for n in range(len(parts)))
    as_given = "if(is_whole, old, null)"
    choices = (whole, as_given) if is_named_by_parts else (as_given, whole)
    return f"""
        with sold as (select *, {place} as place, [{", ".join(parts)}] as parts from sold_in),
        places as (select place, min(parts) as parts from sold group by place),
        given as (
            select group_id as old, product_id,
                   len(string_split(group_id, {_SEPARATOR})) >= {len(parts)} as is_whole,
                   if(is_whole or {not of_place}, {place}, group_id) as place
            from ({rows}) anti join sold using (group_id) where product_id is not null
        ),
        unsold as (select distinct product_id from given anti join sold using (product_id)),
        young as (
            select product_id from sold group by product_id
            having min(first_at) > (select max(last_at) from sold) - {_LONGEST_LAUNCH}
        ),
        homes as (
            select product_id, min(parts) as parts from sold group by product_id
            union all
            select product_id, [{as_listed}]
            from unsold left join (from {products} where _error is null) using (product_id)
        ),
        placed as (
            select old, product_id, is_whole, place from given where old is not null
            union all
            select null, product_id, false, place from (from unsold union from young), places
        )
        select old, product_id, coalesce({", ".join(choices)}, {lacking}) as new
        from placed
        anti join sold using (place, product_id)
        inner join places using (place)
        inner join homes using (product_id)
        where new is not null"""
