"""`lmsql.build`: `init` and `build` in a temporary folder."""

import os
import re
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import duckdb
import numpy as np
import pandas as pd

from lmsql.cli.init import init
from lmsql.errors import DataError, OptionError, did_you_mean
from lmsql.ingest.sources import CATALOG
from lmsql.notebook.marts import Marts, annotate
from lmsql.quoting import as_json
from lmsql.scaffold.flags import join_list
from lmsql.workflow import Project

_FLAGS = {
    option.opts[0].removeprefix("--").replace("-", "_"): option.opts[0]
    for option in init.params
    if isinstance(option, click.Option)
}
_AS_KEYWORDS = '\nIn Python a flag is a keyword: --map quantity=Sold is map={"quantity": "Sold"}.'


def build(transactions: Any, **settings: Any) -> Marts:
    """Estimate stock-out losses, forecasts and orders from till lines or sales totals.

    `transactions`, and any other source such as `stock=` or `products=`, is a pandas, Polars or
    Arrow frame, a DuckDB relation, or the path of a file. Every flag of `lmsql init` and every
    var of a project is a keyword: `map={"quantity": "Sold"}`, `bin="day"`, `horizon=14`.
    """
    given = {name: value for name, value in settings.items() if value is not None}
    project_vars = {name: value for name, value in given.items() if name not in _FLAGS}
    folder = TemporaryDirectory(prefix="lmsql-")
    try:
        root = Path(folder.name)
        flags = list(_flags({"transactions": transactions, **given}, root))
        reading = _run(root, "init", "shop", *flags).partition("Wrote a project")[0].strip()
        # The build would only warn of these, and go on without them.
        listed = _run(root / "shop", "ls", "--vars", as_json(project_vars), quiet=True)
        for name in project_vars:
            if f"nothing reads the var {name!r}" in listed:
                raise OptionError(f"Unknown keyword {name!r}.{did_you_mean(name, _FLAGS)}")
        _run(root / "shop", "build", "--vars", as_json(project_vars))
        path = root / "shop" / "warehouse" / "lmsql.duckdb"
        annotate(path, reading, _currency(root / "shop"))
        return Marts(path, keeping=folder)
    except BaseException:
        folder.cleanup()
        raise


def _flags(settings: Mapping[str, Any], folder: Path) -> Iterator[str]:
    for name in settings.keys() & _FLAGS.keys():
        value = settings[name]
        if isinstance(value, Mapping) and name not in CATALOG:
            spell = _cell_texts if name in ("keep", "drop") else _texts
            value = [f"{key}={spell(item)}" for key, item in value.items()]
        for number, item in enumerate(value if isinstance(value, list | tuple) else [value]):
            if name in CATALOG:
                item = _as_file(item, name, folder / f"{name}{number or ''}.parquet")
            yield f"{_FLAGS[name]}={item}"


def _items(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def _texts(value: Any) -> str:
    return ",".join(map(str, _items(value)))


def _cell_texts(value: Any) -> str:
    """Rows are matched as text, so each value comes in every spelling that Python holds equal."""
    texts = []
    for item in _items(value):
        item = item.item() if isinstance(item, np.number | np.bool_) else item
        if pd.isna(item):
            texts.append("")
        elif isinstance(item, int | float) and item % 1 == 0:
            texts += [str(int(item)), f"{int(item)}.0", *[str(bool(item))] * (item in (0, 1))]
        else:
            texts.append(str(item))
    return join_list(texts)


def _as_file(source: Any, name: str, path: Path) -> Path:
    if isinstance(source, str | os.PathLike):
        return Path(os.path.expanduser(source)).absolute()
    if isinstance(source, pd.DataFrame):
        source = source.reset_index() if any(source.index.names) else source
    elif hasattr(source, "collect_schema") and hasattr(source, "collect"):  # a lazy Polars frame
        source = source.collect()
    try:
        if isinstance(source, duckdb.DuckDBPyRelation):
            source.write_parquet(str(path))
        else:
            with duckdb.connect() as connection:
                connection.register("source", source).table("source").write_parquet(str(path))
    except duckdb.Error as error:
        raise DataError(
            f"{name} must be a pandas, Polars or Arrow frame, a DuckDB relation or a path. This "
            f"{type(source).__name__} could not be read: {str(error).splitlines()[0]}"
        ) from None
    return path


def _run(folder: Path, *arguments: str, quiet: bool = False) -> str:
    """In a process of its own, which leaves the notebook's folder and signals alone."""
    environment = {name: value for name, value in os.environ.items() if name[:4] != "DBT_"}
    done = subprocess.run(
        [sys.executable, "-m", "lmsql", *arguments],
        cwd=folder,
        env=environment | {"PYTHONIOENCODING": "utf-8"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    said = done.stdout.strip()
    if done.returncode:
        message = said.removeprefix("Error: ") + _AS_KEYWORDS * ("--" in said)
        raise (OptionError if arguments[0] == "ls" else DataError)(message)
    for paragraph in () if quiet else _warnings_in(said):
        warnings.warn(paragraph, stacklevel=3)
    return said


def _warnings_in(said: str) -> list[str]:
    """Each runs on over the indented lines below it."""
    return [text.strip() for text in re.findall(r"^Warning:? ?(.*(?:\n +.*)*)", said, re.MULTILINE)]


def _currency(project: Path) -> str | None:
    return Project.load(project).vars.get("currency")
