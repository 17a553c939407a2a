"""The options that say which project and target a command works on."""

from __future__ import annotations

import gc
import logging
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from lmsql.workflow import Project
    from lmsql.workflow.warehouse.session import Plugin

Command = Callable[..., Any]

_INTERRUPTED = 130
# At Python's 700, the collector walks the large libraries again and again as they are imported.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_SECONDS_WITHOUT_COLLECTING = 5.0  # most of a small build, and too few to fill the memory
_passing = threading.Event()
_FOLDER = click.Path(file_okay=False, path_type=Path)
_OPTIONS = (
    click.option(
        "--project-dir",
        type=_FOLDER,
        envvar="DBT_PROJECT_DIR",
        help="Folder of dbt_project.yml. [default: this one, or the nearest above]",
    ),
    click.option(
        "--profiles-dir", type=_FOLDER, help="Folder of profiles.yml. [default: the project's]"
    ),
    click.option("--target", "-t", envvar="DBT_TARGET", help="Target in profiles.yml."),
    click.option("--vars", metavar="YAML", help="Vars to override, as in '{bin: day}'."),
)


def project_options(command: Command) -> Command:
    """Give a command `project_dir`, `profiles_dir`, `target` and `vars`, for `load_project`."""

    @wraps(command)
    def with_console(*args: Any, **keywords: Any) -> Any:
        logger, console = logging.getLogger("lmsql"), _Console()
        logger.addHandler(console)
        logger.setLevel(logging.INFO)
        try:
            with _collecting_seldom():
                return command(*args, **keywords)
        except KeyboardInterrupt:
            say("\nInterrupted.", err=True)
            raise click.exceptions.Exit(_INTERRUPTED) from None
        finally:
            say_in_passing("")
            logger.removeHandler(console)
            logger.setLevel(logging.NOTSET)

    return with_options(*_OPTIONS)(with_console)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(0)
    timer = threading.Timer(
        _SECONDS_WITHOUT_COLLECTING, gc.set_threshold, [_OBJECTS_BETWEEN_COLLECTIONS]
    )
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        gc.set_threshold(*usual)


def with_options(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def load_project(
    project_dir: Path | None = None,
    profiles_dir: Path | None = None,
    target: str | None = None,
    vars: str | None = None,
) -> Project:
    from lmsql.workflow import Project

    return Project.load(project_dir, profiles_dir, target, vars)


def demand_plugin() -> Plugin:
    """All that the workflow is told about the rest of lmsql."""
    from lmsql.plugin import connection
    from lmsql.scaffold.shipped import is_as_shipped
    from lmsql.scaffold.upgrade.writing import refuse_unfinished
    from lmsql.workflow.warehouse.session import Plugin

    return Plugin(
        module="lmsql.plugin.dbt",
        configure_connection=connection.configure_connection,
        var_names=connection.VAR_NAMES,
        check_vars=connection.check_vars,
        check_folder=refuse_unfinished,
        explain_error=connection.explain_error,
        is_needed_by=connection.needs_plugin,
        interrupt=connection.interrupt,
        is_as_shipped=is_as_shipped,
    )


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def say(text: str, *, err: bool = False) -> None:
    say_in_passing("")
    click.echo(_printable(text, sys.stderr if err else sys.stdout), err=err)


def say_in_passing(text: str) -> None:
    """A line on the terminal that the next one replaces. Windows' too needs no codes for that."""
    if text or _passing.is_set():
        (_passing.set if text else _passing.clear)()
        width = shutil.get_terminal_size().columns - 1
        click.echo(f"{_printable(text, sys.stderr):<{width}.{width}}\r", err=True, nl=False)


def _printable(text: str, stream: object) -> str:
    from lmsql.workflow.redaction import shown

    # A narrow terminal encoding gets escapes, not a crash.
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return shown(text).encode(encoding, "backslashreplace").decode(encoding)


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        with suppress(OSError):  # a closed pipe is no reason to abandon a build
            say(("Warning: " if is_warning else "") + record.getMessage(), err=is_warning)
