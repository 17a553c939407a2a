"""The paper's SOS2 model in PuLP: a `Program` with each curve held under its chords between knots.

The paper sets softplus equal to those chords. Holding it between them and its tangents instead
keeps the MIP's bound valid for the exact loss.
"""

import numpy as np
from pulp import LpConstraintEQ, LpConstraintGE, LpConstraintLE

from lmsql.compute.solvers.mip import MipAnswer
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.proof.bulk_problem import BulkProblem
from lmsql.market.estimate.proof.program import Program, Rows, Terms
from lmsql.market.estimate.proof.softplus import chords

_SCALED_OBJECTIVE = 1e4
"""CBC prints its bound to three decimals."""
_REACH = 1e3
"""How far a variable may go from the incumbent: in effect anywhere, as features are standardised.

With truly free variables CBC 2.10.3 cuts off feasible nodes, and reports too high a bound.
"""


class Sos2Model:
    def __init__(
        self, program: Program, knots: Array, start: Array, focus: Array, objective: float
    ) -> None:
        """`start` is the incumbent's value of each variable, and `objective` its loss.

        `focus` is where the solver is expected to look.
        """
        self.model = model = BulkProblem("lm")
        self.start: dict[str, float] = {}
        self.scale = _SCALED_OBJECTIVE / max(objective, 1e-2)
        self._constant, self._size = program.constant, len(start)
        model.add_columns(start - _REACH, start + _REACH)
        for terms in program.terms:
            self._add_terms(terms, focus)
        curves, knots = program.curves, np.sort(knots, axis=1)
        model.low[curves.inputs], model.high[curves.inputs] = knots[:, 0], knots[:, -1]
        # Knots that the solver cannot tell apart only cause it trouble. The ends must stay.
        kept = (np.diff(knots, append=np.inf) > 1e-4) & (knots > knots[:, :1])
        kept[:, 0] = True
        counts = kept.sum(axis=1) * (curves.weight != 0)
        for count in np.unique(counts[counts > 0]):
            alike = counts == count
            inputs, own = curves.inputs[alike], knots[alike][kept[alike]].reshape(-1, count)
            self._add_sos2(inputs, curves.outputs[alike], own, start[inputs])

    def scaled(self, loss: float) -> float:
        """A loss as a value of the model's objective."""
        return (loss - self._constant) * self.scale

    def read(self, answer: MipAnswer) -> tuple[float, Array | None]:
        """The bound in units of the loss, and the solution, if there is one."""
        point = np.array([answer.values.get(name, 0.0) for name in self.model.names[: self._size]])
        usable = answer.values and np.isfinite(point).all()
        return answer.bound / self.scale + self._constant, point if usable else None

    def _add_terms(self, terms: Terms, focus: Array) -> None:
        self._constant += terms.constant
        used = terms.slopes.any(axis=1)
        if not used.any():
            return
        rows = Rows(terms.rows.columns[used], terms.rows.values[used], np.zeros(used.sum()))
        kinks, slopes = (terms.kinks - terms.rows.offset[:, None])[used], terms.slopes[used]
        if terms.hard:
            sense = 1 * (slopes[:, 0] < 0) - (slopes[:, 1] > 0)
            self.model.add_rows(rows.columns, rows.values, sense, kinks[:, 0])
        elif kinks.shape[1] == 1:
            self._add_hinges(rows, kinks[:, 0], slopes, rows.at(focus) < kinks[:, 0])
        else:
            self._add_pieces(rows, kinks, slopes)

    def _add_hinges(self, rows: Rows, kinks: Array, slopes: Array, left: Array) -> None:
        """The line on the focus's side of each kink, and a charge for crossing to the other.

        Most rows never cross, so the simplex method has little to do for them.
        """
        model, slope = self.model, np.where(left, slopes[:, 0], slopes[:, 1])
        costs = self.scale * slope[:, None] * rows.values
        model.cost += np.bincount(rows.columns.ravel(), costs.ravel(), len(model.cost))
        self._constant -= float(slope @ kinks)
        bent = slopes[:, 1] > slopes[:, 0]
        charge = self.scale * (slopes[bent, 1] - slopes[bent, 0])
        crossings = model.add_columns(0 * charge, np.inf, charge)
        sense = np.where(left[bent], LpConstraintLE, LpConstraintGE)
        rows = Rows(rows.columns[bent], rows.values[bent], rows.offset[bent]).plus(crossings, sense)
        model.add_rows(rows.columns, rows.values, sense, kinks[bent])

    def _add_pieces(self, rows: Rows, kinks: Array, slopes: Array) -> None:
        """A row is its first kink, less a piece to the left, plus those to the right."""
        side = np.where(np.arange(slopes.shape[1]) == 0, -1.0, 1.0)
        longest = np.diff(kinks, prepend=-np.inf, append=np.inf)
        pieces = self.model.add_columns(0 * slopes, longest, self.scale * side * slopes)
        values = np.hstack([rows.values, np.broadcast_to(-side, slopes.shape)])
        self.model.add_rows(np.hstack([rows.columns, pieces]), values, LpConstraintEQ, kinks[:, 0])

    def _add_sos2(self, inputs: Array, outputs: Array, knots: Array, start: Array) -> None:
        """For curves that have the same number of knots."""
        model, (n_curves, count) = self.model, knots.shape
        if count == 2:  # one segment needs no weights
            slope, height = chords(*knots.T)
            rows = Rows.single(outputs).plus(inputs, -slope)
            model.add_rows(rows.columns, rows.values, LpConstraintLE, height)
            return
        weights = model.add_columns(0 * knots, np.inf)
        model.add_rows(weights, np.ones(count), LpConstraintEQ, 1)
        for variables, at_knots, sense in (
            (inputs, knots, LpConstraintEQ),
            (outputs, np.logaddexp(0, knots), LpConstraintGE),
        ):
            values = np.column_stack([at_knots, -np.ones(n_curves)])
            model.add_rows(np.column_stack([weights, variables]), values, sense, 0)

        # PuLP's MPS files hold no SOS2 sets. Binaries spell the segment in a Gray code.
        last = max(count - 2, 0)
        codes = np.arange(last + 1) ^ np.arange(last + 1) >> 1
        beside = codes[(np.arange(count) - [[1], [0]]).clip(0, last)]
        chosen = codes[((knots < start[:, None]).sum(axis=1) - 1).clip(0, last)]
        for bit in range(last.bit_length()):
            binaries = model.add_columns(np.zeros(n_curves), 1, binary=True)
            self.start.update(zip(model.names[binaries], (chosen >> bit & 1).tolist(), strict=True))
            columns, ones = np.column_stack([weights, binaries]), (beside >> bit & 1).sum(axis=0)
            model.add_rows(columns, np.append(ones == 2, -1.0), LpConstraintLE, 0)
            model.add_rows(columns, np.append(ones == 0, 1.0), LpConstraintLE, 1)
