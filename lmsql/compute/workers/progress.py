"""A line on stderr now and then, for work that takes long."""

import shutil
import sys
from datetime import timedelta
from time import monotonic

EVERY_SECONDS = 10.0


class Progress:
    """The clock starts with the first result, which has waited for workers and for the compiler."""

    def __init__(self, label: str, total: int, unit: str = "groups") -> None:
        self.done = 0
        self._label = label
        self._total, self._unit = total, unit
        self._first = 0
        self._started = self._shown = 0.0

    def advance(self, groups: int) -> None:
        self.done += groups
        now = monotonic()
        if not self._first:
            self._first, self._started, self._shown = self.done, now, now
        # Ever more seldom, so that an hour's work does not fill a log.
        due = self._shown + max(EVERY_SECONDS, (now - self._started) / 5)
        if now < due or self.done == self._total:
            return
        self._shown = now
        left = (now - self._started) * (self._total - self.done) / (self.done - self._first)
        line = f"{self._label}: {self.done:,} of {self._total:,} {self._unit}"
        line += f", about {timedelta(seconds=round(left))} left"
        if sys.stderr.isatty():  # cover the whole of a build's status line
            line = line.ljust(shutil.get_terminal_size().columns - 1)
        print(line, file=sys.stderr, flush=True)
