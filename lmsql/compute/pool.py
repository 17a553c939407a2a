"""Lends workers to steps, so that a build starts them, and they import lmsql, only once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from lmsql.compute.settings import Compute, cores
from lmsql.compute.workers.interface import Workers

LONG_STEP_SECONDS = 20.0
"""Of work. A shop that large needs the memory of idle workers more than the seconds they save."""

_lock = threading.Lock()
_idle: dict[Compute, Workers] = {}
_keepers = 0
_is_large = False


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Workers that a step hands back within this block wait for the next, and end with it."""
    global _keepers, _is_large
    with _lock:
        _is_large = _is_large and bool(_keepers)
        _keepers += 1
    try:
        yield
    finally:
        with _lock:
            _keepers -= 1
        if not _keepers:
            end_waiting_workers()


def end_waiting_workers() -> None:
    with _lock:
        ended = [_idle.pop(compute) for compute in list(_idle)]
    for workers in ended:
        workers.close()


def are_waiting(compute: Compute) -> bool:
    return compute in _idle


def borrow(compute: Compute) -> Workers:
    with _lock:
        if compute in _idle:
            return _idle.pop(compute)
    if compute.scheduler:
        from lmsql.compute.workers.cluster import ClusterWorkers

        return ClusterWorkers(compute.scheduler)
    from lmsql.compute.workers.local import LocalWorkers

    return LocalWorkers(compute.workers or cores())


def hand_back(compute: Compute, workers: Workers, seconds: float) -> None:
    """They must have no work under way. `seconds` is how much they did."""
    global _is_large
    with _lock:
        _is_large = _is_large or seconds > LONG_STEP_SECONDS
        if _keepers and not _is_large and _idle.setdefault(compute, workers) is workers:
            return
    workers.close()
