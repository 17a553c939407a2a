"""The settings `keep` and `drop`, in Python for the careful reader and in SQL for the fast ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from lmsql.ingest.cells import MISSING, read_text
from lmsql.ingest.headers import Header
from lmsql.ingest.spec import Spec
from lmsql.quoting import literal

FILTERED = "filtered: "


@dataclass(frozen=True)
class Rule:
    place: int
    values: tuple[str, ...]
    """In lower case. `*` is any value, and `c*` any that starts so."""
    keeps: bool
    reason: str

    def removes(self, cell: Any) -> bool:
        text = (read_text(cell) or "").lower()
        return any(_matches(text, value) for value in self.values) != self.keeps

    def removes_sql(self, text: str) -> str:
        tests = (_matches_sql(f"lower(coalesce({text}, ''))", value) for value in self.values)
        return f"{'not ' if self.keeps else ''}({' or '.join(tests)})"


def rules(header: Header, spec: Spec) -> list[Rule]:
    return [
        Rule(
            header.named(name)[0],
            tuple(value.lower() for value in values),
            keeps,
            f"{FILTERED}{name} is {'not ' if keeps else ''}{_in_words(values)}",
        )
        for keeps, setting in ((True, spec.keep), (False, spec.drop))
        for name, values in setting.items()
        if values and header.named(name)
    ]


def reason(rules: Sequence[Rule], cells: Sequence[Any]) -> str | None:
    return next((rule.reason for rule in rules if rule.removes(cells[rule.place])), None)


def reason_sql(rules: Sequence[Rule], text_at: Callable[[int], str]) -> str:
    branches = (
        f"when {rule.removes_sql(text_at(rule.place))} then {literal(rule.reason)}"
        for rule in rules
    )
    return f"case {' '.join(branches)} end" if rules else "null"


def _in_words(values: Sequence[str]) -> str:
    return " or ".join({"*": "filled", "": "empty"}.get(value, value) for value in values)


def _matches(text: str, value: str) -> bool:
    if value == "*":
        return text not in MISSING
    return text.startswith(value[:-1]) if value.endswith("*") else text == value


def _matches_sql(text: str, value: str) -> str:
    if value == "*":
        return f"{text} not in ({', '.join(map(literal, sorted(MISSING)))})"
    if value.endswith("*"):
        return f"starts_with({text}, {literal(value[:-1])})"
    return f"{text} = {literal(value)}"
