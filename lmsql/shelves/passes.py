"""The two passes over the groups."""

from lmsql.shelves.findings import Beliefs, Evidence, Findings
from lmsql.shelves.records import Records, Settings


def gather_evidence(records: Records, settings: Settings | None = None) -> Evidence:
    """The first pass: what each group says of recapture, and of how often shelves empty."""
    raise NotImplementedError


def estimate(
    records: Records, settings: Settings | None = None, beliefs: Beliefs | None = None
) -> Findings:
    """The second pass. Without `beliefs` it makes the first too, and pools the groups given."""
    raise NotImplementedError
