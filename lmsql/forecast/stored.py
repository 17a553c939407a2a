"""What was learnt as one table, and back: a row for each field, found by its path."""

from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa

from lmsql.forecast.forecasters import FORECASTERS, Forecaster

Kind = TypeVar("Kind")

SCHEMA = pa.schema(
    {
        "path": pa.list_(pa.string()),
        "shape": pa.list_(pa.int64()),
        "numbers": pa.list_(pa.float64()),
        "texts": pa.list_(pa.string()),
    }
)


def to_table(value: object) -> pa.Table:
    """It may nest dataclasses, named tuples and dicts, down to numbers, arrays and texts."""
    rows: list[dict[str, Any]] = []

    def add(path: list[str], value: Any) -> None:
        if is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in fields(value)}
        value = value._asdict() if hasattr(value, "_asdict") else value
        if isinstance(value, dict):
            rows.append({"path": path})
            for name, own in value.items():
                add([*path, name], own)
        elif value is not None:
            array = np.asarray(value)
            kind = "texts" if array.dtype.kind == "U" else "numbers"
            values = array.ravel() if kind == "texts" else array.ravel().astype(float)
            rows.append({"path": path, "shape": array.shape, kind: values.tolist()})

    add([], value)
    return pa.Table.from_pylist(rows, SCHEMA)


def from_table(kind: type[Kind], table: pa.Table) -> Kind:
    nodes: dict[tuple[str, ...], Any] = {}
    for row in table.to_pylist():
        path = tuple(row["path"])
        node: Any = {}
        if row["shape"] is not None:
            node = np.reshape(row["texts"] or row["numbers"], row["shape"])
        nodes[path] = node
        if path:
            nodes[path[:-1]][path[-1]] = node
    found: Kind = _typed(kind, nodes[()])
    return found


def _typed(kind: Any, node: Any, name: str = "") -> Any:
    if kind is Forecaster:
        [kind] = (each for each in FORECASTERS if each.name == name)
    if get_origin(kind) is dict:
        return {key: _typed(get_args(kind)[1], own, key) for key, own in node.items()}
    if isinstance(node, dict):
        kinds = get_type_hints(kind)
        return kind(**{key: _typed(kinds[key], own) for key, own in node.items()})
    if get_origin(kind) is tuple:
        return tuple(node.tolist())
    if kind in (int, bool):
        return kind(node.item())
    return node if node.ndim else node.item()
