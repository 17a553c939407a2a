"""pool_by may name what the lists of products and stores say of a group."""

import pandas as pd
import pytest

from lmsql.errors import LmsqlError
from lmsql.testing import build_warehouse
from tests.models.building import Warehouse, totals, write_project

SHELVES = [("1", "tea"), ("1", "mate"), ("1", "soap"), ("2", "tea")]


@pytest.fixture(scope="module")
def pools(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    sales = pd.concat(totals(store, product, range(30)) for store, product in SHELVES)
    sales.rename(columns={"group_id": "store"}).to_parquet(folder / "sales.parquet")
    products = {"SKU": ["tea", "mate", "soap"], "Category": ["Tea", "Tea", "Soap"]}
    given = write_project(
        folder,
        transactions={"path": "sales.parquet", "group_by": ["store", "category"]},
        products=pd.DataFrame(products | {"Main Supplier": ["Ito", "Paz", "Ito"]}),
        stores=pd.DataFrame({"Store": ["1", "2"], "Region": ["North", "South"]}),
    )

    def build(column, select, query):
        path = build_warehouse(folder, vars=given | {"pool_by": column}, select=select)
        return Warehouse(path).frame(query)

    fits = build("category", "+fit_all_bins", "from fit.fit_all_bins__fits")
    return build, fits.set_index("group_id")["message"]


def test_the_stores_of_a_category_are_pooled(pools):
    _, messages = pools
    is_pooled = messages.str.contains("Pooled among 2 groups of 'Tea'")
    assert is_pooled.to_dict() == {"1 / Soap": False, "1 / Tea": True, "2 / Tea": True}


@pytest.mark.parametrize(
    ("column", "wanted"),
    [("Region", ["North", "North", "South"]), ("Main Supplier", ["Ito", "", "Ito"])],
)
def test_any_column_that_a_groups_products_share_will_do(pools, column, wanted):
    query = """from intermediate.int_group_bins join intermediate.int_groups using (group_key)
        where split = 'full' and bin_number = 0 order by group_id"""
    bins = pools[0](column, "int_group_bins", query)
    assert bins.filter(like="feature_").iloc[:, 0].fillna("").tolist() == wanted


def test_a_column_that_is_nowhere_is_refused(pools):
    with pytest.raises(LmsqlError, match='pool_by names "aisle", but no source has such a column'):
        pools[0]("aisle", "int_group_bins", "select 1")
