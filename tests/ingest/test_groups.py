import pytest

from lmsql.errors import DataError
from lmsql.ingest.assemble import load_all
from lmsql.ingest.spec import parse_spec

SALES = "date,store,category,sku\n2024-01-01,1,2,A\n2024-01-01,2,1,A\n2024-01-01,2,3,B\n"


def aligned(load, offers, sales=SALES):
    load.write("transactions", sales)
    load.write("offers", offers)
    specs = [parse_spec(name, name, {}) for name in ("transactions", "offers")]
    load_all(load.connection, specs, ("memory", "main"), load.folder)
    rows = load.connection.execute("select group_id from loaded_offers order by 1").fetchall()
    return [group for (group,) in rows]


@pytest.mark.parametrize(("part", "group"), [("shop_id", "2 / 1"), ("category", "1 / 2")])
def test_a_part_of_a_group_is_matched_by_its_header(load, part, group):
    offers = f"date,{part},sku\n2024-01-01,2,A\n2024-01-01,9,A\n2024-01-01,,A\n"
    assert aligned(load, offers) == [group, "9", None]


def test_parts_that_hold_the_separator_are_refused(load):
    with pytest.raises(DataError, match="cannot be told apart"):
        aligned(load, "date,category,sku\n2024-01-01,2,A\n", SALES + "2024-01-01,1,x / y,A\n")


def test_groups_that_match_nothing_are_warned_of(load, caplog):
    aligned(load, "date,group_id,sku\n2024-01-01,2 / 1,A\n")
    assert not caplog.text
    aligned(load, "date,group_id,sku\n2024-01-01,North,A\n")
    assert "No group in offers (such as 'North')" in caplog.text
