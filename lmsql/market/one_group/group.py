"""One group made ready for the estimators."""

from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.forms import ATTRACTIONS, MARKET_SIZES
from lmsql.market.estimate.model.market import Market
from lmsql.market.estimate.model.problem import NoFitError, Problem
from lmsql.market.inputs.panel import History
from lmsql.market.one_group.encoding import Encoding
from lmsql.market.one_group.knowledge import constraints_for
from lmsql.market.one_group.pooling import PoolPrior
from lmsql.market.one_group.restrictions import restricted, without_idle_terms
from lmsql.options.definitions import Options

MOST_UNPENALISED_COLUMNS = 2_000
MOST_UNPENALISED_COEFFICIENTS = 10_000


@dataclass(frozen=True)
class Group:
    history: History
    options: Options
    choices: Array
    bins: Array
    """The history's choices and bins that the problem holds: closed bins are left out."""
    encoding: Encoding
    problem: Problem
    idle: Array
    """Coefficients that the data cannot estimate."""
    pool: PoolPrior | None
    notes: list[str]
    """What the user should know. Every step of the fit adds to it."""

    @classmethod
    def prepare(cls, history: History, options: Options, pool: PoolPrior | None) -> "Group":
        notes: list[str] = []
        bins = np.flatnonzero(history.exposure > 0)
        sold = (history.sales * history.weight).any(axis=1)
        if not sold.any():
            raise NoFitError("Nothing was sold in this group, so there is nothing to fit.")
        offered = history.availability[:, bins].any(axis=1)
        # With its own intercept, a product that never sold has an attraction of exactly zero.
        fitted: Array = offered & (sold | history.rival | (not options.product_intercepts))
        if (unsold := ~fitted & ~history.rival).any():
            notes.append(
                f"{_some(history.ids[unsold])} never sold, so no demand is estimated for it."
            )
        if history.n_sold_while_out:
            notes.append(
                f"{history.n_sold_while_out:,} rows have sales while marked unavailable, and were "
                "taken as on offer."
            )
        choices = np.flatnonzero(fitted)
        _refuse_rivals(history.rival[choices], options)

        cells = np.ix_(choices, bins)
        weight, exposure = history.weight[cells], history.exposure[bins]
        encoding = Encoding(history, choices, bins, options, history.sales.sum() / exposure.sum())
        _refuse_too_wide(encoding, options)
        market = Market(
            encoding.design,
            history.availability[cells],
            history.sales[cells],
            history.rival[choices],
            exposure,
            ATTRACTIONS[options.attraction],
            MARKET_SIZES[options.market_size],
            options.substitution,
            None if (weight == 1).all() else weight,
        )
        problem = restricted(market, encoding, options, notes)
        pooled = pool.slopes if pool else {}
        problem, idle = without_idle_terms(problem, encoding, options, pooled, notes)
        problem = problem.constrained_by(constraints_for(history, bins, market, options, notes))
        return cls(history, options, choices, bins, encoding, problem, idle, pool, notes)

    def cut(self, panel: Array) -> Array:
        """The part of one of the history's panels that the problem holds."""
        whole = (len(self.choices), len(self.bins)) == panel.shape
        return panel if whole else panel[np.ix_(self.choices, self.bins)]

    def padded(self, values: Array) -> Array:
        """One of the problem's panels, or its values per bin, with zeros for what it left out."""
        shape = self.history.shape[-values.ndim :]
        if values.shape == shape:
            return values
        padded = np.zeros(shape)
        padded[np.ix_(self.choices, self.bins) if values.ndim == 2 else self.bins] = values
        return padded


def _some(ids: Array) -> str:
    return repr(ids[0]) + (f" (and {len(ids) - 1:,} more)" if len(ids) > 1 else "")


def _refuse_rivals(rival: Array, options: Options) -> None:
    cannot = {
        "estimator: em": options.estimator == "em",
        "solver: ah": options.solver == "ah",
        "market_size: free": options.market_size == "free",
        "substitution: false": not options.substitution,
    }
    for option, is_set in cannot.items():
        if is_set and rival.any():
            raise NoFitError(f"{option} cannot model competitors. Change it, or leave them out.")


def _refuse_too_wide(encoding: Encoding, options: Options) -> None:
    design = encoding.design
    columns = design.choice.shape[1] + len(design.arrival)
    too_many = design.n_coefficients > MOST_UNPENALISED_COEFFICIENTS
    if (columns > MOST_UNPENALISED_COLUMNS or too_many) and not options.l1_penalty:
        raise NoFitError(
            f"{columns:,} features and {design.n_coefficients:,} coefficients are over the limits "
            f"of {MOST_UNPENALISED_COLUMNS:,} and {MOST_UNPENALISED_COEFFICIENTS:,}. Use fewer, or "
            "set l1_penalty."
        )
