"""A second process compiles what a first build will need."""

import json
import pkgutil
import sys
import time
from importlib import import_module

import numba
import numpy as np
import psutil

from lmsql.cli import compiling_ahead as ahead
from lmsql.compute.compiled import Kernel

KERNEL = """
from typing import NamedTuple
from lmsql.compute.compiled import compiled

class Basket(NamedTuple):
    prices: object
    is_open: bool

@compiled
def total(basket, units, sizes):
    return basket.prices[0, 1] * units[1] * sizes[1] * basket.is_open
"""


def test_the_listed_kernels_exist():
    """If not, run `python -m tests.cli.kernels`."""
    names = [name for name, _ in json.loads(ahead.KERNELS.read_text())]
    assert names and all(isinstance(pkgutil.resolve_name(name), Kernel) for name in names)


def test_a_call_loads_what_was_compiled_from_the_list(tmp_path, monkeypatch):
    (tmp_path / "till.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(ahead, "KERNELS", tmp_path / "kernels.json")

    def as_a_new_process(cache):
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / cache))
        monkeypatch.delitem(sys.modules, "till", raising=False)
        return import_module("till")

    def call(till):
        units = np.frombuffer(np.arange(6, dtype=np.int32).tobytes(), np.int32)[::2]
        assert till.total(till.Basket(np.full((2, 2), 1.5).T, True), units, (1, 2.0)) == 6
        return till.total

    [signature] = call(as_a_new_process("first")).signatures()
    ahead.KERNELS.write_text(json.dumps([["till:total", signature], ["till:gone", []]]))
    as_a_new_process("second")
    ahead._compile_listed()
    assert ahead._mark().exists()
    assert call(as_a_new_process("second")).dispatcher.stats.cache_hits


def test_the_second_process_starts_only_if_needed_and_ends_with_the_build(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(ahead, "cores", lambda: 2)
    before = set(psutil.Process().children())
    with ahead.compiling_ahead():
        [process] = set(psutil.Process().children()) - before
        time.sleep(0.2)
        assert process.status() != psutil.STATUS_ZOMBIE
    assert not process.is_running()
    ahead._mark().touch()
    with ahead.compiling_ahead():
        assert set(psutil.Process().children()) == before
