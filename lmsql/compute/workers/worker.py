"""What runs in a local worker process. Imports little, so that `start` runs at once."""

import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from lmsql.compute.quiet import hide_library_warnings

_on_interrupt: Any = signal.SIG_DFL


def start(driver: int, scratch: Path) -> None:
    global _on_interrupt
    hide_library_warnings()
    # Ctrl-C reaches every process of the terminal; an idle worker would print a traceback.
    _on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = str(scratch)  # so a killed solver's files go when the workers' do
    threading.Thread(target=_end_with, args=(driver, scratch), daemon=True).start()


def _end_with(driver: int, scratch: Path) -> None:
    _wait_for_end(driver)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _wait_for_end(driver: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps the id of its dead parent
        import _winapi

        with suppress(OSError):  # it has ended already
            process = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, driver)
            _winapi.WaitForSingleObject(process, _winapi.INFINITE)
    else:
        while os.getppid() == driver:
            time.sleep(0.2)


def warm_up() -> None:
    """loky restarts a worker that has grown much since its first call, so that loads these."""
    for library in ("pandas", "pyarrow", "scipy.special", "numba"):
        import_module(library)


def run(path: Path) -> None:
    """Replace the task in the file by its outcome."""
    signal.signal(signal.SIGINT, _on_interrupt)
    try:
        write(path, read(path).run())
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def read(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def write(path: Path, value: Any) -> None:
    with path.open("wb") as file:
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
