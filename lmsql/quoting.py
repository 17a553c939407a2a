"""Users' text inside SQL, where views and DDL cannot take parameters."""

import glob
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def identifier(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def file_literal(path: Path) -> str:
    """DuckDB takes every path as a pattern."""
    return literal(glob.escape(path.absolute().as_posix()))


def summable_hash(*expressions: str) -> str:
    """A row's hash, for sums and XORs over rows.

    DuckDB only XORs in the last column, so without the outer hash swapped or paired values cancel.
    """
    return f"hash(hash({', '.join(expressions)}))"


def as_json(value: Any) -> str:
    """What YAML can hold, as JSON. Dates, and keys of any type, become text."""
    return json.dumps(_with_text_keys(value), default=str)


def _with_text_keys(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _with_text_keys(item) for key, item in value.items()}
    return list(map(_with_text_keys, value)) if isinstance(value, list | tuple) else value
