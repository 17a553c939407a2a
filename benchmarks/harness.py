"""What every benchmark shares: its settings, its result tables, and ways to measure."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

Result = TypeVar("Result")


@dataclass(frozen=True)
class Settings:
    quick: bool
    """Small sizes and few seeds: checks only that the benchmark runs."""
    data: Path | None
    """Folder of the real data sets; benchmarks that need them return nothing without it."""
    scratch: Path


@dataclass(frozen=True)
class Table:
    title: str
    method: str
    """How the figures were made, in a few sentences of Markdown."""
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    on_page: bool = True
    """False for a table that is only printed, such as a comparison with another release."""

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        grid = "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)
        return f"## {self.title}\n\n{self.method}\n\n{grid}\n"


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def timed(work: Callable[..., Result], *args: Any, **keywords: Any) -> tuple[Result, float]:
    started = time.perf_counter()
    result = work(*args, **keywords)
    return result, time.perf_counter() - started


def measure_command(command: Sequence[str | Path], cwd: Path | None = None) -> tuple[float, float]:
    """Wall seconds, and peak GB resident in the process and its children together."""
    peak = 0
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), cwd=cwd, stdout=output, stderr=output)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:
                pass  # a member ended between the listing and the reading
            time.sleep(min(0.1, 0.005 + (time.perf_counter() - started) / 100))
        seconds = time.perf_counter() - started
        if process.returncode:
            output.seek(0)
            raise subprocess.SubprocessError(f"{command} failed:\n{output.read()[-3000:]}")
    return seconds, peak / 1e9
