"""A line on stderr now and then, for work that takes long."""

import shutil
import sys
from datetime import timedelta
from time import monotonic

EVERY_SECONDS = 10.0


class Progress:
    def __init__(self, label: str, total: int) -> None:
        self.done = 0
        self._label = label
        self._total = total
        self._started = self._shown = monotonic()

    def advance(self, groups: int) -> None:
        self.done += groups
        now = monotonic()
        if now - self._shown < EVERY_SECONDS or self.done == self._total:
            return
        self._shown = now
        line = f"{self._label}: {self.done:,} of {self._total:,} groups"
        if self.done:
            left = (now - self._started) * (self._total - self.done) / self.done
            line += f", about {timedelta(seconds=round(left))} left"
        if sys.stderr.isatty():  # cover the whole of a build's status line
            line = line.ljust(shutil.get_terminal_size().columns - 1)
        print(line, file=sys.stderr, flush=True)
