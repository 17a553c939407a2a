"""An order that is below its supplier's minimum: top it up with the best packs, or wait.

Each line's larger orders have been priced by the rule. Between two of them every pack costs the
same, so a top-up is a knapsack: whole packs x, at the least Σ cost × x, that reach the minimum.
"""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.constants import SOLVER_NODES, SOLVER_SECONDS
from lmsql.decisions.ordering.options import CHOSEN, NOTHING

_SLACK = 1e-6


@dataclass(frozen=True)
class Lines:
    """Of one order."""

    options: Array
    pack: Array
    cost: Array
    service_level: Array
    shortage_cost: Array
    """NaN where the margin is not known. The service level then implies one."""
    holding_cost: Array
    waste_cost: Array
    review_days: Array
    served_demand: Array
    min_stock: Array
    is_fixed: Array
    """Whether the planner has asked for the line, so that the order cannot wait."""

    def figure_at(self, name: str, quantity: Array) -> Array:
        return self._at(self.options[name], quantity)

    def shortage_at(self, quantity: Array) -> Array:
        return self._at(self._shortage, quantity)

    def keeping_at(self, quantity: Array) -> Array:
        return self._at(self._keeping, quantity)

    @cached_property
    def lifetime_costs(self) -> Array:
        """Lines × options. What is left after this cycle is held until it has sold, too."""
        kept = np.maximum(self.options["left"] - self.options["waste"], 0)
        days = ratio(kept * self.review_days[:, None], self.served_demand[:, None])
        return self._shortage + self._keeping + self.holding_cost[:, None] * kept * days / 2

    @cached_property
    def _shortage(self) -> Array:
        odds = self.service_level / (1 - self.service_level)
        implied = self.holding_cost * self.review_days * odds
        each = np.where(np.isnan(self.shortage_cost), implied, self.shortage_cost)
        off_display = np.maximum(self.min_stock[:, None] - self.options["left"], 0)
        return each[:, None] * (self.options["lost"] + off_display)

    @cached_property
    def _keeping(self) -> Array:
        held = (self.holding_cost * self.review_days)[:, None] * self.options["left"]
        return held + self.waste_cost[:, None] * self.options["waste"]

    def _at(self, values: Array, quantity: Array) -> Array:
        rows = zip(quantity, self.options["quantity"], values, strict=True)
        return np.array([np.interp(*row) for row in rows])


@dataclass(frozen=True)
class Settlement:
    outcome: str
    """topped_up, waits or out_of_reach. With a fixed line: topped_up_for_override, stays_short."""
    quantity: Array
    cost_of_waiting: float = np.nan
    """In sales lost, against the order topped up."""
    cost_of_topping_up: float = np.nan
    """In waste and a cycle's holding, against no order."""
    is_proved: bool = True


@dataclass(frozen=True)
class Steps:
    """Lines × steps of packs that could be added. A line's first step is taken whole or not at
    all, and before any other: it may be a minimum quantity."""

    packs: Array
    costs: Array
    """Of each pack. They rise from a line's second step on."""
    gains: Array
    """Minimums × lines: the share of what is missing that a pack makes up."""

    def reach(self, taken: Array) -> bool:
        return bool((self.gains @ taken.sum(axis=1) >= 1 - _SLACK).all())

    def cost_of(self, taken: Array) -> float:
        return float((self.costs * taken).sum())


def settle(lines: Lines, min_value: float, min_units: float) -> Settlement:
    """Waiting only puts the minimum off, so it is weighed against one cycle's holding."""
    own, nothing = (lines.options["quantity"][:, place] for place in (CHOSEN, NOTHING))
    steps, must_go = _steps(lines, min_value, min_units), bool(lines.is_fixed.any())
    if not steps.reach(steps.packs):
        return Settlement("stays_short", own) if must_go else Settlement("out_of_reach", nothing)
    taken, is_proved = cheapest(steps)
    full = own + taken.sum(axis=1) * lines.pack
    waiting = float((lines.shortage_at(nothing) - lines.shortage_at(full)).sum())
    topping_up = float((lines.keeping_at(full) - lines.keeping_at(nothing)).sum())
    if not must_go and waiting < topping_up:
        return Settlement("waits", nothing, waiting, topping_up)
    outcome = "topped_up_for_override" if must_go else "topped_up"
    return Settlement(outcome, full, waiting, topping_up, is_proved)


def cheapest(steps: Steps) -> tuple[Array, bool]:
    """The packs to take of each step, and whether CBC answered. Its answer is checked."""
    from lmsql.compute.solvers.process import SolverError

    plain = _in_order_of_worth(steps)
    try:
        taken = _solved(steps, steps.cost_of(plain))
    except SolverError:
        return plain, False
    first, whole = taken[:, :1], steps.packs[:, :1]
    is_whole = ((first == whole) | (taken == 0)).all() and (taken <= steps.packs).all()
    if not (is_whole and steps.reach(taken)):
        return plain, False
    return min(taken, plain, key=steps.cost_of), True


def _steps(lines: Lines, min_value: float, min_units: float) -> Steps:
    quantities = lines.options["quantity"][:, CHOSEN:]
    packs = np.round(np.diff(quantities) / lines.pack[:, None])
    costs = ratio(np.diff(lines.lifetime_costs[:, CHOSEN:]), packs, -np.inf)
    costs[:, 1:] = np.maximum.accumulate(costs[:, 1:], axis=1)
    worths = np.array([lines.cost, np.ones(len(packs))])
    missing = np.array([min_value, min_units]) - worths @ quantities[:, 0]
    gains = (worths * lines.pack)[missing > _SLACK] / missing[missing > _SLACK, None]
    gain = gains.sum(axis=0)[:, None]
    packs, costs = packs * (gain > 0), np.where(packs > 0, costs, 0)
    # A pack may pay for itself. All are charged alike for their size, until none does: so the
    # best are still taken first, and no more than the minimum asks for.
    per_gain = ratio(costs, gain)
    charge = 1.001 * max(-per_gain.min(), 0) + _SLACK * max(np.abs(per_gain).max(), 1e-3)
    return Steps(packs, costs + charge * gain, gains)


def _in_order_of_worth(steps: Steps) -> Array:
    worth = np.maximum.accumulate(ratio(steps.costs, steps.gains.sum(axis=0)[:, None]), axis=1)
    taken, missing = np.zeros(steps.packs.shape), np.ones(len(steps.gains))
    order = np.unravel_index(np.argsort(worth, axis=None, kind="stable"), worth.shape)
    for line, step in zip(*order, strict=True):
        gain, most = steps.gains[:, line], steps.packs[line, step]
        wanted = np.ceil(ratio(missing - _SLACK, gain)).max()
        if wanted > 0:
            taken[line, step] = min(wanted, most) if step else most
            missing -= gain * taken[line, step]
    return taken


def _solved(steps: Steps, known_cost: float) -> Array:
    """`known_cost` is that of some answer, so no dearer pack can be in the best."""
    import pulp

    from lmsql.compute.solvers.mip import Limits, solve_mip

    sizes = np.ones(steps.packs.shape)
    sizes[:, 0] = steps.packs[:, 0]
    is_useful = (steps.packs > 0) & (sizes * steps.costs <= known_cost * (1 + _SLACK))
    model, counts = pulp.LpProblem("top_up"), {}
    for line, step in np.argwhere(is_useful & is_useful[:, :1]).tolist():
        most = steps.packs[line, step] / sizes[line, step]
        counts[line, step] = model.add_variable(f"x{line}_{step}", 0, most, cat="Integer")
        if step:
            model += counts[line, step] <= most * counts[line, 0]
    # Scaled, since CBC's tolerances are absolute.
    scale = 1000 / known_cost
    model += pulp.LpAffineExpression(
        (count, scale * sizes[at] * steps.costs[at]) for at, count in counts.items()
    )
    for gain in steps.gains:
        shares = ((count, 1000 * sizes[at] * gain[at[0]]) for at, count in counts.items())
        model += pulp.LpAffineExpression(shares) >= 1000 * (1 - _SLACK / 2)
    limits = Limits(time.monotonic() + SOLVER_SECONDS, 0.01, nodes=SOLVER_NODES, lean=False)
    values, taken = solve_mip(model, "cbc", {}, limits).values, np.zeros(steps.packs.shape)
    for at, count in counts.items():
        taken[at] = sizes[at] * round(values.get(count.name, 0))
    return taken
