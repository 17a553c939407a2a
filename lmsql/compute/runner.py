"""Cuts work into batches of groups, and sees every group through to a row."""

import logging
import math
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self, TypeVar

from lmsql.compute import pool
from lmsql.compute.settings import Compute, cores
from lmsql.compute.workers.interface import Result_co, Work, WorkerHung, Workers
from lmsql.compute.workers.progress import Progress

BATCH_SECONDS = 1.0
BATCH_ROWS = 100_000  # keeps a batch to some ten megabytes
WORTH_A_POOL_SECONDS = 3.0  # starting workers takes about half of this
WORTH_SHARING_SECONDS = 0.5  # among workers that an earlier step has started
MOST_THREADS = 4
"""Each holds a chunk in memory, and more would mostly wait for Python's lock."""
CRASHED = (
    "The worker process died twice while fitting this group alone, from a crash or from lack of "
    "memory. Try solver: search, longer bins or fewer products."
)
HUNG = (
    "A worker did not finish this group alone in {:,g} s. Raise worker_timeout in the plugin's "
    "config in profiles.yml, or try solver: search, longer bins or fewer products."
)
HUNG_SECONDS = 3600.0  # a batch is meant to take one, but a single group can take minutes

Chunk = TypeVar("Chunk")
Found = TypeVar("Found")

_log = logging.getLogger(__name__)
_open: "weakref.WeakSet[Runner]" = weakref.WeakSet()


def interrupt() -> None:
    """Raise KeyboardInterrupt in the fits of every thread; Python raises it in the main one."""
    for runner in list(_open):
        runner.interrupted = True


@dataclass(frozen=True)
class _Piece:
    position: int
    """Of its first group among all the groups of the run."""
    task: Any
    died_alone: bool = False


class _Backlog:
    """Hands out pieces that take about BATCH_SECONDS, reading a task only when it is needed."""

    def __init__(self, tasks: Iterable[Work[Any]], n_groups: int, seconds_per_group: float) -> None:
        self.groups_left = n_groups
        self._n_groups = n_groups
        self._tasks = iter(tasks)
        self._task: Work[Any] | None = None
        self._offset = 0
        self._retries: deque[_Piece] = deque()
        self.seconds_per_group = seconds_per_group  # a guess, until the first piece is timed
        self._groups_timed = self._seconds_timed = 0.0

    def __bool__(self) -> bool:
        return bool(self.groups_left or self._retries)

    def take(self, shares: int) -> _Piece:
        """At most 1/shares of what is left, so that workers finish together."""
        if self._retries:
            return self._retries.popleft()
        if self._task is None or self._offset == len(self._task.groups):
            self._task, self._offset = next(self._tasks), 0
        rows_per_group = self._task.n_rows / len(self._task.groups)
        size = min(
            BATCH_SECONDS / self.seconds_per_group,
            BATCH_ROWS / max(rows_per_group, 1),
            self.groups_left / shares,
        )
        part = self._task.part(self._offset, self._offset + math.ceil(size))
        piece = _Piece(self._n_groups - self.groups_left, part)
        self._offset += len(part.groups)
        self.groups_left -= len(part.groups)
        return piece

    def timed(self, piece: _Piece, seconds: float) -> None:
        self._groups_timed = 0.8 * self._groups_timed + len(piece.task.groups)
        self._seconds_timed = 0.8 * self._seconds_timed + max(seconds, 1e-6)
        self.seconds_per_group = self._seconds_timed / self._groups_timed

    def retry(self, piece: _Piece) -> None:
        """Each group of the piece again, alone, so that a fatal one takes no other with it."""
        count = len(piece.task.groups)
        self._retries.extend(
            _Piece(piece.position + index, piece.task.part(index, index + 1), count == 1)
            for index in range(count)
        )


class Runner:
    """Use in a `with` block: it borrows workers when they are first needed."""

    def __init__(self, compute: Compute) -> None:
        self.interrupted = False
        self._compute = compute
        self._workers: Workers | None = None
        self._unfinished, self._seconds = 0, 0.0

    def __enter__(self) -> Self:
        _open.add(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _open.discard(self)
        if self._workers is not None and self._unfinished:
            self._workers.close()
        elif self._workers is not None:
            pool.hand_back(self._compute, self._workers, self._seconds)

    def in_order(self, work: Callable[[Chunk], Found], chunks: Iterable[Chunk]) -> Iterator[Found]:
        """`map` on threads, for work that mostly lets go of Python's lock.

        Only the calling thread reads `chunks`, and no further ahead than there are threads.
        """
        from lmsql.compute.workers.blas import one_blas_thread

        threads = min(self._compute.workers or cores(), MOST_THREADS)
        with one_blas_thread(), ThreadPoolExecutor(threads, "lmsql-chunk") as executor:
            if threads == 1:
                yield from map(work, chunks)
                return
            futures = (executor.submit(work, chunk) for chunk in chunks)
            under_way = deque(islice(futures, threads))
            while under_way:
                self._stop_if_interrupted()
                yield under_way.popleft().result()
                under_way.extend(islice(futures, 1))

    def run_any(
        self,
        tasks: Iterable[Work[Result_co]],
        n_groups: int,
        seconds_per_group: float,
        label: str,
        extra_seconds: float = 0,
        unit: str = "groups",
    ) -> Iterator[tuple[int, Result_co]]:
        """Results as they finish, each with the position of its first group.

        `tasks` hold `n_groups` groups in all. They are read as workers fall free, and no more
        than two batches a worker are under way, so memory does not grow with their number.
        A batch may take `extra_seconds` longer than usual before its worker is taken to hang.
        """
        backlog = _Backlog(tasks, n_groups, seconds_per_group)
        progress = Progress(label, n_groups, unit)
        while backlog and self._workers is None and self._stays_here(backlog):
            self._stop_if_interrupted()
            piece = backlog.take(shares=1)
            result, seconds = piece.task.run()
            backlog.timed(piece, seconds)
            progress.advance(len(piece.task.groups))
            yield piece.position, result
        if backlog:
            self._workers = self._workers or pool.borrow(self._compute)
            self._workers.timeout = self._compute.timeout or HUNG_SECONDS + extra_seconds
            self._unfinished += 1
            yield from self._run_on(self._workers, backlog, progress)
            self._unfinished -= 1

    def _stays_here(self, backlog: _Backlog) -> bool:
        if self._compute.scheduler:
            return False
        if self._compute.workers:
            return self._compute.workers == 1
        seconds = backlog.groups_left * backlog.seconds_per_group
        least = WORTH_SHARING_SECONDS if pool.are_waiting(self._compute) else WORTH_A_POOL_SECONDS
        return backlog.groups_left == 1 or seconds < least or cores() == 1

    def _run_on(
        self, workers: Workers, backlog: _Backlog, progress: Progress
    ) -> Iterator[tuple[int, Any]]:
        under_way: dict[Future[Any], _Piece] = {}
        while backlog or under_way:
            self._stop_if_interrupted()
            places = 2 * workers.size()
            while backlog and len(under_way) < places:
                piece = backlog.take(shares=places)
                under_way[workers.submit(piece.task)] = piece
            finished, _ = wait(under_way, timeout=0.2, return_when=FIRST_COMPLETED)
            for future in finished:
                piece = under_way.pop(future)
                try:
                    batch, seconds = future.result()
                    backlog.timed(piece, seconds)
                    self._seconds += seconds
                except (workers.death, WorkerHung) as error:
                    hung = isinstance(error, WorkerHung)
                    if not piece.died_alone:
                        _log.warning(
                            "A worker %s. Its work is done again%s.",
                            "hung, and was ended" if hung else "died",
                            ", group by group" if len(piece.task.groups) > 1 else "",
                        )
                        backlog.retry(piece)
                        continue
                    batch = piece.task.failed(HUNG.format(workers.timeout) if hung else CRASHED)
                progress.advance(len(piece.task.groups))
                yield piece.position, batch

    def _stop_if_interrupted(self) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
