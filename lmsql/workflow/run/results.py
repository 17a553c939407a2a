"""What became of each node."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from lmsql.workflow.parse.nodes import Node


@dataclass(frozen=True)
class Finding:
    """What a data test found, in parts, for a person."""

    meaning: str
    rows: str
    """The first few, as a table."""
    verdict: str


@dataclass(frozen=True)
class Result:
    node: Node
    status: str
    """As in dbt: success, pass, warn, fail, error or skipped."""
    message: str = ""
    rows: int | None = None
    """Rows written, or for a test the rows that fail."""
    seconds: float = 0.0
    finding: Finding | None = None

    @property
    def failed(self) -> bool:
        return self.status in ("fail", "error")


def tally(results: Iterable[Result]) -> str:
    counts = Counter(result.status for result in results)
    return (
        f"PASS={counts['success'] + counts['pass']} WARN={counts['warn']} "
        f"ERROR={counts['fail'] + counts['error']} SKIP={counts['skipped']} TOTAL={counts.total()}"
    )
