"""Made-up files in the layouts of real exports, which the first release misread or refused.

Each folder of exports.tar.xz has its files and a case.json with the arguments and the right answer.
"""

import json
import tarfile
from pathlib import Path

import pytest

from tests.scaffold.reading import Reading, read

ARCHIVE = Path(__file__).with_name("exports.tar.xz")
with tarfile.open(ARCHIVE) as archive:
    CASES = [Path(name).parent.name for name in archive.getnames() if name.endswith("case.json")]


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("name", CASES)
def test_init_reads_the_case_and_says_what_it_read(cases, name, monkeypatch):
    monkeypatch.chdir(cases / name)
    case = json.loads(Path("case.json").read_text())
    reading, expected = read(*case["init"]), case["expect"]
    sales = reading.sales
    dates = [f"{day:%Y-%m-%d}" for day in (sales.sold_at.min(), sales.sold_at.max())]
    assert dates == [expected["first_date"], expected["last_date"]]
    assert (sales.quantity.sum(), sales.product_id.nunique(), sales.group_id.nunique()) == (
        expected["units"],
        expected["products"],
        expected["groups"],
    )
    assert f"{expected['units']:,} units" in reading.said
    assert not expected["revenue"] or f"revenue {expected['revenue']:,.2f}" in reading.said
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("name", "units", "advice"),
    [
        ("cancelled-bulk-order", 9397, "reversals: net"),
        ("cancelled-status", 821, "drop: {Order Status: [Cancelled]}"),
        ("category-in-two-cases", 821, "spellings: merge"),
        ("ledger-negative-sales", 1200, "negate: [quantity]"),
        ("line-total-as-price", 799, "revenue: item-price"),
        ("partitioned-csv", 11916, "folder_columns: true"),
        ("quantity-header-unknown", 464, "quantity: transaction_qty"),
        ("quarterly", 7758, "bin: quarter"),
        ("stock-caps-sales", 18670, "on_hand: Closing Stock"),
        ("stock-snapshot-ignored", 5912, "on_hand: Qty On Hand"),
        ("week-ending-with-prices", 36784, "period_ending: week"),
        ("year-dash-week", 1229, "date_format: year_week"),
    ],
)
def test_an_existing_project_keeps_its_reading_and_is_warned(cases, name, units, advice):
    arguments = json.loads((cases / name / "case.json").read_text())["init"]
    flags = dict(zip(arguments[::2], arguments[1::2], strict=True))
    columns = dict([flags.pop("--map").split("=")]) if "--map" in flags else {}
    project_vars = {flag[2:]: {"path": path, "columns": columns} for flag, path in flags.items()}
    reading = Reading(project_vars, cases / name)
    assert reading.sales.quantity.sum() == units
    assert advice in "".join(reading.warnings)
