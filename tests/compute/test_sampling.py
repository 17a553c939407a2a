import numpy as np
import pyarrow as pa
import pytest

from lmsql.compute.sampling import SAMPLED_SERIES, sampled_groups


def labels(seed, groups):
    random = np.random.default_rng(seed)
    return pa.table(
        {
            "group_id": [f"g{number}" for number in range(groups)],
            "family": [f"f{number}" for number in random.integers(groups // 5, size=groups)],
            "n_products": random.integers(1, 40, groups),
        }
    )


def only(table, column, values):
    return table.filter(np.isin(table[column].to_pylist(), values))


def test_a_small_shop_is_read_whole():
    shop = labels(0, 60)
    assert sorted(sampled_groups(shop)) == sorted(shop["group_id"].to_pylist())


@pytest.mark.parametrize("seed", range(5))
def test_a_sample_is_bounded_whole_repeatable_and_its_own_sample(seed):
    shop = labels(seed, 2_000)
    groups = sampled_groups(shop)
    sample = only(shop, "group_id", groups)
    assert sample == only(shop, "family", sample["family"].to_pylist())
    last = only(sample, "family", only(sample, "group_id", groups[-1:])["family"].to_pylist())
    total, of_last = (sum(rows["n_products"].to_pylist()) for rows in (sample, last))
    assert total - of_last < SAMPLED_SERIES <= total
    assert sampled_groups(shop.take(np.random.default_rng(1).permutation(len(shop)))) == groups
    assert sampled_groups(sample) == groups
    fewer = sampled_groups(shop, 500)
    assert fewer == sampled_groups(sample, 500) == groups[: len(fewer)] != groups


def test_labels_of_an_earlier_release_give_a_bounded_sample():
    assert len(sampled_groups(labels(0, 2_000).select(["group_id"]))) == 300
