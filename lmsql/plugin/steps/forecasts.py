"""The work of the Python models fit_backtests and fit_forecasts.

A backtest is the same forecast, made at an earlier origin. Each origin chooses its forecaster and
calibrates its intervals on the backtests before it, so no score knows its own outcome.
"""

import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.contract import mention_second_opinion, refuse_newer
from lmsql.forecast.baselines import BASELINES
from lmsql.forecast.elasticities import elasticities, rival_prices
from lmsql.forecast.method import FEWEST_ROWS_TO_BOOST, Method, choose_share, method_with
from lmsql.forecast.structural.holidays import public_holidays, region_caveat
from lmsql.forecast.tables import Forecast
from lmsql.options.definitions import parse_options
from lmsql.plugin.config import config_of
from lmsql.plugin.steps.forecast_chunks import drafts
from lmsql.plugin.steps.forecast_inputs import StoredSplit, calendars
from lmsql.plugin.storage.result_tables import This, side_table, warehouse_folder
from lmsql.plugin.storage.spool import Spool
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
        "scenario second_opinion",
        f"""{_RANGES} price expected_demand usual_promotions_sales usual_demand demand_sd
        demand_lasting_sd attraction trusted_sales""",
        "is_extrapolated is_planned",
        by_bin=True,
    ),
    "products": _schema(
        "",
        f"{_PRICES} dip_elasticity dip_decay price_slips price_switching trusted_attraction",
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
    trials = []
    for stored in _splits(session, history, future, **shared):
        if stored.name != "full":
            own = f"split = {literal(stored.name)}"
            stored = replace(stored, history=history.filter(own), future=future.filter(own))
            # It makes both forecasts, whichever it uses, so that later origins can compare them.
            compares = stored.forecaster == "auto" and stored.n_rows >= FEWEST_ROWS_TO_BOOST
            trials.append((stored, compares or stored.forecaster == "boosted"))
    spool, position = Spool(_BACKTEST, warehouse_folder(session)), count()
    for name, made in _forecasts(
        session, trials, lambda trial: _errors(trial, session.from_arrow(spool))
    ):
        spool.add(next(position), made.backtest().assign(split=name))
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
    wanted, errors, caveat = [], pd.DataFrame(), None
    for stored in _splits(session, history, future, **shared):
        if stored.name == "full":
            errors, caveat = _errors(stored, backtests), region_caveat(stored.calendar)
            wanted.append((stored, choose_share(stored.forecaster, stored.n_rows, errors)[0] > 0))
    position, method = count(), None
    for _, made in _forecasts(session, wanted, lambda _: errors):
        method = made.method
        for kind, rows in _rows(made):
            spools[kind].add(next(position), rows)
        del made  # makes room for the next chunk
    for kind, spool in spools.items():
        session.execute(f"drop table if exists {side_table(this, kind)}")
        session.from_arrow(spool).create(side_table(this, kind))
    if caveat:
        logging.getLogger(__name__).warning(caveat)
    rows = session.table(side_table(this, "scenarios")).filter("scenario = 'baseline'")
    [(replaced,)] = rows.aggregate("count(second_opinion)").fetchall()
    mention_second_opinion(contract, replaced, "lm_forecast")
    return _described(session, method, caveat)


def _splits(
    session: DuckDBPyConnection,
    history: DuckDBPyRelation,
    future: DuckDBPyRelation,
    *,
    splits: DuckDBPyRelation,
    second_choices: DuckDBPyRelation,
    labels: DuckDBPyRelation,
    options_json: DuckDBPyRelation,
) -> Iterator[StoredSplit]:
    [(text,)] = options_json.fetchall()
    options = parse_options(json.loads(text))
    is_asked = "second_opinion" if "second_opinion" in splits.columns else "true"
    settings = splits.select(f"forecaster, country, {is_asked}").distinct()
    for forecaster, country, asks in settings.fetchall():
        if country:
            public_holidays(country, range(0))  # refuses one that is unknown
        for name, calendar, origin in calendars(splits, country):
            pairs = second_choices.filter(f"split = {literal(name)}")
            tables = history, future, pairs, labels
            yield StoredSplit(name, forecaster, session, *tables, calendar, origin, options, asks)


def _forecasts(
    session: DuckDBPyConnection,
    splits: Sequence[tuple[StoredSplit, bool]],
    errors_before: Callable[[StoredSplit], pd.DataFrame],
) -> Iterator[tuple[str, Forecast]]:
    """Each chunk's, with the name of its split. A split's errors are asked for once all the
    forecasts before it have been taken."""
    methods: dict[str, Method] = {}
    for draft in drafts(splits, config_of(session).compute):
        if (name := draft.split.name) not in methods:
            methods[name] = _method(draft.split, draft.is_boosted, errors_before(draft.split))
        parts = draft.shop, draft.limits, draft.outlook, draft.response
        yield name, Forecast(*parts, methods[name], draft.split.asks_second_opinion)
        del draft  # makes room for the next chunk


def _method(stored: StoredSplit, is_boosted: bool, errors: pd.DataFrame) -> Method:
    share, reason = choose_share(stored.forecaster, stored.n_rows, errors)
    if share and not is_boosted:
        share, reason = 0.0, "The history is too short to train the boosted forecaster on."
    return method_with(share, reason, errors)


def _rows(made: Forecast) -> Iterator[tuple[str, pd.DataFrame]]:
    for rows in made.scenarios():
        yield "scenarios", rows
    yield "products", made.products()
    yield "rivals", rival_prices(made.shop)
    yield "elasticities", elasticities(made.response, made.limits, made.demand)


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
            "structural, boosted, relative_variance, lasting_share"
        )
    )
    errors = scored.order("series, lead").limit(_ERRORS_TO_LEARN_FROM).to_arrow_table().to_pandas()
    return errors.assign(series=pd.factorize(errors["series"])[0])


def _described(
    session: DuckDBPyConnection, method: Method | None, caveat: str | None
) -> DuckDBPyRelation:
    row: Mapping[str, object] = {
        "forecaster": method and method.name,
        "boosted_share": method and method.boosted_share,
        "reason": method.reason if method else "There are no sales to forecast from.",
        "backtest_rows": method.backtest_rows if method else 0,
        "caveat": caveat,
    }
    types = (pa.string(), pa.float64(), pa.string(), pa.int64(), pa.string())
    return session.from_arrow(pa.Table.from_pylist([row], pa.schema(zip(row, types, strict=True))))
