"""Columns that look like a field and are not used, and fields that have no column."""

from collections.abc import Iterator

from lmsql.errors import LmsqlError
from lmsql.ingest.file_names import pattern_of
from lmsql.ingest.meaning import amounts
from lmsql.ingest.meaning.findings import Finding, Way, question
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.sources import Field, Kind
from lmsql.ingest.vocabulary import ON_ORDER, PRICE, QUANTITY, REVENUE, UNITS_OR_MONEY


def money(sample: Sample) -> Iterator[Finding]:
    """For a build, which maps nothing by itself."""
    for finding in amounts.money(sample):
        [(field, header)] = finding.way.vars[sample.source]["columns"].items()
        yield Finding(
            f"{header!r} looks like the {field}, and is not used.",
            Way(f"It is the {field}.", finding.way.vars),
            sample.way("There is none.", columns={"price": None, "revenue": None}),
        )


def look_alikes(sample: Sample) -> Iterator[Finding]:
    """What `init` has passed over. A second price beside the one in use is no news."""
    is_priced = sample.mapped("price") or sample.mapped("revenue")
    free = [each for each in sample.free() if each.is_numeric and any(each.numbers)]
    units = sample.mapped("quantity")
    for column in free:
        header = column.header
        if sample.source == "stock" and ON_ORDER.fits(header):
            field, what = "on_order", "stock on order"
        elif QUANTITY.fits(header) and sample.source in ("transactions", "open_orders"):
            if units and (units.numbers == column.numbers or not any(units.numbers)):
                continue
            field, what = "quantity", "a quantity"
        elif (
            PRICE.fits(header)
            and not is_priced
            and sample.source in ("transactions", "offers", "products")
        ):
            field, what = "price", "a price"
        elif (
            sample.source == "transactions"
            and not is_priced
            and not sample.spec.wide
            and REVENUE.fits(header)
        ):
            field, what = "revenue", "money"
        else:
            continue
        if sample.spec.columns.get(field) != ():
            way = sample.way(f"If it is the {field}:", columns={field: header})
            yield Finding(f"{column} looks like {what}, and is not used.", way)


def required(sample: Sample) -> Iterator[Finding]:
    """Offers each column that could be a field that none is."""
    for field in sample.spec.fields:
        if not field.required or sample.mapped(field.name) or not sample.is_open(field.name):
            continue
        ways = [
            sample.way(f"It is {column}.", columns={field.name: column.header})
            for column in sample.free()
            if _could_be(field, column)
        ]
        names = [grid.name for grid in sample.grids]
        if (
            field.name == "product_id"
            and sample.spec.paths
            and (pattern := pattern_of(names, "product"))
        ):
            ways.append(
                sample.way("Each file is the product that it is named for.", file_name=pattern)
            )
        if ways:
            yield question(f"No header says which column is the {field.name}.", ways)
        elif field.kind is Kind.TIME and len(sample):
            raise LmsqlError(
                f"{names[0]} has the columns {sample.layout.header.listing()}, and no column is "
                f"{field.name}: none holds dates that lmsql knows. If they are in another table, "
                "such as the orders of these lines, give that file too (in a database: --query). "
                "If they are in an unusual form, give --date-format with its pattern."
            )
        return


def _could_be(field: Field, column: Column) -> bool:
    is_dates = column.is_dates and not column.is_numeric
    if field.kind is Kind.TIME:
        return column.is_dates
    if field.kind.is_numeric:
        return column.is_numeric
    is_amount = any(role.fits(column.header) for role in (QUANTITY, UNITS_OR_MONEY, PRICE, REVENUE))
    return not is_dates and (not column.is_numeric or (column.whole_share == 1 and not is_amount))
