"""`init` pools a chain's stores by category."""

import pytest
import yaml

from tests.plugin.projects import lmsql


@pytest.mark.parametrize(
    ("shelves", "pool_by"),
    [(["1,Tea", "2,Tea", "2,Soap"], "category"), (["1,Tea", "1,Soap"], None)],
)
def test_only_stores_that_share_a_category_are_pooled(tmp_path, shelves, pool_by):
    rows = (f"2024-01-0{day},{shelf},{shelf[2:]} A,2\n" for shelf in shelves for day in (1, 2))
    (tmp_path / "till.csv").write_text("date,store,category,sku,quantity\n" + "".join(rows))
    said = lmsql("init", tmp_path / "shop", "--transactions", tmp_path / "till.csv")
    written = yaml.safe_load((tmp_path / "shop" / "dbt_project.yml").read_text())["vars"]
    assert written.get("pool_by") == pool_by
    assert ("pool_by is category" in said) == bool(pool_by)
