"""Shops of every shape again, through whole builds."""

from benchmarks.harness import Settings, Table
from benchmarks.shapes import FIRST_SEED, violations
from tests.shapes.built import broken_in_a_build
from tests.shapes.shops import Shop

TITLE = "Shops of every shape, built whole"


def run(settings: Settings) -> list[Table]:
    def check(seed: int, shop: Shop) -> dict:
        (settings.scratch / str(seed)).mkdir()
        return broken_in_a_build(shop, settings.scratch / str(seed))

    return violations(
        "Order levels for 14 days",
        "The first of [the same shops](shapes.md), from their transactions alone and with the "
        "second opinion off. A build must also tell closed days, launches, endings and "
        "stock-outs from chance. `tests/shapes/built.py` checks `lm_orders`: that expected "
        "demand is near the flat truth, and that the level covers it and is not far above it.",
        range(FIRST_SEED, FIRST_SEED + (3 if settings.quick else 150)),
        check,
    )
