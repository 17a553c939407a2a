"""The options of a fit. They have one name as keyword, SQL argument and project var."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from lmsql.errors import OptionError, did_you_mean
from lmsql.options import values
from lmsql.options.conflicts import refuse_conflicts
from lmsql.options.values import Period, Prior, Range


def _option(default: Any, parse: values.Parser) -> Any:
    if isinstance(default, dict):
        return field(default_factory=dict, metadata={"parse": parse})
    return field(default=default, metadata={"parse": parse})


@dataclass(frozen=True)
class Options:
    """Checked options; `parse_options` makes them. docs/reference/vars.md explains each."""

    features: tuple[str, ...] = _option((), values.names)
    product_features: tuple[str, ...] = _option((), values.names)
    arrival_features: tuple[str, ...] = _option((), values.names)
    product_intercepts: bool = _option(True, values.flag)
    estimator: str = _option("auto", values.one_of("auto", "lm", "poisson", "em"))
    solver: str = _option("auto", values.one_of("auto", "cbc", "highs", "ah", "search"))
    loss: str = _option("l1", values.one_of("l1", "l2"))
    gap: float = _option(0.05, values.number(above=0, below=1))
    time_limit: float | None = _option(None, values.number(above=0))
    knots: int = _option(20, values.whole(2, 1000))
    knot_spacing: str = _option("adaptive", values.one_of("adaptive", "uniform", "logit"))
    epsilon: float = _option(0.001, values.number(above=1e-10, below=0.5))
    zero_sales: str = _option("auto", values.one_of("auto", "drop", "poisson", "half"))
    attraction: str = _option("mnl", values.one_of("mnl", "mci", "linear"))
    market_size: str = _option(
        "exponential", values.one_of("exponential", "linear", "power", "free")
    )
    substitution: bool = _option(True, values.flag)
    lost_share: Range | None = _option(None, values.share_range)
    lost_share_periods: tuple[Period, ...] = _option((), values.periods)
    win_loss: Mapping[str, float] = _option({}, values.win_loss)
    arrivals_ceiling: str | None = _option(None, values.name)
    bounds: Mapping[str, Range] = _option({}, values.bounds)
    priors: Mapping[str, Prior] = _option({}, values.priors)
    l1_penalty: float | str = _option(0.0, values.penalty)
    l2_penalty: float | str = _option(0.0, values.penalty)
    max_features: int | None = _option(None, values.whole(0, 1_000_000))
    standardize: bool = _option(False, values.flag)
    refit: bool = _option(False, values.flag)
    level_half_life: float = _option(0.0, values.zero_or_more)
    reweight: int = _option(0, values.whole(0, 20))
    pool_by: str | None = _option(None, values.name)
    group_options: Mapping[str, Mapping[str, Any]] = _option({}, values.per_group)

    def for_group(self, group_id: str) -> "Options":
        """These options with the group's own laid over them."""
        own = self.group_options.get(group_id)
        shared = replace(self, group_options={}) if self.group_options else self
        return _overlay(shared, own) if own else shared

    def columns(self) -> tuple[str, ...]:
        """Every column of the bins that these options, or any group's, name."""
        variants = [self, *map(self.for_group, self.group_options)]
        named = (
            column
            for options in variants
            for column in (
                *options.features,
                *options.product_features,
                *options.arrival_features,
                options.arrivals_ceiling,
                options.pool_by,
            )
        )
        return tuple(dict.fromkeys(column for column in named if column))

    @property
    def takes_priors(self) -> bool:
        """Whether a pool can be used. `init` sets pool_by unasked, so if not, that is no error."""
        return self.substitution and self.estimator != "em" and self.solver != "ah"

    def changed(self, *names: str) -> list[str]:
        """Those of `names` that are not at their default."""
        return [name for name in names if getattr(self, name) != getattr(_DEFAULTS, name)]


_DEFAULTS = Options()
_PARSERS = {option.name: option.metadata["parse"] for option in fields(Options)}
OPTION_NAMES = tuple(_PARSERS)


def parse_options(given: Mapping[str, Any]) -> Options:
    """Check users' options, each group's too, before any fitting. None means the default."""
    options = _overlay(_DEFAULTS, given)
    variants = [options]
    for group_id, own in options.group_options.items():
        try:
            if shared_only := {"group_options", "pool_by"} & own.keys():
                raise OptionError(f"{min(shared_only)} cannot be set for one group.")
            variants.append(for_group := options.for_group(group_id))
            refuse_conflicts(_changed(for_group), own.keys(), [_changed(for_group)])
        except OptionError as error:
            raise OptionError(f"In group_options for {group_id!r}: {error}") from None
    refuse_conflicts(_changed(options), OPTION_NAMES, [_changed(variant) for variant in variants])
    return options


def _changed(options: Options) -> dict[str, Any]:
    return {name: getattr(options, name) for name in options.changed(*OPTION_NAMES)}


def _overlay(base: Options, given: Mapping[str, Any]) -> Options:
    parsed = {}
    for name, value in given.items():
        if name not in _PARSERS:
            hint = did_you_mean(str(name), OPTION_NAMES) or f" Options: {', '.join(OPTION_NAMES)}."
            raise OptionError(f"Unknown option {name!r}.{hint}")
        parsed[name] = getattr(_DEFAULTS, name) if value is None else _PARSERS[name](name, value)
    return replace(base, **parsed)
