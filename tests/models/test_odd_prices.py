"""Price advice and what-ifs where the recorded prices mislead. The true elasticity is -2.5."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, totals

WEEKS = np.arange(110)
SOME = np.isin(WEEKS, [70, 78, 86, 94])
SLIPS = {
    "in cents": np.where(SOME, 100, 1),
    "by the case": np.where(SOME, 3, 1),
    "in hundreds": np.where(SOME, 0.01, 1),
    "once in cents": np.where(WEEKS == 80, 100, 1),
}
MISRECORDED = SLIPS | {
    "plain": 1,
    "a larger pack long ago": np.where(WEEKS < 45, 2.4, 1),
    "a larger pack lately": np.where((WEEKS > 65) & (WEEKS < 90), 2.4, 1),
    "lastly in cents": np.where(WEEKS[-1] == WEEKS, 100, 1),
    "dearly bought": 1,
}
"""What each product's true prices are multiplied by in the records."""
COSTS = {"dearly bought": 120, "two prices": 1, "cleared": 0.05, "overpriced": 0.5}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    random = np.random.default_rng(0)

    def sold(name, prices, recorded=1, elasticity=-2.5):
        units = random.poisson(100 * (prices / prices[-1]) ** elasticity)
        return totals(name, name, 7 * WEEKS, units, prices * recorded)

    promoted = np.where(WEEKS < 100, random.choice([2, 2, 2, 1.8, 1.6], len(WEEKS)), 2)
    lines = [sold(name, promoted, by) for name, by in MISRECORDED.items()]
    lines.append(sold("two prices", np.where(SOME, 1.0, 4.0), elasticity=-2))
    lines.append(sold("cleared", np.where(SOME, 0.7, promoted)))
    # Deep cuts used to sell a great deal. In the last year they have sold nothing more.
    steep = np.where(WEEKS < 55, -6, 0)
    cuts = np.where((WEEKS < 55) & (WEEKS % 2 > 0) | SOME, 1.2, 2.0)
    lines.append(sold("overpriced", cuts, elasticity=steep))
    names = [rows["product_id"][0] for rows in lines]
    folder = tmp_path_factory.mktemp("odd")
    pd.concat(lines).to_parquet(folder / "sales.parquet")
    return build(
        folder,
        "+lm_prices +lm_what_if_basis",
        # The audit would mend prices in cents before the forecast saw them.
        transactions={"path": "sales.parquet", "audit": False},
        products=pd.DataFrame({"product_id": names, "cost": [COSTS.get(n, 1.2) for n in names]}),
        estimator="poisson",
        backtest_bins=0,
    )


@pytest.fixture(scope="module")
def prices(built):
    return built.frame("from marts.lm_prices").set_index("product_id").fillna({"caveat": ""})


@pytest.mark.parametrize("name", SLIPS)
def test_slips_move_neither_the_elasticity_nor_the_advice_and_are_named(built, prices, name):
    slope = built.value("select elasticity from marts.lm_elasticities where product_id = ?", name)
    assert slope == pytest.approx(-2.5, abs=0.3)
    row = prices.loc[name]
    assert row[["lowest_price", "highest_price", "best_price"]].tolist() == [1.6, 2, 2]
    assert f"In {(SLIPS[name] != 1).sum()} of its bins" in row["caveat"]
    marked = "select bool_and(is_extrapolated) from marts.lm_what_if_price(?, ?, 5)"
    assert built.value(marked, name, name)


def test_a_deep_cut_that_sold_is_no_slip(prices):
    assert not prices.loc[["cleared", "two prices", "plain"], "caveat"].str.contains("slip").any()


def test_prices_of_over_a_year_ago_are_not_advised(prices):
    assert prices.loc["a larger pack long ago", "highest_price"] == 2


def test_no_price_is_advised_in_a_gap_between_those_charged(prices):
    """The best would be 2.00, but only 1.00 and 4.00 have been charged."""
    assert 3.6 <= prices.loc["two prices", "best_price"] <= 4


def test_advice_that_the_sales_would_doubt_gives_way_to_todays_price(prices):
    reasons = {
        "a larger pack lately": "favours 4.80, which is too far",
        "cleared": "too far from today's price",
        "lastly in cents": "far from those of its last year, 1.60 to 2.00",
        "overpriced": "three times as much as in its best bin",
    }
    doubted = prices.dropna(subset="second_opinion")
    assert set(doubted.index) == set(reasons)
    for name, row in doubted.iterrows():
        assert row[["advice", "best_price", "margin_gain"]].tolist() == ["keep", row["price"], 0]
        assert reasons[name] in row["second_opinion"] and row["second_opinion"] in row["message"]


def test_a_price_below_cost_is_pointed_out(prices):
    assert prices.index[prices["caveat"].str.contains("less than its cost")] == ["dearly bought"]


@pytest.mark.parametrize("price", [0, -1, np.inf, np.nan])
def test_a_what_if_refuses_what_is_no_price(built, price):
    with pytest.raises(Exception, match="The price of plain must be above zero"):
        built.frame("from marts.lm_what_if_price('plain', 'plain', ?)", price)
