"""Reads hand-edited YAML, and keeps the line of every key for error messages."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.project.files import read_text

# YAML 1.1 reads 007 as octal and 12:30 in base sixty. Users mean an id and a time.
_NOT_A_NUMBER = re.compile(r"0[0-9_]+|.*:.*")


class Block(dict[Any, Any]):
    """A YAML mapping that knows where it was written."""

    def __init__(self, origin: str = "", line: int = 1) -> None:
        super().__init__()
        self.origin = origin
        self.line = line
        self.lines: dict[Any, int] = {}

    def where(self, key: Any = None) -> str:
        return f"{self.origin}, line {self.lines.get(key, self.line)}"

    def mapped(
        self, change: Callable[[str, Any], Any], keys: Iterable[str] | None = None
    ) -> "Block":
        """A block from the same place with every value changed, or with only `keys`."""
        block = Block(self.origin, self.line)
        block.lines = self.lines
        block.update({key: change(key, self[key]) for key in (self if keys is None else keys)})
        return block

    def only(self, keys: Iterable[str]) -> "Block":
        return self.mapped(lambda _, value: value, [key for key in keys if key in self])

    def check_keys(self, known: Collection[str], lacking: Collection[str] = ()) -> None:
        """Refuse a key that is misspelt, or that asks for one of dbt's features in `lacking`."""
        for key, value in self.items():
            if key in lacking:
                if value:
                    raise UnsupportedFeature(f"`{key}`", self.where(key))
            elif key not in known:
                hint = did_you_mean(str(key), known) or f" Keys here: {', '.join(sorted(known))}."
                raise ProjectError(f"{self.where(key)}: unknown key {key!r}.{hint}")

    def text(self, key: str) -> str:
        """A value that must be there, such as a name."""
        value = self.get(key)
        if value is None or isinstance(value, dict | list):
            raise ProjectError(f"{self.where(key)}: `{key}` is needed here, as text.")
        return str(value)

    def block(self, key: Any) -> "Block":
        value = self.get(key)
        if value is None:
            return Block(self.origin, self.lines.get(key, self.line))
        if not isinstance(value, Block):
            raise ProjectError(
                f"{self.where(key)}: `{key}` must hold `name: value` lines, indented below it."
            )
        return value

    def sequence(self, key: str) -> list[Any]:
        value = self.get(key)
        if value is not None and not isinstance(value, list):
            raise ProjectError(f"{self.where(key)}: `{key}` must be a list, as in [a, b].")
        return value or []

    def blocks(self, key: str) -> list["Block"]:
        items = self.sequence(key)
        if not all(isinstance(item, Block) for item in items):
            raise ProjectError(
                f"{self.where(key)}: each item of `{key}` must start with `- key: value`."
            )
        return items


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    origin = ""

    def construct_block(self, node: yaml.MappingNode) -> Iterator[Block]:
        block = Block(self.origin, node.start_mark.line + 1)
        yield block
        written: dict[str, int] = {}
        for key_node, _ in node.value:
            line = key_node.start_mark.line + 1
            if not isinstance(key_node.value, str):
                raise ProjectError(
                    f"{self.origin}, line {line}: put quotes round a value that starts with {{{{."
                )
            if key_node.value in written:
                raise ProjectError(
                    f"{self.origin}, line {line}: duplicate key {key_node.value!r}, first set on "
                    f"line {written[key_node.value]}. Keep one."
                )
            written[key_node.value] = line
        self.flatten_mapping(node)
        for key_node, value_node in node.value:
            # A key is a name: `no`, `1.10` and `2024-01-01` stay as they were typed.
            block[key_node.value] = self.construct_object(value_node, deep=True)
            block.lines[key_node.value] = key_node.start_mark.line + 1

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return node.value if _NOT_A_NUMBER.fullmatch(node.value) else self.construct_yaml_int(node)

    def construct_time(self, node: yaml.ScalarNode) -> Any:
        try:
            return self.construct_yaml_timestamp(node)
        except ValueError as error:
            raise ProjectError(
                f"{self.origin}, line {node.start_mark.line + 1}: {node.value} is not a date "
                f"({error})."
            ) from None


_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.construct_block)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_time)


def parse_yaml(text: str, origin: str) -> Block:
    """The mapping in `text`. An error never quotes the line, which may hold a password."""
    try:
        loader = _Loader(text)
        loader.origin = origin
        document = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        raise ProjectError(_explain(error, text, origin)) from None
    except (yaml.YAMLError, UnicodeError):
        raise ProjectError(f"{origin}: holds a control character. Remove it.") from None
    if document is None:
        return Block(origin)
    if not isinstance(document, Block):
        raise ProjectError(f"{origin}: expected `name: value` pairs, with a space after the colon.")
    return document


def _explain(error: yaml.MarkedYAMLError, text: str, origin: str) -> str:
    mark = error.problem_mark or error.context_mark
    line, column = (mark.line, mark.column) if mark else (0, 0)
    written = "".join(text.split("\n")[line : line + 1])
    if re.match(r" *\t", written):
        return f"{origin}, line {line + 1}: indented with a tab. YAML needs spaces."
    for near in (line, line - 1):
        if re.match("[^#]*(^|[-: ])\xa0", "".join(text.split("\n")[near : near + 1])):
            return f"{origin}, line {near + 1}: holds a no-break space. Type a plain one."
    problem = f"{error.problem} {error.context or ''}".strip()
    if "escape" in problem or "hexd" in problem:
        problem += ". Put a Windows path in single quotes"
    return f"{origin}, line {line + 1}, column {column + 1}: not valid YAML: {problem}."


def read_yaml(root: Path, path: Path | str) -> Block:
    return parse_yaml(read_text(root / path), str(path))


def plain(value: Any) -> Any:
    """A copy made of ordinary dicts and lists."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value
