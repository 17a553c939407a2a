"""Worker processes on this machine.

loky starts them without importing the user's script again. A death breaks a whole loky executor,
so each worker has its own: the others go on, and the task that was running is known. Tasks and
outcomes travel as files, because a worker that dies halfway through a long message on loky's pipe
leaves the reader waiting for ever.
"""

import os
import tempfile
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from pathlib import Path

from loky import BrokenProcessPool, ProcessPoolExecutor

from lmsql.compute.workers import worker
from lmsql.compute.workers.interface import Outcome, Task, WorkerHung, WorkersUnavailable

# Set before the libraries load, or each reserves threads and buffers for every core.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# glibc would hand each batch's arrays back to the system, and fault them in again for the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_STARTS, _START_SECONDS = 3, 600.0


class LocalWorkers:
    death: type[BaseException] = BrokenProcessPool
    timeout: float

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._scratch = tempfile.TemporaryDirectory(prefix="lmsql-", ignore_cleanup_errors=True)
        self._minders = ThreadPoolExecutor(workers, "lmsql-worker")
        self._executors: dict[int, ProcessPoolExecutor] = {}  # by the thread that minds each
        self._lock = threading.Lock()
        self._closed = False

    def size(self) -> int:
        return self._workers

    def submit(self, task: Task) -> Future[Outcome]:
        return self._minders.submit(self._run, task)

    def close(self) -> None:
        self._minders.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for executor in self._executors.values():
                executor.shutdown(kill_workers=True)
        self._minders.shutdown()
        self._scratch.cleanup()

    def _run(self, task: Task) -> Outcome:
        minder = threading.get_ident()
        if minder not in self._executors:
            self._start()
        path = Path(self._scratch.name, f"task-{minder}")
        worker.write(path, task)
        self._call(self.timeout, worker.run, path)
        return worker.read(path)

    def _start(self) -> None:
        """Start this thread's worker. One that cannot start is no fault of any group."""
        for _ in range(_STARTS):
            try:
                return self._call(_START_SECONDS, worker.warm_up)
            except (BrokenProcessPool, WorkerHung):
                continue
        raise WorkersUnavailable(
            "Worker processes end or hang as soon as they start. Set workers to 1 to fit in this "
            "process."
        )

    def _call(self, seconds: float, function: object, *arguments: object) -> None:
        minder = threading.get_ident()
        try:
            with self._lock:
                if self._closed:
                    raise CancelledError
                if minder not in self._executors:
                    self._executors[minder] = ProcessPoolExecutor(
                        1,
                        initializer=worker.start,
                        initargs=(os.getpid(), Path(self._scratch.name)),
                        env=_ONE_THREAD | _KEEP_MEMORY,
                    )
                future = self._executors[minder].submit(function, *arguments)
            try:
                future.result(seconds)
            except TimeoutError:
                if not future.done():
                    raise WorkerHung from None
                future.result()  # it has just finished, or the error is the task's own
        except (BrokenProcessPool, WorkerHung):
            with self._lock:
                self._executors.pop(minder).shutdown(kill_workers=True)
            raise
