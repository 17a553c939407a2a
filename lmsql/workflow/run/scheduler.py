"""Runs nodes in order on several threads, and skips what depends on a failure."""

import threading
from collections import Counter
from collections.abc import Callable, Collection, Sequence

from lmsql.workflow.parse.graph import prerequisites, reachable
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.run.progress import Progress
from lmsql.workflow.run.results import Result
from lmsql.workflow.warehouse.session import Database


class Scheduler:
    """The calling thread is one of the workers, and the only one that takes Python models.

    So Ctrl-C reaches them, and two that each use every core do not run at once.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        run: Callable[[Node], Result],
        progress: Progress,
        *,
        fail_fast: bool = False,
    ) -> None:
        self._nodes = nodes
        self._waiting: list[Node] = []
        self._needs = prerequisites(nodes)
        self._run = run
        self._progress = progress
        self._fail_fast = fail_fast
        self._changed = threading.Condition()
        self._done: dict[Node, Result] = {}
        self._blamed: dict[Node, Node] = {}
        """Each node that failed, or was skipped for a failure -> the node that failed."""
        self._crash: BaseException | None = None

    @property
    def has_failures(self) -> bool:
        return bool(self._blamed)

    def abandon(self, failure: Result) -> None:
        """Take this for its node's result, and skip all that has not run."""
        self._fail_fast = True
        with self._changed:
            self._finish(failure, failure.node)

    def run(
        self, database: Database, threads: int, only: Collection[Node] | None = None
    ) -> list[Result]:
        """Run what is left, or only some nodes with what they need. Gives all results so far."""
        wanted = set(self._nodes if only is None else only)
        wanted |= reachable(wanted, self._needs.__getitem__) if only else set()
        self._waiting = [node for node in self._nodes if node in wanted and node not in self._done]
        if threads > 1:
            # Python models first, as only this thread takes them; then what most others wait for.
            waits = Counter(need for node in self._waiting for need in self._needs[node])
            self._waiting.sort(key=lambda node: (not node.is_python, -waits[node]))
        helpers = [
            threading.Thread(target=self._work, args=(False,), daemon=True)
            for _ in range(min(threads, len(self._waiting)) - 1)
        ]
        try:
            for helper in helpers:
                helper.start()
            self._work(True)
            for helper in helpers:
                while helper.is_alive() and not self._crash:
                    helper.join(0.1)
        except BaseException as error:
            self._crash = error
        while self._crash and any(helper.is_alive() for helper in helpers):
            database.interrupt()
            for helper in helpers:
                helper.join(0.05)
        database.close_sessions()
        if self._crash:
            raise self._crash
        return list(self._done.values())

    def _work(self, takes_python: bool) -> None:
        try:
            while node := self._take(takes_python):
                self._progress.started(node)
                result = self._run(node)
                with self._changed:
                    if not self._crash:
                        self._finish(result, node if result.failed else None)
        except BaseException as error:
            with self._changed:
                self._crash = self._crash or error
                self._changed.notify_all()

    def _take(self, takes_python: bool) -> Node | None:
        with self._changed:
            while self._waiting and not self._crash:
                ready = (
                    node
                    for node in self._waiting
                    if self._needs[node] <= self._done.keys()
                    and (takes_python or not node.is_python)
                )
                if (node := next(ready, None)) is None:
                    self._changed.wait(0.5)
                    continue
                self._waiting.remove(node)
                causes = (
                    c for n, c in self._blamed.items() if self._fail_fast or n in self._needs[node]
                )
                if (cause := next(causes, None)) is None:
                    return node
                self._finish(Result(node, "skipped", f"{cause.name} failed"), cause)
        return None

    def _finish(self, result: Result, blamed: Node | None) -> None:
        self._done[result.node] = result
        if blamed:
            self._blamed[result.node] = blamed
        self._progress.finished(result)
        self._changed.notify_all()
