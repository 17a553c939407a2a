"""On a first build, a second process compiles kernels while this one runs SQL and compiles others.

`kernels.json` lists those that any build needs, in the order in which it calls them. The second
process starts from the end, and the two meet in the compiled code's cache. An outdated list costs
only time. `python -m tests.cli.kernels` writes it again.
"""

import json
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lmsql.compute.compiled import kept_in
from lmsql.compute.settings import cores
from lmsql.compute.version import estimator_version

KERNELS = Path(__file__).with_name("kernels.json")


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The second process is silent, and ends with the block."""
    with ExitStack() as cleanup:
        if (done := _mark()) and not done.exists() and cores() > 1:
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                command = [sys.executable, "-P", "-m", __name__]
                process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                cleanup.callback(process.wait)
                cleanup.callback(process.kill)
        yield


def _mark() -> Path | None:
    """The file that says that this version's kernels have been compiled."""
    folder = kept_in()
    return folder / f"compiled-{estimator_version()}" if folder else None


def _compile_listed() -> None:
    for name, signature in reversed(json.loads(KERNELS.read_text())):
        with suppress(Exception):  # the build meets any real fault itself, and reports it
            pkgutil.resolve_name(name).compile_for(signature)
    if done := _mark():
        done.touch()


if __name__ == "__main__":
    _compile_listed()
