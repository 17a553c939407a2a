"""Plots of the marts. Users' names are drawn as they are, never as formulas between $ signs."""

from collections.abc import Callable, Collection

import pandas as pd

from lmsql.errors import DataError, LmsqlError, did_you_mean

try:
    from matplotlib import dates, pyplot
    from matplotlib.axes import Axes
except ImportError:
    raise LmsqlError("Plots need matplotlib: pip install matplotlib") from None

Ask = Callable[..., pd.DataFrame]
_SOLD, _LOST, _FORECAST = "#44546a", "#d9622b", "#2b7bba"


def losses(
    ask: Ask, tables: Collection[str], currency: str | None, top: int, ax: Axes | None
) -> Axes:
    lost = ask(f"""
        select name || ' (' || group_id || ')' as label,
            sum(stockout_lost_sales) as units, sum(stockout_lost_revenue) as revenue
        from lm_demand inner join {_names(tables)} using (group_id, product_id)
        group by group_id, product_id, name
    """)
    # Where most of what was lost has no price, money would hide most of the answer.
    is_money = lost["units"][lost["revenue"].notna()].sum() > lost["units"].sum() / 2
    amount = "revenue" if is_money else "units"
    worst = lost[lost[amount] > 0].nlargest(top, amount)[::-1]
    ax = ax or pyplot.subplots(figsize=(8, 1.2 + 0.35 * len(worst)), layout="constrained")[1]
    ax.barh(range(len(worst)), worst[amount], color=_LOST)
    ax.set_yticks(range(len(worst)), list(worst["label"]), parse_math=False)
    unit = f", {currency}" if is_money and currency else ""
    ax.set_xlabel(f"Estimated {amount} lost{unit}", parse_math=False)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    return _titled(ax, "What stock-outs cost" if len(worst) else "No stock-out losses were found")


def product(
    ask: Ask, tables: Collection[str], product_id: str, group_id: str | None, ax: Axes | None
) -> Axes:
    chosen = "product_id = $product and coalesce(group_id = $group, true)"
    ids = {"product": product_id, "group": None if group_id is None else str(group_id)}
    named = ask(f"select group_id, name from {_names(tables)} where {chosen} order by all", ids)
    past = ask(
        f"""select bin, sum(sales) as sales, sum(primary_demand) as demand
        from lm_demand where {chosen} group by bin order by bin""",
        ids,
    )
    if past.empty:
        known = ask("select distinct product_id from lm_demand")["product_id"]
        where = "" if group_id is None else f" in the group {group_id!r}"
        hint = did_you_mean(product_id, set(known) - {product_id})
        raise DataError(f"lm_demand has no product {product_id!r}{where}.{hint}")
    future = ask(
        f"""select bin, sum(expected_sales) as sales, min(sales_low) as low, min(sales_high) as high
        from lm_forecast where scenario = 'baseline' and {chosen} group by bin order by bin""",
        ids,
    )
    ax = ax or pyplot.subplots(figsize=(9, 3.8), layout="constrained")[1]
    ax.plot(past["bin"], past["demand"], color=_LOST, linewidth=1, label="Demand with full shelves")
    ax.plot(past["bin"], past["sales"], color=_SOLD, linewidth=1.5, label="Sold")
    if len(future):
        ax.plot(future["bin"], future["sales"], color=_FORECAST, label="Forecast")
        if len(named) == 1:  # groups' intervals do not add up
            band = (future["bin"], future["low"], future["high"])
            ax.fill_between(*band, color=_FORECAST, alpha=0.2, linewidth=0, label="80% interval")
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set_ylim(bottom=0)
    ax.set_ylabel("Units")
    ax.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.1))
    place = named["group_id"][0] if len(named) == 1 else f"{len(named)} groups"
    return _titled(ax, f"{named['name'][0]} ({place})")


def _names(tables: Collection[str]) -> str:
    if "lm_products" in tables:
        return "(select group_id, product_id, name from lm_products)"
    return "(select distinct group_id, product_id, product_id as name from lm_demand)"


def _titled(ax: Axes, title: str) -> Axes:
    ax.set_title(title, loc="left", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
