"""Changes a project's files all together or not at all, even if the process is killed."""

import hashlib
import json
import os
import stat
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from lmsql.errors import LmsqlError
from lmsql.scaffold.copied import packed
from lmsql.scaffold.upgrade.names import identity

UNDO = ".lmsql/undo.zip"
_CREATED, _WRITTEN, _MODES = "created.json", "written.json", "modes.json"

Changes = Mapping[str, bytes | None]
"""Path → new content, or None to delete it."""


def refuse_unfinished(root: Path) -> None:
    if (root / UNDO).exists():
        raise LmsqlError(
            f"An upgrade of {root} was cut short, so its models are part old and part new. Run "
            "`lmsql upgrade` to do it again. Your edits since then are kept."
        )


def write_all(root: Path, changes: Changes, moved: Mapping[str, str]) -> None:
    """What is replaced is saved first, until the last change is made. `moved` is new → old."""
    undo = root / UNDO
    try:
        saved = {name: (root / name).read_bytes() for name in changes if (root / name).is_file()}
        modes = {name: stat.S_IMODE((root / name).stat().st_mode) for name in saved}
        notes = {
            _CREATED: [name for name in changes if name not in saved],
            _WRITTEN: {name: _digest(content) for name, content in changes.items()},
            _MODES: modes,
        }
        saved |= {name: json.dumps(note).encode() for name, note in notes.items()}
        _put(undo, packed(saved), None)
        _apply(root, changes, modes | {new: modes[old] for new, old in moved.items()})
        undo.unlink()
    except BaseException as error:
        undo_unfinished(root)
        if isinstance(error, OSError):
            raise LmsqlError(
                f"Cannot write {error.filename}: {error.strerror}. Nothing was changed."
            ) from None
        raise


def undo_unfinished(root: Path) -> None:
    """A file that was edited since stays as it is, for the next upgrade to merge like any edit."""
    undo = root / UNDO
    if undo.is_file():
        with zipfile.ZipFile(undo) as archive:
            saved = {name: archive.read(name) for name in archive.namelist()}
        # 0.2.0 did not note what it wrote, so whatever is there may be an edit.
        created, written, modes = (
            json.loads(saved.pop(name, b"{}")) for name in (_CREATED, _WRITTEN, _MODES)
        )
        before: dict[str, bytes | None] = {**dict.fromkeys(created), **saved}
        now = {name: _digest(_read(root / name)) for name in before}
        ours = {name: old for name, old in before.items() if now[name] == written.get(name)}
        # A model that was moved and then edited must not come back in its old place too.
        stay = {identity(name) for name in created if now[name] and name not in ours}
        _apply(root, {name: ours[name] for name in ours if identity(name) not in stay}, modes)
        undo.unlink()
    _remove_empty_folders(root, [UNDO])


def _read(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()


def _apply(root: Path, changes: Changes, modes: Mapping[str, int]) -> None:
    for name, content in changes.items():
        if _read(root / name) == content:
            continue
        if content is None:
            (root / name).unlink()
        else:
            _put(root / name, content, modes.get(name))
    _remove_empty_folders(root, changes)


def _put(path: Path, content: bytes, mode: int | None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.unlink(missing_ok=True)  # a kill may have left one that is read-only
        partial.write_bytes(content)
        if mode is not None:
            partial.chmod(mode)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _remove_empty_folders(root: Path, names: Iterable[str]) -> None:
    folders = {folder for name in names for folder in Path(name).parents[:-1]}
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):  # it holds something
            (root / folder).rmdir()
