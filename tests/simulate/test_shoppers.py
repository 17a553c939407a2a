"""The shopper-by-shopper simulator and the imposed shelves, which other tests take as truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lmsql.simulate.history import History, Range
from lmsql.simulate.imposed import impose_shelves, scatter
from lmsql.simulate.shelf import HOUR, Deliveries, Wants
from lmsql.simulate.shoppers import FIRST_DAY, SHOPS, Market, draw_crowd


def test_a_day_worked_out_by_hand():
    # Three of A and plenty of B. The second shopper wants two and gets one; the third switches.
    wants = Wants(
        times=HOUR * np.array([9, 10, 11, 12, 15]),
        ranking=np.array([[0, 1], [0, -1], [0, 1], [0, -1], [0, -1]]),
        units=np.array([[2, 1], [2, 1], [1, 1], [1, 1], [1, 1]]),
        baskets=np.arange(5),
    )
    deliveries = Deliveries.of(np.array([0, 14 * HOUR]), np.array([[3, 9], [4, -1]]))
    history = History(Range("g", ["A", "B"], FIRST_DAY, np.ones((1, 2))), wants, deliveries)

    truth = history.truth("day").set_index("product_id").iloc[:, 2:]
    assert truth.to_dict("list") == {
        "demand": [7, 0],
        "sales": [4, 1],
        "lost": [2, 0],
        "diverted": [1, 0],
        "recaptured": [0, 1],
    }
    log = history.offers().query("product_id == 'A'")
    assert list(log["valid_from"].dt.strftime("%X")) == ["00:00:00", "10:00:01", "14:00:00"]
    assert list(log["available"]) == [True, False, True]
    assert list(history.stock()["on_hand"]) == [3, 8]
    assert history.hourly_availability()[0, 9:15, 0] == pytest.approx([1, 0, 0, 0, 0, 1], abs=1e-3)


@pytest.mark.parametrize("name", SHOPS)
def test_the_exports_agree_with_each_other_and_with_the_truth(name):
    history = draw_crowd(replace(SHOPS[name], weeks=10), seed=3).shop()
    lines = history.transactions()
    logged = pd.merge_asof(
        lines, history.offers(), left_on="sold_at", right_on="valid_from", by="product_id"
    )
    assert logged["available"].all()
    assert (logged["price_x"] == logged["price_y"]).all()
    truth = history.truth()
    assert truth.eval("demand == sales + lost + diverted - recaptured").all()
    assert lines["quantity"].sum() == history.transactions("week")["quantity"].sum()
    assert lines["quantity"].sum() == truth["sales"].sum()
    assert (history.stockout_lost_sales > 0) == (name != "never_out")


def test_plain_shoppers_obey_the_logit_when_a_product_is_dropped():
    crowd = draw_crowd(Market(products=3, promotions=0, shoppers=300), seed=1)
    shares = crowd.demand().sum(axis=0) / len(crowd.times)
    without = crowd.demand(listed=np.array([False, True, True])).sum(axis=0) / len(crowd.times)
    assert without[1:] == pytest.approx(shares[1:] / (1 - shares[0]), rel=0.02)


def test_loyal_shoppers_stay_within_the_brand():
    def within_brand(market):
        history = draw_crowd(replace(market, weeks=8), seed=1).shop()
        brands = np.array(history.range.attributes["brand"])
        pairs = history.second_choices()[:, :-1]
        return pairs[brands[:, None] == brands].sum() / pairs.sum()

    assert within_brand(Market(brand_taste=1.5)) > 1.5 * within_brand(Market())


def test_a_price_rise_sends_the_same_people_elsewhere():
    crowd = draw_crowd(replace(SHOPS["brand_loyal"], weeks=4), seed=1)
    change = crowd.demand(crowd.range.prices * np.r_[1.2, np.ones(7)]) - crowd.demand()
    assert (change[:, 0] <= 0).all() and (change[:, 1:] >= 0).all()
    assert change.sum() < 0


@pytest.mark.parametrize("recapture", [0.2, 0.7])
def test_imposed_shelves_keep_the_demand_and_move_the_chosen_share(recapture):
    random = np.random.default_rng(0)
    totals = random.negative_binomial(3, 0.03, (60, 8))
    offered = Range("g", list("ABCDEFGH"), FIRST_DAY, np.ones((420, 8)))
    real = scatter(offered, totals, seed=0, purchases=np.ceil(totals * 0.9))
    history = impose_shelves(real, recapture, seed=0, cover=1.6)
    assert (history.truth()["demand"] == totals.ravel()).all()
    assert history.recapture_rate == pytest.approx(recapture, abs=0.04)
