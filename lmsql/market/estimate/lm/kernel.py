"""`LmProblem._best_l1` as a compiled loop. A proof asks for it hundreds of times."""

import math

from lmsql.compute.compiled import compiled
from lmsql.market.estimate.model.design import Array


@compiled
def best_l1(
    by_share: Array, by_size: Array, weight: Array, size_weight: Array, limit: float, out: Array
) -> None:
    """Each bin's best u, with substitution. `out` has a row for it, and two to sort in."""
    choices, bins = by_share.shape
    for t in range(bins):
        total = 0.0
        for m in range(choices):
            target, place = min(max(by_share[m, t], -limit), limit), m
            while place and out[1, place - 1] > target:
                out[1, place], out[2, place] = out[1, place - 1], out[2, place - 1]
                place -= 1
            out[1, place], out[2, place] = target, weight[m, t]
            total += weight[m, t]
        growth = max(by_size[t], 1e-200)
        zeroing = growth + math.log(-math.expm1(-growth))
        least, below, moment, left = math.inf, 0.0, 0.0, -limit
        out[0, t] = math.nan
        for m in range(choices + 1):
            right, slope = out[1, m] if m < choices else limit, 2 * below - total
            share = -slope / (size_weight[t] + 1e-300)
            # While the shares pull harder than the size can, the best u is further right.
            for candidate in range(0 if share > 1 + 1e-9 else 4 if 0 < share < 1 else 3):
                u = left if candidate == 0 else right if candidate == 1 else zeroing
                if candidate == 3:
                    u = math.log(share / (1 - share))
                u = min(max(u, left), right)
                softplus = max(u, 0.0) + math.log1p(math.exp(-abs(u)))
                loss = slope * u - 2 * moment + size_weight[t] * abs(softplus - by_size[t])
                if loss < least:
                    least, out[0, t] = loss, u
            if share < -1:  # and from here they push it left
                break
            if m < choices:
                below, moment, left = below + out[2, m], moment + out[2, m] * right, right
