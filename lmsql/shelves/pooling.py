"""Sharing evidence between groups."""

from lmsql.shelves.findings import Beliefs, Evidence
from lmsql.shelves.records import Integers


def pool(evidence: Evidence, families: Integers | None = None) -> Beliefs:
    """`families` labels, row by row, the groups that are alike: one category in many stores."""
    raise NotImplementedError
