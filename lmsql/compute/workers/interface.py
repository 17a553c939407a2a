"""What the runner needs of a set of workers."""

from collections.abc import Sized
from concurrent.futures import Future
from typing import Any, Protocol, Self, TypeVar

from lmsql.errors import LmsqlError

Result_co = TypeVar("Result_co", covariant=True)


class Work(Protocol[Result_co]):
    """Some groups, with all that it takes to work on them in another process."""

    @property
    def groups(self) -> Sized: ...

    @property
    def n_rows(self) -> int: ...

    def part(self, start: int, stop: int) -> Self: ...

    def run(self) -> tuple[Result_co, float]:
        """The result, and the seconds that it took."""

    def failed(self, message: str) -> Result_co: ...


Task = Work[Any]
Outcome = tuple[Any, float]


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
