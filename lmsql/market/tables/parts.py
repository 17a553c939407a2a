"""A fitted group's rows in each result table. Each method is named for its table."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lmsql.market.constants import RIVAL_ERRORS, WIDEST_SPREAD
from lmsql.market.estimate.model.constraints import LostShareRange
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.inputs.rows import COUNTED
from lmsql.market.one_group.estimators import zero_share
from lmsql.market.one_group.knowledge import door_counts
from lmsql.market.one_group.pooling import evidence_of, pool_note
from lmsql.market.one_group.restrictions import label
from lmsql.market.one_group.steps import Fitted
from lmsql.market.one_group.verdict import IDENTIFIED, UNIDENTIFIED, WEAK, Verdict, judge
from lmsql.market.tables.arrival_range import arrival_range, counted_share
from lmsql.market.tables.elasticities import elasticities
from lmsql.market.tables.stockouts import ShelfFigures, at_least

Part = dict[str, Any]
"""Columns as arrays, or as one value for all rows. `bin` holds codes."""


class Results:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._group, self._prediction = fitted, fitted.group, fitted.prediction
        self._history, self._market = fitted.group.history, fitted.prediction.market
        self._stockouts = ShelfFigures(self._history)

    @cached_property
    def _lm_log_odds(self) -> Array | None:
        lm = self._fitted.estimate.lm
        return lm.exact(self._prediction)[1][lm.size_weight > 0] if lm else None

    @cached_property
    def _fitted_lost_sales(self) -> Array:
        """LM's own imputation, or the expected number where LM has none that fits the facts."""
        lm, market, lost = self._fitted.estimate.lm, self._market, self._prediction.lost_sales
        constraints = self._group.problem.constraints
        if lm and market.substitution and not any(c.binds(self._prediction) for c in constraints):
            used, imputed = lm.size_weight > 0, lost.copy()
            imputed[used] = np.exp(lm.log_total[used] + self._lm_log_odds) * market.exposure[used]
            if all(limit.allows_imputed(imputed, market.bin_sales) for limit in constraints):
                lost = imputed
        if self._group.options.arrivals_ceiling:
            counts = door_counts(self._history, self._group.options)[self._group.bins]
            capped = np.minimum(lost, counts - market.bin_sales)
            # Other bins take up what was cut, so that a known lost share still holds.
            room = np.minimum(counts - market.bin_sales - capped, capped)
            lost = capped + room * min((lost - capped).sum() / (room.sum() + TINY), 1)
        return lost

    @cached_property
    def _lost_sales(self) -> Array:
        """Those who met an empty shelf and left are among the lost, whatever the fit says."""
        floor = np.nan_to_num(self._stockouts.lost_by_bin[self._group.bins])
        periods = np.zeros(len(floor), dtype=int)
        for limit in self._group.problem.constraints:
            if isinstance(limit, LostShareRange):
                periods = np.unique(2 * periods + (limit.bins > 0), return_inverse=True)[1]
        return at_least(self._fitted_lost_sales, floor, periods)

    @cached_property
    def _lost_share(self) -> float:
        return float(self._lost_sales.sum() / (self._lost_sales + self._market.bin_sales).sum())

    @cached_property
    def _verdict(self) -> Verdict:
        counted = counted_share(self._market.bin_sales, self._counted[self._group.bins])
        return judge(self._fitted, self._lost_share, self._lm_log_odds, float(counted))

    @cached_property
    def _counted(self) -> Array:
        """None with rivals, whose buyers need not have come to the store at all."""
        counts = np.fmax.reduce(self._history.number(COUNTED), axis=0)
        return np.where(self._market.has_rivals, np.nan, counts)

    @cached_property
    def _root(self) -> Array:
        """Columns whose product with their transpose is the coefficients' covariance."""
        doubt = self._fitted.doubt
        narrow = doubt.root(self._fitted.estimate.lm)
        root = np.zeros((len(self._prediction.coefficients), narrow.shape[1]))
        root[doubt.kept] = narrow * (doubt.problem.lower < doubt.problem.upper)[:, None]
        return root

    @cached_property
    def _rival_verdict(self) -> str:
        """Whether lost sales can be split between the rivals and no purchase."""
        market = self._market
        if not market.has_rivals:
            return IDENTIFIED
        spread = np.linalg.norm(self._root[market.design.intercepts[market.rival]], axis=1).max()
        verdicts = [IDENTIFIED, WEAK, UNIDENTIFIED]
        overall = verdicts.index(self._verdict.identification)
        return verdicts[max(overall, int(np.searchsorted(RIVAL_ERRORS, spread)))]

    @cached_property
    def _rival_sales(self) -> Array:
        """(rivals, bins)."""
        return self._lost_sales * self._prediction.rival_parts[self._market.rival]

    def _message(self) -> str:
        group, verdict = self._group, self._verdict
        notes = [verdict.reason] * bool(verdict.reason) + group.notes
        notes += [
            f"The constraint from {limit.name} binds."
            for limit in group.problem.constraints
            if limit.binds(self._prediction)
        ]
        if self._rival_verdict not in (IDENTIFIED, verdict.identification):
            notes.append(
                f"The split of lost sales between competitors and no purchase is "
                f"{self._rival_verdict}: it needs more change in their prices or availability."
            )
        if group.options.pool_by and not group.options.takes_priors:
            notes.append("It was not pooled: size profiles, em and ah take no priors.")
        elif group.pool or group.options.pool_by:
            notes.append(pool_note(group.pool))
        return " ".join(notes)

    def fits(self) -> Part:
        estimate, verdict, options = self._fitted.estimate, self._verdict, self._group.options
        objective, bound = estimate.solution.objective, estimate.solution.bound
        return self._stockouts.fits() | {
            "status": "ok",
            "message": self._message(),
            "estimator": estimate.estimator,
            "solver": estimate.solver,
            "objective": objective,
            "bound": bound,
            "proved_by": estimate.solution.proved_by,
            "gap": None if bound is None else _gap(objective, bound),
            "lost_share": self._lost_share,
            "lost_share_low": verdict.low,
            "lost_share_high": verdict.high,
            "identification": verdict.identification,
            "at_boundary": verdict.at_boundary,
            "dispersion": self._fitted.doubt.at_optimum.dispersion,
            "attraction": options.attraction,
            "market_size": options.market_size,
            "zero_sales": estimate.zero_sales,
            "n_bins": len(self._group.bins),
            "n_products": int((~self._market.rival).sum()),
            "zero_share": zero_share(self._group),
        }

    def parameters(self) -> Part:
        encoding = self._group.encoding
        estimate = encoding.to_user(self._prediction.coefficients[:, None])[:, 0]
        spread = np.linalg.norm(self._root, axis=1)
        error = np.linalg.norm(encoding.to_user(self._root), axis=1)
        return {
            "part": np.where(encoding.in_arrivals, "arrival", "choice"),
            "product_id": encoding.product_id,
            "term": encoding.term,
            "estimate": np.where(self._group.idle, np.nan, estimate),
            # No figure for what was not estimated, or where the data sets no limit at all.
            "std_error": np.where((spread == 0) | (spread > WIDEST_SPREAD / 10), np.nan, error),
        }

    def market(self) -> Part:
        padded, known = self._group.padded, self._stockouts.market()
        sales = known["sales"]
        lost, to_rivals = padded(self._lost_sales), padded(self._rival_sales.sum(axis=0))
        if self._rival_verdict == UNIDENTIFIED != self._verdict.identification:
            to_rivals = to_rivals * np.nan
        verdict, bulk = self._verdict, self._history.bulk_sales.sum(axis=0)
        most = np.fmin(self._counted, door_counts(self._history, self._group.options) + bulk)
        if self._group.options.arrivals_ceiling and verdict.identification != IDENTIFIED:
            verdict = replace(verdict, has_top=False)  # its interval stops short of the counts
        factors, is_believed = verdict.factors(self._lost_share), verdict.is_believed
        ends = arrival_range(sales, lost, known["stockout_lost_sales"], most, factors, is_believed)
        return (
            known
            | ends
            | {
                "expected_arrivals": padded(self._prediction.arrivals),
                "arrivals": sales + lost,
                "lost_sales": lost,
                "lost_share": lost / np.where(sales + lost > 0, sales + lost, np.nan),
                "lost_to_no_purchase": lost - to_rivals,
                "lost_to_competitors": to_rivals,
                "identification": self._verdict.identification,
            }
        )

    def demand(self) -> Part:
        return self._stockouts.demand(self._group.padded(self._prediction.sales))

    def expected(self) -> Part:
        return self._stockouts.rows({"expected_sales": self._group.padded(self._prediction.sales)})

    def competitors(self) -> Part | None:
        group, rival = self._group, self._market.rival
        if not self._market.has_rivals:
            return None
        bins, rivals = np.nonzero(group.cut(self._history.listed)[rival].T)
        sales = self._rival_sales[rivals, bins]
        return {
            "bin": self._history.bin_codes[group.bins[bins]],
            "competitor_id": group.encoding.ids[rival][rivals],
            "lost_sales": sales,
            "share": sales / (self._lost_sales + self._market.bin_sales + TINY)[bins],
            "identification": self._rival_verdict,
        }

    def elasticities(self) -> Part:
        return elasticities(self._fitted)

    def size_profile(self) -> Part | None:
        if self._market.substitution:
            return None
        sales = self._market.sales.sum(axis=1)
        return {
            "product_id": self._group.encoding.ids,
            "share": self._prediction.attraction[:, 0],
            "sales_share": sales / sales.sum(),
        }

    def lost_share_profile(self) -> Part | None:
        if not self._market.substitution:
            return None
        shares, deviances = self._fitted.doubt.profile.table(self._group.problem.log_odds_limit)
        return {"lost_share": shares, "deviance": deviances}

    def evidence(self) -> Part:
        group, encoding, parameters = self._group, self._group.encoding, self.parameters()
        slopes = encoding.is_slope & ~encoding.in_arrivals & np.isfinite(parameters["std_error"])
        return evidence_of(
            self._fitted.doubt.profile,
            self._market.bin_sales,
            self._prediction.sales.sum(axis=0),
            self._history.rows.bin_names[self._history.bin_codes[group.bins]],
            {
                label(encoding, k): (parameters["estimate"][k], parameters["std_error"][k])
                for k in np.flatnonzero(slopes).tolist()
            },
        )


def _gap(objective: float, bound: float) -> float:
    from lmsql.market.estimate.proof import relative_gap  # already loaded wherever there is a bound

    return relative_gap(objective, bound)
