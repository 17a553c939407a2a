"""Reading one cell as an id or a flag, and what all cell readers share."""

import math
import re
import unicodedata
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any
from uuid import UUID


class BadValue(Exception):
    """A cell cannot be read. The message completes a sentence that starts with the value."""


BLANKS = " \t\r\n\x0b\x0c\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
MISSING = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", *"-–—"])
_TRUE = "1 1.0 1,0 true t yes y on ja j wahr waar oui vrai si sí sì sim verdadero vero"
_FALSE = "0 0.0 0,0 false f no n off nein nee falsch onwaar non faux não nao falso"
FLAGS = {
    **dict.fromkeys([*_TRUE.split(), "in stock", "available", "open"], True),
    **dict.fromkeys([*_FALSE.split(), "out of stock", "sold out", "unavailable", "closed"], False),
}
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d{1,5}E\+[12]\d")
_KEPT_AS_TEXT_FOR_EXCEL = re.compile(r'="(\d+)"')
_UNDECODED = re.compile("[\ud800-\udfff\0]")


def trim(text: str) -> str:
    return text.strip(BLANKS)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not trim(cell))


def is_missing(cell: Any) -> bool:
    """For numbers, times and flags. An id such as NA is a name like any other."""
    if isinstance(cell, str):
        return trim(cell).lower() in MISSING
    return cell is None or cell != cell


def fold(text: str) -> str:
    """Lower case without accents.

    >>> fold("Quantité")
    'quantite'
    """
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(char for char in letters if not unicodedata.combining(char))


def show(cell: Any) -> str:
    """The cell for a message: short, quoted, and with no control characters."""
    text = "" if cell is None else str(cell)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def read_label(cell: Any) -> str | None:
    """Text as it stands, but for outer blanks and the form of accents.

    >>> read_label(" 007 "), read_label(4006381333931.0)
    ('007', '4006381333931')
    """
    if isinstance(cell, bytes):  # some Parquet writers do not mark their text as such
        cell = cell.decode(errors="surrogateescape")
    if isinstance(cell, str):
        if _UNDECODED.search(cell):
            raise BadValue("has bytes that are not text in the file's encoding: set `encoding`")
        return unicodedata.normalize("NFC", trim(cell)) or None
    if is_missing(cell):
        return None
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        if not math.isfinite(cell) or abs(cell) >= 1e15:
            raise BadValue("is stored as a number too long to keep its digits: store it as text")
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, Decimal):
        return str(int(cell)) if cell == int(cell) else str(cell)
    if isinstance(cell, int | date | datetime | time | UUID):
        return str(cell)
    raise BadValue("is not text or a number")


def read_text(cell: Any) -> str | None:
    """Any value at all, as text."""
    if isinstance(cell, tuple):
        return " / ".join(filter(None, map(read_text, cell))) or None
    if isinstance(cell, str):
        return trim(_UNDECODED.sub("\ufffd", cell)) or None
    try:
        return read_label(cell)
    except BadValue:
        return str(cell)


def read_key(cell: Any) -> str | None:
    """For finding a row in another file, which may have saved its whole numbers as floats.

    >>> read_key("1001.0"), read_key("1.50")
    ('1001', '1.50')
    """
    text = read_text(cell)
    return text[:-2] if text and text[-2:] in (".0", ",0") and text[:-2].isdecimal() else text


def read_id(cell: Any) -> str | None:
    label = read_label(cell)
    if label and _ROUNDED_BY_EXCEL.fullmatch(label):
        raise BadValue("is a long code that a spreadsheet has rounded: export the column as text")
    wrapped = label and _KEPT_AS_TEXT_FOR_EXCEL.fullmatch(label)
    return wrapped[1] if wrapped else label


def read_flag(cell: Any) -> bool | None:
    if is_missing(cell):
        return None
    if isinstance(cell, str) and (word := trim(cell).lower()) in FLAGS:
        return FLAGS[word]
    if isinstance(cell, int | float | Decimal) and cell in (0, 1):
        return bool(cell)
    raise BadValue("is not yes/no, true/false or 1/0")
