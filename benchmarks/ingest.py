"""Loading sources: time beside a bare DuckDB read, and memory as the file grows."""

import sys
from pathlib import Path

import duckdb

from benchmarks.harness import Settings, Table, measure_command
from lmsql.quoting import literal

TITLE = "Reading files"

# Each load runs in a process of its own, which times itself after its imports.
_PROCESS = """
import sys, time, duckdb, pandas
from pathlib import Path
from lmsql.ingest.assemble import load_all
from lmsql.ingest.audit.feeds import audit_feeds
from lmsql.ingest.load import load_source
from lmsql.ingest.meaning.review import Review
from lmsql.ingest.sources import CATALOG
from lmsql.ingest.spec import parse_spec

reader, file, folder = sys.argv[1], sys.argv[2], Path(sys.argv[3])
config = {"storage_compatibility_version": "v1.0.0"}
connection = duckdb.connect(folder / "load.duckdb", config=config)
connection.execute("set enable_progress_bar = false")
started = time.process_time()
if sys.argv[4]:
    connection.execute(f"set memory_limit = '{sys.argv[4]}'")
if reader == "load":
    load_source(connection, parse_spec("transactions", file, {}), ("load", "main", "t"), folder)
elif reader == "check":
    specs = [parse_spec(name, file if name == "transactions" else None, {}) for name in CATALOG]
    review = Review(specs, {})
    loaded = load_all(connection, specs, ("load", "main"), folder, review.look_at_files)
    audit_feeds(loaded)
    review.look_at_rows(loaded)
else:
    connection.execute(f"create table t as from {reader}(?)", [file])
connection.execute("checkpoint")
(folder / "seconds").write_text(str(time.process_time() - started))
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
_DOLLARS = "select * replace ('$' || price as price)"
_EUROS = "select * replace (translate(format('{:,.2f} €', 150 * price), ',.', '.,') as price)"


def run(settings: Settings) -> list[Table]:
    usual = 100_000 if settings.quick else 2_000_000
    repeats = 1 if settings.quick else 3
    semicolons = "(format csv, delimiter ';')"
    cases = [
        ("clean CSV", usual, "select *", "(format csv)"),
        (_CAPPED, 5 * usual, "select *", "(format csv)"),
        ("CSV, day first, decimal commas", usual, _EUROPEAN, semicolons),
        ("CSV with prices such as `$4.5`", usual, _DOLLARS, "(format csv)"),
        ("CSV with prices such as `1.234,50 €`", usual, _EUROS, semicolons),
        ("Parquet", 5 * usual, "select *", "(format parquet)"),
    ]
    rows = []
    file = settings.scratch / "till.data"
    for form, count, select, options in cases:
        with duckdb.connect() as connection:
            lines = _TILL_LINES.format(rows=count)
            connection.execute(f"copy ({select} from ({lines})) to {literal(str(file))} {options}")
        readers = ("load", "check", "read_parquet" if form == "Parquet" else "read_csv")
        cap = _CAP if form == _CAPPED else ""
        runs = [
            [_load(reader, file, cap) for reader in readers]
            for _ in range(repeats if count <= usual else 1)
        ]
        (load, _), (checked, peak), (bare, bare_peak) = map(min, zip(*runs, strict=True))
        ratios = [load / bare, checked / bare]
        rows.append([form, f"{count:,}", load, checked, bare, *ratios, peak, bare_peak])
    file.unlink()
    header = ["File", "Rows", "Load", "With checks", "Bare", "Ratio", "Ratio with checks"]
    return [
        Table(
            "Loading transactions",
            "Till lines of five columns, loaded into a new database file, beside `create table as` "
            "over a bare `read_csv` or `read_parquet` (which leaves decimal commas and money as "
            "text). Times are CPU seconds, the best of three for the smaller files. On a busy "
            "machine they vary by about a tenth, so compare each with the bare read beside it. "
            "The checks are "
            "all else that a build does while loading: the other sources' empty tables, the list "
            "of groups, the audits, and the search for doubtful readings. "
            "DuckDB keeps the compressed table in its cache while it has room; under a "
            "`memory_limit` it lets that go.",
            [*header, "Peak GB", "Bare peak GB"],
            rows,
        )
    ]


def _load(reader: str, file: Path, cap: str) -> tuple[float, float]:
    folder = file.parent
    _, peak = measure_command([sys.executable, "-c", _PROCESS, reader, file, folder, cap])
    (folder / "load.duckdb").unlink()
    return float((folder / "seconds").read_text()), peak
