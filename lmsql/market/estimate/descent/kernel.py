"""`newton.minimise` as compiled loops, step for step, for the Poisson and the LM loss.

`compiled.py` says which problems suit it, and the tests hold it to the plain code. Array
expressions would read better, but each adds to the time that the first fit spends compiling.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lmsql.compute.compiled import compiled
from lmsql.market.estimate.model.design import Array

# No kernel allocates, so none needs reference counts.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_rewrites": True}
_kernel: Callable[[Any], Any] = compiled(**_OPTIONS)
# Free to add in any order, which lets it add several at once. The order is the same in every run.
_summing: Callable[[Any], Any] = compiled(fastmath={"reassoc"}, **_OPTIONS)
POISSON, L1, L2 = range(3)
LOSSES = {"poisson": POISSON, "l1": L1, "l2": L2}
_TINY, _LARGEST_LOG = 1e-300, 200.0


class Data(NamedTuple):
    loss: int
    choice: Array
    positions: Array
    arrival: Array
    availability: Array
    exposure: Array
    target: Array
    """The weighted sales for Poisson. For LM the log shares, and the log totals as a last row."""
    weight: Array
    """In the shape of `target`."""
    limit: float
    """Of each bin's u."""
    lower: Array
    upper: Array
    ridge: Array
    centre: Array
    constant: float
    log_sales: float
    low: float
    high: float
    """The hard limits on the log-odds of the overall lost share."""
    prior: float
    strength: float
    """A soft pull on those log-odds."""


class Many(NamedTuple):
    """The `Data` of groups of one shape, stacked, and the descents that are wanted of them."""

    loss: int
    choice: Array
    positions: Array
    arrival: Array
    availability: Array
    exposure: Array
    target: Array
    weight: Array
    limit: float
    lower: Array
    upper: Array
    ridge: Array
    centre: Array
    prior: Array
    strength: Array
    groups: Array
    """Places in the stack. The arrays that follow have a row for each of these."""
    numbers: Array
    """constant, log_sales, low, high, and `minimise`'s tolerance, width and last_width."""
    coefficients: Array
    log_odds: Array
    values: Array


# A point is one array of panels, each with a last row that holds a value for the whole bin.
_INDEX = 0  # β·x, and γ·y
_ATTRACTION = 1  # and the lost sales
_INVERSE = 2  # 1 ÷ the total attraction faced, and u
_SALES = 3  # expected, and the arrivals
_RESIDUAL = 4  # of the shares, and of the size
# So is what a linearisation leaves for the step.
PULL = 0  # the loss's derivative by β·x, and by γ·y
_STIFFNESS = 1  # its second derivative
_LEVEL = 2  # the derivative of the bin's mean log-odds by β·x, and the summed stiffness
_SLOPE, _BEND, _DUAL = 3, 4, 5  # of the smoothed absolute values
_SCRATCH = 6
# And these are rows of values by bin.
_LEVEL_LEVEL, _LEVEL_RATE, _RATE_RATE, _GROWTH, _LINK, _OWN_STEP, _EASE, _U_STEP = range(8)


class Workspace(NamedTuple):
    points: Array
    work: Array
    by_bin: Array
    rows: Array
    """Of the limits on a step: ± each unit vector, then ± the gradient of the overall log-odds."""
    room: Array
    vectors: Array
    matrices: Array
    spare: Array
    moments: Array


def workspace(choices: int, bins: int, size: int) -> Workspace:
    rows = np.zeros((2 * size + 2, size))
    for side, sign in enumerate((1, -1)):
        rows.ravel()[side * size : 2 * size * size : 2 * size + 1] = sign
    return Workspace(
        np.zeros((2, _RESIDUAL + 1, choices + 1, bins)),
        np.zeros((_SCRATCH + 1, choices + 1, bins)),
        np.zeros((_U_STEP + 1, bins)),
        rows,
        np.zeros(2 * size + 2),
        np.zeros((5, size)),
        np.zeros((2, size, size)),
        np.zeros((3, size + 2, size + 2)),
        np.zeros((2, size, bins)),
    )


@_kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@_summing
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@_summing
def _weighted_dot(weight: Array, left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += weight[i] * left[i] * right[i]
    return total


@_kernel
def _indices(data: Data, coefficients: Array, out: Array) -> None:
    choices, columns, bins = data.choice.shape
    first = len(coefficients) - len(data.arrival)
    for m in range(choices + 1):
        for t in range(bins):
            out[m, t] = 0.0
    for m in range(choices):
        for k in range(columns):
            value = coefficients[data.positions[m, k]]
            for t in range(bins):
                out[m, t] += value * data.choice[m, k, t]
    for k in range(len(data.arrival)):
        for t in range(bins):
            out[choices, t] += coefficients[first + k] * data.arrival[k, t]


@_kernel
def _gradient(data: Data, by_index: Array, out: Array) -> None:
    choices, columns, _ = data.choice.shape
    first = len(out) - len(data.arrival)
    for i in range(first):
        out[i] = 0.0
    for m in range(choices):
        for k in range(columns):
            out[data.positions[m, k]] += _dot(data.choice[m, k], by_index[m])
    for k in range(len(data.arrival)):
        out[first + k] = _dot(data.arrival[k], by_index[choices])


@_kernel
def _through_shares(data: Data, point: Array, panel: Array) -> None:
    """Turn derivatives by the log shares into derivatives by β·x, in place."""
    choices, bins = data.availability.shape
    for t in range(bins):
        total = 0.0
        for m in range(choices):
            total += panel[m, t] * point[_INVERSE, m, t]
        for m in range(choices):
            part = data.availability[m, t]
            own = panel[m, t] * point[_INVERSE, m, t] * (1 - part)
            panel[m, t] -= point[_ATTRACTION, m, t] * (part * total + own)


@_kernel
def _has_limits(data: Data) -> bool:
    return data.strength > 0 or data.low > -math.inf or data.high < math.inf


@_kernel
def _predict(data: Data, coefficients: Array, point: Array) -> tuple[float, float]:
    """Clip the coefficients and fill in the point. The expected sales and lost sales, in all."""
    choices, bins = data.availability.shape
    for i in range(len(coefficients)):
        coefficients[i] = min(max(coefficients[i], data.lower[i]), data.upper[i])
    _indices(data, coefficients, point[_INDEX])
    sold = lost = 0.0
    for t in range(bins if data.loss == POISSON or _has_limits(data) else 0):
        total, won = 1.0, 0.0
        for m in range(choices):
            point[_ATTRACTION, m, t] = math.exp(min(point[_INDEX, m, t], _LARGEST_LOG))
            total += point[_ATTRACTION, m, t] * data.availability[m, t]
        arrivals = math.exp(min(point[_INDEX, choices, t], _LARGEST_LOG)) * data.exposure[t]
        for m in range(choices):
            attraction, part = point[_ATTRACTION, m, t], data.availability[m, t]
            point[_INVERSE, m, t] = inverse = 1 / (total + attraction * (1 - part))
            point[_SALES, m, t] = attraction * part * inverse * arrivals
            won += attraction * part * inverse
        point[_SALES, choices, t] = arrivals
        point[_ATTRACTION, choices, t] = arrivals * max(1 - won, 0.0)
        sold += arrivals * won
        lost += point[_ATTRACTION, choices, t]
    return sold, lost


@_kernel
def _wall(data: Data, t: int, width: float) -> float:
    total = 0.0
    for m in range(len(data.weight)):
        total += data.weight[m, t]
    return total * (1 / width if data.loss == L1 else 1e5)


@_kernel
def _poisson_loss(data: Data, point: Array) -> float:
    choices, bins = data.availability.shape
    value = 0.0
    for t in range(bins):
        # The choices on offer throughout a bin sell in one proportion to their attraction.
        log_scale = math.nan
        for m in range(choices):
            expected, index = point[_SALES, m, t], point[_INDEX, m, t]
            is_whole = data.availability[m, t] == 1 and abs(index) < _LARGEST_LOG
            log_expected = log_scale + index
            if not is_whole or math.isnan(log_scale):
                log_expected = math.log(expected + _TINY)
                log_scale = log_expected - index if is_whole else log_scale
            value += data.weight[m, t] * expected - data.target[m, t] * log_expected
    return value


@_kernel
def _lm_loss(data: Data, point: Array, width: float) -> float:
    """Fills in the residuals too."""
    choices, bins = data.availability.shape
    value = 0.0
    for t in range(bins):
        u = point[_INVERSE, choices, t]
        for m in range(choices + 1):
            residual = data.target[m, t] - point[_INDEX, m, t]
            residual += -u if m < choices else _softplus(u)
            point[_RESIDUAL, m, t] = residual
            square = residual * residual
            cost = math.sqrt(square + width * width) if data.loss == L1 else square
            value += data.weight[m, t] * cost
        outside = abs(u) - data.limit
        if outside > 0:
            value += 0.5 * _wall(data, t, width) * outside * outside
    return value


@_kernel
def _merit(
    data: Data, coefficients: Array, point: Array, lost: float, width: float
) -> tuple[float, float]:
    """The loss with its penalties, and the breach of the hard limits."""
    value = data.constant
    value += _poisson_loss(data, point) if data.loss == POISSON else _lm_loss(data, point, width)
    for i in range(len(coefficients)):
        distance = coefficients[i] - data.centre[i]
        value += data.ridge[i] * distance * distance
    log_odds = math.log(lost + _TINY) - data.log_sales
    value += data.strength * (log_odds - data.prior) * (log_odds - data.prior)
    return value, max(max(data.low - log_odds, log_odds - data.high), 0.0)


@_kernel
def _linearise_poisson(data: Data, point: Array, work: Array, by_bin: Array) -> None:
    choices, bins = data.availability.shape
    for t in range(bins):
        total, surplus = 1e-100, 0.0
        for m in range(choices):
            work[_STIFFNESS, m, t] = expected = data.weight[m, t] * point[_SALES, m, t]
            work[PULL, m, t] = expected - data.target[m, t]
            total += expected
            surplus += work[PULL, m, t]
        for m in range(choices):
            work[_LEVEL, m, t] = work[_STIFFNESS, m, t] / total
        work[PULL, choices, t], work[_LEVEL, choices, t] = surplus, total
        by_bin[_LEVEL_LEVEL, t] = by_bin[_LEVEL_RATE, t] = by_bin[_RATE_RATE, t] = total
    _through_shares(data, point, work[PULL])
    _through_shares(data, point, work[_LEVEL])


@_kernel
def _linearise_lm(data: Data, point: Array, work: Array, by_bin: Array, width: float) -> None:
    choices, bins = data.availability.shape
    for t in range(bins):
        total, by_u = 1e-100, 0.0
        for m in range(choices + 1):
            residual = point[_RESIDUAL, m, t]
            slope, bend = 2 * residual, 2.0
            if data.loss == L1:
                inverse = 1 / math.sqrt(residual * residual + width * width)
                work[_SLOPE, m, t] = slope = residual * inverse
                work[_BEND, m, t] = bend = (1 - work[_DUAL, m, t] * slope) * inverse
            work[PULL, m, t] = -data.weight[m, t] * slope
            work[_STIFFNESS, m, t] = data.weight[m, t] * bend
            if m < choices:
                total += work[_STIFFNESS, m, t]
                by_u += work[PULL, m, t]
        u, size_weight = point[_INVERSE, choices, t], work[_STIFFNESS, choices, t]
        growth = 1 / (1 + math.exp(-u))
        link = size_weight * growth
        by_u, beside = by_u - work[PULL, choices, t] * growth, link * growth
        if abs(u) > data.limit:
            wall = _wall(data, t, width)
            by_u, beside = by_u + wall * (u - math.copysign(data.limit, u)), beside + wall
        ease = 1 / (total + beside)
        for m in range(choices):
            work[PULL, m, t] -= work[_STIFFNESS, m, t] * by_u * ease
            work[_LEVEL, m, t] = work[_STIFFNESS, m, t] / total
        work[PULL, choices, t] += link * by_u * ease
        work[_LEVEL, choices, t] = total
        by_bin[_LEVEL_LEVEL, t], by_bin[_LEVEL_RATE, t] = total * ease * beside, total * ease * link
        by_bin[_RATE_RATE, t] = size_weight - link * link * ease
        by_bin[_GROWTH, t], by_bin[_LINK, t] = growth, link
        by_bin[_OWN_STEP, t], by_bin[_EASE, t] = -by_u * ease, ease


@_kernel
def _curvature(data: Data, work: Array, by_bin: Array, matrix: Array, moments: Array) -> None:
    """The lower triangle of `Curvature.matrix`."""
    (choices, columns, bins), size = data.choice.shape, len(matrix)
    first = size - len(data.arrival)
    sums, levels, inverse = moments[0], moments[1], work[_SCRATCH, 0]
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = 0.0
        for t in range(bins):
            sums[i, t] = 0.0
            levels[i, t] = 0.0 if i < first else data.arrival[i - first, t]
    for t in range(bins):
        inverse[t] = 1 / work[_LEVEL, choices, t]
    for m in range(choices):
        stiffness, level = work[_STIFFNESS, m], work[_LEVEL, m]
        for k in range(columns):
            i, column = data.positions[m, k], data.choice[m, k]
            for t in range(bins):
                sums[i, t] += stiffness[t] * column[t]
                levels[i, t] += level[t] * column[t]
            for other in range(k + 1):
                own = _weighted_dot(stiffness, column, data.choice[m, other])
                matrix[i, data.positions[m, other]] += own
    for i in range(size):
        for j in range(i + 1):
            form = _LEVEL_LEVEL if i < first else _LEVEL_RATE if j < first else _RATE_RATE
            matrix[i, j] += _weighted_dot(by_bin[form], levels[i], levels[j])
            if i < first:
                matrix[i, j] -= _weighted_dot(inverse, sums[i], sums[j])


@_kernel
def _factorise(matrix: Array, size: int) -> bool:
    """Cholesky on the top left corner's lower triangle, in place."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j and not rest > 0:
                return False
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
    return True


@_kernel
def _solve(factor: Array, vector: Array, size: int) -> None:
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@_kernel
def _limited_step(
    factor: Array, gradient: Array, rows: Array, room: Array, step: Array, spare: Array
) -> float:
    """The step with rows · step ≤ room, and the last two rows' multiplier; NaN if none is found."""
    size, count = len(step), np.intp(0)  # a literal 0 would compile the callees twice
    free, multipliers, active = spare[0, 0], spare[0, 1], spare[0, 2]
    responses, coupling = spare[1], spare[2]
    for i in range(size):
        free[i] = -gradient[i]
    _solve(factor, free, size)
    for _ in range(10 * size):
        for a in range(count):
            row = rows[int(active[a])]
            multipliers[a] = _dot(row, free) - room[int(active[a])]
            for b in range(a + 1):
                coupling[a, b] = _dot(row, responses[b]) * (1 + 1e-13 * (a == b))
        if not _factorise(coupling, count):
            break
        _solve(coupling, multipliers, count)
        worst, least, price = -1, 0.0, 0.0
        for a in range(count):
            if multipliers[a] < least:
                worst, least = a, multipliers[a]
            if active[a] >= len(room) - 2:
                price = multipliers[a]
        if worst >= 0:  # that row has stopped binding
            count -= 1
            active[worst] = active[count]
            for i in range(size):
                responses[worst, i] = responses[count, i]
            continue
        for i in range(size):
            step[i] = free[i]
            for a in range(count):
                step[i] -= responses[a, i] * multipliers[a]
        most = 1e-11
        for r in range(len(room)):
            excess = _dot(rows[r], step) - room[r] if room[r] < math.inf else 0.0
            for a in range(count):
                if int(active[a]) // 2 == r // 2:  # rows come in opposite pairs
                    excess *= int(active[a]) != r and excess > 1e-6
            if excess > most:
                worst, most = r, excess
        if worst < 0:
            return price
        if count > size:
            break
        active[count] = worst
        for i in range(size):
            responses[count, i] = rows[worst, i]
        _solve(factor, responses[count], size)
        count += 1
    return math.nan


@_kernel
def _sales_gradient(data: Data, point: Array, scratch: Array, less: float, out: Array) -> None:
    """Of total sales − `less` × total arrivals."""
    choices, bins = data.availability.shape
    for t in range(bins):
        scratch[choices, t] = -less * point[_SALES, choices, t]
        for m in range(choices):
            scratch[m, t] = point[_SALES, m, t]
            scratch[choices, t] += point[_SALES, m, t]
    _through_shares(data, point, scratch)
    _gradient(data, scratch, out)


@_kernel
def _aim_lm(data: Data, step: Array, work: Array, by_bin: Array) -> None:
    choices, bins = data.availability.shape
    _indices(data, step, work[_SCRATCH])
    for t in range(bins):
        coupled = by_bin[_LINK, t] * work[_SCRATCH, choices, t]
        for m in range(choices):
            coupled -= work[_STIFFNESS, m, t] * work[_SCRATCH, m, t]
        by_bin[_U_STEP, t] = change = by_bin[_OWN_STEP, t] + coupled * by_bin[_EASE, t]
        for m in range(choices + 1 if data.loss == L1 else 0):
            moved = (-change if m < choices else by_bin[_GROWTH, t] * change) - work[_SCRATCH, m, t]
            dual = work[_SLOPE, m, t] + work[_BEND, m, t] * moved
            room = 0.1 * (1 - abs(work[_DUAL, m, t]))
            work[_DUAL, m, t] = min(max(dual, room - 1), 1 - room)


@_kernel
def _move_u(data: Data, point: Array, by_bin: Array, length: float, moved: Array) -> float:
    """How far softplus bends away from its tangents on the way, on average."""
    choices, bins = data.availability.shape
    bend = total = 0.0
    for t in range(bins):
        u, change = point[_INVERSE, choices, t], length * by_bin[_U_STEP, t]
        moved[_INVERSE, choices, t] = u + change
        weight = data.weight[choices, t]
        bend += weight * (_softplus(u + change) - _softplus(u) - by_bin[_GROWTH, t] * change)
        total += weight
    return bend / total


@_kernel
def _descend(
    data: Data,
    coefficients: Array,
    log_odds: Array,
    tolerance: float,
    width: float,
    last_width: float,
    slack: float,
    most_steps: int,
    space: Workspace,
) -> float:
    """Moves `coefficients` and `log_odds` to the optimum, and returns the value there.

    NaN means that the plain code must take over.
    """
    points, work, by_bin, rows, room, vectors, matrices, spare, moments = space
    size, (choices, bins) = len(coefficients), data.availability.shape
    first, is_lm = size - len(data.arrival), data.loss != POISSON
    matrix, factor, pulled = matrices[0], matrices[1], vectors[4]
    gradient, step, trial, slope = vectors[0], vectors[1], vectors[2], vectors[3]
    point, candidate = points[0], points[1]
    for t in range(bins):
        point[_INVERSE, choices, t] = log_odds[t]
    sold, lost = _predict(data, coefficients, point)
    value, breach = _merit(data, coefficients, point, lost, width)
    caution, least_breach, stalls = 0.0, breach, 0
    for _ in range(most_steps):
        if is_lm:
            _linearise_lm(data, point, work, by_bin, width)
        else:
            _linearise_poisson(data, point, work, by_bin)
        _gradient(data, work[PULL], gradient)
        _curvature(data, work, by_bin, matrix, moments)
        overall, total = math.log(lost + _TINY) - data.log_sales, 0.0
        near = data.strength > 0 or min(data.high - overall, overall - data.low) < 2.5
        if near:
            _sales_gradient(data, point, work[_SCRATCH], 1.0, slope)
        room[-2] = max(data.high - overall, -1.5) if near else math.inf
        room[-1] = max(overall - data.low, -1.5) if near else math.inf
        for i in range(size):
            rows[-1, i] = slope[i] / (lost + _TINY) if near else 0.0
            rows[-2, i] = -rows[-1, i]
            room[2 * i] = data.upper[i] - coefficients[i]
            room[2 * i + 1] = coefficients[i] - data.lower[i]
            gradient[i] += 2 * data.ridge[i] * (coefficients[i] - data.centre[i])
            pulled[i] = gradient[i] + 2 * data.strength * (overall - data.prior) * rows[-2, i]
        for t in range(bins):
            total += work[_LEVEL, choices, t]

        damping, longest, price = caution + 1e-12 * total + 1e-12, 0.0, 0.0
        for _attempt in range(4):
            for i in range(size):
                for j in range(i + 1):
                    factor[i, j] = matrix[i, j] + 2 * data.strength * rows[-1, i] * rows[-1, j]
                factor[i, i] += 2 * data.ridge[i] + damping
            if not _factorise(factor, size):
                return math.nan
            price, longest = _limited_step(factor, pulled, rows, room, step, spare), 0.0
            if not price >= 0:
                return math.nan
            for i in range(size):
                longest = max(longest, abs(step[i]))
            if longest <= 2:
                break
            damping += abs(_dot(gradient, step)) / _dot(step, step) * (0.65 * longest - 1)
        for i in range(size):
            step[i] /= max(longest / 2, 1.0)
        longest, decline, reach = min(longest, 2.0), abs(_dot(gradient, step)), _dot(step, step)
        settled = width <= last_width and breach <= slack
        if settled and not width and decline < tolerance and reach < 1e-3:
            break
        if is_lm:
            _aim_lm(data, step, work, by_bin)
        elif longest >= 0.02:
            _sales_gradient(data, point, work[_SCRATCH], 0.0, slope)

        before, length, gain = value + 2 * price * breach, 1.0, 0.0
        while length > 1e-3:
            for i in range(size):
                trial[i] = coefficients[i] + length * step[i]
            if is_lm:
                trial[first] += _move_u(data, point, by_bin, length, candidate)
            elif length * longest >= 0.02:
                reached = _predict(data, trial, candidate)[0] / (sold + _TINY)
                trial[first] += length * _dot(slope, step) / (sold + _TINY)
                trial[first] -= math.log(reached + _TINY)
            new_sold, new_lost = _predict(data, trial, candidate)
            new_value, new_breach = _merit(data, trial, candidate, new_lost, width)
            gained = before - new_value - 2 * price * new_breach
            if gained >= -1e-13 * abs(before):
                point, candidate, gain = candidate, point, gained
                sold, lost, value, breach = new_sold, new_lost, new_value, new_breach
                for i in range(size):
                    coefficients[i] = trial[i]
                break
            length *= 0.3
        stiffness = decline / (reach + _TINY)
        caution = (
            caution / 10 if length == 1 else caution + stiffness * min(1 / length - 1, 10.0) / 3
        )
        stalls = stalls + 1 if breach > max(0.99 * least_breach, 0.02) else 0
        least_breach = min(least_breach, breach) if breach > 0.02 else math.inf
        if (settled and gain < tolerance) or stalls > 8:
            break
        if width > last_width:
            width = max(width * (0.3 if length == 1 else 0.7), last_width)
            value, breach = _merit(data, coefficients, point, lost, width)
    for t in range(bins):
        log_odds[t] = point[_INVERSE, choices, t]
    return value


@_kernel
def descend(many: Many, slack: float, most_steps: int, space: Workspace) -> None:
    """Descend for each of `many.groups`, in place."""
    for place in range(len(many.groups)):
        g, numbers = many.groups[place], many.numbers[place]
        for m in range(space.work.shape[1]):
            for t in range(space.work.shape[2]):
                space.work[_DUAL, m, t] = 0.0
        data = Data(
            many.loss,
            many.choice[g],
            many.positions,
            many.arrival[g],
            many.availability[g],
            many.exposure[g],
            many.target[g],
            many.weight[g],
            many.limit,
            many.lower[g],
            many.upper[g],
            many.ridge[g],
            many.centre[g],
            numbers[0],
            numbers[1],
            numbers[2],
            numbers[3],
            many.prior[g],
            many.strength[g],
        )
        coefficients, log_odds = many.coefficients[place], many.log_odds[place]
        many.values[place] = _descend(
            data,
            coefficients,
            log_odds,
            numbers[4],
            numbers[5],
            numbers[6],
            slack,
            most_steps,
            space,
        )
