"""Keeps DuckDB's memory small without failing the work that needs more.

Left alone, DuckDB fills 80% of the machine with cached blocks and starves Python models. Under a
low limit it spills to disk, but not every operator can.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import duckdb

log = logging.getLogger(__name__)

Value = TypeVar("Value")
SETTING_NAMES = {"memory_limit", "max_memory"}
_BYTES_PER_THREAD = 2**29
_BYTES_AT_REST = 2**26


class MemoryLimit:
    """Low, but doubled for the work that needs it. One that the user set is left alone."""

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, *, set_by_user: bool, fixed_bytes: int = 0
    ) -> None:
        """`fixed_bytes` a thread is for a database in memory. That has no cache to drop for Python,
        and keeps a limit that had to be raised.
        """
        self._is_fixed = bool(fixed_bytes)
        self._connection = connection
        self._bytes = self._usual = self._most = 0
        self._claims: dict[object, int] = {}
        """The limit that each piece of running work needs."""
        self._lock = threading.Lock()
        if not set_by_user:
            [(threads, self._most)] = connection.execute(
                "select current_setting('threads'), "
                "parse_formatted_bytes(current_setting('memory_limit'))"
            ).fetchall()
            self._usual = fixed_bytes * threads or max(2, threads) * _BYTES_PER_THREAD
            self._set(self._usual)

    def _set(self, size: int) -> None:
        size = min(size, self._most)
        with self._connection.cursor() as cursor:
            cursor.execute(f"set memory_limit = '{size}B'")
        self._bytes = size

    def lift(self) -> None:
        """For work that prints as it goes, and so cannot be tried again."""
        if self._most:
            self._set(self._most)

    @contextmanager
    def at_rest(self) -> Iterator[None]:
        """Drop the cached blocks, while other processes work."""
        if self._most:
            with suppress(duckdb.Error):
                self._set(_BYTES_AT_REST)
        try:
            yield
        finally:
            self._meet_claims()

    def retrying(self, name: str, work: Callable[[], Value], *, is_python: bool = False) -> Value:
        """A Python model starts with half of the usual limit, as it needs room of its own."""
        if not self._most:
            return work()
        claim, is_python = object(), is_python and not self._is_fixed
        with self._lock:
            if is_python and not self._claims:  # other work would be starved
                with suppress(duckdb.Error):  # it has then dropped all that it could
                    self._set(_BYTES_AT_REST)
            self._claims[claim] = self._usual // 2 if is_python else self._usual
            self._meet_claims()
        try:
            while True:
                tried = self._bytes
                try:
                    return work()
                except Exception as error:
                    if tried >= self._most or not ran_out(error):
                        raise
                with self._lock:
                    self._claims[claim] = 2 * tried
                    self._usual = 2 * tried if self._is_fixed else self._usual
                    self._meet_claims()
                gib = self._bytes / 2**30
                log.warning(
                    "%s needs more memory. Trying again with %.2g GiB. To save these attempts, "
                    "set `memory_limit` under `settings` in profiles.yml.",
                    name,
                    gib,
                )
        finally:
            with self._lock:
                del self._claims[claim]
                self._meet_claims()

    def _meet_claims(self) -> None:
        wanted = min(max(self._claims.values(), default=self._usual), self._most)
        if wanted != self._bytes:
            with suppress(duckdb.Error):  # lowering fails while more than that is held
                self._set(wanted)


def ran_out(error: BaseException | None) -> bool:
    """Whether DuckDB's limit is at the root of the error, however it was wrapped."""
    return error is not None and ("Out of Memory Error" in str(error) or ran_out(error.__context__))
