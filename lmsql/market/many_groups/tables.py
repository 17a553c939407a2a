"""The rows of stacks in each result table, as `tables.parts` gives them for one group."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from lmsql.market.constants import WIDEST_SPREAD
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.estimate.model.shares import price_responses
from lmsql.market.inputs.rows import COUNTED
from lmsql.market.inputs.shelf_columns import GROUP_COLUMNS
from lmsql.market.many_groups.layout import Layout, Places
from lmsql.market.many_groups.stack import times
from lmsql.market.many_groups.steps import Fits, zero_shares
from lmsql.market.one_group.features import INTERCEPT
from lmsql.market.one_group.pooling import evidence_of
from lmsql.market.one_group.verdict import IDENTIFIED, UNIDENTIFIED, WEAK, Verdict
from lmsql.market.tables.arrival_range import arrival_range, counted_share
from lmsql.market.tables.assembly import Coded, typed_frame
from lmsql.market.tables.stockouts import demand_columns
from lmsql.options.definitions import Options

_VERDICTS = [IDENTIFIED, WEAK, UNIDENTIFIED]
Columns = dict[str, Any]


class Tables:
    def __init__(self, layout: Layout, options: Options, wanted: Collection[str]) -> None:
        self._layout, self._options, self._wanted = layout, options, wanted
        self.is_fitted = np.zeros(len(layout.rows.group_ids), bool)
        self._verdict = np.zeros(len(self.is_fitted), int)
        self._stockout_loss = layout.number("stockout_lost_sales")
        self._stockout_revenue = np.where(
            self._stockout_loss == 0, 0, self._stockout_loss * layout.price
        )
        self._floor = np.bincount(layout.period, self._stockout_loss)
        self._expected_sales = np.zeros(len(layout.order))
        self._arrivals, self._lost = np.zeros((2, len(layout.period_starts)))
        self._counted = np.fmax.reduceat(layout.number(COUNTED), layout.period_starts)
        self._factors = np.zeros((2, len(self.is_fitted)))
        self._parts: dict[str, list[Columns]] = defaultdict(list)

    def add(self, fits: Fits, places: Places, kept: Array) -> None:
        """`kept` are the places of the stack's groups among those of `places`."""
        if not fits.outcomes:
            return
        stack, good = fits.stack, np.array(list(fits.outcomes))
        groups, periods, series = places.groups[kept], places.periods[kept], places.series[kept]
        lost = _at_least(fits.lost_sales, np.nan_to_num(self._floor[periods]))
        lost_share = lost.sum(axis=1) / (lost + stack.bin_sales).sum(axis=1)
        expected = np.zeros(places.shape)
        expected[kept] = fits.prediction.sales
        self._expected_sales[places.rows] = expected.reshape(-1)[places.cells]
        self._arrivals[periods], self._lost[periods] = fits.prediction.arrivals, lost

        counted = counted_share(stack.bin_sales, self._counted[periods])
        verdicts, outcomes = fits.verdicts(lost_share, counted), fits.outcomes.values()
        factors = map(Verdict.factors, verdicts, lost_share[good])
        self._factors[:, groups[good]] = np.transpose(list(factors))
        self.is_fitted[groups[good]] = True
        self._verdict[groups[good]] = [_VERDICTS.index(v.identification) for v in verdicts]
        messages = (
            " ".join([v.reason] * bool(v.reason) + outcome.notes)
            for v, outcome in zip(verdicts, outcomes, strict=True)
        )
        self._parts["fits"].append(
            {
                "group_id": groups[good],
                "message": np.array(list(messages), object),
                "zero_sales": np.array([outcome.zero_sales for outcome in outcomes], object),
                "objective": fits.objective[good],
                "lost_share": lost_share[good],
                "lost_share_low": np.array([verdict.low for verdict in verdicts]),
                "lost_share_high": np.array([verdict.high for verdict in verdicts]),
                "at_boundary": np.array([verdict.at_boundary for verdict in verdicts], object),
                "dispersion": fits.dispersion[good],
                "zero_share": zero_shares(stack)[good],
            }
        )
        products = self._layout.series_product[series]
        parameters = self._parameters(fits, products)
        if "evidence" in self._wanted:
            self._add_evidence(fits, groups, periods, parameters)
        self._add_rows("parameters", groups, good, parameters)
        if "elasticities" in self._wanted:
            listed = places.panels(np.ones(len(self._layout.order)))[kept].mean(axis=2)
            self._add_rows("elasticities", groups, good, self._elasticities(fits, products, listed))
        if "lost_share_profile" in self._wanted:
            shares, deviances = zip(*(o.profile.table(fits.limit) for o in outcomes), strict=True)
            self._parts["lost_share_profile"].append(
                {
                    "group_id": groups[good].repeat(list(map(len, shares))),
                    "lost_share": np.concatenate(shares),
                    "deviance": np.concatenate(deviances),
                }
            )

    def _add_evidence(self, fits: Fits, groups: Array, periods: Array, parameters: Columns) -> None:
        layout, expected = self._layout, fits.prediction.sales.sum(axis=1)
        bins = layout.rows.bin_names[layout.bin[layout.period_starts[periods]]]
        for g, outcome in fits.outcomes.items():
            found = zip(parameters["estimate"][g], parameters["std_error"][g], strict=True)
            named = zip(self._options.features, found, strict=False)
            slopes = {name: slope for name, slope in named if np.isfinite(slope[1])}
            rows = evidence_of(
                outcome.profile, fits.stack.bin_sales[g], expected[g], bins[g], slopes
            )
            self._parts["evidence"].append(rows | {"group_id": groups[g].repeat(len(rows["term"]))})

    def _add_rows(self, table: str, groups: Array, good: Array, columns: Columns) -> None:
        """Each column broadcasts to groups × rows."""
        columns["group_id"] = groups[:, None]
        spread = np.broadcast_arrays(*columns.values())
        self._parts[table].append(
            {n: c[good].ravel() for n, c in zip(columns, spread, strict=True)}
        )

    def _parameters(self, fits: Fits, products: Array) -> Columns:
        stack, options, to_user = fits.stack, self._options, fits.stack.to_user()
        spread = np.sqrt(fits.covariance.diagonal(0, 1, 2).clip(0))
        error = np.sqrt(((to_user @ fits.covariance) * to_user).sum(axis=2).clip(0))
        owners = np.full(spread.shape, -1)
        owners[:, stack.n_features : stack.n_choice] = products
        terms = [
            *options.features,
            *[INTERCEPT] * (products.shape[1] + 1),
            *options.arrival_features,
        ]
        parts = ["choice"] * stack.n_choice + ["arrival"] * stack.arrival.shape[1]
        return {
            "part": np.array(parts, object),
            "product_id": owners,
            "term": np.array(terms, object),
            "estimate": times(to_user, fits.prediction.coefficients),
            "std_error": np.where((spread == 0) | (spread > WIDEST_SPREAD / 10), np.nan, error),
        }

    def _elasticities(self, fits: Fits, products: Array, listed: Array) -> Columns:
        """At their usual values the features are 0, so a product's index is its intercept."""
        stack, coefficients = fits.stack, fits.prediction.coefficients
        responses = [
            coefficients[:, k, None]
            / stack.scale[:, k, None]
            * (stack.choice_mean[:, :, k] if name == "price" else np.ones(listed.shape))
            for k, name in enumerate(self._options.features)
            if name in ("price", "log_price")
        ]
        response = sum(responses) if responses else np.full(listed.shape, np.nan)
        attraction = np.exp(coefficients[:, stack.n_features : stack.n_choice])
        by_attraction, diversion = price_responses(attraction, listed)
        sold, priced = np.indices((listed.shape[1],) * 2).reshape(2, -1)
        return {
            "product_id": products[:, sold],
            "price_of_product_id": products[:, priced],
            "elasticity": by_attraction[:, sold, priced] * np.asarray(response)[:, priced],
            "diversion_ratio": diversion[:, sold, priced],
        }

    def frames(self, seconds: float) -> dict[str, pd.DataFrame]:
        """The tables that have any rows, in order of group. `seconds` is the mean for a group."""
        if not self.is_fitted.any():
            return {}
        tables = {table: _in_order(parts) for table, parts in self._parts.items()}
        tables["fits"] |= self._fits(tables["fits"]) | {"seconds": seconds}
        by_row = {"market": self._market, "demand": self._demand, "expected": self._expected}
        for table, columns in by_row.items():
            if table in self._wanted:
                tables[table] = columns()
        rows = self._layout.rows
        names = {"group_id": rows.group_ids} | dict.fromkeys(
            ("product_id", "price_of_product_id"), rows.product_ids
        )
        return {
            table: typed_frame(
                table,
                columns
                | {name: Coded(columns[name], names[name]) for name in names.keys() & columns},
                len(columns["group_id"]),
                rows.bin_values,
            )
            for table, columns in tables.items()
            if table in self._wanted
        }

    def _fits(self, found: Columns) -> Columns:
        layout, groups, options = self._layout, found["group_id"], self._options
        firsts, is_poisson = layout.order[layout.starts[groups]], pd.isna(found["zero_sales"]) * 1
        carried = {
            GROUP_COLUMNS[name]: np.asarray(values[firsts], object)
            for name, values in layout.rows.group_figures.items()
        }
        return carried | {
            "status": "ok",
            "estimator": Coded(is_poisson, ["lm", "poisson"]),
            "solver": Coded(is_poisson, ["search", "scoring"]),
            "identification": Coded(self._verdict[groups], _VERDICTS),
            "sales": layout.by_group(layout.all_sales)[groups],
            "stockout_lost_sales": layout.by_group(self._stockout_loss)[groups],
            "stockout_lost_revenue": layout.by_group(self._stockout_revenue)[groups],
            "attraction": options.attraction,
            "market_size": options.market_size,
            "n_products": layout.shapes[0, groups],
            "n_bins": layout.shapes[1, groups],
        }

    def _market(self) -> Columns:
        layout = self._layout
        periods = np.flatnonzero(self.is_fitted[layout.period_group])
        groups, lost = layout.period_group[periods], self._lost[periods]
        sales = np.bincount(layout.period, layout.all_sales)[periods]
        is_believed = self._verdict[groups] != _VERDICTS.index(UNIDENTIFIED)
        floor, most, factors = (
            self._floor[periods],
            self._counted[periods],
            self._factors[:, groups],
        )
        return arrival_range(sales, lost, floor, most, factors, is_believed) | {
            "group_id": groups,
            "bin": layout.bin[layout.period_starts[periods]],
            "sales": sales,
            "expected_arrivals": self._arrivals[periods],
            "arrivals": sales + lost,
            "lost_sales": lost,
            "lost_share": lost / np.where(sales + lost > 0, sales + lost, np.nan),
            "lost_to_no_purchase": lost,
            "lost_to_competitors": 0.0,
            "stockout_lost_sales": floor,
            "identification": Coded(self._verdict[groups], _VERDICTS),
        }

    def _demand(self) -> Columns:
        layout = self._layout
        columns = demand_columns(
            layout, layout.all_sales, self._stockout_loss, self._stockout_revenue
        )
        return self._expected() | self._of_fitted(columns)

    def _expected(self) -> Columns:
        layout = self._layout
        ids = {"group_id": layout.group, "bin": layout.bin, "product_id": layout.product}
        return self._of_fitted(ids | {"expected_sales": self._expected_sales})

    def _of_fitted(self, columns: Columns) -> Columns:
        if self.is_fitted.all():
            return columns
        is_kept = self.is_fitted[self._layout.group]
        return {name: column[is_kept] for name, column in columns.items()}


def _at_least(lost_sales: Array, floor: Array) -> Array:
    """As `tables.stockouts.at_least`, with one period for each group."""
    spare = np.maximum(lost_sales - floor, 0)
    kept = (lost_sales - floor).sum(axis=1).clip(0) / (spare.sum(axis=1) + TINY)
    is_short = (lost_sales < floor).any(axis=1, keepdims=True)
    return np.where(is_short, floor + spare * kept[:, None], lost_sales)


def _in_order(parts: list[Columns]) -> Columns:
    order = np.argsort(np.concatenate([part["group_id"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
