"""Picks out the ordinary groups of a table of bins, and fits them a stack at a time."""

import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from lmsql.market.estimate.descent.compiled import is_small
from lmsql.market.estimate.descent.starts import FEW_PRODUCTS
from lmsql.market.estimate.lm.search import LARGE_DESIGN
from lmsql.market.estimate.lm.zero_sales import Adjusted, adjust
from lmsql.market.estimate.model.design import Array
from lmsql.market.inputs.rows import Rows
from lmsql.market.many_groups.layout import Layout, Places
from lmsql.market.many_groups.stack import Stack
from lmsql.market.many_groups.steps import Fits, first_choices
from lmsql.market.many_groups.tables import Tables
from lmsql.market.one_group.pooling import PoolPrior
from lmsql.options.definitions import OPTION_NAMES, Options

# The options that a stack follows, or that have no bearing on its fits. A new one is neither.
_FOLLOWED = {"features", "arrival_features", "bounds", "estimator", "solver", "epsilon", "pool_by"}
_BESIDE_THE_POINT = {"gap", "knots", "knot_spacing", "level_half_life", "group_options"}
_UNUSUAL = [name for name in OPTION_NAMES if name not in _FOLLOWED | _BESIDE_THE_POINT]


def suits(options: Options, rows: Rows) -> bool:
    named = (*options.features, *options.arrival_features)
    return (
        not options.changed(*_UNUSUAL)
        and (options.estimator, options.solver == "search") != ("lm", False)
        and options.takes_priors
        and all(name in rows.column_of for name in named)
        and all(
            name in options.features and low < high for name, (low, high) in options.bounds.items()
        )
    )


def fit_stacks(
    rows: Rows,
    options: Options,
    wanted: Collection[str],
    exempt: Collection[str],
    pools: Mapping[str, PoolPrior] | None = None,
) -> tuple[dict[str, pd.DataFrame], set[str]]:
    """The `wanted` tables that have rows, and the groups that they are of.

    The groups in `exempt` are left to the plain code, and so is any LM fit that needs a proof.
    """
    if not rows.size or not suits(options, rows):
        return {}, set()
    started = time.monotonic()
    with np.errstate(all="ignore"):
        layout = Layout(rows)
        features = {
            name: layout.feature(name) for name in (*options.features, *options.arrival_features)
        }
        is_wanted = _ordinary(layout, options, features)
        is_wanted &= [group_id not in exempt for group_id in rows.group_ids]
        tables, zero_sales = Tables(layout, options, wanted), _ZeroSales(layout)
        priors = np.array([(pools or {}).get(group_id) for group_id in rows.group_ids], object)
        is_pooled = priors.astype(bool)
        for places in chain(*(layout.stacks(is_wanted & kind) for kind in (is_pooled, ~is_pooled))):
            stack = Stack.of(layout, places, options, features)
            is_kept = stack.is_estimable
            if options.solver != "search":
                is_kept = is_kept & ~first_choices(stack, options)[0]
            if len(kept := np.flatnonzero(is_kept)):
                adjusted = zero_sales.of(places, stack, kept)
                own = list(filter(None, priors[places.groups[kept]]))
                with suppress(np.linalg.LinAlgError, OverflowError):  # the plain code tells why
                    tables.add(Fits(stack.take(kept), options, adjusted, own), places, kept)
        fitted = set(rows.group_ids[tables.is_fitted])
        return tables.frames((time.monotonic() - started) / max(len(fitted), 1)), fitted


def _ordinary(layout: Layout, options: Options, features: dict[str, Array]) -> Array:
    """Groups with sound rows, whose fit needs one start and suits the compiled descent."""
    is_odd = np.zeros(len(layout.order), bool)
    for name in options.features:
        is_odd |= layout.is_offered & ~np.isfinite(features[name])
    for name in options.arrival_features:
        is_odd |= layout.differs_in_period(features[name]) | np.isinf(features[name])
    weight = layout.number("adjusted_weight", 1.0)
    is_odd |= ~np.isfinite(layout.number("adjusted_sales", 0.0) + weight) | (weight < 0)
    (products, bins), n_features = layout.shapes, len(options.features)
    sizes = (products + n_features + len(options.arrival_features) + 1).tolist()
    return (
        layout.ordinary(is_odd)
        & (layout.by_group(layout.is_offered) >= FEW_PRODUCTS * bins)
        & (products * (n_features + 1) * bins <= LARGE_DESIGN)
        & list(map(is_small, sizes, bins.tolist()))
    )


class _ZeroSales:
    """As `adjusted_sales`: the bins' own adjusted columns if they have them, or else the rule's."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @cached_property
    def _given(self) -> tuple[Array, Array]:
        sales = self._layout.number("adjusted_sales", 0.0) * self._layout.is_offered
        return sales, self._layout.number("adjusted_weight", 1.0) * (sales > 0)

    def of(self, places: Places, stack: Stack, kept: Array) -> Callable[[int], Adjusted]:
        """From a group's place among the `kept` ones to its sales."""
        layout, named = self._layout, self._layout.rows.zero_sales
        if "adjusted_sales" not in layout.rows.numbers:
            time_on_offer = stack.availability * stack.exposure[:, None]
            return lambda g: adjust(stack.sales[kept[g]], time_on_offer[kept[g]], "auto")
        sales, weight = (places.panels(column)[kept] for column in self._given)
        firsts = layout.order[layout.starts[places.groups[kept]]]
        rules = [None] * len(kept) if named is None else list(named[firsts])
        return lambda g: Adjusted(
            sales[g], weight[g], rule if isinstance(rule := rules[g], str) else "given"
        )
