"""What the dispatcher needs of a set of workers."""

from concurrent.futures import Future
from typing import Protocol

from lmsql.errors import LmsqlError
from lmsql.groups.task import Outcome, Task


class WorkersUnavailable(LmsqlError):
    """No worker can be started or reached, so no group can be fitted."""

    exit_code = 1


class WorkerHung(Exception):
    """A worker was ended because it did not finish in time. Another takes its place."""


class Workers(Protocol):
    death: type[BaseException]
    """What a future raises when its worker died under it."""
    timeout: float
    """Seconds to wait for a task."""

    def size(self) -> int:
        """How many tasks can run at once now. Raises when there is no hope of any."""

    def submit(self, task: Task) -> Future[Outcome]: ...

    def close(self) -> None:
        """Abandon unfinished tasks and release the workers."""
