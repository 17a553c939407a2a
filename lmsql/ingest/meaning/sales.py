"""What only the loaded sales show: their sign, reversals, spellings and stock."""

from collections.abc import Iterator
from typing import Any

from lmsql.ingest.assemble import Loaded
from lmsql.ingest.groups import part_names
from lmsql.ingest.loaded.reversals import reversed_lines
from lmsql.ingest.loaded.spellings import Spellings, may_have_variants
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way, share_of
from lmsql.ingest.vocabulary import CLOSING, OPENING


def sign(loaded: Loaded) -> Iterator[Finding]:
    if loaded.specs["transactions"].negate is not None or not _has_negatives(loaded):
        return
    negative, rows, *money = _row(
        loaded,
        """select count_if(quantity < 0), count_if(quantity <> 0),
                  count_if(quantity < 0 and price < 0), count_if(quantity < 0 and revenue < 0)
           from {sales} where _error is null""",
    )
    low, high = constants.NEGATIVE_RANGE
    if negative > low * rows and rows >= constants.FEWEST_CASES:
        names = [
            name
            for name, n in zip(("price", "revenue"), money, strict=True)
            if 2 * (n or 0) > negative
        ]
        yield Finding(
            f"The quantity is negative in {share_of(negative, rows, 'rows')}.",
            _way("Those are the sales, as in a stock ledger.", negate=["quantity", *names]),
            _way("Those are returns.", negate=[]),
            is_question=negative < high * rows,
        )


def reversals(loaded: Loaded) -> Iterator[Finding]:
    if loaded.specs["transactions"].reversals or not _has_negatives(loaded):
        return
    paired = reversed_lines("numbered", loaded.specs["transactions"])
    pairs, units, every = _row(
        loaded,
        f"""with numbered as materialized (select row_number() over () as rowid, * from {{sales}})
            select count_if(is_reversed), sum(quantity) filter (is_reversed), sum(quantity)
            from (select *, rowid in ({paired}) as is_reversed from numbered)
            where quantity > 0 and _error is null""",
    )
    if pairs:
        yield Finding(
            f"Later lines take back {pairs:,} sale{'s' * (pairs > 1)}, with "
            f"{share_of(units, every, 'units')}.",
            _way("Both lines are left out.", reversals="net"),
            _way("The sales count.", reversals="keep")
            if units > constants.WORTH_A_WARNING * every
            else None,
        )


def spellings(loaded: Loaded) -> Iterator[Finding]:
    if loaded.specs["transactions"].spellings:
        return
    for column in ("group_id", "product_id"):
        ids = loaded.connection, loaded.table("transactions"), column
        if may_have_variants(*ids) and (found := Spellings(*ids).variants):
            more = f", and so do {len(found) - 1:,} more sets" if found[1:] else ""
            yield Finding(
                f"In {column}, {' and '.join(map(repr, found[0]))} differ only in case or "
                f"spaces{more}.",
                _way("The commonest spelling stands for all.", spellings="merge"),
                _way("They stay apart.", spellings="keep"),
            )
            return


def time_of_count(loaded: Loaded) -> Iterator[Finding]:
    """Closing stock falls by the day's own sales, and opening stock by those of the day before."""
    [header] = loaded.readings["transactions"][0].headers.get("on_hand", [""])
    if not header or loaded.specs["transactions"].counted:
        return
    if CLOSING.fits(header) or OPENING.fits(header):
        return
    as_closing, as_opening, oversold, rows = _row(
        loaded,
        """select count_if(fall = quantity), count_if(fall = sold_before),
                  count_if(quantity > on_hand), count(*)
           from (select *, lag(on_hand) over own - on_hand as fall,
                        lag(quantity) over own as sold_before
                 from (from {sales} where _error is null and on_hand is not null limit 200000)
                 window own as (partition by group_id, product_id order by sold_at))""",
    )
    if max(as_closing or 0, as_opening or 0) > constants.STOCK_FOLLOWS * rows:
        counted = "closing" if as_closing > as_opening else "opening"
        seen = (
            f"{header!r} falls by the sales {'of' if counted == 'closing' else 'before'} its row."
        )
    else:
        counted = "closing" if (oversold or 0) > constants.WORTH_A_WARNING * rows else "opening"
        seen = f"Sales {'often' if counted == 'closing' else 'seldom or never'} exceed {header!r}."
    yield Finding(seen, _way(f"It is the {counted} stock.", counted=counted))


def category_from_products(loaded: Loaded) -> Iterator[Finding]:
    names = part_names(loaded.headers_of_groups("transactions"))
    if not loaded.readings.get("products") or set(names) - {"store"}:
        return
    products = loaded.table("products")
    categories, known = _row(
        loaded,
        f"""select count(distinct category), count(category) from {products}
            where _error is null and product_id in (select product_id from {{sales}})""",
    )
    if 0 < categories < known:
        group_by = [*names, "category"]
        meaning = f"There is a group for each {' and '.join(group_by)}."
        yield Finding("The products have categories.", _way(meaning, group_by=group_by))


def _way(meaning: str, **settings: Any) -> Way:
    return Way(meaning, {"transactions": settings})


def _has_negatives(loaded: Loaded) -> bool:
    return _row(loaded, "select exists (from {sales} where quantity < 0 and _error is null)")[0]


def _row(loaded: Loaded, query: str) -> tuple[Any, ...]:
    sql = query.replace("{sales}", loaded.table("transactions"))
    return loaded.connection.execute(sql).fetchall()[0]
