"""What an audit finds."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import duckdb

from lmsql.ingest.row_filter import FILTERED

# Older projects' SQL knows these by their first word.
REPLACED = "repeated: in the newer file "
DOUBLED = "repeated: in the same file, as all of its day is"
FUTURE = f"{FILTERED}dated in the future"


@dataclass(frozen=True)
class Note:
    kind: str
    source: str
    message: str
    stores: tuple[str, ...] = ()
    """With none, it holds for all."""
    products: tuple[str, ...] = ()
    """Likewise."""
    from_at: datetime | None = None
    to_at: datetime | None = None
    caveat: str | None = None
    """For the orders of those stores and products."""
    is_warning: bool = True


def say(day: date) -> str:
    """As a search of the files would find it."""
    return f"{day:%Y-%m-%d}"


def attempted(source: str, audit: Iterable[Note]) -> list[Note]:
    """An audit that odd values defeat says so, and stops no build."""
    try:
        return list(audit)
    except (duckdb.DataError, ArithmeticError, ValueError) as error:
        return [Note("unchecked", source, f"It could not be audited in full: {error}")]
