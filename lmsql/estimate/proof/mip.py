"""The paper's SOS2 model in PuLP: a `Program` with each curve held under its chords between knots.

The paper sets softplus equal to those chords. Holding it between them and its tangents instead
keeps the MIP's bound valid for the exact loss.
"""

import time

import numpy as np
import pulp

from lmsql.estimate.model.design import Array
from lmsql.estimate.proof.process import SolverError
from lmsql.estimate.proof.program import Program, Terms
from lmsql.estimate.proof.solvers import MipAnswer

Pairs = list[tuple[pulp.LpVariable, float]]
_SCALED_OBJECTIVE = 1e4
"""CBC prints its bound to three decimals."""
_REACH = 1e3
"""How far a variable may go from the incumbent: in effect anywhere, as features are standardised.

With truly free variables CBC 2.10.3 cuts off feasible nodes, and reports too high a bound.
"""


class Sos2Model:
    def __init__(
        self,
        program: Program,
        knots: Array,
        start: Array,
        focus: Array,
        objective: float,
        deadline: float,
    ) -> None:
        """`start` is the incumbent's value of each variable, and `objective` its loss.

        `focus` is where the solver is expected to look.
        """
        self.model = pulp.LpProblem("lm")
        self.start: dict[str, float] = {}
        self.scale = _SCALED_OBJECTIVE / max(objective, 1e-2)
        self._deadline, self._constant = deadline, program.constant
        self._count = 0
        self._costs: dict[pulp.LpVariable, float] = {}
        self._x = [self._variable(value - _REACH, value + _REACH) for value in start.tolist()]
        for terms in program.terms:
            self._add_terms(terms, focus)
        curves = program.curves
        for curve, (source, result) in enumerate(zip(curves.inputs, curves.outputs, strict=True)):
            if curves.weight[curve]:
                self._add_sos2(self._x[source], self._x[result], knots[curve], start[source])
            else:
                self._x[source].bounds(float(knots[curve, 0]), float(knots[curve, -1]))
        # Solvers refuse the bounds of a variable that the model names nowhere else.
        costs = dict.fromkeys(self._x, 0.0) | self._costs
        self.model.setObjective(pulp.LpAffineExpression(costs))

    def scaled(self, loss: float) -> float:
        """A loss as a value of the model's objective."""
        return (loss - self._constant) * self.scale

    def read(self, answer: MipAnswer) -> tuple[float, Array | None]:
        """The bound in units of the loss, and the solution, if there is one."""
        point = np.array([answer.values.get(variable.name, 0.0) for variable in self._x])
        usable = answer.values and np.isfinite(point).all()
        return answer.bound / self.scale + self._constant, point if usable else None

    def _mind_deadline(self) -> None:
        if time.monotonic() > self._deadline:
            raise SolverError("was not started, for lack of time")

    def _variable(
        self, low: float, high: float | None, kind: str = pulp.LpContinuous
    ) -> pulp.LpVariable:
        self._count += 1
        return self.model.add_variable(f"x{self._count:07d}", low, high, kind)

    def _require(self, pairs: Pairs, sense: int, limit: float) -> None:
        expression = pulp.LpAffineExpression(pairs)
        self.model.addConstraint(pulp.LpConstraint(expression, sense, rhs=limit))

    def _add_terms(self, terms: Terms, focus: Array) -> None:
        self._constant += terms.constant
        rows, kinks = terms.rows, terms.kinks - terms.rows.offset[:, None]
        beyond = rows.at(focus) - terms.kinks[:, 0]
        for row in zip(rows.columns, rows.values, kinks, terms.slopes, beyond, strict=True):
            columns, values, row_kinks, slopes, past = (part.tolist() for part in row)
            self._mind_deadline()
            if not any(slopes):
                continue
            pairs = [(self._x[at], v) for at, v in zip(columns, values, strict=True) if v]
            if terms.hard:
                self._require(pairs, (slopes[0] < 0) - (slopes[1] > 0), row_kinks[0])
            elif len(row_kinks) == 1:
                self._add_hinge(pairs, row_kinks[0], slopes, past < 0)
            else:
                self._add_pieces(pairs, row_kinks, slopes)

    def _add_hinge(self, pairs: Pairs, kink: float, slopes: list[float], left: bool) -> None:
        """The line on the focus's side of the kink, and a charge for crossing to the other.

        Most rows never cross, so the simplex method has little to do for them.
        """
        slope = slopes[0] if left else slopes[1]
        for variable, value in pairs:
            self._costs[variable] = self._costs.get(variable, 0.0) + self.scale * slope * value
        self._constant -= slope * kink
        if slopes[1] > slopes[0]:
            crossing = self._variable(0, None)
            self._costs[crossing] = self.scale * (slopes[1] - slopes[0])
            sense = pulp.LpConstraintLE if left else pulp.LpConstraintGE
            self._require([*pairs, (crossing, sense)], sense, kink)

    def _add_pieces(self, pairs: Pairs, kinks: list[float], slopes: list[float]) -> None:
        """The row is its first kink, less a piece to the left, plus those to the right."""
        for piece, slope in enumerate(slopes):
            inner = 0 < piece < len(kinks)
            length = self._variable(0, kinks[piece] - kinks[piece - 1] if inner else None)
            self._costs[length] = self.scale * (slope if piece else -slope)
            pairs.append((length, -1 if piece else 1))
        self._require(pairs, pulp.LpConstraintEQ, kinks[0])

    def _add_sos2(
        self, source: pulp.LpVariable, result: pulp.LpVariable, knots: Array, start: float
    ) -> None:
        self._mind_deadline()
        knots = np.unique(knots)
        # Knots that the solver cannot tell apart only cause it trouble. The ends must stay.
        knots = np.append(knots[:1], knots[1:][np.diff(knots, append=np.inf)[1:] > 1e-4])
        weights = [self._variable(0, None) for _ in knots]
        self._require([(z, 1) for z in weights], pulp.LpConstraintEQ, 1)
        for variable, at_knots, sense in (
            (source, knots, pulp.LpConstraintEQ),
            (result, np.logaddexp(0, knots), pulp.LpConstraintGE),
        ):
            self._require([*zip(weights, at_knots.tolist(), strict=True), (variable, -1)], sense, 0)

        # PuLP drops `sos2` on the way to the solver. Binaries spell the segment in a Gray code.
        last = max(len(knots) - 2, 0)
        codes = [segment ^ segment >> 1 for segment in range(last + 1)]
        beside = [(codes[max(knot - 1, 0)], codes[min(knot, last)]) for knot in range(len(knots))]
        chosen = codes[min(max(int(np.searchsorted(knots, start)) - 1, 0), last)]
        for bit in range(last.bit_length()):
            binary = self._variable(0, 1, pulp.LpInteger)
            self.start[binary.name] = chosen >> bit & 1
            ones = [(a >> bit & 1) + (b >> bit & 1) for a, b in beside]
            on = [(z, 1.0) for z, count in zip(weights, ones, strict=True) if count == 2]
            off = [(z, 1.0) for z, count in zip(weights, ones, strict=True) if count == 0]
            self._require([*on, (binary, -1)], pulp.LpConstraintLE, 0)
            self._require([*off, (binary, 1)], pulp.LpConstraintLE, 1)
