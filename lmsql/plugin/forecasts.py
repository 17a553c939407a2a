"""The work of the Python models fit_backtests and fit_forecasts.

A backtest is the same forecast, made at an earlier origin. Each origin chooses its forecaster and
calibrates its intervals on the backtests before it, so no score knows its own outcome.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.contract import refuse_newer
from lmsql.forecast.baselines import BASELINES
from lmsql.forecast.boosted import Booster
from lmsql.forecast.elasticities import elasticities, rival_prices
from lmsql.forecast.limits import slope_limits
from lmsql.forecast.method import FEWEST_ROWS_TO_BOOST, Method, choose_share, method_with
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.shop import Shop
from lmsql.forecast.structural.fit import Limits, Structure, fit_structure
from lmsql.forecast.structural.seasons import public_holidays
from lmsql.forecast.tables import Forecast
from lmsql.forecast.what_if import Response
from lmsql.groups.workers.blas import one_blas_thread
from lmsql.options.definitions import parse_options
from lmsql.plugin.forecast_inputs import StoredSplit, calendars
from lmsql.plugin.result_tables import This, side_table, warehouse_folder
from lmsql.plugin.spool import Spool
from lmsql.quoting import literal

_ERRORS_TO_LEARN_FROM = 25_000


def _schema(texts: str, numbers: str, flags: str = "", by_bin: bool = False) -> pa.Schema:
    kinds = {pa.string(): f"group_id product_id {texts}", pa.float64(): numbers, pa.bool_(): flags}
    columns = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    return pa.schema(columns + [("bin", pa.timestamp("us")), ("lead", pa.int64())] * by_bin)


_RANGES = """availability expected_sales sales_low sales_high sales_sd lasting_sd cumulative_sales
    cumulative_sales_low cumulative_sales_high"""
_PRICES = "lowest_price highest_price price_floor"
_BACKTEST = _schema(
    "split",
    f"""{_RANGES} structural boosted no_promotions usual_promotions {" ".join(BASELINES)}
    relative_variance lasting_share""",
    "is_counted",
    by_bin=True,
)
_TABLES = {
    "scenarios": _schema(
        "scenario",
        f"""{_RANGES} price expected_demand usual_promotions_sales usual_demand demand_sd
        demand_lasting_sd attraction trusted_sales""",
        "is_extrapolated is_planned",
        by_bin=True,
    ),
    "products": _schema(
        "",
        f"{_PRICES} dip_elasticity dip_decay trusted_attraction",
        "was_listed is_counted substitutes",
    ).append(pa.field("past_lifts", pa.list_(pa.float32()))),
    "rivals": _schema("", _PRICES),
    "elasticities": _schema("price_of_product_id", "elasticity std_error diversion_ratio"),
}


def backtest(
    session: DuckDBPyConnection,
    *,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    contract: int,
    **shared: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """One row per split, group, held-out bin and product."""
    refuse_newer(contract)
    spool, position = Spool(_BACKTEST, warehouse_folder(session)), 0
    for name, forecaster, stored in _splits(session, history, future, **shared):
        if name == "full":
            continue
        own = f"split = {literal(name)}"
        stored = replace(stored, history=history.filter(own), future=future.filter(own))
        errors = _errors(stored, session.from_arrow(spool))
        for forecast in _forecasts(stored, forecaster, errors, is_trial=True):
            spool.add(position := position + 1, forecast.backtest().assign(split=name))
    return session.from_arrow(spool.read().read_all())


def forecast(
    session: DuckDBPyConnection,
    this: This,
    *,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    backtests: DuckDBPyRelation,
    contract: int,
    **shared: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """Write the tables `<this>__<kind>`, and return one row that says how they were made."""
    refuse_newer(contract)
    spools = {kind: Spool(schema, warehouse_folder(session)) for kind, schema in _TABLES.items()}
    position, method = 0, None
    for name, forecaster, stored in _splits(session, history, future, **shared):
        if name != "full":
            continue
        for made in _forecasts(stored, forecaster, _errors(stored, backtests), is_trial=False):
            method = made.method
            for rows in made.scenarios():
                spools["scenarios"].add(position := position + 1, rows)
            spools["products"].add(position, made.products())
            spools["rivals"].add(position, rival_prices(made.shop))
            spools["elasticities"].add(
                position, elasticities(made.shop, made.limits, made.outlook.structure)
            )
    for kind, spool in spools.items():
        session.execute(f"drop table if exists {side_table(this, kind)}")
        session.from_arrow(spool).create(side_table(this, kind))
    return _described(session, method)


def _splits(
    session: DuckDBPyConnection,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    *,
    splits: DuckDBPyRelation,
    second_choices: DuckDBPyRelation,
    labels: DuckDBPyRelation,
    options_json: DuckDBPyRelation,
) -> Iterator[tuple[str, str, StoredSplit]]:
    [(text,)] = options_json.fetchall()
    options = parse_options(json.loads(text))
    for forecaster, country in splits.select("forecaster, country").distinct().fetchall():
        if country:
            public_holidays(country, range(0))  # refuses one that is unknown
        for name, calendar, origin in calendars(splits, country):
            pairs = second_choices.filter(f"split = {literal(name)}")
            stored = StoredSplit(session, history, future, pairs, labels, calendar, origin, options)
            yield name, forecaster, stored


def _forecasts(
    stored: StoredSplit, forecaster: str, errors: pd.DataFrame, is_trial: bool
) -> Iterator[Forecast]:
    """A trial makes both forecasts, whichever it uses, so that later origins can compare them."""
    if not (chunks := stored.chunks()):
        return
    rows = int(stored.groups["n_rows"].sum())
    share, reason = choose_share(forecaster, rows, errors)
    boosts = share > 0 or (is_trial and forecaster == "auto" and rows >= FEWEST_ROWS_TO_BOOST)
    with one_blas_thread():
        # One chunk is its own sample, and is then fitted only once.
        sample = _fitted(stored, stored.sample()) if boosts or len(chunks) == 1 else None
        booster = Booster.train(sample[2]) if sample and boosts else None
        if share and not booster:
            share, reason = 0.0, "The history is too short to train the boosted forecaster on."
        method = method_with(share, reason, errors)
        if len(chunks) > 1:
            sample = None
        for groups in chunks:
            shop, limits, structure = sample or _fitted(stored, groups)
            response = Response.of(shop, structure, stored.pairs(groups))
            yield Forecast(shop, limits, Outlook.of(structure, booster), response, method)


def _fitted(stored: StoredSplit, groups: list[str]) -> tuple[Shop, Limits, Structure]:
    shop = stored.shop(groups)
    limits = slope_limits(shop)
    return shop, limits, fit_structure(shop.series, limits, bool(stored.options.level_half_life))


def _errors(stored: StoredSplit, backtests: DuckDBPyRelation) -> pd.DataFrame:
    """Earlier forecasts beside the demand that this split knows of, for some whole series."""
    outcomes = stored.history.filter("expected_availability > 0 and exposure > 0").select(
        "group_id, product_id, bin::timestamp as bin, "
        "coalesce(primary_demand, sales) - bulk_sales as demand"
    )
    scored = (
        backtests.filter("availability = 1")
        .set_alias("backtests")
        .join(outcomes.set_alias("outcomes"), "group_id, product_id, bin")
        .select(
            "md5(concat_ws(chr(31), split, group_id, product_id)) as series, lead, demand, "
            "structural, boosted, relative_variance, lasting_share, is_counted"
        )
    )
    errors = scored.order("series, lead").limit(_ERRORS_TO_LEARN_FROM).to_arrow_table().to_pandas()
    return errors.assign(series=pd.factorize(errors["series"])[0])


def _described(session: DuckDBPyConnection, method: Method | None) -> DuckDBPyRelation:
    row: Mapping[str, object] = {
        "forecaster": method and method.name,
        "boosted_share": method and method.boosted_share,
        "reason": method.reason if method else "There are no sales to forecast from.",
        "backtest_rows": method.backtest_rows if method else 0,
    }
    types = (pa.string(), pa.float64(), pa.string(), pa.int64())
    return session.from_arrow(pa.Table.from_pylist([row], pa.schema(zip(row, types, strict=True))))
