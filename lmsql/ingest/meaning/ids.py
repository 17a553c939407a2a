"""Which columns are the product, the group and the basket."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from lmsql.ingest.cells import MISSING
from lmsql.ingest.groups import part_names, places_within
from lmsql.ingest.loaded.spellings import spelling_key
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, share_of
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.sources import CATALOG
from lmsql.ingest.vocabulary import (
    BASKET,
    CATEGORY,
    KIND_OF_PRODUCT,
    MARKET,
    PRODUCT,
    PRODUCT_NAME,
    header_key,
)


def product(sample: Sample) -> Iterator[Finding]:
    is_needed = any(f.name == "product_id" and f.required for f in sample.spec.fields)
    own = sample.mapped("product_id")
    if not is_needed or not sample.is_open("product_id"):
        return
    if own and own.values and not _numbers_lines(sample, own):
        return
    named = [
        each
        for each in sample.free(PRODUCT)
        if not each.is_flag or len(sample) < constants.FEWEST_CASES
    ]
    named = [each for each in named if not each.is_numeric or each.whole_share == 1]
    named = [each for each in named if not _numbers_lines(sample, each)]
    words = [
        each
        for each in sample.free()
        if not (each.is_numeric or each.is_dates or each.is_flag or MARKET.fits(each.header))
        and 1 < len(each.values) < len(sample) / 2
        and not _describes_the_day(sample, each)
    ]
    found = named or sample.free(PRODUCT_NAME) or (words if len(words) == 1 else [])
    if found and own:
        meaning = f"{found[0]} is the product."
        yield Finding(
            f"{own} does not name the products.",
            sample.way(meaning, columns={"product_id": found[0].header}),
        )
    elif found:
        yield sample.mapping(product_id=found[0])


def missing_marks(sample: Sample) -> Iterator[Finding]:
    """NULL is what a database writes for no value. Among numbers, so are NA, None and a dash."""
    column = sample.mapped("product_id")
    if not column or column.header in sample.spec.drop or len(sample.parts("product_id")) > 1:
        return
    counts = {text: n for (text,), n in sample.counts(column).items() if text}
    marks = [text for text in counts if text.lower() in MISSING]
    if not all(any(map(str.isdigit, text)) for text in counts if text not in marks):
        marks = [
            text for text in marks if text in ("NULL", "null", "\\N", "#N/A", "<NA>", "NaN", "nan")
        ]
    if marks and len(marks) < len(counts):
        rows = share_of(sum(counts[text] for text in marks), sum(counts.values()), "rows")
        yield Finding(
            f"{column} is {' or '.join(map(repr, marks))}, a mark for no value, in {rows}.",
            sample.way("They are of no product, and are left out.", drop={column.header: marks}),
            sample.way("It is a product.", drop={column.header: []}),
        )


def blank_products(sample: Sample, has_other_files: bool) -> Iterator[Finding]:
    """`has_other_files`: some other source names products, presumably by the same ids."""
    parts = sample.parts("product_id")
    names = [*sample.free(PRODUCT_NAME), *sample.free(PRODUCT)]
    names = [each for each in names if not _numbers_lines(sample, each)]
    if len(parts) != 1 or not names or parts[0].header in sample.spec.if_empty:
        return
    own, name = parts[0], max(names, key=lambda each: each.values.total())
    counts = sample.counts(own, name)
    blank = sum(n for (code, text), n in counts.items() if text and not code)
    if not blank or (
        blank == 1 and counts.total() > 2 * constants.FEWEST_CASES
    ):  # one such row is a total or a slip
        return
    codes = defaultdict(set)
    for code, text in counts:
        codes[text].add(code)
    is_full = not any(codes.pop("", ()))
    is_split = any("" in own_codes and len(own_codes) > 1 for own_codes in codes.values())
    is_one_each = all(len(own_codes - {""}) <= 1 for own_codes in codes.values())
    seen = f"{own} is empty in {share_of(blank, counts.total(), 'rows')}."
    other = sample.way("They are bad rows.", if_empty={own.header: ""})
    prefers_names = is_split or (is_one_each and not has_other_files)
    if is_full and prefers_names and sample.is_open("product_id"):
        way = sample.way(f"{name} is the product.", columns={"product_id": name.header})
    else:
        stand_in = {own.header: {"column": name.header}}
        way = sample.way(f"There {name} is the product.", if_empty=stand_in)
    yield Finding(seen, way, other)


def product_name(sample: Sample) -> Iterator[Finding]:
    names = [each for each in sample.free(PRODUCT_NAME) if not each.is_numeric]
    if sample.is_open("product_name") and names and not sample.mapped("product_name"):
        yield sample.mapping(product_name=names[0])


def basket(sample: Sample) -> Iterator[Finding]:
    if not sample.is_open("basket_id") or sample.mapped("basket_id"):
        return
    numbered = [each for each in sample.free() if header_key(each.header) == "name"]
    found = sample.free(BASKET) + [each for each in numbered if _are_hash_numbers(each)]
    if found := [
        each
        for each in found
        if len(each.values)
        > max(constants.FEWEST_BASKETS, len(sample) / constants.MOST_BASKET_LINES)
    ]:
        yield sample.mapping(basket_id=found[0])


def groups(sample: Sample) -> Iterator[Finding]:
    if not sample.is_open("group_id"):
        return
    own = [
        each
        for each in sample.parts("group_id")
        if each.values or any(map(any, sample.counts(each)))
    ]
    asked = [sample.layout.header.named(name) for name in sample.spec.group_by]
    own += [each for each in sample.free() if [each.place] in asked]
    names = part_names([each.header for each in own])
    if not {"group_id", "group"} & set(names):
        if "store" not in names:
            own = _markets(sample)[:1] + own
        if "category" not in names:
            own += best_category(sample, [each for each in sample.free() if each not in own])
    if own != sample.parts("group_id"):
        yield sample.mapping(group_id=own)


def best_category(sample: Sample, columns: Sequence[Column]) -> list[Column]:
    """The broadest that leaves no group too large to fit, or else the finest."""
    if not (product := sample.mapped("product_id")):
        return []
    named = [each for each in columns if CATEGORY.fits(each.header)]
    sizes = {}
    for column in named or [each for each in columns if KIND_OF_PRODUCT.fits(each.header)]:
        counts = sample.counts(column, product)
        pairs = {(spelling_key(category), name) for category, name in counts if category and name}
        n_products = len({name for _, name in pairs})
        by_category = Counter(category for category, _ in pairs)
        if (
            len(pairs) <= (1 + constants.PRODUCTS_IN_TWO_CATEGORIES) * n_products
            and len(by_category) < n_products
        ):
            sizes[column] = max(by_category.values())
    small = {column: size for column, size in sizes.items() if size <= constants.MOST_PRODUCTS}
    if small:
        return [max(small, key=small.__getitem__)]
    return [min(sizes, key=sizes.__getitem__)] if sizes else []


def blank_groups(sample: Sample) -> Iterator[Finding]:
    if not (product := sample.mapped("product_id")):
        return
    for column in sample.parts("group_id"):
        if column.header in sample.spec.if_empty or ("",) not in sample.counts(column):
            continue
        counts = sample.counts(column, product)
        if blank := sum(n for (group, name), n in counts.items() if name and not group):
            name = f"(no {column.header.lower()})"
            yield Finding(
                f"{column} is empty in {share_of(blank, counts.total(), 'rows')}.",
                sample.way(f"They are grouped under {name}.", if_empty={column.header: name}),
                sample.way("They are bad rows.", if_empty={column.header: ""}),
            )


def groups_as_in_sales(sample: Sample, sales: Sample) -> Iterator[Finding]:
    """Another source gets the sales' store column, and loses parts that the sales lack."""
    whole = [column.header for column in sales.parts("group_id")]
    names = part_names(whole)
    if not sample.is_open("group_id") or set(names) - {"store", "category"}:
        return
    own = sample.parts("group_id")
    if "store" in names and "store" not in part_names([each.header for each in own]):
        own = _markets(sample)[:1] + own
    for column in [each for each in own if places_within([each.header], whole) is None]:
        is_category = CATEGORY.fits(column.header) and CATALOG[sample.source].is_of_own_products
        is_store = MARKET.fits(column.header)
        if is_category or (is_store and (len(column.values) <= 1 or sample.source == "stock")):
            own.remove(column)
    if sample.source == "suppliers":  # whose own Location or Category is no part of a group
        known = {text for column in sales.parts("group_id") for text in column.values}
        own = [column for column in own if known & column.values.keys()]
    if own != sample.parts("group_id"):
        yield sample.mapping(group_id=own)


def key_as_in_sales(sample: Sample, sales: Sample) -> Iterator[Finding]:
    """The column that holds the sales' own ids, where the header points to none or to another."""
    field, theirs = "product_id", sales.parts("product_id")
    if sample.source == "stores":
        field, theirs = "store_id", sales.parts("group_id")[:1]
    if len(theirs) != 1 or sample.source == "competitors" or not sample.is_open(field):
        return

    def overlap(column: Column) -> float:
        shared = theirs[0].values.keys() & column.values.keys()
        return len(shared) / max(min(len(theirs[0].values), len(column.values)), 1)

    if (own := sample.mapped(field)) and overlap(own):
        return
    role = MARKET if field == "store_id" else PRODUCT
    others = [each for each in sample.columns if each.values and not each.is_numeric]
    if found := [each for each in [*sample.free(role), *others] if overlap(each) > 0.5]:
        yield sample.mapping(**{field: found[0]})
    elif field == "store_id" and not own and sample.free(role):
        yield sample.mapping(store_id=sample.free(role)[0])


def _describes_the_day(sample: Sample, column: Column) -> bool:
    """A weekday, a season or the weather has one value a day. Products would share their days."""
    if sample.depends_on(column, sample.spec.time_field):
        return True
    keys = sample.keys("group_id", sample.spec.time_field)
    has_clock = any(each.has_clock for each in sample.parts(sample.spec.time_field))
    numbers = [each for each in sample.free() if each.is_numeric]
    is_one_row_a_day = len(set(keys)) == len(keys) and not has_clock
    return is_one_row_a_day and len(numbers) >= constants.FEWEST_SPREAD


def _numbers_lines(sample: Sample, column: Column) -> bool:
    """Item # may count the lines of each order. Then each number goes with several names."""
    names = [each for each in sample.free(PRODUCT_NAME) if not each.is_numeric]
    if not names or not all(text.isdecimal() and len(text) < 4 for text in column.values):
        return False
    return len(set(zip(column.texts, names[0].texts, strict=True))) > 2 * len(column.values) > 0


def _are_hash_numbers(column: Column) -> bool:
    """Shopify calls its order numbers, such as #1001, Name."""
    return 2 * sum(text.startswith("#") for text in column.values) > len(column.values)


def _markets(sample: Sample) -> list[Column]:
    found = [each for each in sample.free(MARKET) if not each.is_numeric or each.whole_share == 1]
    return [each for each in found if len(each.values) <= max(len(sample) / 2, 1)]
