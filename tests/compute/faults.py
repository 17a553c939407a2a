"""Tasks that misbehave. Workers import them from here."""

import os
import signal
import time
from pathlib import Path

from threadpoolctl import threadpool_info

from lmsql.compute.settings import Compute
from lmsql.market.batch import Batch
from lmsql.market.dispatch import Dispatcher
from lmsql.market.task import Outcome, Task
from lmsql.options.definitions import parse_options
from tests.market.shelves import QUICK, simulate_bins

ALWAYS_FATAL, ONCE_FATAL = "g03", "g09"


def make_task(kind, n_groups, **options):
    bins = simulate_bins(n_groups)
    return kind(sorted(set(bins["group_id"])), bins, parse_options(QUICK | options))


def run_task(task, compute):
    with Dispatcher(compute) as dispatcher:
        finished = dict(dispatcher.run([task], len(task.groups), task.options, "test"))
    return [finished[position] for position in sorted(finished)]


class Fatal(Task):
    def run(self):
        spent = Path(os.environ["FAULT_FOLDER"], "died-once")
        if ONCE_FATAL in self.groups and not spent.exists():
            spent.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if ALWAYS_FATAL in self.groups:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().run()


class Endless(Task):
    def run(self):
        # One write: workers share the pipe, and unbuffered `print` sends the line end separately.
        os.write(1, b"%d\n" % os.getpid())
        time.sleep(600)


class Instant(Task):
    """Fits nothing, and reports where it ran as each group's model."""

    def run(self):
        place = (os.getpid(), {library["num_threads"] for library in threadpool_info()})
        return Outcome(Batch({}, dict.fromkeys(self.groups, place)), 1e-3 * len(self.groups))


class Stuck(Instant):
    """Never finishes the first group, or only at the second try if FAULT_FOLDER is set."""

    def run(self):
        folder = os.environ.get("FAULT_FOLDER")
        if "g00" in self.groups and not (folder and Path(folder, "hung-once").exists()):
            if folder:
                Path(folder, "hung-once").touch()
            time.sleep(600)
        return super().run()


def run_endlessly():
    run_task(make_task(Endless, 4), Compute(workers=2))
