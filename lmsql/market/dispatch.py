"""Runs batches of fits, with the pace and the patience that their solver needs."""

from collections.abc import Iterable, Iterator

from lmsql.compute.runner import Runner
from lmsql.market.batch import Batch
from lmsql.market.task import Task
from lmsql.options.definitions import Options

_SOLVES_PER_GROUP = 20  # more than any fit makes, each within its time_limit


class Dispatcher(Runner):
    def run(
        self, tasks: Iterable[Task], n_groups: int, options: Options, label: str
    ) -> Iterator[tuple[int, Batch]]:
        """Batches of fits as they finish, each with the position of its first group."""
        proves = options.solver != "search" and options.estimator != "poisson"
        limits = (own.get("time_limit") for own in options.group_options.values())
        solving = _SOLVES_PER_GROUP * max(
            float(each or 0) for each in (options.time_limit, *limits)
        )
        return self.run_any(tasks, n_groups, 0.4 if proves else 0.004, label, solving)
