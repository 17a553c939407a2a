"""Readers for the values of options. Each takes the option's name, for its error, and a value."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from lmsql.errors import OptionError, did_you_mean

Parser = Callable[[str, Any], Any]


class Range(NamedTuple):
    low: float
    high: float


class Prior(NamedTuple):
    """Adds strength × (coefficient − value)² to the loss."""

    value: float
    strength: float


class Period(NamedTuple):
    """A range on the lost share of the bins in [valid_from, valid_to); None is an open end."""

    low: float
    high: float
    valid_from: Any = None
    valid_to: Any = None


def _refuse(option: str, value: Any, wanted: str) -> OptionError:
    return OptionError(f"{option} must be {wanted}, not {value!r}.")


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _finite(option: str, value: Any) -> float:
    # Text is allowed because YAML reads 1e-3 as text, and DuckDB hands over Decimals.
    try:
        if not isinstance(value, bool) and math.isfinite(parsed := float(value)):
            return parsed
    except (TypeError, ValueError):
        pass
    raise _refuse(option, value, "a number")


def _mapping(option: str, value: Any, wanted: str, keys: tuple[str, ...] = ()) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise _refuse(option, value, wanted)
    for key in value if keys else ():
        if key not in keys:
            hint = did_you_mean(str(key), keys) or f" Its keys are {', '.join(keys)}."
            raise OptionError(f"{option} has no key {key!r}.{hint}")
    return value


def name(option: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise _refuse(option, value, "a column name")
    return value


def names(option: str, value: Any) -> tuple[str, ...]:
    listed = value if _is_list(value) else [value]
    return tuple(dict.fromkeys(name(option, entry) for entry in listed))


def flag(option: str, value: Any) -> bool:
    if _is_list(value) or value not in (True, False):
        raise _refuse(option, value, "true or false")
    return bool(value)


def one_of(*choices: str) -> Parser:
    def parse(option: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            refusal = _refuse(option, value, f"one of {', '.join(choices)}")
            raise OptionError(f"{refusal}{did_you_mean(str(value), choices)}")
        return value.lower()

    return parse


def number(above: float, below: float = math.inf) -> Parser:
    def parse(option: str, value: Any) -> float:
        if not above < (parsed := _finite(option, value)) < below:
            ceiling = f" and below {below:g}" if below < math.inf else ""
            raise _refuse(option, value, f"above {above:g}{ceiling}")
        return parsed

    return parse


def whole(least: int, most: int) -> Parser:
    def parse(option: str, value: Any) -> int:
        parsed = _finite(option, value)
        if not parsed.is_integer() or not least <= parsed <= most:
            raise _refuse(option, value, f"a whole number from {least} to {most:,}")
        return int(parsed)

    return parse


def zero_or_more(option: str, value: Any) -> float:
    if (parsed := _finite(option, value)) < 0:
        raise _refuse(option, value, "zero or more")
    return parsed


def penalty(option: str, value: Any) -> float | str:
    return value if isinstance(value, str) and value == "auto" else zero_or_more(option, value)


def _range(option: str, value: Any, widest: Range) -> Range:
    if not _is_list(value) or len(ends := list(value)) != 2:
        raise _refuse(option, value, "[low, high], with null for an open end")
    low, high = (
        limit if end is None or (isinstance(end, Real) and end == limit) else _finite(option, end)
        for end, limit in zip(ends, widest, strict=True)
    )
    if low > high:
        raise _refuse(option, value, "[low, high] with low at most high")
    return Range(low, high)


def share_range(option: str, value: Any) -> Range:
    shares = _range(option, value if _is_list(value) else [value, value], Range(0.0, 1.0))
    if not (0 <= shares.low < 1 and 0 < shares.high <= 1):
        raise _refuse(option, value, "a share between 0 and 1 (0.4 for 40%), or [low, high]")
    return shares


def periods(option: str, value: Any) -> tuple[Period, ...]:
    wanted = "a list of {lost_share_low, lost_share_high, valid_from, valid_to}"
    keys = ("lost_share_low", "lost_share_high", "valid_from", "valid_to")
    if not _is_list(value):
        raise _refuse(option, value, wanted)
    entries = [_mapping(option, entry, wanted, keys) for entry in value]
    return tuple(
        Period(
            *share_range(option, [entry.get("lost_share_low"), entry.get("lost_share_high")]),
            entry.get("valid_from"),
            entry.get("valid_to"),
        )
        for entry in entries
    )


def win_loss(option: str, value: Any) -> dict[str, float]:
    wanted = "{wins, losses} with an optional confidence"
    sample = _mapping(option, value, wanted, ("wins", "losses", "confidence"))
    count = whole(0, 10**12)
    wins, losses = (count(f"{option}.{key}", sample.get(key)) for key in ("wins", "losses"))
    if wins + losses == 0:
        raise _refuse(option, value, "a sample of at least one win or loss")
    confidence = number(0, 1)(f"{option}.confidence", sample.get("confidence") or 0.9)
    return {"wins": wins, "losses": losses, "confidence": confidence}


def bounds(option: str, value: Any) -> dict[str, Range]:
    return {
        str(term): _range(f"{option}.{term}", ends, Range(-math.inf, math.inf))
        for term, ends in _mapping(option, value, "like {price: [null, 0]}").items()
        if ends is not None
    }


def priors(option: str, value: Any) -> dict[str, Prior]:
    wanted = "like {price: {value: -0.03, strength: 100}}"
    parsed = {}
    for term, prior in _mapping(option, value, wanted).items():
        where = f"{option}.{term}"
        if _is_list(prior) and len(prior) == 2:
            prior = dict(zip(Prior._fields, prior, strict=True))
        prior = _mapping(where, prior, wanted, Prior._fields)
        parsed[str(term)] = Prior(
            _finite(f"{where}.value", prior.get("value")),
            number(above=0)(f"{where}.strength", prior.get("strength")),
        )
    return parsed


def per_group(option: str, value: Any) -> dict[str, dict[str, Any]]:
    wanted = "like {group id: {option: value}}"
    return {
        str(group_id): dict(_mapping(option, own, wanted))
        for group_id, own in _mapping(option, value, wanted).items()
    }
