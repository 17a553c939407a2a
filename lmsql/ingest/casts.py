"""SQL that reads regular values, and gives null for any that needs the careful reader."""

import re
from collections.abc import Sequence

from lmsql.ingest.cells import BLANKS, FLAGS, BadValue, read_id, read_label
from lmsql.ingest.numbers import currency_in, readings
from lmsql.ingest.sources import GROUP_SEPARATOR, Kind
from lmsql.ingest.spec import Spec
from lmsql.quoting import literal

_DAY = r"\d{4}-\d\d-\d\d"
_CLOCK = r"[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
_OFFSET = r"(Z|[-+][01]\d(:[0-5]\d)?)"


def is_regular_label(text: str, kind: Kind) -> bool:
    try:
        return (read_id if kind is Kind.ID else read_label)(text) == text
    except BadValue:
        return False


def trimmed(text: str) -> str:
    """Null for a blank. Trimming is slow, and needless where both ends are plain characters."""
    is_plain = f"regexp_full_match({text}, '[!-~](.*[!-~])?')"
    return f"if({is_plain}, {text}, nullif(trim({text}, {literal(BLANKS)}), ''))"


def as_text(column: str, sql_type: str) -> str:
    if sql_type in ("DOUBLE", "FLOAT"):  # whole numbers that a gap in the column made floats
        return f"regexp_replace(nullif({column}, 'nan')::varchar, '[.]0$', '')"
    return f"({column}::varchar)"


def joined(parts: Sequence[str], kind: Kind) -> str:
    if kind is Kind.TEXT:
        texts = list(map(trimmed, parts))
        whole = f"nullif(concat_ws({literal(GROUP_SEPARATOR)}, {', '.join(texts)}), '')"
        return whole if len(parts) > 1 else texts[0]
    separator = " " if kind is Kind.TIME else GROUP_SEPARATOR
    return "(" + f" || {literal(separator)} || ".join(parts) + ")"


def from_text(
    cell: str, kind: Kind, spec: Spec, mark: str | None, examples: Sequence[str] = ()
) -> str:
    """`mark` is the decimal mark if it is known. `examples` only choose the cheapest SQL.

    Ids pass as they are: it is far cheaper to check their distinct values afterwards.
    """
    if kind is Kind.TIME:
        return _iso_time(cell, spec, next(filter(None, examples), ""))
    if kind is Kind.FLAG:
        return _flag(cell)
    if kind is Kind.MEASURE:
        return f"coalesce({_number(cell, mark)}, {_flag(cell, words_only=True)}::double)"
    if not kind.is_numeric:
        return cell
    ways = filter(None, [_money(cell, mark, spec, examples), _number(cell, mark)])
    return in_range(f"coalesce({', '.join(ways)})", kind)


def in_range(number: str, kind: Kind) -> str:
    return f"if({number} between 0 and 1, {number}, null)" if kind is Kind.SHARE else number


def wall_time(instant: str, spec: Spec) -> str:
    if spec.zone.key == "UTC":
        return f"make_timestamp(epoch_us({instant}))"
    return f"timezone({literal(spec.zone.key)}, {instant})"


def _iso_time(cell: str, spec: Spec, example: str) -> str:
    # A bare cast drops an offset, and takes 01-02-03 for a date in the year 1.
    if re.fullmatch(_DAY + _CLOCK + _OFFSET, example):
        shape = f"regexp_full_match({cell}, '[12]\\d{{3}}-\\d\\d-\\d\\d{_CLOCK}{_OFFSET}')"
        return f"if({shape}, {wall_time(f'try_cast({cell} as timestamptz)', spec)}, null)"
    shape = f"regexp_full_match({cell}, '[1-9]\\d{{3}}-\\d\\d-\\d\\d({_CLOCK})?')"
    value = f"if({shape}, try_cast({cell} as timestamp), null)"
    if usual := re.fullmatch(_DAY + r"([ T])\d\d:\d\d:\d\d", example):
        # Twice as fast for the commonest shape. strptime only needs a check on the year.
        has_year = f"{cell} >= '1' and instr({cell}, '-') = 5"
        quick = f"try_strptime({cell}, '%Y-%m-%d{usual[1]}%H:%M:%S')"
        return f"coalesce(if({has_year}, {quick}, null), {value})"
    return value


def _number(cell: str, mark: str | None) -> str:
    if mark == ".":  # the commonest case, in which a bare cast is right but for inf and 1_000
        value = f"try_cast({cell} as double)"
        return f"if(isfinite({value}) and not contains({cell}, '_'), {value}, null)"
    # With no known mark, three decimals could be a thousands group.
    decimals = {",": r",\d+", None: r"\.(\d\d?|\d{4,})"}[mark]
    shape = rf"-?\d{{1,30}}({decimals})?([eE][-+]?\d\d?)?"
    text = f"replace({cell}, ',', '.')" if mark == "," else cell
    return f"if(regexp_full_match({cell}, '{shape}'), try_cast({text} as double), null)"


def _money(cell: str, mark: str | None, spec: Spec, examples: Sequence[str]) -> str | None:
    """Numbers with the currency sign or the thousands groups that the examples have."""
    if mark is None or all(re.fullmatch(rf"[-\d]*[{mark}]?\d*", text) for text in examples):
        return None
    # 1,234 is a thousand and more only if some value shows which mark is the decimal one.
    is_sure = spec.decimal or any(list(readings(text)) == [mark] for text in set(examples))
    gap = "," if mark == "." else "."
    whole = rf"(\d{{1,30}}|[1-9]\d{{0,2}}([{gap}]\d{{3}})+)" if is_sure else r"\d{1,30}"
    digits = rf"{whole}([{mark}]\d+)?"
    shape, text = f"-?{digits}", f"replace({cell}, '{gap}', '')"
    if currency := next(filter(None, map(currency_in, examples)), None):
        sign, space = re.escape(currency), "[ \xa0]?"
        shape = rf"(-?{sign}{space}|{sign}{space}-){digits}|-?{digits}({space}{sign})?"
        shape += rf"|\({sign}{digits}\)"
        text = f"replace(replace({cell}, {literal(currency)}, ''), '{gap}', '')"
        if "\xa0" in "".join(examples):
            text = f"replace({text}, '\xa0', '')"
    if mark == ",":
        text = f"replace({text}, ',', '.')"
    spaced = f"replace(regexp_replace({text}, '[ \xa0)]', '', 'g'), '(', '-')"
    value = f"coalesce(try_cast({text} as double), try_cast({spaced} as double))"
    value = f"if(regexp_full_match({cell}, {literal(shape)}), {value}, null)"
    if currency and mark == "." and any(text.startswith(currency) for text in examples):
        rest = _number(f"substring({cell}, {len(currency) + 1})", mark)  # twice as fast
        return f"coalesce(if(starts_with({cell}, {literal(currency)}), {rest}, null), {value})"
    return value


def _flag(cell: str, words_only: bool = False) -> str:
    words = [word for word in FLAGS if word.isascii() and not (words_only and word[0].isdigit())]
    true, false = (
        ", ".join(literal(word) for word in words if FLAGS[word] is value)
        for value in (True, False)
    )
    word = f"lower({cell})"
    return f"case when {word} in ({true}) then true when {word} in ({false}) then false end"
