"""Halve and double each hand-set number of each model, and see what moves.

For one model, or a few of its numbers:  python -m benchmarks.constants market [NAME...]

Each trial is a process of its own, in which the constants module is run with one value changed. So
the change reaches every `from … import` and every number derived from it. Of the compiled kernels,
only those that name the number are compiled again.
"""

import ast
import math
import multiprocessing
import os
import pickle
import pkgutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks import scores
from benchmarks.harness import Settings, Table

TITLE = "Which hand-set numbers matter"
MODELS = [module.name for module in pkgutil.iter_modules(scores.__path__)]

_FACTORS = (0.5, 2.0)
_ROUNDING = 1e-9
_NUMBERS_IF_QUICK = 2
# Loaded once, by the process from which the trials are forked.
_LIBRARIES = ["numba", "pandas", "pyarrow", "scipy.linalg", "scipy.optimize", "scipy.special"]

Figures = Mapping[str, float]


def run(settings: Settings) -> list[Table]:
    return [table_of(model, settings) for model in MODELS]


def table_of(model: str, settings: Settings, only: Collection[str] = ()) -> Table:
    os.environ.setdefault("NUMBA_CACHE_DIR", str(settings.scratch))  # variants are of no use later
    scorer = import_module(f"benchmarks.scores.{model}")
    numbers = numbers_of(scorer.CONSTANTS)
    if unknown := set(only) - numbers.keys():
        raise click.UsageError(f"{scorer.CONSTANTS} has no number {min(unknown)}.")
    names = list(only) or list(numbers)[: _NUMBERS_IF_QUICK if settings.quick else None]
    cases = settings.scratch / f"{model}.pickle"
    cases.write_bytes(pickle.dumps(scorer.prepare(settings)))

    def trial(changes: Mapping[str, Any]) -> Figures:
        return _in_new_process(_score, model, scorer.CONSTANTS, changes, cases)

    usual = trial({})

    def row(name: str) -> list[str]:
        moves = []
        for factor in _FACTORS:
            try:
                moves.append(largest_move(usual, trial({name: scaled(numbers[name], factor)})))
            except Exception as error:
                moves.append(f"fails: {type(error).__name__}")
        return [f"`{name}`", " ".join(str(numbers[name]).split()), *moves]

    with ThreadPoolExecutor(int(os.environ.get("LMSQL_TRIALS_AT_ONCE", "2"))) as threads:
        rows = list(threads.map(row, names))
    figures = "; ".join(f"{name} {value:.4g}" for name, value in usual.items())
    return Table(
        f"`{scorer.CONSTANTS.replace('.', '/')}.py`",
        f"{' '.join(scorer.__doc__.split())} With the numbers as they are: {figures}.\n\n"
        "A cell gives the figure that moves most. For a number from 0.5 to 1, it is the odds that "
        "are halved and doubled.",
        ["Number", "Value", "Halved", "Doubled"],
        rows,
    )


def numbers_of(constants: str) -> dict[str, Any]:
    """Those that are set by hand: not imported, and not worked out from others."""
    values, found = vars(import_module(constants)), {}
    for statement, names in _statements(constants):
        used = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)} - {*names}
        if not any(_is_numeric(values.get(name)) for name in used):
            found |= {name: values[name] for name in names if _is_numeric(values[name])}
    return found


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, np.ndarray):
        return np.array(scaled(value.tolist(), factor), value.dtype)
    if isinstance(value, tuple | list):
        members = [scaled(member, factor) for member in value]
        return getattr(value, "_make", type(value))(members)
    if isinstance(value, int):
        return math.floor(value * factor)
    if 0.5 <= value < 1:  # most likely a share, which must stay under 1
        return value * factor / (value * factor + 1 - value)
    return value * factor


def largest_move(usual: Figures, varied: Figures) -> str:
    def change(name: str) -> float:
        before, after = usual[name], varied[name]
        return 0.0 if before == after else (after - before) / (abs(before) or abs(after))

    name = max(usual, key=lambda name: abs(np.nan_to_num(change(name), nan=math.inf)))
    if abs(change(name)) < _ROUNDING:
        return "nothing"
    return (
        f"{name} {100 * change(name):+.2g}%"
        if abs(change(name)) < 0.995
        else (f"{name} to {varied[name]:.3g}")
    )


def import_changed(constants: str, changes: Mapping[str, Any]) -> None:
    """Import the module with some of its numbers replaced, each as soon as it is set."""
    spec = find_spec(constants)
    assert spec and constants not in sys.modules, f"Its package must not import {constants}."
    module = sys.modules[constants] = module_from_spec(spec)
    for statement, names in _statements(constants):
        exec(compile(ast.Module([statement], []), constants, "exec"), vars(module))
        vars(module).update({name: changes[name] for name in names if name in changes})
    package, _, name = constants.rpartition(".")
    setattr(sys.modules[package], name, module)


def _statements(constants: str) -> Iterator[tuple[ast.stmt, list[str]]]:
    """Each with the names that it assigns."""
    spec = find_spec(constants)
    assert spec and spec.origin
    for statement in ast.parse(Path(spec.origin).read_bytes()).body:
        nodes = ast.walk(statement) if isinstance(statement, ast.Assign | ast.AnnAssign) else ()
        names = [node for node in nodes if isinstance(node, ast.Name)]
        yield statement, [n.id for n in names if isinstance(n.ctx, ast.Store) and n.id.isupper()]


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple | list | np.ndarray):
        return bool(len(value)) and all(map(_is_numeric, value))
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _score(model: str, constants: str, changes: Mapping[str, Any], cases: Path) -> Figures:
    import_changed(constants, changes)
    scorer = import_module(f"benchmarks.scores.{model}")
    figures = scorer.score(pickle.loads(cases.read_bytes()))
    return {name: float(value) for name, value in figures.items()}


def _in_new_process(work: Callable[..., Figures], *arguments: Any) -> Figures:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LIBRARIES)
    with ProcessPoolExecutor(1, context) as process:
        return process.submit(work, *arguments).result()


@click.command()
@click.argument("model", type=click.Choice(MODELS))
@click.argument("names", nargs=-1)
@click.option("--data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(model: str, names: tuple[str, ...], data: Path | None) -> None:
    """Print the table of MODEL, for NAMES or all of its numbers."""
    with tempfile.TemporaryDirectory() as scratch:
        click.echo(table_of(model, Settings(False, data, Path(scratch)), names).markdown())


if __name__ == "__main__":
    main()
