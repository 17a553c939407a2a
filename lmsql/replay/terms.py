"""Each product's terms on each day of a replay. int_order_terms says the same of today, in SQL."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array
from lmsql.decisions.ordering.inputs import Terms
from lmsql.replay.period import Period
from lmsql.replay.reading import Reader

PRODUCTS = """
    select
        group_id, product_id, items.is_counted, items.price, cost, store, supplier_id, on_hand,
        usual_lead_days, shelf_life_days, order_days, delivery_days,
        coalesce(min_order_value, 0) as min_value, coalesce(min_order_units, 0) as min_units,
        own_service_level is null and inputs.service_level is not null as follows_the_var,
        inputs.service_level, shortage_cost, holding_cost, waste_cost, newest_share, dispersion,
        coalesce(pack, if(items.is_counted, 1, 0.01)) as pack, min_quantity, inputs.min_stock,
        inputs.max_stock, top_up, last.sales, span, purchases, silence, slot_days, patience
    from intermediate.int_stock_items as items
    inner join intermediate.int_order_terms using (group_id, product_id)
    inner join intermediate.int_order_inputs as inputs using (group_id, product_id)
    inner join intermediate.int_last_sales as last using (choice_key)
    left join intermediate.int_stock_on_hand using (group_id, product_id)
    where unsold_because is null and not is_long_tail
    order by group_id, product_id
"""
"""Those that were on sale, from the earlier build."""

# In rising precedence. Nothing says when a figure without a first day was entered.
_OVERRIDES = """
    select
        row, valid_from, valid_to, service_level, min_stock, max_stock,
        if(isfinite(valid_from), order_quantity, null) as fixed_quantity,
        if(isfinite(valid_from), demand_factor, null) as demand_factor
    from staging.stg_overrides as given
    inner join replayed
        on replayed.product_id = given.product_id
            and coalesce(given.group_id = replayed.group_id, true)
    where set_aside is null
    order by given.group_id is not null, valid_from, valid_to desc
"""
_LIMITS = ("service_level", "min_stock", "max_stock", "fixed_quantity")
_LONGEST_WAIT = 36
"""Days beyond a lead time and a review period, for a supplier's next order day and delivery day."""


@dataclass(frozen=True)
class Supply:
    products: pd.DataFrame
    """With the columns of `PRODUCTS`."""
    due: Array
    """Products × days: the day on which an order would be on the shelf, or -1 on other days."""
    next_due: Array
    overrides: pd.DataFrame
    """With valid_from and valid_to in days."""

    @classmethod
    def read(cls, built: Reader, period: Period, is_open: Array, review_days: float) -> "Supply":
        days = f"if(isfinite({{0}}), epoch({{0}} - timestamp '{period.start_at}') / 86400, {{1}})"
        overrides = built.frame(
            f"select * replace ({days.format('valid_from', '-1e9')} as valid_from, "
            f"{days.format('valid_to', '1e9')} as valid_to) from ({_OVERRIDES})"
        )
        dates = schedule(built.labels, period, is_open, review_days)
        return cls(built.labels, *dates, overrides)

    def __getitem__(self, column: str) -> Array:
        return self._columns[column]

    @cached_property
    def _columns(self) -> dict[str, Array]:
        numbers = self.products.select_dtypes(["number", "bool"])
        return {str(name): own.to_numpy(float) for name, own in numbers.items()}

    @cached_property
    def shelf_life(self) -> Array:
        return np.nan_to_num(self["shelf_life_days"], nan=np.inf)

    @cached_property
    def orders_with_minimums(self) -> list[Array]:
        """The rows of each supplier and store that has one."""
        bound = self.products[(self["min_value"] > 0) | (self["min_units"] > 0)]
        orders = bound.groupby(["supplier_id", "store"], dropna=False)
        return [own.index.to_numpy() for _, own in orders]

    def terms_on(self, day: int) -> Terms:
        """Of all products. Those that cannot be ordered on that day have no meaning."""
        own = {name: self[name].copy() for name in _LIMITS[:-1]}
        own["fixed_quantity"] = np.full(len(self.products), np.nan)
        given, rows = self.overrides, self.overrides["row"].to_numpy(int)
        holds = (given["valid_to"] > day) & (given["valid_from"] < self.next_due[rows, day])
        for name in _LIMITS if len(given) else ():
            is_set = holds & given[name].notna()
            if name == "fixed_quantity":
                is_set &= given["valid_from"] <= day
            own[name][rows[is_set]] = given[name][is_set]
        same = [
            "shortage_cost",
            "holding_cost",
            "waste_cost",
            "newest_share",
            "pack",
            "min_quantity",
        ]
        worth = np.nan_to_num(self["min_value"] / np.where(self["cost"] > 0, self["cost"], np.nan))
        return Terms(
            lead_days=self.due[:, day] - float(day),
            review_days=1.0 * (self.next_due[:, day] - self.due[:, day]),
            shelf_life=self.shelf_life,
            top_up=np.maximum(self["min_units"], worth),
            **{name: self[name] for name in same},
            **own,
        )

    def demand_factors(self, days: Array) -> Array:
        """Products × those days."""
        factors = np.ones((len(self.products), len(days)))
        given = self.overrides.dropna(subset="demand_factor")
        columns = given[["row", "valid_from", "valid_to", "demand_factor"]]
        for row, start, end, factor in columns.itertuples(index=False):
            factors[row, (start <= days + 0.5) & (days + 0.5 < end)] = factor
        return factors


def terms_of(terms: Terms, rows: Array) -> Terms:
    given = {field.name: getattr(terms, field.name) for field in fields(terms)}
    return replace(terms, **{name: own[rows] for name, own in given.items() if np.ndim(own)})


def schedule(
    products: pd.DataFrame, period: Period, is_open: Array, review_days: float
) -> tuple[Array, Array]:
    """`Supply.due` and `next_due`. An order that would come after the last day is not made."""
    lead = np.ceil(products["usual_lead_days"].to_numpy(float)).astype(int)[:, None]
    days = np.arange(period.end + lead.max() + int(review_days) + _LONGEST_WAIT)
    weekdays = (period.dates[0].day_of_week + days) % 7

    def on_weekdays(column: str, otherwise: Array | bool) -> Array:
        masks = [
            0 if own is None else sum(1 << (int(day) - 1) for day in set(own))
            for own in products[column]
        ]
        given = np.array(masks)[:, None]
        return np.where(given > 0, (given >> weekdays) & 1 > 0, otherwise)

    def next_after(is_so: Array, since: Array) -> Array:
        nexts = np.minimum.accumulate(np.where(is_so, days, days[-1])[:, ::-1], axis=1)[:, ::-1]
        return np.take_along_axis(nexts, since.clip(max=days[-1]), axis=1)

    orders = on_weekdays("order_days", np.diff(days // max(review_days, 1), prepend=-1) > 0)
    delivers = on_weekdays("delivery_days", True)
    delivers[:, : is_open.shape[1]] &= is_open[:, : len(days)]
    due, arrives = next_after(delivers, days + lead), np.zeros(orders.shape, bool)
    arrives[np.nonzero(orders)[0], due[orders]] = True
    played = slice(period.end)
    next_due = next_after(arrives, due + 1)[:, played]
    return np.where(orders & (due < period.end), due, -1)[:, played], next_due
