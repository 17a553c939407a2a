"""Rows that are not sales, as a status, a type or a flag shows."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from lmsql.ingest.cells import FLAGS, MISSING
from lmsql.ingest.meaning import constants, words
from lmsql.ingest.meaning.findings import Finding, Way, question, share_of
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.row_filter import rules
from lmsql.ingest.vocabulary import header_key

_TELLING = (words.GOOD, words.UNDONE)


def statuses(sample: Sample) -> Iterator[Finding]:
    for column in sample.columns:
        is_named = words.STATUS.fits(column.header) or words.KIND_OF_ROW.fits(column.header)
        if _is_taken(sample, column) or not 0 < len(column.values) <= constants.MOST_STATES:
            continue
        # Under any header, a column with both Completed and Cancelled is a status.
        if not is_named and not all(any(map(role.fits, column.values)) for role in _TELLING):
            continue
        counts = Counter({text: n for (text,), n in sample.counts(column).items()})
        if finding := _ledger(sample, column, counts) or _status(sample, column, counts):
            yield finding


def flags(sample: Sample) -> Iterator[Finding]:
    """Voided: yes, or Cancelled at: a date."""
    for column in sample.columns:
        if not words.UNDONE_COLUMN.fits(column.header) or _is_taken(sample, column):
            continue
        counts = Counter({text: n for (text,), n in sample.counts(column).items()})
        filled = [text for text in counts if text.lower() not in MISSING]
        if all(text.lower() in FLAGS for text in filled):
            values = marked = [text for text in filled if FLAGS[text.lower()]]
        elif (column.is_dates or not column.is_numeric) and sum(
            map(counts.__getitem__, filled)
        ) < counts.total() / 2:
            values, marked = ["*"], filled
        else:
            values = marked = list(filter(words.UNDONE.fits, filled))
        if marked and not _are_negative(sample, column, marked):
            yield from filter(None, [_dropping(sample, column, counts, marked, values)])


def voids(sample: Sample) -> Iterator[Finding]:
    """Negative lines that are all marked as voids each take a sale back, however common it is."""
    if sample.spec.reversals or not (units := sample.mapped("quantity")):
        return
    negative = [row for row, number in enumerate(units.numbers) if number and number < 0]
    for column in (
        sample.free() if 0 < len(negative) < constants.NEGATIVE_RANGE[0] * len(sample) else ()
    ):
        marks = {column.texts[row] for row in negative}
        is_flagged = words.VOID.fits(column.header) and all(FLAGS.get(m.lower()) for m in marks)
        if (is_flagged or all(map(words.VOID.fits, marks))) and _are_negative(
            sample, column, [*marks]
        ):
            yield Finding(
                f"{column} marks every negative line as a void.",
                sample.way("Each is left out with the sale that it takes back.", reversals="all"),
                sample.way("The sales count.", reversals="keep"),
            )
            return


def new_statuses(sample: Sample) -> Iterator[Finding]:
    """A value that the filter does not know, as when the first order is voided after `init`."""
    for rule in rules(sample.layout.header, sample.spec):
        column = sample.columns[rule.place]
        missed = [text for text in column.values if words.UNDONE.fits(text)]
        missed = [text for text in missed if not words.TWO_FACED.fits(text)]
        missed = [text for text in missed if not rule.keeps and not rule.removes(text)]
        if missed := [text for text in missed if not _are_negative(sample, column, [text])]:
            listed = [*sample.spec.drop.get(column.header, ()), *missed]
            yield Finding(
                f"{column} is also {_either(missed)}, which `drop` does not list.",
                sample.way("They are left out too.", drop={column.header: listed}),
                Way("They count as sales.", {}),
            )


def _ledger(sample: Sample, column: Column, counts: Counter[str]) -> Finding | None:
    """A list of stock movements, of which sales are one kind or several."""
    sales = list(filter(words.SALE.fits, counts))
    others = [text for text in counts if words.NOT_A_SALE.fits(text)]
    is_coded = words.SAP_MOVEMENT.fits(column.header) and any(t in words.SAP_SALES for t in counts)
    if is_coded:
        sales = [text for text in counts if text in words.SAP_SALES]
        others = [text for text in counts if text not in sales]
    everything = sample.way("Every row is a sale.", keep={column.header: []})

    def keeping(kinds: Sequence[str]) -> Way:
        return sample.way(f"Only {_either(kinds)} is a sale.", keep={column.header: list(kinds)})

    if sales and others:
        rest = [text for text in counts if text not in sales and not words.UNDONE.fits(text)]
        alike = [] if is_coded else [t for t in rest if not _differ(sample, column, [t], sales)]
        alike = [text for text in alike if _is_much(sample, column, [text])]
        more = [text for text in alike if words.MAY_BE_A_SALE.fits(text)]
        # Where some kinds plainly are no sales, the word for another can be believed.
        is_ledger = len(alike) < len(rest)
        unclear = [t for t in alike if t not in more and not (is_ledger and t in others)]
        if unclear:
            seen = f"The rows in which {column} is {_either(unclear)} look just like the sales."
            ways = [keeping(sales + more), *(keeping([*sales, *more, text]) for text in unclear)]
            return question(seen, [*ways, *[keeping(sales + more + unclear)] * (len(unclear) > 1)])
        sales += more
        if not (others := [text for text in counts if text not in sales]):
            return None
        n_others = sum(map(counts.__getitem__, others))
        return Finding(
            f"{column} is {_either(others[:3])}, or otherwise not {_either(sales)}, in "
            f"{share_of(n_others, counts.total(), 'rows')}.",
            sample.way("They are left out.", keep={column.header: sales}),
            everything,
        )
    units = sample.mapped("quantity")
    signs = zip(column.texts, units.numbers, strict=True) if units else ()
    outgoing = Counter(text for text, number in signs if number and number < 0)
    is_kind = words.KIND_OF_ROW.fits(column.header)
    if is_kind and not sales and len(outgoing) > 1 and outgoing.total() > len(sample) / 2:
        kinds = [text for text, _ in outgoing.most_common()]
        seen = f"Goods leave under several values of {column}: {_either(sorted(outgoing))}."
        return question(seen, [*(keeping([text]) for text in kinds), everything])
    return None


def _status(sample: Sample, column: Column, counts: Counter[str]) -> Finding | None:
    undone = [text for text in counts if words.UNDONE.fits(text)]
    if any(map(words.PAYMENT.fits, counts)):
        undone = [text for text in undone if not words.TWO_FACED.fits(text)]
    # A negative line is a return or a reversal already, and may have a sale to take back.
    if dropped := [text for text in undone if not _are_negative(sample, column, [text])]:
        rest = [text for text in counts if text not in undone]
        # The word is borne out by its header or by its neighbours, such as Completed.
        is_state = words.STATUS.fits(column.header) or all(
            not text or words.GOOD.fits(text) or words.SALE.fits(text) for text in rest
        )
        is_plain = is_state and not any(map(words.TWO_FACED.fits, dropped))
        return _dropping(sample, column, counts, dropped, dropped, is_plain)
    is_status = header_key(column.header) in words.STATUS.whole.split()
    states = [text for text, _ in counts.most_common() if text]
    if is_status and len(states) > 1 and not undone and not any(map(words.GOOD.fits, states)):
        if _describes_something(sample, column) or any(map(words.PAYMENT.fits, states)):
            return None
        ways = [sample.way(f"Only {t!r} is a sale.", keep={column.header: [t]}) for t in states[:8]]
        return question(
            f"{column} holds {_either(states[:8])}, which may mark rows that are no sales.",
            [*ways, sample.way("Every row is a sale.", keep={column.header: []})],
        )
    return None


def _dropping(
    sample: Sample,
    column: Column,
    counts: Counter[str],
    marked: list[str],
    values: list[str],
    is_plain: bool = True,
) -> Finding | None:
    """Being undone befalls a minority of rows, of any product. All else needs more support."""
    n_marked = sum(map(counts.__getitem__, marked))
    is_supported = not _is_much(sample, column, marked) or _lack_money(sample, column, marked)
    if not is_supported and _describes_something(sample, column):
        return None
    return Finding(
        f"{column} is {'filled' if values == ['*'] else _either(values)} in "
        f"{share_of(n_marked, counts.total(), 'rows')}.",
        sample.way("They are no sales, and are left out.", drop={column.header: values}),
        sample.way("They count as sales.", drop={column.header: []}),
        is_question=not is_supported and not (is_plain and 2 * n_marked <= counts.total()),
    )


def _describes_something(sample: Sample, column: Column) -> bool:
    """As draft beer, a return ticket or a deleted product does: all its rows have the value."""
    return len(sample) >= constants.FEWEST_LINES and sample.depends_on(column, "product_id")


def _numbers_of(sample: Sample, field: str, column: Column, values: Sequence[str]) -> list[float]:
    if not (numbers := sample.mapped(field)):
        return [1.0 for text in column.texts if text in values and field == "quantity"]
    return [n or 0 for text, n in zip(column.texts, numbers.numbers, strict=True) if text in values]


def _is_much(sample: Sample, column: Column, values: Sequence[str]) -> bool:
    own, every = (
        sum(map(abs, _numbers_of(sample, "quantity", column, texts)))
        for texts in (values, [*set(column.texts)])
    )
    return own > constants.NEEDS_SUPPORT * every


def _lack_money(sample: Sample, column: Column, values: Sequence[str]) -> bool:
    """They took nothing, or paid out, while the other rows took something."""
    others = [*set(column.texts) - set(values)]
    for field in ("revenue", "price"):
        own, rest = (_numbers_of(sample, field, column, texts) for texts in (values, others))
        if own and rest and median(own) * median(rest) <= 0 and median(rest):
            return True
    return False


def _differ(sample: Sample, column: Column, kind: Sequence[str], sales: Sequence[str]) -> bool:
    """In the way that the goods go, in taking no money, or in their sizes."""
    own, usual = (sorted(_numbers_of(sample, "quantity", column, texts)) for texts in (kind, sales))
    if not own or not usual or median(own) * median(usual) <= 0:
        return True
    for field in ("revenue", "price"):
        took, usually = (_numbers_of(sample, field, column, texts) for texts in (kind, sales))
        if took and median(usually) and not median(took):
            return True
    gaps = (abs(bisect(own, n) / len(own) - bisect(usual, n) / len(usual)) for n in {*own, *usual})
    return max(gaps) > constants.SIZES_APART


def _is_taken(sample: Sample, column: Column) -> bool:
    """By a field, or by a filter, even an empty one."""
    filtered = (sample.layout.header.named(name) for name in [*sample.spec.keep, *sample.spec.drop])
    used = (*sample.layout.positions.values(), *filtered)
    return not column.header or any(column.place in places for places in used)


def _are_negative(sample: Sample, column: Column, values: Sequence[str]) -> bool:
    """Of the opposite sign to most rows, that is."""
    if not (units := sample.mapped("quantity")):
        return False
    wanted = set(values)
    sign = 1 if sum(number > 0 for number in units.numbers if number) >= len(sample) / 2 else -1
    own = [n for text, n in zip(column.texts, units.numbers, strict=True) if n and text in wanted]
    return bool(own) and all(sign * number < 0 for number in own)


def _either(values: Sequence[str]) -> str:
    return " or ".join(map(repr, values))
