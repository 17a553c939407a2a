"""The one decorator for compiled code, and where that code is kept between runs.

numba's own cache fails where it finds no folder to write to, and notices a change only in a
function's own file, though it freezes the constants and functions that the file imports.
"""

import ast
import hashlib
import logging
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.misc.appdirs import AppDirs

_USUAL_TEMPORARY = "/tmp"


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`@compiled`, or `@compiled(...)` with options of `numba.njit`.

    Division by zero gives inf or NaN, as in numpy. Without `fastmath`, results do not depend on
    how the processor reorders sums. `cache=False` suits a function that only others call.
    """
    if function is None:
        return partial(compiled, **options)
    is_kept = options.pop("cache", True)
    kernel: Any = numba.njit(**{"error_model": "numpy", "nogil": True, **options})(function)
    if is_kept:
        try:
            kernel._cache = _Cache(function)
        except RuntimeError:  # how numba says that no folder would do
            _say_that_nothing_is_kept()
    return kernel


@cache
def _say_that_nothing_is_kept() -> None:
    logging.getLogger(__name__).warning(
        "No folder can be written for lmsql's compiled code, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder of your own."
    )


class _Locator:
    """What numba asks of a cache's place. Its own base classes change their names by release."""

    def __init__(self, function: Any, source: str, folder: Path) -> None:
        self._function, self._py_file, self._folder = function, source, folder

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator | None":
        for folder in _folders(Path(source).absolute()) if os.path.isfile(source) else ():
            locator = cls(function, source, folder)
            with suppress(OSError):
                locator.ensure_cache_path()
                return locator
        return None

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self._folder).close()

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return _digest(self._function.__module__, Path(self._py_file))

    def get_disambiguator(self) -> str:
        # In the file's name too, since an older index may name classes that no longer load.
        return f"{self._function.__code__.co_firstlineno}-{self.get_source_stamp()}"


class _Files(caching.CompileResultCacheImpl):
    _locator_classes: list[Any] = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    """A damaged file or a full disk costs a compilation, and not the run."""

    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _folders(source: Path) -> Iterator[Path]:
    """Where the compiled code of a source file may go, best first."""
    inner = f"{source.parent.name}_{hashlib.sha256(bytes(source.parent)).hexdigest()[:16]}"
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        yield Path(chosen, inner)
    yield source.with_name("__pycache__")
    in_home = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)
    if in_home.is_absolute():  # with no home it begins with a folder called ~
        yield in_home / inner
    # Not `tempfile`'s choice, which in a worker is a folder that goes when the run ends.
    for shared in filter(None, (os.environ.get("TMPDIR"), _USUAL_TEMPORARY)):
        if private := _private_folder(Path(shared)):
            yield private / inner


def _private_folder(shared: Path) -> Path | None:
    """Code is run from there, so no other user may be able to fill it or replace it."""
    if sys.platform == "win32":
        return None
    user = os.geteuid()
    folder = shared / f"lmsql-compiled-{user}"
    try:
        around = shared.stat()
        is_open = around.st_mode & 0o022 and not around.st_mode & stat.S_ISVTX
        if is_open or around.st_uid not in (0, user):
            return None
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        found = folder.lstat()
    except OSError:
        return None
    is_private = stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o077
    return folder if is_private else None


@cache
def _digest(module: str, source: Path) -> str:
    """Of a module, and of all in its package that it imports, directly or not."""
    package = module.partition(".")[0]
    sources, unread = {module: source}, [source]
    while unread:
        for name in _imported(unread.pop()):
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and name not in sources and name.startswith(f"{package}."):
                sources[name] = Path(file)
                unread.append(Path(file))
    texts = (sources[name].read_bytes() for name in sorted(sources))
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:12]


@cache
def _imported(source: Path) -> list[str]:
    """The names that may be modules. Compiled code cannot use what a function imports."""
    names = []
    for statement in ast.parse(source.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and (module := statement.module):
            names += [module, *(f"{module}.{alias.name}" for alias in statement.names)]
    return names
