"""What stock-outs cost, from arrays to arrays.

    findings = estimate(records)

does everything for groups that fit in memory together. For more, make two passes over chunks:

    evidence = [gather_evidence(chunk, settings) for chunk in chunks]
    beliefs = pool(concatenate(evidence), families)
    findings = [estimate(chunk, settings, beliefs) for chunk in chunks]

A group's findings are the same, bit for bit, whichever chunk it is in. Nothing is drawn at random.
numba is imported by the first call, not by this package.
"""

from lmsql.shelves.findings import Beliefs, Cells, Evidence, Findings, Groups, Products, Stockouts
from lmsql.shelves.gainers import with_second_choices
from lmsql.shelves.passes import estimate, gather_evidence
from lmsql.shelves.pooling import pool
from lmsql.shelves.records import (
    ASSUMED,
    IN_STOCK,
    LISTED,
    NOT_LISTED,
    OUT_OF_STOCK,
    Counts,
    Periods,
    Prices,
    Records,
    Sales,
    Settings,
    Shares,
    Spells,
    Traffic,
)
from lmsql.shelves.tables import concatenate

__all__ = [
    "ASSUMED",
    "IN_STOCK",
    "LISTED",
    "NOT_LISTED",
    "OUT_OF_STOCK",
    "Beliefs",
    "Cells",
    "Counts",
    "Evidence",
    "Findings",
    "Groups",
    "Periods",
    "Prices",
    "Products",
    "Records",
    "Sales",
    "Settings",
    "Shares",
    "Spells",
    "Stockouts",
    "Traffic",
    "concatenate",
    "estimate",
    "gather_evidence",
    "pool",
    "with_second_choices",
]
