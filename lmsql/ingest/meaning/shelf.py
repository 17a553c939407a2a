"""Stock counts and stock-out flags, in whichever file they stand."""

from collections.abc import Iterator
from typing import Any

from lmsql.ingest.meaning.findings import Finding, Way
from lmsql.ingest.meaning.sample import Column, Sample, headers_of
from lmsql.ingest.spec import WIDE_VALUE
from lmsql.ingest.vocabulary import CLOSING, IN_STOCK, ON_ORDER, OUT_OF_STOCK, QUANTITY, STOCK

# What says where a file is and how its rows are laid out, and so holds for a second source in it.
_OF_THE_FILE = (
    "query password_env join date_codes file_name "
    "path table database model sheet encoding delimiter quote decimal date_format timezone "
    "folder_columns fill_down if_empty wide counted"
)


def stock_in_sales(sample: Sample) -> Iterator[Finding]:
    if "on_hand" in sample.spec.columns or sample.mapped("on_hand"):
        return
    products = sample.keys("group_id", "product_id")
    # Some shops repeat today's stock on every line of a product.
    counts = [
        column
        for column in _counts(sample.free(STOCK))
        if len(set(zip(products, column.texts, strict=True))) > len(set(products))
    ]
    if counts:
        column = next((each for each in counts if CLOSING.fits(each.header)), counts[0])
        yield Finding(
            f"{column} holds stock counts.",
            sample.way(
                "They show when a product had sold out.", columns={"on_hand": column.header}
            ),
            sample.way("Days that sold out go unseen.", columns={"on_hand": None}),
        )


def flag_in_sales(sample: Sample) -> Iterator[Finding]:
    """Totals that say whether the product was on the shelf are the offers too."""
    flag = _flag(sample)
    if flag and sample.is_totals and "" not in flag[0].texts and len(flag[0].values) > 1:
        column, is_negated = flag
        offers = _second_source(sample, "valid_from", available=column)
        offers |= {"negate": ["available"]} if is_negated else {}
        meaning = "was out of stock" if is_negated else "was on the shelf"
        seen = f"{column} says when a product {meaning}."
        yield Finding(seen, Way("The file is read as the offers too.", {"offers": offers}))


def wide_offers(sample: Sample) -> Iterator[Finding]:
    """The cells of a wide table of offers are taken for prices, which are never flags or zero."""
    cells = sample.mapped("price")
    if not cells or cells.header != WIDE_VALUE or "price" in sample.settings.get("columns", {}):
        return
    if cells.is_flag or (cells.whole_share == 1 and 0 in cells.numbers):
        yield sample.mapping(available=cells)  # the next steps tell counts from flags


def flag_in_offers(sample: Sample) -> Iterator[Finding]:
    own = sample.mapped("available")
    if own and "negate" not in sample.settings and own.is_flag and OUT_OF_STOCK.fits(own.header):
        yield Finding(
            f"{own} marks stock-outs.",
            sample.way("Its opposite is read as available.", negate=["available"]),
            sample.way("It is read as available.", negate=[]),
        )
    elif not own and sample.is_open("available") and (flag := _flag(sample, may_be_blank=True)):
        column, is_negated = flag
        settings: dict[str, Any] = {"columns": {"available": column.header}}
        if is_negated:
            settings["negate"] = ["available"]
            settings |= {"if_empty": {column.header: "no"}} if "" in column.texts else {}
        yield Finding(
            f"{column} marks {'stock-outs' if is_negated else 'what was on the shelf'}.",
            sample.way(
                f"{'Its opposite' if is_negated else 'It'} is read as available.", **settings
            ),
            sample.way("The offers say nothing of stock.", columns={"available": None}),
        )


def stock_in_offers(sample: Sample, has_stock: bool) -> Iterator[Finding]:
    own = sample.mapped("available")
    if sample.spec.columns.get("available") == () or (own and not _counts([own])):
        return
    has_price = bool(sample.mapped("price"))
    counts = _counts([own] if own else sample.free(STOCK) + sample.free(QUANTITY) * (not has_price))
    if not counts:
        return
    without = sample.way("The offers say nothing of stock.", columns={"available": None})
    if has_stock:
        yield Finding("", without)
        return
    stock = _second_source(sample, "counted_at", on_hand=counts[0])
    offers = without.vars["offers"] if has_price else None
    meaning = f"The file is read as the source stock{' too' if has_price else ''}."
    way = Way(meaning, {"offers": offers, "stock": stock})
    yield Finding(f"{counts[0]} holds stock counts.", way, without)


def on_hand(sample: Sample) -> Iterator[Finding]:
    if sample.is_open("on_hand") and not sample.mapped("on_hand"):
        named = [*sample.free(STOCK), *sample.free(IN_STOCK), *sample.free(QUANTITY)]
        named = sorted(named, key=lambda each: ON_ORDER.fits(each.header))
        if (
            counts := _counts(named)
            or _counts(sample.free())[: 1 if len(sample.free()) == 1 else 0]
        ):
            yield sample.mapping(on_hand=counts[0])


def on_order(sample: Sample) -> Iterator[Finding]:
    if not sample.is_open("on_order") or sample.mapped("on_order"):
        return
    found = [each for each in sample.free(ON_ORDER) if each.is_numeric and any(each.numbers)]
    ways = [
        sample.way(
            f"{each} is on its way, and is not ordered again.", columns={"on_order": each.header}
        )
        for each in found
    ]
    if found:
        yield Finding(
            f"{found[0]} looks like stock on order.",
            ways[0],
            sample.way("Nothing is on order.", columns={"on_order": None}),
            more=tuple(ways[1:]),
        )


def _counts(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.is_numeric and not column.is_flag]


def _flag(sample: Sample, may_be_blank: bool = False) -> tuple[Column, bool] | None:
    """A yes/no column, and whether yes means out of stock."""
    found = [(column, False) for column in sample.free(IN_STOCK) + sample.free(STOCK)]
    found = [(column, True) for column in sample.free(OUT_OF_STOCK)] + found
    usable = (
        (column, is_negated)
        for column, is_negated in found
        if column.is_flag and ((may_be_blank and is_negated) or "" not in column.texts)
    )
    return next(usable, None)


def _second_source(sample: Sample, time: str, **fields: Column) -> dict[str, Any]:
    shared = {key: value for key, value in sample.settings.items() if key in _OF_THE_FILE.split()}
    columns = {name: sample.parts(name) for name in ("group_id", "product_id")}
    columns[time] = sample.parts(sample.spec.time_field)
    if time == "valid_from":
        shared.pop("counted", None)
    return {**shared, "columns": headers_of({**columns, **fields})}
