"""What stock-outs cost, from arrays to arrays.

    findings = estimate(records)

does everything for groups that fit in memory together. For more, make two passes over chunks, or
let `driver/` learn from a sample and apply that to each family:

    evidence = [gather_evidence(chunk, settings) for chunk in chunks]
    beliefs = pool(concatenate(evidence), families)
    findings = [estimate(chunk, settings, beliefs) for chunk in chunks]

A group's findings are the same, bit for bit, whichever chunk it is in. Nothing is drawn at random.
The model is imported by its first use, not by this package. docs/explanation/stock-out-model.md
has its equations, and `constants.py` its hand-set numbers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lmsql.shelves.findings import Beliefs, Cells, Evidence, Findings, Groups, Products, Stockouts
from lmsql.shelves.records import (
    ASSUMED,
    AWAITED,
    IN_RANGE,
    IN_STOCK,
    LISTED,
    NOT_LISTED,
    OUT_OF_STOCK,
    Counts,
    LastBuild,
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

if TYPE_CHECKING:
    from lmsql.shelves.gainers import with_second_choices
    from lmsql.shelves.passes import estimate, gather_evidence
    from lmsql.shelves.pooling import pool

_HOMES = {
    "estimate": "passes",
    "gather_evidence": "passes",
    "pool": "pooling",
    "with_second_choices": "gainers",
}

__all__ = [
    "ASSUMED",
    "AWAITED",
    "IN_RANGE",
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
    "LastBuild",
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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
