"""The families of groups that learning reads.

Families stand in an order that depends on their names alone, and a sample is the front of that
order. So a sample of a sample is the same sample, and learning needs no rows but its own.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

SAMPLED_SERIES = 3_000
"""A series is one product in one group. A shop with no more than this is read whole."""
_USUAL_PRODUCTS = 10
"""Of a group, in the projects of earlier releases, whose labels do not say."""


def place_of(family: str) -> bytes:
    """Sorts families into an order that looks random, and is the same on every machine."""
    return hashlib.blake2b(family.encode(), digest_size=16).digest()


def sampled_families(sizes: Mapping[str, float], most: float = SAMPLED_SERIES) -> list[str]:
    """The first families, up to and with the one at which their sizes reach `most`."""
    families, total = [], 0.0
    for family in sorted(sizes, key=place_of):
        if total >= most:
            break
        families.append(family)
        total += sizes[family]
    return families


def families_of(labels: pa.Table) -> dict[str, str]:
    """Group → family, from int_group_labels. A group without a family is one by itself."""
    groups = labels["group_id"].to_pylist()
    named = _column(labels, "family")
    return {group: family or group for group, family in zip(groups, named, strict=True)}


def family_sizes(labels: pa.Table) -> dict[str, int]:
    """Family → its number of series, from int_group_labels."""
    sizes: Counter[str] = Counter()
    products = _column(labels, "n_products")
    for family, count in zip(families_of(labels).values(), products, strict=True):
        sizes[family] += _USUAL_PRODUCTS if count is None else count
    return dict(sizes)


def sampled_groups(labels: pa.Table, most: float = SAMPLED_SERIES) -> list[str]:
    """The groups to learn from, family by family in the sample's order, and by id within each.

    A step may ask for fewer series, or stop early in this list, but must read no other group:
    when a shop is built in parts, the part that learns holds only these.
    """
    chosen = sampled_families(family_sizes(labels), min(most, SAMPLED_SERIES))
    places = {family: place for place, family in enumerate(chosen)}
    families = families_of(labels)
    groups = (group for group, family in families.items() if family in places)
    return sorted(groups, key=lambda group: (places[families[group]], group))


def _column(labels: pa.Table, name: str) -> Iterable[Any]:
    return labels[name].to_pylist() if name in labels.column_names else [None] * len(labels)
