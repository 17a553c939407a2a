"""Output files appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from lmsql.export.marts import ExportError
from lmsql.workflow.warehouse.access import copy_access


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written."""
    # Not `mkdtemp`: on Windows its files keep that folder's private access list when they move.
    scratch = folder / f".lmsql-{uuid.uuid4().hex}"
    try:
        scratch.mkdir(parents=True)
        yield scratch
        written = sorted(scratch.iterdir())
        for file in written:
            if (folder / file.name).is_dir():
                raise ExportError(f"Cannot write {folder / file.name}: it is a folder.")
        for file in written:
            if (folder / file.name).exists():
                copy_access(folder / file.name, file)
            os.replace(file, folder / file.name)
    except OSError as error:
        raise ExportError(f"Cannot write in {folder}: {error.strerror or error}.") from None
    except duckdb.Error as error:
        raise ExportError(f"Nothing was written in {folder}: {error}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
