"""Reports each node as it ends, and now and then those that are still running."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.run.results import Result

log = logging.getLogger(__name__)

_LABELS = {"success": "OK", "skipped": "SKIP"}
_FIRST_NOTICE_SECONDS = 3
_NOTICE_EVERY_SECONDS = 15


@dataclass(frozen=True)
class Step:
    done: int
    total: int
    running: list[Node]


class Progress:
    def __init__(self, total: int, watch: Callable[[Step], object] | None = None) -> None:
        self._watcher = watch
        self._total = total
        self._count = 0
        self._running: dict[Node, tuple[float, float]] = {}
        """Node -> when it started, and when to mention it next."""
        self._lock = threading.Lock()
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:  # so that no notice follows
            self._ended.set()

    def started(self, node: Node) -> None:
        now = time.monotonic()
        with self._lock:
            self._running[node] = now, now + _FIRST_NOTICE_SECONDS
            self._tell_watcher()

    def finished(self, result: Result) -> None:
        with self._lock:
            self._running.pop(result.node, None)
            self._count += 1
            label = _LABELS.get(result.status, result.status.upper())
            self._say(f"{self._count}/{self._total}", label, result.node, _details(result))

    def _watch(self) -> None:
        while not self._ended.wait(0.5):
            now = time.monotonic()
            with self._lock:
                self._tell_watcher()
                for node, (started, due) in self._running.items():
                    if now >= due:
                        self._running[node] = started, now + _NOTICE_EVERY_SECONDS
                        self._say("", "...", node, f"running for {now - started:.0f} s")

    def _tell_watcher(self) -> None:
        if self._watcher and not self._ended.is_set():
            self._watcher(Step(self._count, self._total, list(self._running)))

    def _say(self, position: str, label: str, node: Node, details: str) -> None:
        name = node.name if node.is_test else f"{node.relation.schema}.{node.relation.identifier}"
        width = 2 * len(str(self._total)) + 1
        log.info("%s", f"{position:>{width}} {label:<5} {name}" + (details and f" ({details})"))


def _details(result: Result) -> str:
    if result.status == "skipped":
        return result.message
    parts = [result.message] if result.status == "success" else []
    if result.rows is not None and result.status != "pass":
        parts.append(f"{result.rows:,} {'row' if result.rows == 1 else 'rows'}")
    if result.seconds >= 0.1:
        parts.append(f"{result.seconds:.1f} s")
    return ", ".join(parts)
