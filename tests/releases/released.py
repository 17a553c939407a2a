"""What the first release left with its users: a project, a warehouse and its public names.

The project is what `lmsql init` wrote for the fixture's files, in data/. The warehouse is that
project built twice, plus a table made by hand, planning.notes. Neither may ever be rewritten.
"""

import json
import lzma
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb

FROZEN = Path(__file__).with_name("0.1.0")
NAMES = json.loads((FROZEN / "names.json").read_text())
WAREHOUSE = "warehouse/lmsql.duckdb"


def first_project(folder, with_warehouse=False):
    with tarfile.open(FROZEN / "project.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    if with_warehouse:
        packed = (FROZEN / "warehouse.xz").read_bytes()
        (folder / WAREHOUSE).write_bytes(lzma.decompress(packed))
    return folder


def run(folder, *arguments, program="lmsql", exit_code=0):
    command = [Path(sys.executable).with_name(program), *map(str, arguments)]
    environment = os.environ | {"DO_NOT_TRACK": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == exit_code, done.stdout + done.stderr
    return done.stdout + done.stderr


def rows(path, sql):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.sql(sql).fetchall()


def lost_columns(path):
    """The first release's columns that this warehouse lacks, or has with another type."""
    query = "select schema_name || '.' || table_name, column_name, data_type from duckdb_columns()"
    promised = {
        (table, name, kind)
        for table, columns in NAMES["tables"].items()
        for name, kind in columns.items()
        if table != "main.lmsql_format"  # dbt never wrote it
    }
    return promised - set(rows(path, query))
