"""Loading sources: time beside a bare DuckDB read, and memory as the file grows."""

import sys
from pathlib import Path

import duckdb

from benchmarks.harness import Settings, Table, measure_command, verdict
from lmsql.quoting import literal

# Each load runs in a process of its own, which times itself after its imports.
_PROCESS = """
import sys, time, duckdb
from pathlib import Path
from lmsql.ingest.load import load_source
from lmsql.ingest.spec import parse_spec

TITLE = "Reading files"
reader, file, folder = sys.argv[1], sys.argv[2], Path(sys.argv[3])
config = {"storage_compatibility_version": "v1.0.0"}
connection = duckdb.connect(folder / "load.duckdb", config=config)
connection.execute("set enable_progress_bar = false")
started = time.perf_counter()
if sys.argv[4]:
    connection.execute(f"set memory_limit = '{sys.argv[4]}'")
if reader == "lmsql":
    load_source(connection, parse_spec("transactions", file, {}), ("load", "main", "t"), folder)
else:
    connection.execute(f"create table t as from {reader}(?)", [file])
connection.execute("checkpoint")
(folder / "seconds").write_text(str(time.perf_counter() - started))
"""
_TILL_LINES = """
    select timestamp '2024-01-01' + to_seconds(i * 31000000 // {rows}) as sold_at,
           'P' || hash(i) % 500 as product_id, 'S' || hash(i, 1) % 40 as group_id,
           (1 + hash(i, 2) % 3)::integer as quantity, (100 + hash(i, 3) % 900) / 100 as price
    from range({rows}) as lines(i)"""
_EUROPEAN = """select * replace (
    strftime(sold_at, '%d/%m/%Y %H:%M:%S') as sold_at,
    replace(price::varchar, '.', ',') as price)"""
_CAP = "200MB"
_CAPPED = f"clean CSV, `memory_limit` {_CAP}"
_MONEY = "select * replace ('$' || price as price)"


def run(settings: Settings) -> list[Table]:
    usual = 100_000 if settings.quick else 2_000_000
    repeats = 1 if settings.quick else 3
    cases = [
        ("clean CSV", usual, "select *", "(format csv)"),
        ("clean CSV", 10 * usual, "select *", "(format csv)"),
        (_CAPPED, 10 * usual, "select *", "(format csv)"),
        ("CSV, day first, decimal commas", usual, _EUROPEAN, "(format csv, delimiter ';')"),
        ("CSV with currency signs, read row by row", usual // 10, _MONEY, "(format csv)"),
        ("CSV with currency signs, read row by row", usual, _MONEY, "(format csv)"),
        ("Parquet", 10 * usual, "select *", "(format parquet)"),
    ]
    rows = []
    file = settings.scratch / "till.data"
    for form, count, select, options in cases:
        with duckdb.connect() as connection:
            lines = _TILL_LINES.format(rows=count)
            connection.execute(f"copy ({select} from ({lines})) to {literal(str(file))} {options}")
        bare_reader = "read_parquet" if form == "Parquet" else "read_csv"
        cap = _CAP if form == _CAPPED else ""
        runs = [
            (_load("lmsql", file, cap), _load(bare_reader, file, cap))
            for _ in range(repeats if count <= usual and select != _MONEY else 1)
        ]
        (seconds, peak), (bare_seconds, bare_peak) = map(min, zip(*runs, strict=True))
        ratio = seconds / bare_seconds
        target = verdict(ratio <= 2) if form.startswith("clean") else None
        size = file.stat().st_size / 1e6
        rows.append(
            [form, f"{count:,}", size, seconds, bare_seconds, ratio, target, peak, bare_peak]
        )
    file.unlink()
    return [
        Table(
            "Loading transactions",
            "Till lines of five columns, loaded into a new database file, beside `create table as` "
            "over a bare `read_csv` or `read_parquet` (which leaves decimal commas and money as "
            "text). Target: clean CSV within 2 × bare, in memory that does not grow with the file. "
            "DuckDB keeps the compressed table in its cache while it has room; under a "
            "`memory_limit` it lets that go.",
            ["File", "Rows", "MB", "Seconds", "Bare", "Ratio", "Target", "Peak GB", "Bare peak GB"],
            rows,
        )
    ]


def _load(reader: str, file: Path, cap: str) -> tuple[float, float]:
    folder = file.parent
    _, peak = measure_command([sys.executable, "-c", _PROCESS, reader, file, folder, cap])
    (folder / "load.duckdb").unlink()
    return float((folder / "seconds").read_text()), peak
