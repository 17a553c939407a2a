"""Workers of a Dask cluster.

Where they can see the driver's temporary folder, they read their tasks from it and write their
outcomes to it, and only paths pass through the scheduler.
"""

import logging
import os
import tempfile
import time
from concurrent.futures import Future
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from lmsql.compute.version import estimator_version
from lmsql.compute.workers import worker
from lmsql.compute.workers.interface import Outcome, Task, WorkersUnavailable
from lmsql.errors import LmsqlError

CONNECT_SECONDS = 10.0
FETCH_SECONDS = 10.0
WITHOUT_WORKERS_SECONDS = 300.0  # long enough for a cluster that starts machines on demand
_LOST = "Lost the Dask scheduler. Start it and try again."

_log = logging.getLogger(__name__)
_hung: set[str] = set()
"""Workers that were late once. Dask takes one for idle as soon as its work is given up, so every
later step would wait for it again. A restarted worker has a new address."""


class _Sent(NamedTuple):
    task: Task
    at: float
    is_again: bool = False


class ClusterWorkers:
    death: type[BaseException]
    timeout: float

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise WorkersUnavailable(
                'A scheduler needs the dask extra: run pip install ".[dask]" in a clone of lmsql.'
            ) from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise WorkersUnavailable(
                f"Cannot reach the Dask scheduler: {error}. Start it, or unset scheduler."
            ) from None
        self.death = KilledWorker
        self._scratch = tempfile.TemporaryDirectory(prefix="lmsql-", ignore_cleanup_errors=True)
        self._is_shared, self._numbers = True, count()
        self._threads = 0
        self._sound: list[str] | None = None
        """The workers to use, if not all."""
        self._keys: WeakKeyDictionary[Future[Outcome], str] = WeakKeyDictionary()
        self._sent: dict[Future[Outcome], _Sent] = {}
        self._counted_at = -float("inf")
        self._staffed_at = time.monotonic()

    def size(self) -> int:
        now = time.monotonic()
        if now - self._counted_at > 1:
            self._counted_at = now
            self._threads = self._count_threads()
            if self._threads:
                self._staffed_at = now
            elif now - self._staffed_at > WITHOUT_WORKERS_SECONDS:
                raise WorkersUnavailable(
                    f"The Dask scheduler has had no worker for {WITHOUT_WORKERS_SECONDS:g} s. "
                    "Start some with: dask worker ADDRESS --nworkers auto --nthreads 1"
                )
            self._send_overdue_again(now)
        return max(self._threads, 1)

    def submit(self, task: Task) -> Future[Outcome]:
        # Not Dask's own executor: its futures never end if fetching a result fails.
        outcome: Future[Outcome] = Future()
        self._sent[outcome] = _Sent(task, time.monotonic())
        try:
            self._send(task, outcome, FETCH_SECONDS)
        except Exception:
            self._count_threads()  # raises our own error if the scheduler has gone
            raise
        return outcome

    def close(self) -> None:
        self._client.close()  # the scheduler then forgets our tasks
        self._scratch.cleanup()

    def _send_overdue_again(self, now: float) -> None:
        """Dask cannot stop a thread that hangs, so new work goes to the other workers."""
        self._sent = {outcome: sent for outcome, sent in self._sent.items() if not outcome.done()}
        for outcome, sent in self._sent.items():
            if now - sent.at <= self.timeout:
                continue
            if sent.is_again:
                raise WorkersUnavailable(
                    f"The Dask cluster has twice not finished a batch in {self.timeout:,g} s. "
                    "Restart its workers, or raise worker_timeout in the plugin's config in "
                    "profiles.yml."
                )
            self._avoid_worker_of(outcome)
            self._sent[outcome] = _Sent(sent.task, now, is_again=True)
            self._send(sent.task, outcome, FETCH_SECONDS)

    def _avoid_worker_of(self, outcome: Future[Outcome]) -> None:
        self._count_threads()  # raises our own error if the scheduler has gone
        busy = self._client.processing()
        late = [address for address in busy if self._keys[outcome] in busy[address]]
        _hung.update(late)
        self._threads = self._count_threads()
        _log.warning(
            "A batch is overdue, and is sent again.%s",
            "".join(f" The Dask worker {address} may hang: restart it." for address in late),
        )

    def _send(self, task: Task, outcome: Future[Outcome], patience: float) -> None:
        given: Task | Path = task
        if self._is_shared:
            given = Path(self._scratch.name, f"task-{next(self._numbers)}").absolute()
            worker.write(given, task)
        place = {"workers": sound, "allow_other_workers": True} if (sound := self._sound) else {}
        remote = self._client.submit(_run, given, estimator_version(), pure=False, **place)
        self._keys[outcome] = str(remote.key)
        remote.add_done_callback(partial(self._relay, task, given, outcome, patience))

    def _relay(
        self, task: Task, given: Task | Path, outcome: Future[Outcome], patience: float, remote: Any
    ) -> None:
        if outcome.done():  # it was sent twice. Dask calls back on one thread, so this is no race
            return
        try:
            try:
                found = remote.result(patience)
            except TimeoutError:
                if remote.status == "error":
                    raise
                # If a worker dies while its result is fetched, Dask's client can wait for ever.
                return self._send(task, outcome, 2 * patience)
            # A shared folder may be slow to show a file, or give it to another user.
            if found is None or (isinstance(given, Path) and not os.access(found, os.R_OK)):
                self._is_shared = False
                return self._send(task, outcome, patience)
            if isinstance(given, Path):
                found, written = worker.read(found), found
                given.unlink()
                written.unlink()
            outcome.set_result(found)
        except (LmsqlError, self.death) as error:
            outcome.set_exception(error)
        except BaseException as error:
            lost = remote.cancelled() or self._client.status != "running"
            cause = (
                f"The Dask cluster could not run a batch: {error!r}. "
                "Its scheduler and workers need the same lmsql as this process."
            )
            outcome.set_exception(WorkersUnavailable(_LOST if lost else cause))

    def _count_threads(self) -> int:
        try:
            if self._client.status == "running":
                threads: dict[str, int] = self._client.nthreads()
                sound = sorted(threads.keys() - _hung)
                self._sound = sound if 0 < len(sound) < len(threads) else None
                return sum(threads[address] for address in self._sound or threads)
        except OSError:
            pass
        raise WorkersUnavailable(_LOST)


def _run(task: Task | Path, driver_version: str) -> Outcome | Path | None:
    """For a task in a file: the file with its outcome, or None if the folder is not shared."""
    if estimator_version() != driver_version:
        raise WorkersUnavailable(
            f"A Dask worker has lmsql {estimator_version()} and this process {driver_version}. "
            "Install the same one on both."
        )
    if not isinstance(task, Path):
        return task.run()
    if not (os.access(task, os.R_OK) and os.access(task.parent, os.W_OK)):
        return None
    outcome = worker.read(task).run()
    # A name of its own, since Dask may run a task twice.
    handle, name = tempfile.mkstemp(dir=task.parent)
    os.close(handle)
    os.chmod(name, 0o644)  # the driver may be another user; the folder keeps everyone else out
    worker.write(Path(name), outcome)
    return Path(name)
