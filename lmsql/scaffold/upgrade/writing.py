"""Changes a project's files all together or not at all, even if the process is killed."""

import json
import os
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from lmsql.errors import LmsqlError
from lmsql.scaffold.copied import packed

UNDO = ".lmsql/undo.zip"
_CREATED = "created.json"


def write_all(root: Path, changes: Mapping[str, bytes | None]) -> None:
    """None deletes a file. What is replaced is saved first, until the last change is made."""
    undo = root / UNDO
    try:
        saved = {name: (root / name).read_bytes() for name in changes if (root / name).is_file()}
        saved[_CREATED] = json.dumps([name for name in changes if name not in saved]).encode()
        _put(undo, packed(saved))
        _apply(root, changes)
        undo.unlink()
    except BaseException as error:
        undo_unfinished(root)
        if isinstance(error, OSError):
            raise LmsqlError(
                f"Cannot write {error.filename}: {error.strerror}. Nothing was changed."
            ) from None
        raise


def undo_unfinished(root: Path) -> None:
    undo = root / UNDO
    if undo.is_file():
        with zipfile.ZipFile(undo) as archive:
            saved = {name: archive.read(name) for name in archive.namelist()}
        changes: dict[str, bytes | None] = dict.fromkeys(json.loads(saved.pop(_CREATED)))
        _apply(root, changes | saved)
        undo.unlink()
    _remove_empty_folders(root, [UNDO])


def _apply(root: Path, changes: Mapping[str, bytes | None]) -> None:
    for name, content in changes.items():
        path = root / name
        if not path.is_file():
            if content is not None:
                _put(path, content)
        elif content is None:
            path.unlink()
        elif path.read_bytes() != content:
            _put(path, content)
    _remove_empty_folders(root, changes)


def _put(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _remove_empty_folders(root: Path, names: Iterable[str]) -> None:
    folders = {folder for name in names for folder in Path(name).parents[:-1]}
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):  # it holds something
            (root / folder).rmdir()
