"""Whether forecasts and order levels stay sane on random shops of every shape."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sized

from benchmarks.harness import Settings, Table
from tests.shapes.promises import broken_promises
from tests.shapes.shops import Shop, random_shop

TITLE = "Shops of every shape"

FIRST_SEED = 10_000


def run(settings: Settings) -> list[Table]:
    seeds = range(FIRST_SEED, FIRST_SEED + (20 if settings.quick else 2000))
    return violations(
        "Forecasts and levels, over arrays",
        "Each shop has 3 days to 8 years of sales, in bins from an hour to a quarter, with "
        "stubs at both ends. Its 1 to 400 products sell from once a year to 5,000 a day, in "
        "single units, in lumps, by weight or with no variation at all. Some shops close on "
        "Sundays or for weeks, and in some the assortment rotates, with or without a record of it. "
        "Demand is flat, and the second opinion is off. `tests/shapes/promises.py` checks that "
        "forecasts are within 35% of what the luck of the product's own sales allows (or from "
        "none to twice that, where it rotates without a record); that a 95% level "
        "covers expected demand, and is at most twice what could be wanted at such a rate; "
        "that levels rise with the service level, and from 80% up with the lead time; that "
        "doubling all sales doubles both, to within 35%; and that renaming, reordering or a "
        "source with no news changes nothing.",
        seeds,
        lambda seed, shop: broken_promises(shop),
    )


def violations(
    title: str,
    method: str,
    seeds: Iterable[int],
    check: Callable[[int, Shop], Mapping[str, Sized]],
) -> list[Table]:
    counts: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0, 0])
    found: list[list[object]] = []
    for seed in seeds:
        shop = random_shop(seed)
        broken = check(seed, shop)
        found += [[seed, shop, promise, len(products)] for promise, products in broken.items()]
        figures = 1, len(shop.rate), bool(broken), len(set().union(*broken.values()))
        for name in (shop.goods.capitalize(), "All"):
            counts[name] = [sum(pair) for pair in zip(counts[name], figures, strict=True)]
    rows = sorted(counts.items(), key=lambda row: (row[0] == "All", row[0]))
    totals = Table(
        title,
        method,
        ["Goods", "Shops", "Products", "Shops with a violation", "Products with one"],
        [[name, *(f"{count:,}" for count in own)] for name, own in rows],
    )
    header = ["Seed", "Shop", "Check", "Products that fail it"]
    each = Table("Each violation", "`random_shop(seed)` makes the shop again.", header, found)
    return [totals, each] if found else [totals]
