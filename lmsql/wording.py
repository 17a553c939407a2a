"""Pieces of the sentences that lmsql prints."""


def plural(number: float, noun: str) -> str:
    """The number with its noun: 1 row, 2,000 rows."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
