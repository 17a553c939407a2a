"""What a build says of how its sources were read. It changes nothing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import duckdb

from lmsql.errors import DataError
from lmsql.ingest.assemble import Loaded
from lmsql.ingest.grid import Grid
from lmsql.ingest.groups import part_names
from lmsql.ingest.loaded.reversals import REVERSED
from lmsql.ingest.meaning import (
    amounts,
    calendar,
    constants,
    ids,
    rows,
    sales,
    shape,
    shelf,
    unused,
    when,
)
from lmsql.ingest.meaning.findings import Finding, as_yaml, share_of
from lmsql.ingest.meaning.sample import Sample
from lmsql.ingest.row_filter import FILTERED
from lmsql.ingest.sources import GROUP_SEPARATOR
from lmsql.ingest.spec import Spec
from lmsql.quoting import literal

_UNITS = "abs(coalesce(quantity, 1))"
# A sale and its reversal count once.
_IS_COUNTED = f"""isfinite({_UNITS}) and (starts_with(_error, 'skipped: ')
    or starts_with(_error, 'repeated: ')
    or (_error = {literal(REVERSED)} and quantity < 0)) is not true"""


class Review:
    """Collects a build's warnings. A check that cannot be made must not stop the build."""

    def __init__(self, specs: Sequence[Spec], project_vars: Mapping[str, Any]) -> None:
        self._has_stock = any(spec.name == "stock" and spec.given for spec in specs)
        self._is_first_release = all(spec.name != "stock" for spec in specs)
        self._vars = project_vars
        self.doubts: list[str] = []
        """Where a reading may be wrong."""
        self.amounts: list[str] = []

    def look_at_files(self, grids: Sequence[Grid], spec: Spec) -> None:
        self._add(spec.name, lambda: _doubts_of_file(grids, spec, self._has_stock))

    def look_at_rows(self, loaded: Loaded) -> None:
        self._add(
            "transactions", lambda: _doubts_of_rows(loaded, str(self._vars.get("bin", "week")))
        )
        self.amounts += large_changes(loaded, self._vars.get("max_products"))

    def _add(self, source: str, check: Callable[[], list[Finding]]) -> None:
        try:
            found = check()
        except DataError:
            return  # the loader says the same, if it matters
        except (duckdb.Error, ArithmeticError, ValueError) as error:
            self.doubts.append(f"{source} could not be checked for a doubtful reading: {error}")
            return
        self.doubts += [_as_warning(each, self._is_first_release) for each in found if each.other]


def _doubts_of_file(grids: Sequence[Grid], spec: Spec, has_stock: bool) -> list[Finding]:
    if not grids or spec.name not in ("transactions", "offers", "stock"):
        return []
    sample = Sample(grids, spec, constants.ROWS_CHECKED)
    if spec.name == "stock":
        return list(shelf.on_order(sample))
    found = [*shape.folders(sample), *when.period_labels(sample)]
    if spec.name == "offers":
        return [*found, *shelf.flag_in_offers(sample), *shelf.stock_in_offers(sample, has_stock)]
    steps = (
        amounts.quantity,
        amounts.price_or_total,
        rows.statuses,
        rows.flags,
        rows.voids,
        rows.new_statuses,
        ids.missing_marks,
        unused.money,
    )
    found += [finding for step in (shape.order_fields, *steps) for finding in step(sample)]
    return found if has_stock else [*found, *shelf.stock_in_sales(sample)]


def _doubts_of_rows(loaded: Loaded, bin_length: str | None) -> list[Finding]:
    if not loaded.readings["transactions"]:
        return []
    signs = list(sales.sign(loaded))
    return [
        *(signs or sales.reversals(loaded)),
        *sales.spellings(loaded),
        *calendar.last_days(loaded),
        *calendar.inclusive_ends(loaded),
        *calendar.bin_length(loaded, bin_length),
    ]


def _as_warning(finding: Finding, is_first_release: bool) -> str:
    source = next(iter(finding.way.vars))
    needs_models = any(word in as_yaml(finding.way.vars) for word in ("on_hand:", "bin:"))
    upgrade = "run `lmsql upgrade` and " if is_first_release and needs_models else ""
    lines = [
        f"{'transactions' if source == 'bin' else source}: {finding.seen} The build reads it as "
        f"before. To settle it, {upgrade}"
        "merge one of these into the vars:",
        *(f"  {as_yaml(way.vars)}  # {way.meaning}" for way in finding.ways if way.vars),
    ]
    return "\n".join(lines)


def large_changes(loaded: Loaded, most_products: Any = None) -> Iterator[str]:
    """Whatever sets aside or regroups more than 1% of the units, with the amount."""
    changes = _set_aside(loaded) | loaded.regrouped | _without_group(loaded)
    changes |= _long_tail(loaded, most_products)
    if not any(changes.values()):
        return
    [(whole,)] = loaded.connection.execute(
        f"select sum({_UNITS}) from {loaded.table('transactions')} where {_IS_COUNTED}"
    ).fetchall()
    for what, units in changes.items():
        if units > constants.WORTH_A_WARNING * (whole or 0):
            yield f"transactions: {share_of(units, whole, 'units')} {what}."


def _set_aside(loaded: Loaded) -> dict[str, float]:
    table = loaded.table("transactions")
    outcomes = loaded.connection.execute(
        f"""select if(starts_with(_error, $1) or _error = $2, _error, 'unread'), sum({_UNITS})
            from {table} where _error is not null and {_IS_COUNTED} group by all
            union all
            select 'return', sum({_UNITS}) from {table} where quantity < 0 and _error is null
            order by 1""",
        [FILTERED, REVERSED],
    ).fetchall()
    words = {
        "unread": "are in rows that cannot be read, and are set aside: see marts.lm_quarantine",
        "return": "are negative, and are set aside as returns",
        REVERSED: "were taken back by a later line, and are set aside",
    }
    return {
        words.get(outcome) or f"are set aside because {outcome.removeprefix(FILTERED)}": units
        for outcome, units in outcomes
        if units
    }


def _without_group(loaded: Loaded) -> dict[str, float]:
    changes = {}
    for header, stand_in in loaded.specs["transactions"].if_empty.items():
        if header in loaded.headers_of_groups("transactions") and not stand_in.is_header:
            [(units,)] = loaded.connection.execute(
                f"""select coalesce(sum(quantity), 0) from {loaded.table("transactions")}
                    where quantity > 0 and _error is null
                        and list_contains(string_split(group_id, ?), ?)""",
                [GROUP_SEPARATOR, stand_in.text],
            ).fetchall()
            changes[f"have no {header}, and are grouped under {stand_in.text}"] = units
    return changes


def _long_tail(loaded: Loaded, most_products: Any) -> dict[str, float]:
    """Only where a group is a whole store. A category's long tail is as it should be."""
    if set(part_names(loaded.group_headers)) - {"store"}:
        return {}
    [(size, units)] = loaded.connection.execute(
        f"""select max(size), sum(units) from (
                select sum(quantity) as units, count(*) over (partition by group_id) as size,
                       row_number() over (partition by group_id order by units desc) as rank
                from {loaded.table("transactions")} where quantity > 0 and _error is null
                group by group_id, product_id)
            where size >= {constants.TOO_MANY_TO_COMPETE} and size > $1 and rank >= $1""",
        [int(most_products) if str(most_products).isdecimal() else constants.MOST_PRODUCTS],
    ).fetchall()
    if not units:
        return {}
    what = (
        "are merged into the product (other) in the LM fit, "
        f"as a group holds up to {size:,} products with no "
        "category, and shoppers hardly choose between so many. Name a category column (init: "
        "--map group_id=STORE,CATEGORY), give --products with one, or fit each product alone "
        f"(init: --group-by {','.join([*part_names(loaded.group_headers), 'product'])})"
    )
    return {what: units}
