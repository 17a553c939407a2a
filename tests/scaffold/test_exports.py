"""Made-up files in the layouts of real exports, which earlier releases misread or refused.

Each folder of the archives has its files and a case.json with the arguments and the right answer.
"""

import json
import tarfile
from pathlib import Path

import pytest

from tests.scaffold.reading import Reading, answers, hints, read

ARCHIVES = sorted(Path(__file__).parent.glob("*exports.tar.xz"))
CASES = []
for path in ARCHIVES:
    with tarfile.open(path) as archive:
        CASES += [Path(n).parent.name for n in archive.getnames() if n.endswith("case.json")]


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    for path in ARCHIVES:
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("name", CASES)
def test_init_reads_the_case_and_says_what_it_read(cases, name, monkeypatch):
    monkeypatch.chdir(cases / name)
    case = json.loads(Path("case.json").read_text())
    arguments, expected = case["init"], case["expect"]
    if name == "two-sales-columns":
        _, (retail, warehouse) = answers(*arguments)
        assert read(*arguments, *warehouse).sales.revenue.isna().all()
        arguments += retail
    reading = read(*arguments)
    sales = reading.sales
    dates = [f"{day:%Y-%m-%d}" for day in (sales.sold_at.min(), sales.sold_at.max())]
    assert dates == [expected["first_date"], expected["last_date"]]
    assert sales.quantity.sum() == pytest.approx(expected["units"])
    assert sales.product_id.nunique() == expected["products"]
    assert "groups" not in expected or sales.group_id.nunique() == expected["groups"]
    assert f"{expected['units']:,.0f} units" in reading.said
    assert not expected.get("revenue") or f"revenue {expected['revenue']:,.2f}" in reading.said
    short = ["transactions: The last month"] if name == "last-period-partial" else []
    assert [warning[:28] for warning in reading.warnings] == short
    if name == "stock-on-order-ignored":
        assert reading.rows("select product_id from loaded_stock where on_order = 500") == [
            ("Hex bolt",)
        ]
    for flags in hints(reading.said):
        assert read(*arguments, *flags).vars != reading.vars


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
