"""The few lines with which a build ends: what stock-outs cost, and what to do today."""

import logging
from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta
from functools import partial
from textwrap import fill

import duckdb

from lmsql.report.summary.losses import Losses, read_losses
from lmsql.wording import amount, plural
from lmsql.workflow import Project
from lmsql.workflow.run.results import Result
from lmsql.workflow.warehouse.published import open_warehouse
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, relation_type

log = logging.getLogger(__name__)

_WIDTH = 100
_LABEL = 16
_LONGEST_NAME = 70
_SHOWN = 3
_CONFIDENCE = {"firm": "Firm.", "rough": "Rough.", "guess": "A guess."}


def answer(project: Project, results: Collection[Result]) -> list[str]:
    """Only from marts that this build made: older ones might answer for other data."""
    built = {
        result.node.name: result.node.relation for result in results if result.status == "success"
    }
    has_answer = any(needs and built.keys() >= set(needs) for needs, _ in _SECTIONS[2:])
    if not has_answer and built.keys().isdisjoint(_HELD_TO_RECENT_SALES):
        return []
    currency = str(project.vars.get("currency") or "").strip()
    try:
        with open_warehouse(project.warehouse_path, project.target.config_options) as connection:
            return summary(connection, _with_labels(connection, built), currency)
    except Exception as error:  # edited marts may hold anything, and the build must not look failed
        log.warning("The results are published, but their summary could not be read: %s", error)
        return []


def summary(connection: Connection, marts: Mapping[str, str], currency: str) -> list[str]:
    """`marts` gives the place of each that may be read."""
    lines: list[str] = []
    for needs, section in _SECTIONS:
        try:
            if marts.keys() >= set(needs):
                lines += list(section(connection, marts, currency))
        except duckdb.BinderException as error:  # a model of the user's has a mart's name
            log.debug("No summary: %s", error)
    return lines


def _with_labels(connection: Connection, built: Mapping[str, Relation]) -> dict[str, str]:
    """Names are worth having even from an earlier build."""
    marts = {name: str(relation) for name, relation in built.items()}
    if demand := built.get("lm_demand"):
        for name in ("lm_groups", "lm_products"):
            beside = demand.incorporate({"identifier": name})
            if name not in marts and relation_type(connection, beside):
                marts[name] = str(beside)
    return marts


def _date(connection: Connection, marts: Mapping[str, str], _: str) -> Iterator[str]:
    for (today,) in connection.execute(f"select today_at from {marts['int_today']}").fetchall():
        last = _day(today - timedelta(microseconds=1))
        clock = f", {today:%H:%M}".removesuffix(", 00:00")
        yield f"For {today:%A} {_day(today)}, from sales up to {last}{clock}."


def _feeds(connection: Connection, marts: Mapping[str, str], _: str) -> Iterator[str]:
    faults = connection.execute(
        f"""select source || ': ' || message, count(*) over () from {marts["lm_feeds"]}
            where is_warning group by source, message
            order by source <> 'transactions', max(days_behind) desc, source, message limit ?""",
        [_SHOWN],
    ).fetchall()
    if faults:
        yield f"{plural(faults[0][1], 'fault')} in the data, in marts.lm_feeds:"
        yield from (_wrapped(message, "  - ", "    ") for message, _ in faults)


def _day(moment: date) -> str:
    return f"{moment.day} {moment:%B %Y}"


def _stockouts(connection: Connection, marts: Mapping[str, str], currency: str) -> Iterator[str]:
    if (losses := read_losses(connection, marts)) is None:
        yield "No group has a figure for stock-outs. marts.lm_fits and lm_data_quality say why."
        return
    figure = partial(amount, currency=currency if losses.is_money else "")
    since = _day(losses.since)
    if losses.confidence == "guess":
        yield f"Since {since}, what stock-outs cost cannot be told from these data."
        yield _row("Confidence", f"{_CONFIDENCE['guess']} {losses.doubt or ''}")
        if losses.high >= 0.5:
            yield _row(
                "Could be", f"{figure(losses.low)} to {_named(losses.high, losses, currency)}"
            )
        if losses.units >= 0.5:
            cost = _named(losses.total, losses, currency)
            yield _row("Found so far", f"about {cost}{_share(losses)}")
    elif losses.units < 0.5:
        yield f"No sales lost to stock-outs were found since {since}."
        if losses.high >= 0.5:
            yield _row("95% range", f"up to {_named(losses.high, losses, currency)}")
    else:
        cost = _named(losses.total, losses, currency)
        yield _wrapped(f"Since {since}, stock-outs cost about {cost}{_share(losses)}.")
        yield _row("95% range", f"{figure(losses.low)} to {figure(losses.high)}")
    if losses.confidence in ("firm", "rough"):
        yield _row("Confidence", f"{_CONFIDENCE[losses.confidence]} {losses.doubt or ''}")
    for kind, ranking in losses.worst.items():
        if kind != "groups" or "stores" not in losses.worst:
            width = len(figure(ranking[0][1]))
            for place, (name, lost) in enumerate(ranking):
                label = "" if place else f"Worst {kind}"
                yield f"  {label:<{_LABEL}}{figure(lost):>{width}}  {_short(name)}"
    if losses.unjudged_share >= 0.005:
        yield _row(
            "Not judged",
            f"{losses.unjudged_share:.0%} of units sold, on which no stock-out could have been "
            "seen. Slow sellers need stock counts or a log.",
        )
    if losses.unpriced_units >= 0.5:
        yield _row("Not counted", f"{amount(losses.unpriced_units)} lost units that have no price")
    if count := losses.groups_without_figure:
        yield _row(
            "Not counted", f"{plural(count, 'group')} with no figure; marts.lm_fits says why"
        )


def _named(value: float, losses: Losses, currency: str) -> str:
    if not losses.is_money:
        return f"{amount(value)} units"
    return amount(value, currency) + ("" if currency else " in revenue")


def _share(losses: Losses) -> str:
    if losses.share is None:
        return ""
    percent = f"{losses.share:.1%}" if losses.share >= 0.001 else "under 0.1%"
    if losses.share_is_money:
        return f", or {percent} of sales"
    units = f" ({amount(losses.units)} units)" if losses.is_money else ""
    return f", or {percent} of units sold{units}"


def _alerts(connection: Connection, marts: Mapping[str, str], _: str) -> Iterator[str]:
    alerts = connection.execute(
        f"select message, count(*) over () from {marts['lm_alerts']} order by rank limit ?",
        [_SHOWN],
    ).fetchall()
    if not alerts:
        faults = f"from {marts.get('lm_feeds')} where is_warning"
        has_faults = "lm_feeds" in marts and connection.execute(faults).fetchall()
        yield "No product needs a look today." if has_faults else "Nothing needs a look today."
        return
    yield f"{plural(alerts[0][1], 'thing')} to look at today, in marts.lm_alerts:"
    yield from (_wrapped(str(message), "  - ", "    ") for message, _ in alerts)


def _orders(connection: Connection, marts: Mapping[str, str], _: str) -> Iterator[str]:
    [(uncounted, counted, products, units, guessed)] = connection.execute(f"""
        select count_if(order_quantity is null and order_up_to > 0),
            count_if(order_quantity is not null and order_up_to > 0),
            count_if(order_quantity > 0), sum(order_quantity),
            count(caveat) filter (order_quantity > 0)
        from {marts["lm_orders"]}
    """).fetchall()
    if products:
        size = f"{plural(round(units), 'unit')} on {plural(products, 'line')}"
        yield f"To order now: {size}, in marts.lm_orders."
        if guessed:
            yield f"  Read the column caveat on {guessed:,} of them before you order."
    elif counted:
        yield f"Nothing{' that was counted' * bool(uncounted)} needs ordering now."
    if uncounted:
        yield _wrapped(
            f"For {plural(uncounted, 'product')} with no stock count, marts.lm_orders gives the "
            "level to stock up to. Add counts, as the source `stock`, to get quantities."
        )
        yield "  Read the column caveat before you use a level: it may allow for promotions."
    largest = connection.execute(
        f"""select message from {marts["lm_orders"]} where coalesce(order_quantity, order_up_to) > 0
        order by order_quantity is null, expected_revenue desc nulls last,
            coalesce(order_quantity, order_up_to) desc, message limit ?""",
        [_SHOWN],
    ).fetchall()
    yield from (_wrapped(str(message), "  - ", "    ") for (message,) in largest)


def _second_opinions(connection: Connection, marts: Mapping[str, str], _: str) -> Iterator[str]:
    held = []
    for mart, rows in _HELD_TO_RECENT_SALES.items():
        if mart in marts and "second_opinion" in connection.sql(f"from {marts[mart]}").columns:
            query = f"select count(second_opinion), count(*) from {marts[mart]} where {rows}"
            [(count, total)] = connection.execute(query).fetchall()
            held += [f"{count:,} of {plural(total, 'row')} in marts.{mart}"] * bool(count)
    if held:
        yield _wrapped(
            f"Second opinion: {' and '.join(held)} were far from recent sales for no known reason, "
            "and use a plain estimate instead. Their column second_opinion says why."
        )


_HELD_TO_RECENT_SALES = {
    "lm_forecast": "scenario = 'baseline'",
    "lm_orders": "true",
    "lm_prices": "true",
}
_SECTIONS = (
    (("int_today",), _date),
    (("lm_feeds",), _feeds),
    (("lm_demand", "lm_fits"), _stockouts),
    (("lm_alerts",), _alerts),
    (("lm_orders",), _orders),
    ((), _second_opinions),
)


def _row(label: str, text: str) -> str:
    return _wrapped(text, f"  {label:<{_LABEL}}", " " * (2 + _LABEL))


def _wrapped(text: str, first: str = "", later: str = "") -> str:
    words = " ".join(text.split())
    return fill(
        words, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
