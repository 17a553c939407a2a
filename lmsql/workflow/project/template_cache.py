"""Keeps templates' compiled code between runs, as Python does its modules' in __pycache__."""

import hashlib
import marshal
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType

import jinja2

from lmsql import __version__
from lmsql.errors import LmsqlError
from lmsql.workflow.project.files import read_text
from lmsql.workflow.redaction import scrub

_FILE = f"templates.{sys.implementation.cache_tag}.cache"
FOR_ALL_PROJECTS = Path(__file__).with_name("__pycache__")
_MOST_KEPT = 2_000

_Codes = dict[bytes, CodeType]
"""By a digest of all that each was compiled from, the latest used last."""

_codes: _Codes | None = None
"""None outside a run: the profile is rendered then, before its secrets are known."""
_new: dict[bytes, tuple[str, str]] = {}
"""The source and origin of what this run has compiled."""


def code_for(source: str, origin: str, compile_it: Callable[[], CodeType]) -> CodeType:
    if (codes := _codes) is None or scrub(source) != source:
        return compile_it()
    known = "\0".join((__version__, jinja2.__version__, origin, source))
    key = hashlib.blake2b(known.encode(errors="surrogatepass"), digest_size=16).digest()
    if (code := codes.pop(key, None)) is None:
        code, _new[key] = compile_it(), (source, origin)
    codes[key] = code
    return code


@contextmanager
def cached_in(folder: Path, root: Path, is_shipped: Callable[[Path, Path], bool]) -> Iterator[None]:
    """The files that every project is given are kept with the package, where that can be written,
    so that a new project need not compile them. A damaged cache costs only time.
    """
    global _codes
    common, own = _read(FOR_ALL_PROJECTS), _read(folder)
    codes = _codes = common | own
    _new.clear()
    try:
        yield
    finally:
        _codes = None

    def is_common(source: str, origin: str) -> bool:
        with suppress(OSError, LmsqlError):
            # A macro's source is its name and its file.
            is_whole_file = source.rpartition("\0")[2] == read_text(root / origin)
            return is_whole_file and is_shipped(root, Path(origin))
        return False

    shared = {key for key, made_from in _new.items() if is_common(*made_from)}
    if shared and not _write(FOR_ALL_PROJECTS, codes, shared | common.keys()):
        shared = set()
    if private := _new.keys() - shared:
        _write(folder, codes, private | own.keys())


def _read(folder: Path) -> _Codes:
    with suppress(OSError, EOFError, ValueError, TypeError):
        content = (folder / _FILE).read_bytes().decode().encode("latin-1")
        if hashlib.blake2b(content[64:]).digest() == content[:64]:
            return dict(marshal.loads(content[64:]))
    return {}


def _write(folder: Path, codes: _Codes, keys: set[bytes]) -> bool:
    content = marshal.dumps(dict([item for item in codes.items() if item[0] in keys][-_MOST_KEPT:]))
    # As UTF-8, like all else in target/, so that a search of it for secrets can read this.
    text = (hashlib.blake2b(content).digest() + content).decode("latin-1")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        (draft := folder / f".{_FILE}.{os.getpid()}").write_bytes(text.encode())
        draft.replace(folder / _FILE)
        return True
    return False
