"""What a step finds: the ways to read something, each as the vars that say so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

Vars = Mapping[str, Any]


@dataclass(frozen=True)
class Way:
    meaning: str
    vars: Vars


@dataclass(frozen=True)
class Finding:
    seen: str
    """A sentence, or nothing for a choice of column that the list of columns shows well enough."""
    way: Way
    other: Way | None = None
    """Given where a project that reads the file in this other way may have wrong numbers."""
    is_question: bool = False
    """The data does not tell `way` from `other`."""
    more: tuple[Way, ...] = ()
    """Further readings, as where several columns could be meant."""

    @property
    def ways(self) -> list[Way]:
        return [way for way in (self.way, self.other, *self.more) if way]


def question(seen: str, ways: Sequence[Way]) -> Finding:
    return Finding(seen, ways[0], ways[1] if ways[1:] else None, True, tuple(ways[2:]))


def merged(old: Vars, new: Vars) -> dict[str, Any]:
    """
    >>> merged({"a": {"b": 1}}, {"a": {"c": 2}})
    {'a': {'b': 1, 'c': 2}}
    """
    return {
        **old,
        **{
            key: merged(old[key], value)
            if isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
            else value
            for key, value in new.items()
        },
    }


def as_yaml(values: Vars) -> str:
    text = yaml.safe_dump(
        dict(values), default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**6
    )
    return text.strip()[1:-1]


def share_of(part: float, whole: float, noun: str) -> str:
    """
    >>> share_of(141, 821, "units")
    '141 of 821 units (17%)'
    """
    percent = 100 * part / whole if whole else 0
    return f"{part:,.0f} of {whole:,.0f} {noun} ({percent:.{0 if percent >= 10 else 1}f}%)"
