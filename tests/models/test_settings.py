"""Project vars reach the models and the fit."""

import pandas as pd

from tests.models.building import build, totals


def test_dates_shares_and_quarantine(tmp_path):
    sizes = {"a": 100, "b": 1, "c": 2}
    sales = pd.concat(totals("g", name, range(28), units) for name, units in sizes.items())
    (tmp_path / "till.csv").write_text(sales.to_csv(index=False) + "2024-01-09,g,a,many,2.0\n")

    shop = build(
        tmp_path,
        "+lm_data_quality +lm_quarantine",
        transactions="till.csv",
        bad_rows="quarantine",
        start_date="2024-01-08",
        end_date="2024-01-21",
        min_product_share=0.05,
    )

    rows = {"used": 14, "pooled": 28, "outside_dates": 42, "quarantined": 1}
    assert shop.quality("transactions") == rows
    assert "many" in shop.value("select error from marts.lm_quarantine")
