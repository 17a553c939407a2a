"""The loader under a project of the first release."""

import json

from tests.releases.released import WAREHOUSE, released_project, rows, run

TILL = """Date,product_name,Qty,Status,on_hand
2024-01-01 09:00,A,1,Paid,9
2024-01-02 10:00,A,800,Paid,lots
2024-01-02 10:05,A,-800,Paid,7
2024-01-03 11:00,A,2,Cancelled,7
"""


def test_it_keeps_its_reading_and_is_told_what_it_misses(tmp_path):
    project = released_project("0.1.0", tmp_path)
    (project / "till.csv").write_text(TILL)
    given = json.dumps({"transactions": "till.csv", "stock": "stock.csv"})
    said = run(project, "run", "--select", "+stg_transactions", "--vars", given)
    sold = "select product_id, sum(quantity) from staging.stg_transactions where is_sale group by 1"
    assert rows(project / WAREHOUSE, sold) == [("A", 803)]
    assert "The var stock is set, but" in said
    assert "reversals: net" in said and "drop: {Status: [Cancelled]}" in said
