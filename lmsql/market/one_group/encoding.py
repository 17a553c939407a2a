"""Between users' units and the standardised design that the estimators see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.market.estimate.model.design import Array, Design
from lmsql.market.estimate.model.forms import ATTRACTIONS, MARKET_SIZES, Form
from lmsql.market.estimate.model.problem import NoFitError
from lmsql.market.inputs.panel import Panel
from lmsql.market.one_group.features import Terms
from lmsql.options.definitions import Options


@dataclass(frozen=True)
class Scaling:
    """standardised = (value − mean) ÷ scale, with arrays of (choices, terms)."""

    logged: Array
    """(terms,)."""
    known: Array
    """False where a choice never had a value, as for a rival's promotions."""
    mean: Array
    scale: Array
    constant: Array


@dataclass(frozen=True)
class Block:
    """The choice terms, or the arrival terms, which are handled as those of a single choice."""

    terms: tuple[Terms, ...]
    n_shared: int
    intercept: int
    form: Form
    per_bin: bool

    @cached_property
    def names(self) -> list[str]:
        return [name for terms in self.terms for name in terms.names]

    def read(self, panel: Panel, choices: Array, bins: Array, used: Array) -> Array:
        """Values for the panel's `choices` and `bins`. `used` marks the cells that need one."""
        blocks = [block for terms in self.terms for block in terms.read(panel, used)]
        values = np.concatenate(blocks, axis=1)
        if self.per_bin:
            highest = np.fmax.reduce(values, axis=0)
            with np.errstate(invalid="ignore"):
                differs = (highest - values > 1e-9 * np.abs(highest)).any(axis=(0, 2))
            for term in np.flatnonzero(differs):
                panel.per_bin(values[:, term], f"{self.names[term]} (an arrival feature)")
            values = highest[None]
        elif len(choices) < len(values) or (np.diff(choices) < 0).any():
            values = values[choices]
        return values if len(bins) == values.shape[2] else values[:, :, bins]

    def learn(self, values: Array, used: Array, centre: bool, unit: float) -> Scaling:
        """`unit` is the size of a typical index, which only matters to a linear form."""
        known = np.asarray((~np.isnan(values) & used[:, None, :]).any(axis=2))
        logged = np.zeros(len(self.names), dtype=bool)
        if self.form.logs_features:  # a flag has no logarithm, so it stays as it is
            logged = ((values != 0) & (values != 1) & ~np.isnan(values)).any(axis=(0, 2))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            values = _logged(values, logged)
            values = np.where(used[:, None, :] & np.isfinite(values), values, 0)
            count = known * used.sum(axis=1, keepdims=True)
            totals, alone = values.sum(axis=2), self.intercept >= self.n_shared
            mean = totals / np.maximum(count, 1)
            if not alone:  # a shared intercept can absorb only a shift that all choices share
                mean[:] = totals.sum(axis=0) / np.maximum(count.sum(axis=0), 1)
                mean[:, self.n_shared :] = 0
                mean[:, ~known.all(axis=0)] = 0
            mean[:, self.intercept] = 0
            values -= mean[:, :, None]
            values *= used[:, None, :]
            squares = np.einsum("mkt,mkt->mk", values, values) * known
        shared = slice(self.n_shared)
        squares[:, shared], count[:, shared] = squares[:, shared].sum(0), count[:, shared].sum(0)
        scale = np.sqrt(squares / np.maximum(count, 1))
        size = np.abs(mean)
        size[:, shared] = size[:, shared].max(axis=0)
        constant = scale <= 1e-6 * size  # single-precision rounding is not variation
        scale = np.where(constant, np.where(size > 0, size, 1), scale)
        scale[:, self.intercept] = 1
        return Scaling(
            logged, known, mean * centre, scale / (1 if self.form.log_linear else unit), constant
        )

    def standardised(self, values: Array, scaling: Scaling, used: Array) -> tuple[Array, Array]:
        """The values, in place, and where one that is needed is missing or has no logarithm."""
        with np.errstate(invalid="ignore", divide="ignore"):
            values = _logged(values, scaling.logged)
            values -= scaling.mean[:, :, None]
            values /= scaling.scale[:, :, None]
        values[~scaling.known] = 0
        bad = ~np.isfinite(values)
        values[bad] = 0  # a product that was out of stock is taken at its usual value
        return values, bad & used[:, None, :]


def _logged(values: Array, logged: Array) -> Array:
    return np.where(logged[:, None], np.log(values), values) if logged.any() else values


class Encoding:
    """Learnt from a group's history, and applied to its future too."""

    def __init__(self, panel: Panel, choices: Array, bins: Array, options: Options, rate: float):
        """`rate` is the mean sales per unit of exposure."""
        self.ids, own = panel.ids[choices], options.product_intercepts
        self.columns = (*options.features, *options.product_features, *options.arrival_features)
        used = _needed(panel, choices)
        shared = Terms.learn(panel, options.features, not own, used)
        n_shared = len(shared.names)
        terms = shared, Terms.learn(panel, options.product_features, own, used)
        attraction, size = ATTRACTIONS[options.attraction], MARKET_SIZES[options.market_size]
        self.choice = Block(terms, n_shared, n_shared if own else 0, attraction, per_bin=False)
        arrival = Terms.learn(panel, options.arrival_features, True, _open(panel))
        self.arrival = Block((arrival,), 0, 0, size or Form(), per_bin=True)
        self._n_arrival = len(self.arrival.names) if size else 0

        # Centring mixes slopes into the intercepts, which a limit on an intercept cannot allow.
        limited = [term.split("[")[0] for term in (*options.bounds, *options.priors)]
        values = self._read(panel, choices, bins)
        self.choice_scaling = self.choice.learn(
            values[0], used[choices][:, bins], "intercept" not in limited, 1 / len(choices)
        )
        every_bin = np.ones((1, len(bins)), dtype=bool)
        self.arrival_scaling = self.arrival.learn(
            values[1], every_bin, "arrival.intercept" not in limited, 2 * rate
        )
        self.design = self._design(panel, choices, bins, values, np.arange(len(choices)))

    def _read(self, panel: Panel, choices: Array, bins: Array) -> tuple[Array, Array]:
        return (
            self.choice.read(panel, choices, bins, _needed(panel, choices)),
            self.arrival.read(panel, choices, bins, _open(panel)),
        )

    def future_design(self, panel: Panel, choices: Array, places: Array) -> Design:
        """The design over the fitted choices, of which the panel's `choices` stand at `places`."""
        bins = np.arange(panel.shape[1])
        read, arrival = self._read(panel, choices, bins)
        values = np.full((len(self.ids), *read.shape[1:]), np.nan)
        values[places] = read
        values[:, self.choice.intercept] = 1
        return self._design(panel, choices, bins, (values, arrival), places)

    def _design(
        self, panel: Panel, choices: Array, bins: Array, values: tuple[Array, Array], places: Array
    ) -> Design:
        used = np.zeros((len(self.ids), len(bins)), dtype=bool)
        used[places] = _needed(panel, choices)[choices][:, bins]
        choice, bad = self.choice.standardised(values[0], self.choice_scaling, used)
        if bad.any():
            term = int(bad.any(axis=(0, 2)).argmax())
            wrong = np.zeros(panel.shape, dtype=bool)
            wrong[np.ix_(choices, bins)] = bad[places, term]
            panel.refuse(wrong, _lacks(self.choice, self.choice_scaling, term))
        is_open = panel.exposure[None, bins] > 0
        arrival, bad = self.arrival.standardised(values[1], self.arrival_scaling, is_open)
        if bad.any():
            _, term, bin_index = np.argwhere(bad)[0]
            lacks = _lacks(self.arrival, self.arrival_scaling, term)
            raise NoFitError(f"Bin {panel.label(bins[bin_index])} {lacks}.")
        own_intercepts = self.choice.intercept >= self.choice.n_shared
        return Design(choice, self.choice.n_shared, arrival[0, : self._n_arrival], own_intercepts)

    def _vector(self, choice: Array, arrival: Array) -> Array:
        """One value per coefficient, from arrays of (choices, terms)."""
        n_shared = self.choice.n_shared
        choice = np.broadcast_to(choice, (len(self.ids), len(self.choice.names)))
        own = choice[:, n_shared:].ravel()
        return np.concatenate([choice[0, :n_shared], own, arrival[0, : self._n_arrival]])

    @cached_property
    def scale(self) -> Array:
        """standardised coefficient = scale × the user's."""
        return self._vector(self.choice_scaling.scale, self.arrival_scaling.scale)

    @cached_property
    def constant(self) -> Array:
        return self._vector(self.choice_scaling.constant, self.arrival_scaling.constant)

    @cached_property
    def term(self) -> Array:
        return self._vector(
            *(np.array([b.names], dtype=object) for b in (self.choice, self.arrival))
        )

    @cached_property
    def feature(self) -> Array:
        blocks = (self.choice, self.arrival)
        features = ([name for terms in b.terms for name in terms.features] for b in blocks)
        return self._vector(*(np.array([names], dtype=object) for names in features))

    @cached_property
    def product_id(self) -> Array:
        owners = self._vector(self.ids[:, None], np.full((1, self._n_arrival), None))
        owners[: self.choice.n_shared] = None
        return owners

    @cached_property
    def in_arrivals(self) -> Array:
        return np.arange(len(self.scale)) >= len(self.scale) - self._n_arrival

    @cached_property
    def is_slope(self) -> Array:
        slopes = np.arange(len(self.choice.names)) != self.choice.intercept
        return self._vector(slopes, np.arange(self._n_arrival)[None] > 0)

    def to_user(self, columns: Array) -> Array:
        """Columns of standardised coefficients, in the user's units."""
        design, user = self.design, columns / self.scale[:, None]
        absorbed = (self.choice_scaling.mean[:, None, :] @ user[design.positions])[:, 0]
        user[design.intercepts] -= absorbed
        if self._n_arrival:
            user[design.n_choice] -= self.arrival_scaling.mean[0] @ user[design.n_choice :]
        return user


def _needed(panel: Panel, choices: Array) -> Array:
    """Panel: the cells of `choices` that are on offer in an open bin."""
    needed = np.zeros(panel.shape, dtype=bool)
    needed[choices] = (panel.availability[choices] > 0) & (panel.exposure > 0)
    return needed


def _open(panel: Panel) -> Array:
    return panel.listed & (panel.exposure > 0)


def _lacks(block: Block, scaling: Scaling, term: int) -> str:
    feature = [name for terms in block.terms for name in terms.features][term]
    if scaling.logged[term]:
        return f"needs a {feature} above zero, as this form takes its logarithm"
    return f"has a missing or infinite {feature}. Fill it in, or drop that feature"
