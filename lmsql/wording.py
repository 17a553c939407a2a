"""Pieces of the sentences that lmsql prints."""

import math

_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£", "INR": "₹"}


def plural(number: float, noun: str) -> str:
    """The number with its noun: 1 row, 2,000 rows."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def amount(value: float, currency: str = "") -> str:
    """To three figures, since these are estimates.

    >>> amount(12345.6, "eur"), amount(7.4, "CHF"), amount(0)
    ('€12,300', 'CHF 7', '0')
    """
    digits = min(0, 2 - math.floor(math.log10(value))) if 1 <= value < math.inf else 0
    symbol = _SYMBOLS.get(currency.upper(), currency)
    return f"{symbol}{' ' * symbol[-1:].isalpha()}{round(value, digits):,.0f}"
