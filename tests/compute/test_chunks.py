import math

import numpy as np
import pytest

from lmsql.compute.chunks import chunks_of


@pytest.mark.parametrize("seed", range(20))
def test_chunks_hold_every_group_once_keep_families_whole_and_are_bounded(seed):
    random = np.random.default_rng(seed)
    sizes = dict(enumerate(random.integers(1, 50, random.integers(1, 200)).tolist()))
    families = {group: int(random.integers(60)) for group in sizes}
    chunks = chunks_of(sizes, 300, families)
    assert sorted(group for chunk in chunks for group in chunk) == list(sizes)
    assert sum(len({families[g] for g in chunk}) for chunk in chunks) == len(set(families.values()))
    largest = np.bincount(list(families.values()), list(sizes.values())).max()
    assert all(sum(sizes[group] for group in chunk) < 300 + largest for chunk in chunks)
    assert len(chunks) <= math.ceil(sum(sizes.values()) / 300)


def test_no_groups_make_no_chunks_and_empty_groups_one():
    assert chunks_of({}, 10) == []
    assert chunks_of({"a": 0, "b": 0}, 10) == [["a", "b"]]
