"""Where groups are fitted. None of this changes an answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from lmsql.errors import OptionError
from lmsql.options import values as option_values

MOST_WORKERS = 1024
COMPUTE_KEYS = ("workers", "scheduler", "worker_timeout")


@dataclass(frozen=True)
class Compute:
    workers: int | None = None
    """Local processes. None is one per core, started only for work that repays it."""
    scheduler: str | None = None
    """Address of a Dask scheduler, used instead of local processes."""
    timeout: float | None = None
    """Seconds after which a worker that has not finished a batch is taken to hang."""


def parse_compute(workers: Any = None, scheduler: Any = None, timeout: Any = None) -> Compute:
    """Check users' values. Empty text means unset, as `env_var('NAME', '')` gives it."""
    count = seconds = None
    if timeout not in (None, "", "auto"):
        seconds = option_values.number(above=0)("worker_timeout", timeout)
    if workers not in (None, "", "auto"):
        count = option_values.whole(1, MOST_WORKERS)("workers", workers)
    if scheduler in (None, ""):
        return Compute(count, timeout=seconds)
    if not isinstance(scheduler, str):
        raise OptionError(f"scheduler must be an address like tcp://host:8786, not {scheduler!r}.")
    if count is not None:
        raise OptionError("Set workers or scheduler, not both: a cluster has its own workers.")
    return Compute(scheduler=scheduler, timeout=seconds)


def compute_in(config: Mapping[str, Any]) -> Compute:
    """From the plugin's config in a profile."""
    return parse_compute(*map(config.get, COMPUTE_KEYS))


@cache
def cores() -> int:
    from loky import cpu_count  # honours affinity and a container's quota

    return cpu_count()
