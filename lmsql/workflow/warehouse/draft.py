"""A build works on a copy of the warehouse, which replaces it in one step or not at all.

The copy has the same name in a hidden folder beside the file: DuckDB names the catalog after the
file, views remember that name, and a rename is atomic only within one file system.
"""

import logging
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import duckdb

from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import BuildError
from lmsql.workflow.project.profile import Target
from lmsql.workflow.warehouse.access import copy_access
from lmsql.workflow.warehouse.locks import build_lock, check_replaceable, keep_writers_out
from lmsql.workflow.warehouse.published import cannot_open, check_format, record_format
from lmsql.workflow.warehouse.session import STORAGE_VERSION, Connection, connect

log = logging.getLogger(__name__)

_WAL_SUFFIXES = (".wal", ".wal.checkpoint", ".wal.recovery")
# The file is rewritten when free blocks are over this share of it, and over this many bytes.
_MOST_FREE_SHARE = 0.5
_MOST_FREE_BYTES = 64 * 2**20


class Draft:
    """Made by `draft_of`."""

    connection: Connection

    def __init__(self, target: Target) -> None:
        self._target = target
        self._published = target.path
        self._folder = target.path.with_name(f".{target.path.name}.build")
        self._file = self._folder / "new" / target.path.name
        self._copied_state: list[object] = []
        self._unreadable_wal = False
        self._original: BinaryIO | None = None
        self.scratch = self._folder / "tmp"
        """For temporary files: the next build clears it, however this one ends."""

    def open(self, cleanup: ExitStack) -> None:
        self._clear()
        cleanup.callback(self._clear)
        self._file.parent.mkdir(parents=True)
        self.scratch.mkdir()
        if self._published.exists():
            check_replaceable(self._published)
            self._original = cleanup.enter_context(self._published.open("rb"))
            self._copy(self._original)
        self._copied_state = self._state()
        self.connection = self._connect()
        cleanup.callback(self._abandon)
        check_format(self.connection, self._published)

    def _copy(self, original: BinaryIO) -> None:
        keep_writers_out(original, self._published)  # their changes would be lost when we publish
        if size := os.fstat(original.fileno()).st_size:
            _copy_bytes(original, self._file, size)
            # A writer that crashed may have left committed rows in its log.
            for wal in _wals(self._published):
                shutil.copyfile(wal, self._file.with_name(wal.name))

    def _connect(self) -> Connection:
        config = {"temp_directory": str(self.scratch / "spill")} | self._target.config_options
        if not self._target.attach:  # it would hold for those too
            # A crash loses the draft anyway, so no commit need wait for the disk. `publish` does.
            config.setdefault("fsync_mode", "NONE")
        try:
            return connect(self._file, config, read_only=False)
        except duckdb.Error as error:
            cause = str(error).replace(str(self._file), str(self._published))
            if not (_wals(self._file) and re.search(r"\bWAL\b|\.wal\b", cause)):
                raise cannot_open(self._published, cause) from None
        self._unreadable_wal = True
        for wal in _wals(self._file):
            wal.unlink()
        return self._connect()

    def _state(self) -> list[object]:
        files = [file for file in (self._published, *_wals(self._published)) if file.exists()]
        return [(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files]

    def _abandon(self) -> None:
        with suppress(duckdb.Error):  # already closed, or the disk is full
            self.connection.execute("pragma disable_checkpoint_on_shutdown")
        with suppress(duckdb.Error):
            self.connection.close()

    def _clear(self) -> None:
        if self._file.exists():  # a build ended between setting the logs aside and publishing
            for wal in _wals(self._folder / self._published.name):
                wal.replace(self._published.with_name(wal.name))
        shutil.rmtree(self._folder, ignore_errors=True)

    def save_as(self, path: Path) -> None:
        """Keep a draft that will not be published, to look into."""
        self.connection.execute("checkpoint")
        self.connection.close()
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self._file, path)

    def publish(self) -> None:
        record_format(self.connection)
        # Closing would checkpoint too, but would swallow a failure such as a full disk.
        self.connection.execute("checkpoint")
        finished = self._rewritten() or self._file
        self.connection.close()
        if _wals(finished):
            raise BuildError(f"DuckDB did not finish writing {finished}. Nothing was published.")
        if finished != self._file:
            finished.replace(self._file)
        _flush(self._file)
        if self._state() != self._copied_state:
            raise BuildError(
                f"Another program changed {self._published} during the build. Nothing was "
                "published, so that its change is kept. Build again."
            )
        self._take_over()

    def _take_over(self) -> None:
        if self._original:
            copy_access(self._published, self._file)
            if sys.platform == "win32":
                self._original.close()
                check_replaceable(self._published)
        # DuckDB would replay an old log into the new file.
        for wal in _wals(self._published):
            if self._unreadable_wal:
                kept = wal.replace(wal.with_name(f"{wal.name}.unreadable"))
                log.warning(
                    "DuckDB could not replay %s. It is kept as %s. Check the last changes that "
                    "another program made to the warehouse.",
                    wal.name,
                    kept,
                )
            else:
                wal.replace(self._folder / wal.name)
        self._file.replace(self._published)
        if sys.platform != "win32":
            _flush(self._published.parent)

    def _rewritten(self) -> Path | None:
        """A tight copy in the compatible format, if the draft is mostly holes or in another."""
        [(block_size, total, free, version)] = self.connection.execute(
            """
            select block_size, total_blocks, free_blocks, tags['storage_version']
            from pragma_database_size() join duckdb_databases() using (database_name)
            where database_name = ?
            """,
            [self._target.database],
        ).fetchall()
        chosen = self._target.config_options.get("storage_compatibility_version", STORAGE_VERSION)
        too_new = chosen == STORAGE_VERSION and not version.startswith(STORAGE_VERSION)
        if not too_new and (
            free < _MOST_FREE_SHARE * total or free * block_size < _MOST_FREE_BYTES
        ):
            return None
        copy = self._folder / "rewritten.duckdb"
        try:
            self.connection.execute(
                f"""
                attach {literal(copy)} as lmsql_rewritten (storage_version {literal(chosen)});
                copy from database {identifier(self._target.database)} to lmsql_rewritten;
                checkpoint lmsql_rewritten;
                detach lmsql_rewritten;
                """
            )
        except duckdb.Error as error:
            aim = "for DuckDB 1.x clients" if too_new else "to give back its free space"
            log.warning(
                "The warehouse could not be rewritten %s: %s\nIt is published as it is. Mend that "
                "cause, and the next build tries again.",
                aim,
                error,
            )
            return None
        return copy


@contextmanager
def draft_of(target: Target) -> Iterator[Draft]:
    """The only draft of the target's warehouse. Unless it is published, nothing changes."""
    path = target.path
    try:
        with ExitStack() as cleanup:
            path.parent.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(build_lock(path))
            draft = Draft(target)
            draft.open(cleanup)
            yield draft
    except (OSError, duckdb.Error) as error:
        raise BuildError(f"Cannot write {path}, which is left as it was: {error}") from None


def _wals(database: Path) -> list[Path]:
    return [wal for suffix in _WAL_SUFFIXES if (wal := Path(f"{database}{suffix}")).exists()]


def _copy_bytes(source: BinaryIO, path: Path, size: int) -> None:
    """Copy from the open file: to close a second handle on it would drop our lock."""
    with path.open("wb") as copy:
        done = 0
        # In the kernel, which shares the blocks where the file system can.
        with suppress(AttributeError, OSError):
            while done < size and (
                step := os.copy_file_range(source.fileno(), copy.fileno(), size - done, done, done)
            ):
                done += step
        source.seek(done)
        copy.seek(done)
        shutil.copyfileobj(source, copy, 2**22)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
