"""A lead time is read in the unit that it is given in."""

import pytest
import yaml
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.errors import DataError

TWO_IN_DAYS = {
    "Lead time": 2,
    "Lead time (days)": 2,
    "lead_time_days": 2,
    "Lead time (calendar days)": 2,
    "Lead time (weeks)": 14,
    "Lead time (week)": 14,
    "Lead time [wks]": 14,
    "Lead time (w)": 14,
    "Lead time week(s)": 14,
    "lead_time_weeks": 14,
    "LeadTimeWks": 14,
    "LEADTIMEWEEKS": 14,
    "Lead weeks": 14,
    "Lieferzeit (Wochen)": 14,
    "Lieferzeit in Wochen": 14,
    "Lead time (months)": 60.875,
    "Lead time (hours)": 2 / 24,
    "Lead time (working days)": 2.8,
    "Lieferzeit (Werktage)": 2.8,
}


@pytest.mark.parametrize(("header", "days"), TWO_IN_DAYS.items())
def test_init_finds_the_column_and_a_build_reads_it_in_days(load, tmp_path, header, days):
    load.write("sales.csv", "date,sku,qty\n2024-01-01,A,1\n")
    load.write("products.csv", f"sku,{header}\nA,2\n")
    flags = [f"--transactions={tmp_path}/sales.csv", f"--products={tmp_path}/products.csv"]
    said = CliRunner().invoke(main, ["init", str(tmp_path / "shop"), *flags]).output
    assert ("is not in days" in said) == (days != 2)
    written = yaml.safe_load((tmp_path / "shop/dbt_project.yml").read_text())["vars"]["products"]
    load(source="products", path="products.csv", columns=written["columns"])
    assert load.column("lead_time_days") == [pytest.approx(days, abs=1e-6)]


def test_each_file_has_its_own_unit(load):
    load.write("a.csv", "sku,Lead time (weeks)\nA,2\nB,\n")
    load.write("b.csv", "sku,Lead time\nC,2\n")
    load.write("c.csv", "sku,Lead time (hours)\nD,36\n")
    load(source="products", path="*.csv")
    assert load.column("lead_time_days") == [14, None, 2, 1.5]
    assert "lead_time_days × 7" in load.readings[0].form


def test_a_column_may_give_each_rows_unit(load):
    rows = "sku,Lead time,Lead time unit\nA,2,Weeks\nB,2,D\nC,2,\n"
    load(rows, source="products")
    assert load.column("lead_time_days") == [14, 2, 2]
    with pytest.raises(DataError, match="'trips' in the column 'Lead time unit' is no unit"):
        load(rows + "D,2,trips\n", source="products")


def test_a_unit_that_is_not_known_is_not_passed_over(load, caplog):
    load("sku,Lead time (sprints)\nA,2\n", source="products")
    assert "read as days, since (sprints) is no unit" in caplog.text


@pytest.mark.parametrize(("header", "is_said"), [("Price (cents)", True), ("Price (USD)", False)])
def test_init_points_out_other_units_that_it_does_not_convert(load, tmp_path, header, is_said):
    load.write("sales.csv", f"date,sku,qty,{header}\n2024-01-01,A,1,250\n")
    flags = ["init", str(tmp_path / "shop"), f"--transactions={tmp_path}/sales.csv"]
    assert ("takes the price as it stands" in CliRunner().invoke(main, flags).output) == is_said
