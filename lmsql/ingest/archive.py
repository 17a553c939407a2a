"""Zip archives, unpacked for as long as a source is read."""

import logging
import lzma
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from lmsql.errors import DataError, did_you_mean

log = logging.getLogger(__name__)

MAX_UNPACKED_BYTES = 4_000_000_000
MAX_MEMBERS = 10_000
# Exports shrink 5 to 50 times. Only what is made to fill a disk shrinks by much more.
MAX_RATIO, _ALWAYS_ALLOWED_BYTES = 200, 50_000_000

_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_DATA_SUFFIXES = (
    ".csv .tsv .psv .txt .tab .dat .jsonl .ndjson .json .parquet .pq .xlsx .xlsm .xlsb .xls .ods "
    ".gz .bz2 .xz"
)


def is_archive(path: Path) -> bool:
    """A workbook is a zip archive too, but not one of files to read."""
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                return False
        with zipfile.ZipFile(path) as archive:
            return not _OF_A_WORKBOOK & set(archive.namelist())
    except (zipfile.BadZipFile, OSError):
        return False


def unpack(path: Path, name: str, member: str | None, folder: Path) -> list[tuple[Path, str]]:
    """The archive's files of data, or those that `member` matches, each with its name."""
    files = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = _chosen(archive, name, member)
            _refuse_oversized(members, path, name)
            for number, info in enumerate(members):
                # Never under the member's own name, which may lead out of the folder.
                copy = folder / f"{number}{'.jsonl' if '.jsonl' in info.filename else ''}"
                with archive.open(info) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)  # stops at the declared size
                files.append((copy, f"{name}/{info.filename}"))
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError) as error:
        raise DataError(f"{name} cannot be unpacked: {error}.") from None
    except RuntimeError:
        raise DataError(
            f"{name} has a password, or a compression that lmsql does not read. Unpack it first."
        ) from None
    return files


def _chosen(archive: zipfile.ZipFile, name: str, member: str | None) -> list[zipfile.ZipInfo]:
    files = {
        PurePosixPath(info.filename): info
        for info in sorted(archive.infolist(), key=lambda info: info.filename)
        if not info.is_dir()
    }
    visible = [
        path
        for path in files
        if not path.name.startswith((".", "~$", "_SUCCESS")) and "__MACOSX" not in path.parts
    ]
    if member:
        chosen = [path for path in visible if str(path) == member or path.match(member)]
    else:
        files_meant = [path for path in visible if path.stem.lower() not in ("readme", "license")]
        chosen = [path for path in files_meant if path.suffix.lower() in _DATA_SUFFIXES.split()]
        chosen = chosen or visible
        if others := [str(path) for path in files_meant if path not in chosen]:
            more = f" and {len(others) - 5:,} more" if len(others) > 5 else ""
            log.warning(
                f"{name}: not read, as their names are not those of tables: "
                f"{', '.join(others[:5])}{more}. To choose the files, give a path like {name}/*."
            )
    if not chosen:
        hint = did_you_mean(member or "", map(str, visible))
        raise DataError(f"{name} holds no file{f' {member!r}' if member else ''}.{hint}")
    return [files[path] for path in chosen]


def _refuse_oversized(members: list[zipfile.ZipInfo], path: Path, name: str) -> None:
    size = sum(info.file_size for info in members)
    limit = min(MAX_UNPACKED_BYTES, max(_ALWAYS_ALLOWED_BYTES, MAX_RATIO * path.stat().st_size))
    if size > limit or len(members) > MAX_MEMBERS:
        raise DataError(
            f"{name} unpacks to {size:,} bytes in {len(members):,} files, and the limit for an "
            f"archive of its size is {limit:,} bytes in {MAX_MEMBERS:,} files. If you trust it, "
            "unpack it yourself and name the folder."
        )
