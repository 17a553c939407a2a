"""The shelves, the forecast and the market model, beside each other and the shoppers' own truth."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

import lmsql
from benchmarks.deciding.replay import Replay
from benchmarks.harness import Settings, Table
from lmsql.simulate.selling_out import sell_out
from lmsql.simulate.shelf import Array
from lmsql.simulate.shop import Shop, simulate_group
from lmsql.simulate.shop_files import write_shop
from lmsql.simulate.shoppers import SHOPS, Crowd, Market, draw_crowd

TITLE = "The three models"

CHANGES = {"10% off": 0.9, "10% up": 1.1, "Doubled": 2.0, "Removed": np.inf}
"""What each multiplies a product's price by."""
SAMPLE = Shop(arrivals=40, sells_out=True)

_MARKETS = {
    name: SHOPS[name] for name in ("logit", "close_substitutes", "promotions", "everything")
}
_MARKETS["logit, two products"] = replace(SHOPS["logit"], products=2)
_WEEKS, _HORIZON = 52, 8
_SEEDS, _SAMPLE_SEEDS = range(310, 322), range(21, 27)
"""The method was settled on others."""
_PRICED_OUT = 1e6
_SELECT = "+lm_what_if_basis +lm_forecast +lm_fits +lm_demand"

Units = Callable[[Array], Array]
"""A group's sales by product, from what each product's regular price is multiplied by."""


@dataclass(frozen=True)
class Comparison:
    responses: pd.DataFrame
    """By model, change, group and product: its sales `before`, and the changes in its `own` and the
    `others`', all as shares of the group's sales."""
    totals: pd.DataFrame
    """By group: the true and the estimated recapture rate, past demand and coming demand."""


def run(settings: Settings) -> list[Table]:
    count = 2 if settings.quick else None
    found = {
        name: compare(market, _SEEDS[:count], settings.scratch / name)
        for name, market in _MARKETS.items()
    }
    responses = {f"`{name}`": each.responses for name, each in found.items()}
    seeds = _SAMPLE_SEEDS[:count]
    responses["The sample shop"] = _sample(SAMPLE, settings.scratch / "sample")
    responses[f"{len(seeds)} shops like it"] = pd.concat(
        _sample(replace(SAMPLE, seed=seed), settings.scratch / f"sample {seed}") for seed in seeds
    )
    models = ["Truth", "Forecast", "Market"]
    return [
        Table(
            "A product's own price",
            f"Each kind of [simulated shop](../reference/simulation.md) has {len(_SEEDS[:count])} "
            f"groups, built on {_WEEKS} weeks of till lines with a stock log and brands. The truth "
            "is what the same shoppers buy at other prices. *Forecast* is `lm_what_if`, and "
            "*Market* is `Fit.predict` with the project's options and `solver: search`. "
            "[The three models](../explanation/three-models.md) says which to use. The figure is "
            "the elasticity over a cut of 10% from the regular price, one product at a time.",
            ["Shop", *models],
            [[shop, *own_elasticity(rows)[models]] for shop, rows in responses.items()],
        ),
        Table(
            "Who switches at a change of price or assortment",
            "What the other products gain, as a share of what the product loses, or the reverse "
            "for a cut. At a removal the forecast uses the shelves' second choices. The misses are "
            "the mean absolute errors of the groups. Shoppers in `promotions` and `everything` "
            "stock up at a cut, and their shops never raise a price, so what is learnt there is "
            "too low for a rise.",
            ["Shop", "Change", *models, "Forecast misses by", "Market misses by"],
            [row for shop, rows in responses.items() for row in _switching_rows(shop, rows)],
        ),
        Table(
            "The group's units when one price is doubled",
            "The mean change, and how many of all the rises, of 10% and of 100%, add units.",
            ["Shop", *models, "Rises", "That add units: forecast", "Market"],
            [_doubling_row(shop, rows, models) for shop, rows in responses.items()],
        ),
        Table(
            "Stock-outs and demand",
            "The recapture rate is the shelves' (`lm_fits`), as a mean of the groups. Demand is "
            "estimated ÷ true units with full shelves: `primary_demand` for the history, and "
            f"`expected_demand` and `Fit.predict` for the next {_HORIZON} weeks at regular prices. "
            "The misses are the mean absolute errors of the groups' totals in those weeks.",
            [
                *("Shop", "Recapture: truth", "Shelves", "Past demand: shelves"),
                *("Coming demand: forecast", "Market", "Forecast misses by", "Market misses by"),
            ],
            [_demand_row(f"`{shop}`", each.totals) for shop, each in found.items()],
        ),
    ]


def compare(market: Market, seeds: Sequence[int], folder: Path) -> Comparison:
    crowds = [draw_crowd(replace(market, weeks=_WEEKS + _HORIZON), seed) for seed in seeds]
    histories, days = [crowd.shop() for crowd in crowds], 7 * _WEEKS
    end = crowds[0].range.first_day + days
    lines = pd.concat(history.transactions().drop(columns="basket_id") for history in histories)
    log = pd.concat(history.offers() for history in histories)
    regular = [
        pd.DataFrame({"product_id": crowd.range.products, "price": crowd.regular_prices}).assign(
            valid_from=end, group_id=crowd.range.group_id, available=True
        )
        for crowd in crowds
    ]
    replay = Replay(folder, solver="search", backtest_bins=0).build(
        _SELECT,
        transactions=lines[lines["sold_at"] < end],
        offers=pd.concat([log[log["valid_from"] < end], *regular]),
        products=pd.concat(history.products() for history in histories),
    )
    responses, totals = [], []
    with replay.connect() as warehouse:
        fit = market_fit(warehouse)
        for crowd, history in zip(crowds, histories, strict=True):
            group, products = crowd.range.group_id, crowd.range.products
            models = {
                "Truth": _crowd_units(crowd),
                "Forecast": what_if_units(warehouse, group, products),
                "Market": _market_units(warehouse, fit, group, products),
            }
            responses.append(responses_of(models, group, products))
            same = np.ones(len(products))
            [(recapture, past, coming)] = warehouse.execute(
                """select
                    (select recapture_rate from marts.lm_fits where group_id = $1),
                    (select sum(primary_demand) from marts.lm_demand where group_id = $1),
                    (select sum(expected_demand) from marts.lm_forecast where group_id = $1)""",
                [group],
            ).fetchall()
            true_coming = _crowd_units(crowd.after(days))(same).sum()
            totals.append(
                {
                    "true_recapture": history.recapture_rate,
                    "recapture": recapture,
                    "past": past / history.demand[:days].sum(),
                    "Forecast": coming / true_coming,
                    "Market": models["Market"](same).sum() / true_coming,
                }
            )
    return Comparison(pd.concat(responses), pd.DataFrame(totals))


def responses_of(models: dict[str, Units], group: str, products: Sequence[str]) -> pd.DataFrame:
    rows = []
    for model, units in models.items():
        before = units(np.ones(len(products)))
        for change, factor in CHANGES.items():
            for place, is_changed in enumerate(np.eye(len(products)) > 0):
                moved = units(np.where(is_changed, factor, 1)) - before
                figures = np.array([before[place], moved[place], moved[~is_changed].sum()])
                rows.append((model, change, group, products[place], *figures / before.sum()))
    columns = ["model", "change", "group", "product", "before", "own", "others"]
    return pd.DataFrame(rows, columns=columns)


def own_elasticity(responses: pd.DataFrame) -> pd.Series:
    cuts = responses[responses["change"] == "10% off"].groupby("model")[["before", "own"]].sum()
    return np.log1p(cuts["own"] / cuts["before"]) / np.log(CHANGES["10% off"])


def switching_share(responses: pd.DataFrame, *by: str) -> pd.DataFrame:
    """A row for each change, and a column for each model."""
    sums = responses.groupby(["change", *by, "model"])[["own", "others"]].sum()
    return (-sums["others"] / sums["own"]).unstack()


def market_fit(warehouse: DuckDBPyConnection) -> lmsql.Fit:
    """Of the project's bins, with its options."""
    [(options,)] = warehouse.sql("from intermediate.int_fit_options").fetchall()
    bins = warehouse.sql("from intermediate.int_bins").df()
    return lmsql.fit(bins, workers=1, **json.loads(options))


def what_if_units(warehouse: DuckDBPyConnection, group: str, products: Sequence[str]) -> Units:
    basis = (
        "select product_id, mode(price) from marts.lm_what_if_basis where group_id = ? group by 1"
    )
    prices = dict(warehouse.execute(basis, [group]).fetchall())

    def units(factors: Array) -> Array:
        changed = {name: by for name, by in zip(products, factors, strict=True) if by != 1}
        new = {name: prices[name] * by for name, by in changed.items() if by < np.inf}
        rows = warehouse.execute(
            """select product_id, sum(expected_sales) from marts.lm_what_if(
                ?, prices := map(?::varchar[], ?::double[]), removed := ?::varchar[]
            ) group by product_id""",
            [group, list(new), list(new.values()), sorted(changed.keys() - new.keys())],
        )
        return pd.Series(dict(rows.fetchall()))[list(products)].to_numpy()

    return units


def sample_units(shop: Shop, index: int) -> tuple[str, Sequence[str], Units]:
    """One of the groups that `lmsql simulate` writes, its products, and its shoppers' truth."""
    group, never_out = simulate_group(shop, index), replace(shop, stockouts=0)

    def units(factors: Array) -> Array:
        prices = group.regular_prices * np.minimum(factors, _PRICED_OUT)
        offered = replace(group, prices=np.broadcast_to(prices, group.prices.shape))
        return sell_out(never_out, index, offered).history.demand.sum(axis=0)

    return group.name, group.products, units


def _crowd_units(crowd: Crowd) -> Units:
    return lambda by: crowd.demand(crowd.regular_prices * np.minimum(by, _PRICED_OUT)).sum(axis=0)


def _market_units(
    warehouse: DuckDBPyConnection, fit: lmsql.Fit, group: str, products: Sequence[str]
) -> Units:
    ahead = "from intermediate.int_future_bins where scenario = 'baseline' and group_id = ?"
    future = warehouse.execute(ahead, [group]).df()

    def units(factors: Array) -> Array:
        by = future["product_id"].map(dict(zip(products, factors, strict=True))).fillna(1)
        price = future["price"] * by.where(by < np.inf, 1)
        available = future["available"] & (by < np.inf)
        rows = fit.predict(future.assign(price=price, log_price=np.log(price), available=available))
        return rows.groupby("product_id")["expected_sales"].sum()[list(products)].to_numpy()

    return units


def _sample(shop: Shop, folder: Path) -> pd.DataFrame:
    files = {path.stem: str(path) for path in write_shop(shop, folder, "parquet")}
    del files["truth"]
    replay = Replay(folder / "project", solver="search").build("+lm_what_if_basis", **files)
    responses = []
    with replay.connect() as warehouse:
        fit = market_fit(warehouse)
        for group, products, truth in (sample_units(shop, index) for index in range(shop.groups)):
            models = {
                "Truth": truth,
                "Forecast": what_if_units(warehouse, group, products),
                "Market": _market_units(warehouse, fit, group, products),
            }
            responses.append(responses_of(models, f"{group} {shop.seed}", products))
    return pd.concat(responses)


def _switching_rows(shop: str, responses: pd.DataFrame) -> list[list[object]]:
    groups = switching_share(responses, "group")
    misses = groups.sub(groups["Truth"], axis=0).abs().groupby("change").mean()
    figures = pd.concat(
        [
            switching_share(responses)[["Truth", "Forecast", "Market"]],
            misses[["Forecast", "Market"]],
        ],
        axis=1,
    )
    return [[shop, change, *map("{:.2f}".format, figures.loc[change])] for change in CHANGES]


def _doubling_row(shop: str, responses: pd.DataFrame, models: list[str]) -> list[object]:
    rises = responses[responses["change"].isin(["10% up", "Doubled"])].eval("net = own + others")
    means = rises[rises["change"] == "Doubled"].groupby("model")["net"].mean()[models]
    adding = (rises["net"] > 0).groupby(rises["model"]).sum()
    count = len(rises) // len(models)
    return [shop, *map("{:+.1%}".format, means), count, adding["Forecast"], adding["Market"]]


def _demand_row(shop: str, totals: pd.DataFrame) -> list[object]:
    misses = (totals[["Forecast", "Market"]] - 1).abs().mean()
    return [shop, *map("{:.2f}".format, totals.mean()), *map("{:.1%}".format, misses)]
