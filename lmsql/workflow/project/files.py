"""Finds, reads and writes a project's text files."""

import os
from collections.abc import Iterable
from pathlib import Path

from lmsql.errors import DataError
from lmsql.text import read_text as read_any_encoding
from lmsql.workflow.errors import ProjectError


def read_text(path: Path) -> str:
    """A hand-edited file as text with plain line ends, however its editor saved it."""
    try:
        return read_any_encoding(path)
    except DataError as error:
        raise ProjectError(str(error)) from None


def find_files(root: Path, folders: Iterable[str], *suffixes: str) -> list[tuple[Path, Path]]:
    """Each matching file, as its path from `root` and its path from its folder."""
    found = []
    for folder in folders:
        for parent, children, names in os.walk(root / folder, followlinks=True):
            children[:] = sorted(child for child in children if not child.startswith("."))
            for name in sorted(names):
                # Editors leave drafts and locks under names that start like this.
                if name.lower().endswith(suffixes) and not name.startswith((".", "#", "~")):
                    inner = Path(parent, name).relative_to(root / folder)
                    found.append((folder / inner, inner))
    return found


def write_text(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise ProjectError(f"Cannot write {path}: {error.strerror}.") from None
