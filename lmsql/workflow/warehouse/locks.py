"""Locks that the system releases when a process dies, however it dies."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lmsql.workflow.errors import ProjectError
from lmsql.workflow.warehouse.published import held_by_writer

if sys.platform != "win32":
    import fcntl


@contextmanager
def build_lock(warehouse: Path) -> Iterator[None]:
    """One build of a warehouse at a time. Unlike the usual lock libraries, it leaves no file."""
    path = warehouse.with_name(f".{warehouse.name}.lock")
    try:
        descriptor = _acquire(path)
    except (BlockingIOError, FileExistsError):
        raise ProjectError(
            f"Another build of {warehouse} is running. Try again when it has ended."
        ) from None
    try:
        yield
    finally:
        if sys.platform != "win32":
            path.unlink(missing_ok=True)
        os.close(descriptor)


def _acquire(path: Path) -> int:
    if sys.platform == "win32":
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        # The last holder may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def keep_writers_out(file: BinaryIO, warehouse: Path) -> None:
    """Take the lock that DuckDB's readers take, until `file` is closed."""
    if sys.platform == "win32":  # there, the open file is itself that lock
        return
    try:
        fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise held_by_writer(warehouse) from None


def check_replaceable(warehouse: Path) -> None:
    """Windows cannot replace a file that any program has open. Better to learn that at once."""
    if sys.platform != "win32":
        return
    try:
        os.rename(warehouse, warehouse)  # needs the same right as replacing, and changes nothing
    except PermissionError:
        raise ProjectError(
            f"Another program has {warehouse} open, and Windows cannot replace an open file. "
            "Close it, or have it read an export, and build again."
        ) from None
