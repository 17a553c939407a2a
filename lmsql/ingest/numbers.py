"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from lmsql.ingest.cells import BadValue, is_missing, trim

_CURRENCY_SIGN = r"(?:US|AU|CA|NZ|HK|MX|NT|[ACRS])?\$|[¢-¥₠-₿฿֏元円]"
_CURRENCY_NAME = (
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|TRY|RUB|UAH|"
    "BRL|MXN|ARS|CLP|COP|ZAR|NGN|KES|EGP|AED|SAR|ILS|SGD|HKD|TWD|KRW|THB|MYR|IDR|PHP|VND|"
    r"(?:[Kk]r|S?Fr|Rs|Rp|руб)\.?|zł|Kč|Ft|lei|TL|RM"
)
_CURRENCY = re.compile(f"{_CURRENCY_SIGN}|{_CURRENCY_NAME}")
_PARTS = re.compile(r"(\D*?)([.,]?\d(?:[\d.,' ]*\d)?[.,]?)([eE][-+]?\d{1,3})?(\D*)", re.ASCII)
_SIGNS = {"+#": 1, "#": 1, "-#": -1, "#-": -1, "(#)": -1}
_SAME_MEANING = str.maketrans("−–’‘", "--''")


def _digits(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    return re.compile(rf"(?:\d*|{thousands}{lakhs})(?:[{mark}]\d*)?")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that the text allows.

    >>> readings("(1.234,50 €)"), readings("1,234")
    ({',': -1234.5}, {'.': 1234.0, ',': 1.234})
    """
    text = trim(text)
    if not text.isascii():
        # Not NFKC throughout, which would read ² as a digit.
        text = "".join(map(_plain_character, text)).translate(_SAME_MEANING)
    if len(text) > 400:
        return {}
    text, currencies = _CURRENCY.subn(" ", text, count=1)
    if currencies and text.strip() == "-":  # a spreadsheet's accounting format for zero
        return {".": 0.0, ",": 0.0}
    if not (parts := _PARTS.fullmatch(re.sub(r"(?<=\d)[.,]-(?= *$)", "", text))):
        return {}
    before, digits, exponent, after = parts.groups("")
    frame = f"{before}#{after}".replace(" ", "")
    percent = "%" in frame and not currencies
    sign = _SIGNS.get(frame.replace("#%", "#") if percent else frame)
    if sign is None:
        return {}
    power = int(exponent[1:] or 0) - 2 * percent
    return {
        mark: sign * float(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + f"e{power}")
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits) and not (exponent and re.search(rf"[^\d{mark}]", digits))
    }


def currency_in(text: str) -> str | None:
    found = _CURRENCY.search(text)
    return found[0] if found else None


def _plain_character(char: str) -> str:
    if char.isspace():
        return " "
    if char.isdecimal():
        return str(int(char))
    return unicodedata.normalize("NFKC", char) if "\uff00" < char < "\ufff0" else char


def read_number(cell: Any, declared: str | None, decide: Callable[[str], str]) -> float | None:
    """`decide` gives the decimal mark, and is called only for a value such as 1,234."""
    if is_missing(cell):
        return None
    if isinstance(cell, int | float | Decimal):
        return float(Decimal(cell)) if isinstance(cell, int) else float(cell)
    if not isinstance(cell, str):
        raise BadValue("is not a number")
    found = readings(cell)
    if not found:
        if infinite := re.fullmatch(r"([-+]?)(?:inf|infinity|∞)", trim(cell), re.IGNORECASE):
            return -math.inf if infinite[1] == "-" else math.inf
        raise BadValue("is not a number")
    if declared:
        if declared not in found:
            raise BadValue(f"is not a number with the decimal mark {declared!r}")
        return found[declared]
    values = set(found.values())
    return values.pop() if len(values) == 1 else found[decide(cell)]
