"""Tells the files that lmsql put in a project from the user's own and edited ones."""

from functools import lru_cache
from pathlib import Path

from lmsql.scaffold.copied import RECORD, Files, as_text, code_in, read_record
from lmsql.scaffold.starter import starter_folder


def is_as_shipped(project: Path, path: Path) -> bool:
    record = project / RECORD
    shipped = _shipped(record, record.stat().st_mtime_ns if record.is_file() else None)
    return shipped.get(path.as_posix()) == as_text((project / path).read_bytes())


@lru_cache(maxsize=1)
def _shipped(record: Path, changed_at: int | None) -> Files:
    """A checkout has no record, and is its own original."""
    return code_in(starter_folder()) if changed_at is None else read_record(record)
