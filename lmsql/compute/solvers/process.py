"""Run a solver so that neither it nor its files outlive the deadline, an error, or this process."""

import os
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# The guard leads the solver's process group and waits on a pipe from us. However we end, even by
# kill -9, the pipe closes; it then ends the group and removes the folder.
_GUARD = 'trap "" TERM HUP INT; read line; kill -s TERM 0; rm -rf -- "$1"; kill -s KILL 0'


class SolverError(Exception):
    """The message finishes a sentence that starts with the solver's name."""


@dataclass(frozen=True)
class Workspace:
    folder: Path
    group: int | None

    def run(self, command: Sequence[str], deadline: float) -> str:
        """Run `command` in the folder, and return what it printed."""
        log = self.folder / "log"
        with log.open("wb") as output:
            try:
                process = subprocess.Popen(
                    command,
                    cwd=self.folder,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    process_group=self.group,
                )
            except OSError as error:
                raise SolverError(f"could not be started ({error.strerror})") from None
        started = time.monotonic()
        try:
            while process.poll() is None:  # wait(timeout) would oversleep by up to 50 ms
                if (now := time.monotonic()) > deadline:
                    raise SolverError("did not answer in time and was stopped")
                time.sleep(min(0.002 + (now - started) / 20, 0.02))
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            raise SolverError(f"crashed (exit status {process.returncode})")
        return log.read_text(errors="replace")

    def read(self, name: str) -> str:
        try:
            return (self.folder / name).read_text()
        except FileNotFoundError:
            raise SolverError("gave no answer") from None


@contextmanager
def workspace() -> Iterator[Workspace]:
    folder = Path(tempfile.gettempdir(), f"lmsql-solver-{secrets.token_hex(8)}").absolute()
    guard = None
    try:
        if os.name == "posix":
            guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, "lmsql-guard", folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"PATH": os.environ.get("PATH", "") + os.pathsep + os.defpath},
                process_group=0,
            )
        folder.mkdir(mode=0o700)
        yield Workspace(folder, guard.pid if guard else None)
    finally:
        if guard:
            guard.communicate()
        shutil.rmtree(folder, ignore_errors=True)
