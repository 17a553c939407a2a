"""The record of the files that were copied into a project, as they were before any edit."""

import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

from lmsql import __version__
from lmsql.errors import LmsqlError

RECORD = ".lmsql/copied.zip"
CODE_FOLDERS = ("models", "macros", "tests/data")
"""What an upgrade may change. Settings and data are the user's from the day they are copied."""

Files = dict[str, str]
"""A path within the project → its text."""


def as_text(content: bytes) -> str:
    """Without what Windows adds on saving, which is no edit. Any bytes survive the way back."""
    return content.decode(errors="surrogateescape").removeprefix("\ufeff").replace("\r\n", "\n")


def as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def code_in(folder: Path, folders: tuple[str, ...] = CODE_FOLDERS) -> Files:
    paths = sorted(path for name in folders for path in (folder / name).rglob("*"))
    return {
        path.relative_to(folder).as_posix(): as_text(path.read_bytes())
        for path in paths
        if path.suffix in (".sql", ".py", ".yml", ".yaml", ".md") and path.is_file()
    }


def packed(contents: Mapping[str, bytes], comment: str = __version__) -> bytes:
    """With no dates, so that the same files give the same archive."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = comment.encode()
        for name, content in sorted(contents.items()):
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def record_of(files: Files) -> bytes:
    return packed({name: as_bytes(text) for name, text in files.items()})


def read_record(path: Path) -> Files:
    try:
        with zipfile.ZipFile(path) as archive:
            release = archive.comment.decode()
            files = {name: as_text(archive.read(name)) for name in archive.namelist()}
    except zipfile.BadZipFile:
        raise LmsqlError(
            f"{path} is damaged. It tells your edits from our files: restore it from version "
            "control or a backup."
        ) from None
    if _numbers(release) > _numbers(__version__):
        raise LmsqlError(
            f"This project's files are those of lmsql {release}, which is newer than this lmsql "
            f"{__version__}. Install {release} or later."
        )
    return files


def _numbers(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", release)[:3]]
