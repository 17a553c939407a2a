"""Merging two sets of changes to one text, line by line."""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

_COMMENT = re.compile(r"\s*(--.*|#.*|\{#((?!#\}).)*#\}\s*|/\*((?!\*/).)*\*/\s*)?$")


class _Change(NamedTuple):
    """The base's lines from `start` up to `end` become `lines`."""

    start: int
    end: int
    lines: list[str]


def merge(base: str, theirs: str, ours: str) -> str | None:
    """`ours` with the user's changes to `base` as well; None if both changed the same place."""
    if theirs in (base, ours):
        return ours
    if ours == base:
        return theirs
    lines = _lines(base)
    our_changes = _changes(lines, _lines(ours))
    their_changes = []
    for change in _changes(lines, _lines(theirs)):
        clashes = [other for other in our_changes if _overlap(change, other)]
        if clashes == [change]:
            continue
        if clashes:
            if change.start < change.end or not all(map(_COMMENT.match, change.lines)):
                return None
            # An added comment changes no result, so it can stand beside whatever we wrote there.
            place = clashes[0].end if change.start == len(lines) else clashes[0].start
            change = _Change(place, place, change.lines)
        their_changes.append(change)

    def order(change: _Change) -> tuple[int, int, bool]:
        goes_last = (change in their_changes) == (change.start == len(lines))
        return change.start, change.end, goes_last

    merged, done = [], 0
    for change in sorted([*their_changes, *our_changes], key=order):
        merged += lines[done : change.start] + change.lines
        done = change.end
    return "\n".join(merged + lines[done:]) + "\n"


def _lines(text: str) -> list[str]:
    return text.removesuffix("\n").split("\n")


def _changes(base: list[str], changed: list[str]) -> list[_Change]:
    steps = SequenceMatcher(None, base, changed, autojunk=False).get_opcodes()
    return [
        _Change(start, end, changed[first:last])
        for kind, start, end, first, last in steps
        if kind != "equal"
    ]


def _overlap(theirs: _Change, ours: _Change) -> bool:
    """Lines that they add belong to their neighbours, so those must be ones that we left alone."""
    if theirs.start == theirs.end:
        return ours.start <= theirs.start <= ours.end
    return theirs.start < ours.end and ours.start < theirs.end
