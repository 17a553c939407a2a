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
from lmsql.workflow.redaction import scrub

_FILE = f"templates.{sys.implementation.cache_tag}.cache"
_MOST_KEPT = 2_000

_codes: dict[bytes, CodeType] | None = None
"""By a digest of all that each was compiled from, the latest used last. None outside a run: the
profile is rendered then, before its secrets are known."""


def code_for(source: str, origin: str, compile_it: Callable[[], CodeType]) -> CodeType:
    if (codes := _codes) is None or scrub(source) != source:
        return compile_it()
    known = "\0".join((__version__, jinja2.__version__, origin, source))
    key = hashlib.blake2b(known.encode(errors="surrogatepass"), digest_size=16).digest()
    code = codes[key] = codes.pop(key) if key in codes else compile_it()
    return code


@contextmanager
def cached_in(folder: Path) -> Iterator[None]:
    """A file that is damaged, or cannot be written, costs only time."""
    global _codes
    file, stored = folder / _FILE, {}
    with suppress(OSError, EOFError, ValueError, TypeError):
        content = file.read_bytes().decode().encode("latin-1")
        if hashlib.blake2b(content[64:]).digest() == content[:64]:
            stored = marshal.loads(content[64:])
    codes = _codes = dict(stored)
    try:
        yield
    finally:
        _codes = None
    if codes.keys() - stored.keys():
        content = marshal.dumps(dict(list(codes.items())[-_MOST_KEPT:]))
        # As UTF-8, like all else in the folder, so that a search of it for secrets can read this.
        text = (hashlib.blake2b(content).digest() + content).decode("latin-1")
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
            (draft := folder / f".{_FILE}.{os.getpid()}").write_bytes(text.encode())
            draft.replace(file)
