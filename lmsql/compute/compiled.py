"""The one decorator for compiled code, and where that code is kept between runs.

numba's own cache fails where it finds no folder to write to. It compiles again at any edit of a
function's file, yet misses a change in the constants and functions that it froze from other files.
"""

import hashlib
import json
import logging
import os
import pkgutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property, partial, update_wrapper
from importlib import import_module
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, ClassVar, cast

import numba
import numpy as np
from numba.core import caching
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

_USUAL_TEMPORARY = "/tmp"
_USUAL_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_LONGEST_WAIT_SECONDS = 60.0


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`@compiled`, or `@compiled(...)` with options of `numba.njit`.

    Division by zero gives inf or NaN, as in numpy. Without `fastmath`, results do not depend on
    how the processor reorders sums.
    """
    if function is None:
        return partial(compiled, **options)
    return Kernel(function, _USUAL_OPTIONS | options)


class Kernel:
    """A function that is compiled when it is first called.

    Where another kernel calls it, it becomes part of that one. It then needs no file of its own
    and no code to unpack Python's arguments, which can take longer to compile than the function.
    """

    called: ClassVar[list["Kernel"]] = []
    """Those that Python has called in this process, in order."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options  # numba inlines by these names
        vars(function)["options"] = options  # the cache is given only the function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    @cached_property
    def dispatcher(self) -> Any:
        self.called.append(self)
        dispatcher: Any = numba.njit(**self.targetoptions)(self.py_func)
        if dispatcher is self.py_func:  # NUMBA_DISABLE_JIT
            return dispatcher
        try:
            dispatcher._cache = kept = _Cache(self.py_func)
        except RuntimeError:  # how numba says that no folder would do
            _say_that_nothing_is_kept()
        else:
            lock = Path(kept.cache_path, f"{self.py_func.__name__}.lock")
            dispatcher.compile = _in_turn(lock)(dispatcher.compile)
        return dispatcher

    def signatures(self) -> list[list[Any]]:
        """The types of argument that it has been compiled for, in a form that JSON can hold."""
        return [list(map(_described, types)) for types in self.dispatcher.signatures]

    def compile_for(self, signature: list[Any]) -> None:
        self.dispatcher.compile(tuple(map(_typed, signature)))

    @cached_property
    def _inner(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return numba.njit(**options)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_


def _described(kind: Any) -> Any:
    if isinstance(kind, numba.types.BaseTuple):
        named = getattr(kind, "instance_class", tuple)
        return [f"{named.__module__}:{named.__qualname__}", *map(_described, cast(Any, kind))]
    if isinstance(kind, numba.types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    return str(kind)


def _typed(described: Any) -> Any:
    if isinstance(described, list):
        members = list(map(_typed, described[1:]))
        return numba.types.BaseTuple.from_types(members, pkgutil.resolve_name(described[0]))
    name, *shape = described.split()
    number = numba.from_dtype(np.dtype(name))
    if not shape:
        return number
    return numba.types.Array(number, int(shape[0]), shape[1], readonly="readonly" in shape)


def kept_in() -> Path | None:
    """A folder that is emptied, or missing, when the compiled code is."""
    locator = _Locator.from_function(None, __file__)
    return Path(locator.get_cache_path()) if locator else None


@contextmanager
def _in_turn(lock: Path) -> Iterator[None]:
    """Of the processes that want a kernel at once, one compiles it and the others load that."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):  # without locks each compiles its own
            import fcntl

            file, started = held.enter_context(lock.open("a")), time.monotonic()
            while time.monotonic() < started + _LONGEST_WAIT_SECONDS:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield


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
        return _digest(self._function)

    def get_disambiguator(self) -> str:
        # In the file's name too, so that each version keeps its code.
        return self.get_source_stamp()


class _Files(caching.CompileResultCacheImpl):
    _locator_classes: list[Any] = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    """A damaged file or a full disk costs a compilation, and not the run."""

    _impl_class = _Files

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba knows a named tuple by its class's name, and would miss that two fields swapped.
        return sig, codegen.magic_tuple(), _fields(sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first import all that it can compile. Loading needs only these symbols.
            import_module("numba.cpython.hashing")
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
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


def _fields(types: Any) -> tuple[Any, ...]:
    return tuple(
        (getattr(member, "fields", ()), _fields(member))
        for member in types
        if isinstance(member, numba.types.BaseTuple)
    )


@cache
def _digest(function: Any) -> str:
    """Of all that compiling a function freezes: its code, and the values and kernels it names."""
    parts: list[Any] = []
    seen: set[Any] = set()

    def add_function(function: Any) -> None:
        if function not in seen:
            seen.add(function)
            cells = (cell.cell_contents for cell in function.__closure__ or ())
            add((function.__code__, function.__defaults__, *cells), function)
            parts.append(json.dumps(function.options, default=sorted, sort_keys=True))

    def add(value: Any, user: Any, names: tuple[str, ...] = ()) -> None:
        if isinstance(value, Kernel):
            add_function(value.py_func)
        elif isinstance(value, CodeType):
            parts.extend((value.co_code, value.co_names, value.co_varnames))
            named = (user.__globals__.get(name) for name in value.co_names)
            add((*value.co_consts, *named), user, value.co_names)
        elif isinstance(value, ModuleType):
            parts.append(value.__name__)
            if value.__name__.partition(".")[0] == user.__module__.partition(".")[0]:
                add(tuple(map(vars(value).get, names)), user)  # as in `constants.NAME`
        elif isinstance(value, tuple):
            parts.append((len(value), getattr(value, "_fields", None)))
            for member in value:
                add(member, user, names)
        elif isinstance(value, np.ndarray):
            parts.append((value.dtype, value.shape, value.tobytes()))
        elif callable(value):
            parts.append((getattr(value, "__name__", None), getattr(value, "_fields", None)))
        else:
            parts.append(value)

    add_function(function)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
