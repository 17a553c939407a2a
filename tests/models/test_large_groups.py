"""Only the LM fit merges a large group's products, unless most of a shop hardly sells."""

import numpy as np
import pandas as pd

from tests.models.building import build, day, totals

DAYS = 140
BIG, RARE = [f"big {n}" for n in range(5)], [f"rare {n}" for n in range(8)]


def shop(folder, select, **settings):
    sales = pd.concat(
        [
            *(totals("g", name, range(DAYS), 30 - n) for n, name in enumerate(BIG)),
            *(totals("g", name, np.arange(n, DAYS, 12), 1) for n, name in enumerate(RARE[:-1])),
            totals("g", RARE[-1], [3], 1),
        ]
    )
    stock = pd.DataFrame({"product_id": ["rare 0"], "counted_at": day(DAYS), "on_hand": 0})
    given = {"transactions": sales, "stock": stock, "max_products": 4, "backtest_bins": 0}
    return build(folder, select, **given, **settings)


def products(built, table):
    return set(built.frame(f"select distinct product_id from {table}").product_id)


def test_the_limit_is_the_fits_alone(tmp_path):
    built = shop(tmp_path, "+lm_forecast +int_demand +int_fit_bins")
    assert products(built, "intermediate.int_fit_bins") == {*BIG[:3], "(other)"}
    assert products(built, "intermediate.int_demand") == {*BIG, *RARE}
    assert products(built, "marts.lm_forecast") >= {*BIG, *RARE[:-1]}


def test_a_shop_of_rare_products_merges_those_that_no_source_names(tmp_path):
    built = shop(tmp_path, "+lm_products +int_product_states", max_sparse_products=5)
    merged = "marts.lm_products where counted_as = '(other)'"
    assert products(built, merged) == {*RARE[1:], "(other)"}
    unclear = "intermediate.int_product_states where state = 'unclear' and reason is not null"
    assert products(built, unclear) == {RARE[-1]}
