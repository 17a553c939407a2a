"""The Python side of the SQL functions: fit a packed table once, and remember the result."""

import hashlib
import json
import threading
from collections import OrderedDict

import numpy as np
import pandas as pd
import pyarrow as pa

from lmsql.errors import LmsqlError
from lmsql.market.api import fit_frame
from lmsql.market.batch import check_columns
from lmsql.market.tables.tables import COLUMNS, FUNCTIONS
from lmsql.options.definitions import Options, parse_options
from lmsql.plugin.config import parse_config
from lmsql.plugin.storage.arrow import schema_of, to_frame, to_record_batch

REMEMBERED_BYTES = 256 * 2**20
"""Older results are forgotten past this size; the latest stays whatever its size."""

_SCHEMAS = {table: schema_of(COLUMNS[table], pa.string()) for table in FUNCTIONS.values()}
_Tables = dict[str, pa.RecordBatch]
_remembered: OrderedDict[bytes, _Tables] = OrderedDict()
_lock = threading.Lock()  # DuckDB may run two calls of one query at once


def answer(table: str, *arguments: pa.ChunkedArray) -> pa.Array:
    """For each call, the rows of `table`, or a problem for the macro to raise with no traceback."""
    answers = []
    for rows, bin_labels, options, config in zip(*arguments, strict=True):
        try:
            found = _fit_once(rows, bin_labels, options.as_py(), config.as_py())[table]
            answers.append({"problem": None, "found": found.to_struct_array()})
        except LmsqlError as error:
            none = pa.array([], pa.struct(_SCHEMAS[table]))
            answers.append({"problem": str(error), "found": none})
    offsets = np.cumsum([0, *(len(answer["found"]) for answer in answers)])
    return pa.StructArray.from_arrays(
        [
            pa.array([answer["problem"] for answer in answers], pa.string()),
            pa.ListArray.from_arrays(offsets, pa.concat_arrays([a["found"] for a in answers])),
        ],
        names=["problem", "found"],
    )


def _fit_once(
    rows: pa.ListScalar, bin_labels: pa.ListScalar, options_json: str, config_json: str | None
) -> _Tables:
    options = parse_options(json.loads(options_json))
    names = _as_options_spell_them([column.name for column in rows.type.value_type], options)
    check_columns(names, options)
    if not rows.is_valid:
        return {table: pa.RecordBatch.from_pylist([], schema) for table, schema in _SCHEMAS.items()}
    given = pa.Table.from_struct_array(rows.values).rename_columns(names)
    bins = to_frame(given.select([c.name for c in given.schema if not pa.types.is_nested(c.type)]))
    labels = bin_labels.values.to_pandas()
    key = _key(bins.assign(bin=labels), repr(options))
    with _lock:
        if key not in _remembered:
            compute = parse_config(json.loads(config_json or "{}")).compute
            fitted = fit_frame(bins, options, compute, tables=list(_SCHEMAS)).tables
            _remembered[key] = _labelled(fitted, labels.set_axis(bins["bin"]))
        _remembered.move_to_end(key)
        while len(_remembered) > 1 and _size() > REMEMBERED_BYTES:
            _remembered.popitem(last=False)
        return _remembered[key]


def _as_options_spell_them(columns: list[str], options: Options) -> list[str]:
    """SQL ignores the case of a column's name, and the estimator does not."""
    spelling = {name.lower(): name for name in options.columns()}
    return [spelling.get(name.lower(), name.lower()) for name in columns]


def _key(bins: pd.DataFrame, options: str) -> bytes:
    """The same for the same rows in any order, under any table name."""
    digest = hashlib.blake2b(f"{options}{bins.dtypes.to_dict()}".encode())
    digest.update(np.sort(pd.util.hash_pandas_object(bins, index=False).to_numpy()).tobytes())
    return digest.digest()


def _labelled(fitted: dict[str, pd.DataFrame], labels: pd.Series) -> _Tables:
    """With each bin as DuckDB's own text for it, which casts back to the same value."""
    labels = labels[~labels.index.duplicated()]
    return {
        table: to_record_batch(
            frame.assign(bin=frame["bin"].map(labels)) if "bin" in frame else frame, _SCHEMAS[table]
        )
        for table, frame in fitted.items()
    }


def _size() -> int:
    return sum(batch.nbytes for tables in _remembered.values() for batch in tables.values())
