"""Keeps Python busy while DuckDB works: in a small build, imports take as long as the SQL."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

# A thread that comes back from DuckDB waits this long for Python's lock, many times in each node.
_SWITCH_SECONDS = 0.0002


@contextmanager
def quick_switching() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


@contextmanager
def importing_ahead(modules: Iterable[str], turn: threading.Lock) -> Iterator[None]:
    """Import them on another thread. Whatever may import too must hold `turn`, since two threads
    that import each other's modules can be handed unfinished ones.
    """
    waiting = [name for name in dict.fromkeys(modules) if name not in sys.modules]

    def work() -> None:
        for name in waiting:
            with turn, suppress(Exception):  # the model meets any fault itself, and reports it
                import_module(name)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        waiting.clear()
        thread.join()
