"""From a project's vars to the options of the fit, with the defaults that depend on its data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lmsql.errors import OptionError
from lmsql.options import values
from lmsql.options.definitions import OPTION_NAMES

_PRICES = ("price", "log_price")
_DAYS_FOR_WEEKDAYS, _DAYS_FOR_SEASONS, _FEWEST_BINS = 14, 330, 12
_HALF_LIFE_HOURS, _SHORTEST_HALF_LIFE = 26 * 168, 13
_FILLED_IN = ("features", "product_features", "arrival_features", "bounds", "level_half_life")


@dataclass(frozen=True)
class Facts:
    """What the SQL models know of the history: a row of int_fit_facts."""

    has_price: bool
    history_bins: int
    history_days: float
    bin_hours: float
    shorthands: Mapping[str, Sequence[str]]
    """Names that stand for several built-in columns. `auto` has those that suit the bin."""


def options_among(project_vars: Mapping[str, Any]) -> dict[str, Any]:
    return {name: project_vars[name] for name in OPTION_NAMES if project_vars.get(name) is not None}


def substitutes(project_vars: Mapping[str, Any], group_id: str) -> bool:
    """The group's option `substitution`, which the shelves step needs before there are bins."""
    own = (project_vars.get("group_options") or {}).get(group_id, {})
    value = (dict(project_vars) | own).get("substitution")
    return value is None or values.flag("substitution", value)


def project_options(project_vars: Mapping[str, Any], facts: Facts) -> dict[str, Any]:
    """As the fit takes them. A group's defaults follow from that group's own options."""
    given = options_among(project_vars)
    options = _with_defaults(given, facts)
    if not facts.has_price and _price_terms(options):
        raise OptionError(
            "Price is a feature, but neither transactions nor offers have one. Map a price or "
            "revenue column, or take it out of features."
        )
    if groups := given.get("group_options"):
        options["group_options"] = {}
        for group_id, own in groups.items():
            filled = _with_defaults(given | own, facts)
            options["group_options"][group_id] = own | {
                name: filled.get(name) for name in _FILLED_IN
            }
    return options


def _with_defaults(given: Mapping[str, Any], facts: Facts) -> dict[str, Any]:
    options = {name: value for name, value in given.items() if value is not None}

    def spelt_out(name: str, auto: Sequence[str]) -> list[str]:
        value = options.get(name, "auto")
        meanings = {**facts.shorthands, "auto": auto}
        entries = map(str, value if isinstance(value, list) else [value])
        return list(dict.fromkeys(n for entry in entries for n in meanings.get(entry, [entry])))

    per_product = spelt_out("product_features", [])
    wants_price = (
        facts.has_price and options.get("substitution", True) and not set(per_product) & {*_PRICES}
    )
    options["features"] = spelt_out("features", [_price_term(options)] * bool(wants_price))
    options["product_features"] = per_product
    options["arrival_features"] = spelt_out("arrival_features", _calendar_terms(options, facts))

    # Each product's level is followed over about the last half year. Zero turns that off.
    half_year = max(_SHORTEST_HALF_LIFE, _HALF_LIFE_HOURS / facts.bin_hours)
    options["level_half_life"] = options.get("level_half_life", half_year) or None

    # With both price and log_price, either coefficient may rightly be positive.
    prices, bounds = _price_terms(options), options.get("bounds", {})
    if len(prices) == 1 and isinstance(bounds, Mapping):
        options["bounds"] = {prices[0]: [None, 0], **bounds}
    return options


def _price_terms(options: Mapping[str, Any]) -> list[str]:
    return [name for name in options["features"] + options["product_features"] if name in _PRICES]


def _price_term(options: Mapping[str, Any]) -> str:
    """On real sales log_price runs to the boundary less often. MCI takes the logarithm itself."""
    limits = [options.get(name) for name in ("bounds", "priors")]
    is_named = any(isinstance(limit, Mapping) and "price" in limit for limit in limits)
    return "price" if is_named or _word(options, "attraction", "mnl") != "mnl" else "log_price"


def _calendar_terms(options: Mapping[str, Any], facts: Facts) -> list[str]:
    if (
        _word(options, "market_size", "exponential") not in ("exponential", "linear")
        or _word(options, "estimator", "auto") == "em"
        or facts.history_bins < _FEWEST_BINS
        or facts.history_days < _DAYS_FOR_WEEKDAYS
    ):
        return []
    unripe = facts.shorthands["seasonality"] if facts.history_days < _DAYS_FOR_SEASONS else ()
    return [name for name in facts.shorthands["auto"] if name not in unripe]


def _word(options: Mapping[str, Any], name: str, default: str) -> str:
    return str(options.get(name, default)).lower()
