"""What each release left with its users: a project, a warehouse and its public names.

The project is what that release's `lmsql init` wrote for the fixture's files, in data/, with a list
of products and a stock count from 0.2.0 on. The warehouse is that project built twice, plus a table
made by hand, planning.notes. None of it may ever be rewritten.
"""

import json
import lzma
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb
import pytest

RELEASES = ("0.1.0", "0.2.0")
FROZEN = Path(__file__).parent
NAMES = {release: json.loads((FROZEN / release / "names.json").read_text()) for release in RELEASES}
WAREHOUSE = "warehouse/lmsql.duckdb"

each_release = pytest.mark.parametrize("release", RELEASES)


def released_project(release, folder, with_warehouse=False):
    with tarfile.open(FROZEN / release / "project.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    if with_warehouse:
        packed = (FROZEN / release / "warehouse.xz").read_bytes()
        (folder / WAREHOUSE).write_bytes(lzma.decompress(packed))
    return folder


def run(folder, *arguments, program="lmsql", exit_code=0):
    command = [Path(sys.executable).with_name(program), *map(str, arguments)]
    environment = os.environ | {"DO_NOT_TRACK": "1", "PYTHONWARNINGS": "default::RuntimeWarning"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == exit_code, done.stdout + done.stderr
    assert "RuntimeWarning" not in done.stderr, done.stderr
    return done.stdout + done.stderr


def rows(path, sql):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.sql(sql).fetchall()


def lost_columns(path, release):
    """The release's columns that this warehouse lacks, or has with another type."""
    query = "select schema_name || '.' || table_name, column_name, data_type from duckdb_columns()"
    promised = {
        (table, name, kind)
        for table, columns in NAMES[release]["tables"].items()
        for name, kind in columns.items()
        if table != "main.lmsql_format"  # dbt never wrote it
    }
    return promised - set(rows(path, query))


def lost_macro_arguments(path, release):
    """The same for the what-if macros, whose arguments may be given by their place."""
    query = "select schema_name || '.' || function_name, parameters from duckdb_functions()"
    today = {(name, *each) for name, given in rows(path, query) for each in enumerate(given)}
    stored = (each for each in NAMES[release]["sql_macros"].items() if each[0].startswith("marts."))
    return {(name, *each) for name, given in stored for each in enumerate(given)} - today
