"""Which column is the quantity, and whether money is per unit or per line."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way, question
from lmsql.ingest.meaning.sample import Column, Sample, headers_of
from lmsql.ingest.meaning.words import NOT_A_QUANTITY
from lmsql.ingest.numbers import currency_in, readings
from lmsql.ingest.vocabulary import (
    PRICE,
    QUANTITY,
    REVENUE,
    STOCK,
    UNITS_OR_MONEY,
    Role,
    header_key,
)

_OUTGOING = Role(words="sold sales out issued invoiced abgang ausgang sortie salida uscita")
_OF_ORDER = Role(words="order cart invoice", unless="line lines item")
_ITEM_COST = Role("itemcost")  # as WooCommerce calls the price
_PER_UNIT = Role(words="unit each einzelpreis stuckpreis unitaire unitario 单价 単価")
_PER_LINE = Role(words="total subtotal revenue sales net line turnover umsatz omzet spend")
_MONEY_UNIT = re.compile(r"[$€£¥₹]|\b(usd|eur|gbp|chf|dollars?|euros?)\b", re.IGNORECASE)


def quantity(sample: Sample) -> Iterator[Finding]:
    own = sample.mapped("quantity")
    if not sample.is_open("quantity") or (own and any(map(readings, own.values))):
        return
    single = _mapped(sample, "Each row is one unit.", quantity=None)
    named = [each for each in sample.free(QUANTITY) if each.is_numeric]
    named.sort(key=lambda each: not _OUTGOING.fits(each.header))
    either = [each for each in sample.free(UNITS_OR_MONEY) if each.is_numeric]
    either = [each for each in either if not _is_priced(each)]
    unknown = [each for each in sample.free() if each not in either and _could_count(sample, each)]
    proven = [each for each in [*named, *either, *unknown] if _multiplies(sample, each)]

    def counting(column: Column) -> Way:
        return _mapped(sample, f"{column} is the quantity.", quantity=column)

    def asking(seen: str, columns: Sequence[Column], *others: Way) -> Finding:
        return question(seen, [*map(counting, columns), *others])

    if proven:
        seen = f"{proven[0]} times the price is the line's total."
        yield Finding(seen, counting(proven[0]), single)
    elif named:
        rivals = [each for each in named if _is_rival(each, named[0])]
        if rivals[1:]:
            yield asking(f"{_listed(rivals)} could each be the units sold.", rivals)
        else:
            seen = f"{named[0]} holds numbers, under a name for units."
            yield Finding(seen, counting(named[0]), single)
    elif (total := _total_of_whole_units(sample)) is not None:
        columns = headers_of({"quantity": None, "revenue": total})
        yield Finding(
            f"No column is the quantity, but {total} is a multiple of the price.",
            sample.way("Their ratio is the quantity.", columns=columns, quantity_from="revenue"),
            single,
        )
    elif either:
        # Of two columns that move in step, the one that is not in whole numbers is money or volume.
        counts = [
            each
            for each in either
            if not any(_counts_for(sample, other, each) for other in either if other is not each)
        ]
        counts = [each for each in counts if not sample.depends_on(each, "product_id")] or either
        column = counts[0]
        lacks_ones = (
            sample.is_lines
            and len(sample) >= constants.FEWEST_LINES
            and column.numbers.count(1) < (1 - constants.ALL_BUT_SLIPS) * len(sample)
        )
        as_money = [
            _mapped(
                sample, f"{each} is money, and each row is one unit.", quantity=None, revenue=each
            )
            for each in counts
        ]
        if counts[1:]:
            seen = f"{_listed(counts)} could each be the units sold."
            yield asking(seen, counts, *as_money * sample.is_lines)
        elif len(either) > 1:
            yield Finding(
                f"{column} counts what the other columns measure.", counting(column), single
            )
        elif not _has_cents(column) and not lacks_ones:
            seen = f"{column} holds numbers that do not look like money."
            yield Finding(seen, counting(column), as_money[0])
        else:
            others = [each for each in unknown if each.whole_share == 1]
            yield asking(f"{column} may be units or money.", [column, *others], *as_money)
    elif unknown:
        column = next((each for each in unknown if _is_mostly_small(each)), unknown[0])
        is_plain = sample.is_totals or _is_mostly_small(column)
        is_only = len(unknown) == 1 or sum(map(_is_mostly_small, unknown)) == 1
        if is_plain and is_only:
            seen = f"No header names a quantity, but {column} holds numbers that could be one."
            yield Finding(seen, counting(column), single)
        else:
            seen = f"No header names a quantity, but {_listed(unknown)} could be one."
            yield asking(seen, unknown, single)
    elif money_words := [each for each in sample.free(UNITS_OR_MONEY) if each.is_numeric]:
        yield sample.mapping(quantity=None, revenue=sample.mapped("revenue") or money_words[0])


def blank_quantities(sample: Sample) -> Iterator[Finding]:
    """In totals, and in a ledger's column of goods out, a blank is nothing sold."""
    units = sample.mapped("quantity")
    if units and units.values and units.header not in sample.spec.if_empty:
        blanks = units.texts.count("")
        if blanks > (1 - constants.ALL_BUT_SLIPS) * len(sample) + 1 and (
            sample.is_totals or _OUTGOING.fits(units.header)
        ):
            way = sample.way("There nothing was sold.", if_empty={units.header: "0"})
            yield Finding(f"{units} is often empty.", way)


def money(sample: Sample) -> Iterator[Finding]:
    has_money = sample.mapped("price") or sample.mapped("revenue")
    prices = [each for each in sample.free(PRICE) if each.is_numeric]
    totals = [each for each in sample.free(REVENUE) if each.is_numeric]
    totals += [
        each for each in sample.free(UNITS_OR_MONEY) if _is_priced(each) and each not in totals
    ]
    totals = [each for each in totals if not _is_of_whole_order(sample, each)]
    totals = [each for each in totals if _goes_with_units(sample, each)]
    if sample.spec.wide:  # a total beside the dates is that of the whole row
        totals = []
    if all(_OF_ORDER.fits(each.header) for each in totals):
        prices += [each for each in sample.free(_ITEM_COST) if each.is_numeric]
    if sample.is_open("price") and not has_money and prices:
        yield sample.mapping(price=prices[0])
    elif sample.is_open("revenue") and not has_money and totals:
        yield sample.mapping(revenue=totals[0])


def price_or_total(sample: Sample) -> Iterator[Finding]:
    """A line's total grows in step with its quantity, and a unit price does not."""
    price, revenue, units = map(sample.mapped, ("price", "revenue", "quantity"))
    column = price or revenue
    is_settled = any(sample.spec.columns.get(field) == () for field in ("price", "revenue"))
    if not column or not units or is_settled or not (growth := _growth(sample, column, units)):
        return
    slope, error = growth
    kept = revenue if price and revenue and _is_in_step(sample, revenue, units) else None
    as_total = _mapped(sample, "It is the line's total.", price=None, revenue=kept or column)
    as_price = _mapped(sample, "It is the price of one unit.", price=column, revenue=None)
    flat, in_step, margin = constants.FLAT, constants.IN_STEP, constants.STANDARD_ERRORS * error
    is_unclear = (
        flat < slope < in_step and error < constants.SURE_SLOPE_ERROR and not sample.is_totals
    )
    if price and slope >= in_step and slope - margin > flat:
        yield Finding(f"{column} grows in step with {units}.", as_total, as_price)
    elif price and is_unclear and not _PER_UNIT.fits(column.header):
        yield Finding(f"{column} grows with {units}, but not in step.", as_total, as_price, True)
    elif not price and abs(slope) + margin < flat and _is_steady(sample, column, units):
        seen = f"{column} stays the same whatever {units} is."
        yield Finding(seen, as_price, as_total, is_question=_PER_LINE.fits(column.header))


def _mapped(sample: Sample, meaning: str, **fields: Column | None) -> Way:
    return sample.way(meaning, columns=headers_of({**fields}))


def _listed(columns: Sequence[Column]) -> str:
    return " and ".join(map(str, columns))


def _is_rival(column: Column, best: Column) -> bool:
    """As well named as the best, and with another total."""
    if column is best:
        return True
    is_known = header_key(best.header) in QUANTITY.whole.split()
    if is_known or _OUTGOING.fits(column.header) != _OUTGOING.fits(best.header):
        return False
    one, other = (sum(abs(number or 0) for number in each.numbers) for each in (column, best))
    return bool(one) and abs(one - other) > constants.NEEDS_SUPPORT * other


def _counts_for(sample: Sample, units: Column, amount: Column) -> bool:
    is_coarser = units.whole_share > amount.whole_share or _is_priced(amount)
    return is_coarser and not _is_priced(units) and _is_multiple(sample, amount, units)


def _is_multiple(sample: Sample, amount: Column, units: Column) -> bool:
    """Of the units, by a factor that each product roughly keeps."""
    pairs = _deviations(sample, amount, units)
    if (_growth(sample, amount, units) or (0, 0))[0] < (constants.FLAT + constants.IN_STEP) / 2:
        return False
    wobble = fmean(abs(value - n) for n, value in pairs)
    return wobble < max(constants.PRICE_WOBBLE, constants.IN_STEP * fmean(abs(n) for n, _ in pairs))


def _goes_with_units(sample: Sample, column: Column) -> bool:
    """Money is the units' total or their price, and no word such as Sales makes it so."""
    units = sample.mapped("quantity")
    if not units or _is_priced(column) or not _growth(sample, column, units):
        return True
    return _is_multiple(sample, column, units) or _is_steady(sample, column, units)


def _is_priced(column: Column) -> bool:
    return column.is_numeric and (_has_currency(column) or bool(_MONEY_UNIT.search(column.header)))


def _has_currency(column: Column) -> bool:
    return any(map(currency_in, list(column.values)[:20]))


def _has_cents(column: Column) -> bool:
    """Weights and rescaled counts have one decimal, or three and more."""
    numbers = [number for number in set(column.numbers) if number]
    if column.whole_share >= constants.NEARLY_ALL and not all(
        re.search(r"[.,]\d\d$", t) for t in column.values
    ):
        return False
    in_tenths = all(abs(10 * number - round(10 * number)) < 1e-4 for number in numbers)
    in_cents = all(abs(100 * number - round(100 * number)) < 1e-4 for number in numbers)
    is_padded = all(re.search(r"[.,]\d\d$", text) for text in column.values)
    return in_cents and (is_padded or not in_tenths or len(numbers) < constants.FEW_AMOUNTS)


def _could_count(sample: Sample, column: Column) -> bool:
    if NOT_A_QUANTITY.fits(column.header) or STOCK.fits(column.header) or not column.is_numeric:
        return False
    if (
        column.is_flag
        or _has_currency(column)
        or column.values.total() < constants.NEARLY_ALL * len(sample)
    ):
        return False
    if len(column.values) < 2 or (
        column.whole_share < constants.WHOLE_SHARE and not sample.is_totals
    ):
        return False
    numbers = [number for number in column.numbers if number is not None]
    is_serial = numbers == sorted(numbers) or (
        len(numbers) > constants.SERIAL_ROWS and min(numbers) >= constants.SERIAL_FROM
    )
    # An attribute of the product or of the day has one value for each.
    is_attribute = any(
        sample.depends_on(column, key) for key in ("product_id", "sold_at", "group_id")
    )
    return not is_attribute and not (is_serial and not sample.is_totals)


def _is_mostly_small(column: Column) -> bool:
    """As on till lines: 1 is the commonest number, and clearly so."""
    counts = Counter(abs(number) for number in column.numbers if number)
    ones, others = counts.pop(1.0, 0), max(counts.values(), default=0)
    return ones - others > constants.STANDARD_ERRORS * math.sqrt(ones + others)


def _money_columns(sample: Sample, field: str, role: Role) -> list[Column]:
    return [each for each in [*sample.parts(field), *sample.free(role)] if each.is_numeric]


def _multiplies(sample: Sample, units: Column) -> bool:
    for price in _money_columns(sample, "price", PRICE):
        for total in _money_columns(sample, "revenue", REVENUE):
            rows = _numbers(units, price, total) if len({units, price, total}) == 3 else []
            fits = [
                math.isclose(n * each, whole, rel_tol=0.01) for n, each, whole in rows if n != 1
            ]
            if len(fits) >= constants.FEWEST_SPREAD and fmean(fits) > constants.PRODUCT_SHARE:
                return True
    return False


def _total_of_whole_units(sample: Sample) -> Column | None:
    price = sample.mapped("price")
    for total in _money_columns(sample, "revenue", REVENUE) if price else ():
        ratios = [whole / each for each, whole in _numbers(price or total, total)]
        is_whole = [abs(ratio - round(ratio)) < 0.005 for ratio in ratios]
        if (
            len(ratios) >= constants.FEWEST_CASES
            and fmean(is_whole) > constants.ALL_BUT_SLIPS
            and max(ratios) > 1.5
        ):
            return None if _is_of_whole_order(sample, total) else total
    return None


def _is_of_whole_order(sample: Sample, column: Column) -> bool:
    """The same on every line of an order, or on its first line only."""
    orders = defaultdict(list)
    for basket, text in zip(sample.keys("basket_id"), column.texts, strict=True):
        if any(basket):
            orders[basket].append(text)
    is_alike = [len(set(texts) - {""}) <= 1 for texts in orders.values() if len(texts) > 1]
    return len(is_alike) >= constants.FEWEST_CASES and fmean(is_alike) > constants.NEARLY_ALL


def _numbers(*columns: Column) -> list[Sequence[float]]:
    rows = zip(*(column.numbers for column in columns), strict=True)
    return [[abs(number) for number in row] for row in rows if all(row)]


def _deviations(sample: Sample, money: Column, units: Column) -> list[tuple[float, float]]:
    """The logarithms of the units and of the money, less their means for the product."""
    by_product = defaultdict(list)
    for key, n, value in zip(sample.keys("product_id"), units.numbers, money.numbers, strict=True):
        if n and value and math.isfinite(n * value):
            by_product[key].append((math.log(abs(n)), math.log(abs(value))))
    deviations = []
    for pairs in by_product.values():
        mean_units, mean_money = map(fmean, zip(*pairs, strict=True))
        deviations += [(n - mean_units, value - mean_money) for n, value in pairs if pairs[1:]]
    return deviations


def _growth(sample: Sample, money: Column, units: Column) -> tuple[float, float] | None:
    """The slope of log money on log units within products, and its standard error."""
    pairs = _deviations(sample, money, units)
    spread = sum(n * n for n, _ in pairs)
    if len(pairs) < constants.FEWEST_PAIRS or spread < constants.LEAST_SPREAD:
        return None
    slope = sum(n * value for n, value in pairs) / spread
    unexplained = sum((value - slope * n) ** 2 for n, value in pairs) / (len(pairs) / 2)
    return slope, math.sqrt(unexplained / spread)


def _is_in_step(sample: Sample, money: Column, units: Column) -> bool:
    return (_growth(sample, money, units) or (0, 0))[0] >= constants.IN_STEP


def _is_steady(sample: Sample, money: Column, units: Column) -> bool:
    """Revenue is flat too where price cuts just pay for themselves, but never this flat."""
    pairs = _deviations(sample, money, units)
    return sum(abs(value) for _, value in pairs) < constants.STEADY * sum(abs(n) for n, _ in pairs)
