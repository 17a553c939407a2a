"""Rows that are not sales, as a status, a type or a flag shows."""

from collections import Counter
from collections.abc import Iterator, Sequence

from lmsql.ingest.cells import FLAGS, MISSING
from lmsql.ingest.meaning import words
from lmsql.ingest.meaning.findings import Finding, Way, share_of
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.row_filter import rules
from lmsql.ingest.vocabulary import header_key

_MOST_STATES = 30
_TELLING = (words.GOOD, words.UNDONE)


def statuses(sample: Sample) -> Iterator[Finding]:
    for column in sample.columns:
        is_named = words.STATUS.fits(column.header) or words.KIND_OF_ROW.fits(column.header)
        if _is_taken(sample, column) or not 0 < len(column.values) <= _MOST_STATES:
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
            yield _dropping(sample, column, counts, marked, values)


def voids(sample: Sample) -> Iterator[Finding]:
    """Negative lines that are all marked as voids each take a sale back, however common it is."""
    if sample.spec.reversals or not (units := sample.mapped("quantity")):
        return
    negative = [row for row, number in enumerate(units.numbers) if number and number < 0]
    for column in sample.free() if 0 < len(negative) < 0.4 * len(sample) else ():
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
        missed = [text for text in missed if not rule.keeps and not rule.removes(text)]
        if missed := [text for text in missed if not _are_negative(sample, column, [text])]:
            listed = [*sample.spec.drop.get(column.header, ()), *missed]
            yield Finding(
                f"{column} is also {_either(missed)}, which `drop` does not list.",
                sample.way("They are left out too.", drop={column.header: listed}),
                Way("They count as sales.", {}),
            )


def _ledger(sample: Sample, column: Column, counts: Counter[str]) -> Finding | None:
    """A list of stock movements, of which sales are one kind."""
    sales = list(filter(words.SALE.fits, counts))
    others = [text for text in counts if words.NOT_A_SALE.fits(text)]
    if words.SAP_MOVEMENT.fits(column.header):
        sales = [text for text in counts if text in words.SAP_SALES]
        others = [text for text in counts if text not in sales]
    everything = sample.way("Every row is a sale.", keep={column.header: []})
    if sales and others:
        n_others = counts.total() - sum(map(counts.__getitem__, sales))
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
        commonest = outgoing.most_common(1)[0][0]
        return Finding(
            f"Goods leave under several values of {column}: {_either(sorted(outgoing))}.",
            sample.way(f"Only {commonest!r} is a sale.", keep={column.header: [commonest]}),
            everything,
            is_question=True,
        )
    return None


def _status(sample: Sample, column: Column, counts: Counter[str]) -> Finding | None:
    undone = [text for text in counts if words.UNDONE.fits(text)]
    # A negative line is a return or a reversal already, and may have a sale to take back.
    if dropped := [text for text in undone if not _are_negative(sample, column, [text])]:
        return _dropping(sample, column, counts, dropped, dropped)
    is_status = header_key(column.header) in words.STATUS.whole.split()
    states = [text for text, _ in counts.most_common() if text]
    if is_status and len(states) > 1 and not undone and not any(map(words.GOOD.fits, states)):
        return Finding(
            f"{column} holds {_either(states[:8])}, which may mark rows that are no sales.",
            sample.way(f"Only {states[0]!r} is a sale.", keep={column.header: states[:1]}),
            sample.way("Every row is a sale.", keep={column.header: []}),
            is_question=True,
        )
    return None


def _dropping(
    sample: Sample, column: Column, counts: Counter[str], marked: list[str], values: list[str]
) -> Finding:
    rows = share_of(sum(map(counts.__getitem__, marked)), counts.total(), "rows")
    return Finding(
        f"{column} is {'filled' if values == ['*'] else _either(values)} in {rows}.",
        sample.way("They are no sales, and are left out.", drop={column.header: values}),
        sample.way("They count as sales.", drop={column.header: []}),
    )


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
