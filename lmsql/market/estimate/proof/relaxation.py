"""A linear programme whose optimum no coefficients in a box can undercut.

Its variables are the coefficients, then the curves' inputs, their outputs, and the breaches of
soft constraints. The first curve of a bin turns u into ln(arrivals ÷ sales). Each rival adds one:
its input is the rival's log-odds against no purchase and the rivals before it, so that the outputs
sum to ln(1 + the rivals' attraction). These are the two layers of the paper's Comp-LM.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.model.constraints import TOLERANCE
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.enclosure import Region
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.proof.axes import Axes, within_bins
from lmsql.market.estimate.proof.boxes import Box
from lmsql.market.estimate.proof.incumbent import Incumbent
from lmsql.market.estimate.proof.program import Curves, Program, Rows, Terms
from lmsql.market.estimate.proof.ranges import Ranges
from lmsql.market.estimate.proof.settings import NEGLIGIBLE, ProofSettings
from lmsql.market.estimate.proof.softplus import chords, over_tangents, place_knots

_MOST_TANGENTS = 50


class Relaxation:
    def __init__(self, lm: LmProblem, best: Incumbent, settings: ProofSettings) -> None:
        self.lm, self._settings, self._best = lm, settings, best
        self._incumbent = incumbent = best.solution
        market = lm.problem.market
        self._size, self._bins = market.design.n_coefficients, len(lm.size_weight)
        self._present = market.availability[market.rival] > 0
        layers = np.arange((1 + len(self._present)) * self._bins).reshape(-1, self._bins)
        self._inputs, self._outputs = self._size + layers, self._size + layers.size + layers
        self._first_breach = self._size + 2 * layers.size
        self._soft = [limits for limits in lm.problem.constraints if limits.strength < np.inf]
        self._n_variables = self._first_breach + sum(len(limits.low) for limits in self._soft)
        self._curve_weight = (lm.size_weight * np.vstack([layers[0] >= 0, self._present])).ravel()
        self.sizes_count = bool(market.size and market.size.log_linear)
        """False where the size residuals are left out, as they are not linear."""
        self.has_curves = self.sizes_count and market.substitution

        # Any price for passing a limit keeps the bound valid. These exceed what passing can gain.
        pull = 1.0 if lm.loss == "l1" else 1 + np.sqrt(incumbent.objective / lm.size_weight.sum())
        self._bin_price = 4 * pull * (lm.weight.sum(axis=0) + lm.size_weight)
        self._price = 10 * (self._bin_price.sum() + lm.problem.lasso.sum())
        self._constant = lm.problem.penalty_constant
        self._fixed = self._rival_links() + self._coefficient_terms()
        self._squared: list[tuple[Rows, Array]] = []
        self._add_residuals()
        self._add_squared_penalties()
        self._lifted = incumbent, self.lift(incumbent.coefficients)

    @cached_property
    def axes(self) -> Axes:
        return Axes.around(self.lm, self._incumbent.coefficients)

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.lm, self.axes)

    def lift(self, coefficients: Array) -> Array:
        """Every variable's exact value at these coefficients."""
        market = self.lm.problem.market
        prediction = Prediction(market, coefficients)
        point = np.zeros(self._n_variables)
        point[: self._size] = coefficients
        point[self._inputs[0]] = self.lm.exact(prediction)[1]
        before = np.zeros(self._bins)
        for inputs, rival in zip(self._inputs[1:], np.flatnonzero(market.rival), strict=True):
            bins = market.availability[rival] > 0
            log_odds = prediction.log_attraction[rival, bins] + np.log(
                market.availability[rival, bins]
            )
            point[inputs[bins]] = log_odds - before[bins]
            before[bins] = np.logaddexp(before[bins], log_odds)
        point[self._outputs] = np.logaddexp(0, point[self._inputs])
        breaches = [np.empty(0)]
        for limits in self._soft:
            values = limits.values(prediction)
            breaches.append((values - values.clip(limits.low, limits.high)) * limits.strength**0.5)
        point[self._first_breach :] = np.concatenate(breaches)
        return point

    def at_incumbent(self) -> Array:
        if self._lifted[0] is not self._best.solution:
            self._lifted = self._best.solution, self.lift(self._best.solution.coefficients)
        return self._lifted[1]

    def curves(self, box: Box | None) -> Curves:
        """None is every coefficient vector, without the cost of axes."""
        if box is not None and self.has_curves:
            low, high = self.ranges.over(box)
        else:
            endless = np.where(self._present, np.inf, 0)
            high = np.append(np.full(self._bins, self.lm.limit), endless)
            low = -high
        weight = self._curve_weight * self.has_curves
        return Curves(self._inputs.ravel(), self._outputs.ravel(), low, high, weight)

    def program(
        self, box: Box | None, curves: Curves, focus: Array, knots: Array | None = None
    ) -> Program:
        """Tangents crowd around `focus`. The shape does not depend on the box, so bases carry."""
        if knots is None:
            count = min(self._settings.knots, _MOST_TANGENTS)
            knots = place_knots(curves, focus[curves.inputs], count, self._settings.knot_spacing)
        price = np.tile(self._bin_price, len(self._inputs))
        terms = [*self._fixed, over_tangents(curves, knots, price)]
        finer = np.sqrt((self._best.solution.objective + NEGLIGIBLE) / self._incumbent.objective)
        terms += [
            Terms.squares(rows, rows.at(focus), finer * steps) for rows, steps in self._squared
        ]
        if box is not None:
            along = Rows.dense(self.axes.inverse, -self.axes.inverse @ self.axes.origin)
            terms.append(Terms.limit(along, box.low, self._price, -1))
            terms.append(Terms.limit(along, box.high, self._price, 1))
            terms += self._constraint_terms(box)
        return Program(self._n_variables, terms, self._constant, curves, price)

    def foresee(self, curves: Curves) -> tuple[float, Array]:
        """With no solver, about the LP's optimum in a box that holds the incumbent, and where.

        It is the relaxed loss of the incumbent's slopes, so the true optimum is a little lower.
        """
        lm, best = self.lm, self._best.solution
        point = self.at_incumbent().copy()
        if not self.has_curves:
            return best.objective, point
        inputs, low, high = self._inputs[0], curves.low[: self._bins], curves.high[: self._bins]
        by_share, by_size = lm.targets(Prediction(lm.problem.market, best.coefficients))
        exact, power = point[inputs], 1 if lm.loss == "l1" else 2
        # A bin's best u lies between the exact one and the one that suits its shares alone.
        alone = lm.share_log_odds(by_share)
        log_odds = (exact + np.linspace(0, 1, 5)[:, None] * (alone - exact)).clip(low, high)
        shares = (lm.weight * np.abs(by_share - log_odds[:, None]) ** power).sum(axis=1)
        slope, height = chords(low, high)
        under, over = np.logaddexp(0, log_odds), slope * log_odds + height
        # The market may grow into the room under the chords.
        sizes = by_size + np.mean(over[0] - under[0]) * np.array([0, 0.25, 0.5, 1])[:, None, None]
        outputs = sizes.clip(under, over)
        losses = shares + lm.size_weight * np.abs(outputs - sizes) ** power
        totals, bins = losses.min(axis=1).sum(axis=1), np.arange(self._bins)
        growth = totals.argmin()
        chosen = losses[growth].argmin(axis=0)
        point[inputs], point[self._outputs[0]] = (
            log_odds[chosen, bins],
            outputs[growth, chosen, bins],
        )
        point[lm.problem.market.design.n_choice] += (sizes[growth, 0] - by_size).mean()
        unrelaxed = shares[0].sum() + lm.size_weight @ np.abs(under[0] - by_size) ** power
        return float(best.objective - unrelaxed + totals[growth]), point

    def _add_residuals(self) -> None:
        lm, design = self.lm, self.lm.problem.market.design
        columns = np.arange(design.n_choice, self._size)
        size = Rows(np.tile(columns, (self._bins, 1)), -design.arrival.T, lm.log_total)
        size = size.plus((self._outputs if self.has_curves else self._inputs)[0], 1)
        size_weight = lm.size_weight * self.sizes_count
        if lm.loss == "l1":
            choice, bins = np.nonzero(lm.weight)
            features = design.choice[choice, :, bins]
            share = Rows(design.positions[choice], -features, lm.log_share[choice, bins])
            self._fixed.append(Terms.absolute(self._less_u(share, bins), lm.weight[choice, bins]))
            self._fixed.append(Terms.absolute(size, size_weight))
            return
        # A bin's squares are those about its mean, a quadratic in β alone, and one for the mean.
        within = within_bins(lm)
        mean = (lm.weight * lm.log_share).sum(axis=0) / within.total
        share = self._less_u(Rows.dense(-within.level_gradients.T, mean), np.arange(self._bins))
        reach = 3 * np.sqrt(self._incumbent.objective / self._bins)
        self._add_squares(share.scaled(np.sqrt(within.total)), reach, 2.5)
        self._add_squares(size.scaled(np.sqrt(size_weight)), reach, 2.5)
        apart = lm.log_share - mean
        values, vectors = np.linalg.eigh(within.matrix)
        kept = values > 1e-12 * lm.weight.sum()
        roots, vectors = np.sqrt(values[kept]), vectors[:, kept].T
        offset = vectors @ design.gradient(lm.weight * apart, 0 * mean) / roots
        self._constant += float(np.vdot(lm.weight * apart, apart) - offset @ offset)
        self._add_squares(Rows.dense(-roots[:, None] * vectors, offset))

    def _less_u(self, share: Rows, bins: Array) -> Rows:
        share = share.plus(self._inputs[0, bins], -1)
        for outputs, present in zip(self._outputs[1:], self._present, strict=True):
            share = share.plus(outputs[bins], present[bins])
        return share

    def _add_squares(self, rows: Rows, reach: float | None = None, ratio: float = 2.0) -> None:
        """Tangents stand at growing steps, the first so short that together they miss little."""
        objective = self._incumbent.objective
        allowed = objective - self._settings.target(objective)
        first = np.sqrt(0.3 * allowed / (2 * self._bins + self._size))
        reach = max(reach or np.sqrt(objective), first * ratio)
        count = 1 + int(np.ceil(np.log(reach / first) / np.log(ratio)))
        self._squared.append((rows, first * ratio ** np.arange(count)))

    def _add_squared_penalties(self) -> None:
        problem = self.lm.problem
        pulled = np.flatnonzero(problem.ridge)
        distance = replace(Rows.single(pulled), offset=-problem.centre[pulled])
        self._add_squares(distance.scaled(np.sqrt(problem.ridge[pulled])))
        self._add_squares(Rows.single(np.arange(self._first_breach, self._n_variables)))

    def _rival_links(self) -> list[Terms]:
        market, links = self.lm.problem.market, []
        for layer, rival in enumerate(np.flatnonzero(market.rival)):
            bins = np.flatnonzero(self._present[layer])
            link = Rows(
                np.tile(market.design.positions[rival], (len(bins), 1)),
                market.design.choice[rival][:, bins].T,
                np.log(market.availability[rival, bins]),
            ).plus(self._inputs[layer + 1, bins], -1)
            for earlier in range(layer):
                link = link.plus(
                    self._outputs[earlier + 1, bins], -1 * self._present[earlier, bins]
                )
            links.append(Terms.absolute(link, self._bin_price[bins], hard=True))
        return links

    def _coefficient_terms(self) -> list[Terms]:
        problem = self.lm.problem
        shrunk = np.flatnonzero(problem.lasso)
        terms = [Terms.absolute(Rows.single(shrunk), problem.lasso[shrunk])]
        for side, limit in ((-1, problem.lower), (1, problem.upper)):
            held = np.flatnonzero(np.isfinite(limit))
            terms.append(Terms.limit(Rows.single(held), limit[held], self._price, side))
        return terms

    def _constraint_terms(self, box: Box) -> list[Terms]:
        problem, axes = self.lm.problem, self.axes
        if not problem.constraints:
            return []
        bounded = np.isfinite(box.high - box.low)
        middle = (np.where(bounded, box.low, 0) + np.where(bounded, box.high, 0)) / 2
        around = Box(box.low - middle, box.high - middle)

        def radius(gradients: Array) -> Array:
            low, high = around.range_of(gradients)
            return np.maximum(-low, high)

        centre = axes.origin + axes.directions @ middle
        region = Region(Prediction(problem.market, centre), axes.choice, axes.arrival, radius)
        terms, breach = [], self._first_breach
        for constraint in problem.constraints:
            gradients, least, most = constraint.enclosure(region)
            rows = Rows.dense(gradients, -gradients @ centre)
            if constraint.strength < np.inf:
                columns = breach + np.arange(len(gradients))
                rows = rows.plus(columns, -1 / np.sqrt(constraint.strength))
                breach += len(gradients)
            terms.append(
                Terms.limit(rows, constraint.high - least + 10 * TOLERANCE, self._price, 1)
            )
            terms.append(Terms.limit(rows, constraint.low - most - 10 * TOLERANCE, self._price, -1))
        return terms
