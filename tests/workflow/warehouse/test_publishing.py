"""Readers see a whole warehouse, old or new, whatever happens to the build."""

import os
import signal
import struct
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import duckdb
import pytest

from lmsql.workflow.warehouse import draft, locks
from lmsql.workflow.warehouse.published import cannot_open
from tests.workflow.projects import TABLE

MODELS = {
    "models/a.sql": TABLE + "select {{ var('n', 1) }} as n",
    "models/b.sql": "from {{ ref('a') }}",
    "tests/small.sql": "from {{ ref('b') }} where n > 9",
}
# Says that it has started, leaves a temporary file, and waits to be let go.
WAITING = {
    "models/waits.py": """
        import pathlib, tempfile, time

        def model(dbt, session):
            a = dbt.ref("a")
            tempfile.mkstemp()
            pathlib.Path("started").touch()
            while not pathlib.Path("go").exists():
                time.sleep(0.01)
            return a
    """
}
NEW = ("build", "--vars", "n: 2")


@pytest.fixture
def built(project):
    project.write(MODELS).run("build")
    return project


@contextmanager
def client(path, first, *, read_only):
    """Another process with the file open. Gives a function that runs SQL there."""
    code = (
        f"import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only={read_only})\n"
        "for sql in sys.stdin: print(db.execute(sql).fetchall(), flush=True)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as process:

        def ask(sql):
            print(sql, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        try:
            assert ask(first)
            yield ask
        finally:
            process.kill()  # so a writer leaves its log behind


def leave_in_the_log(path, sql):
    duckdb.connect(str(path)).execute(f"pragma disable_checkpoint_on_shutdown; {sql}").close()
    assert path.with_name(f"{path.name}.wal").stat().st_size


def wait_until_started(project, process):
    while not (project.root / "started").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.01)


def test_a_reader_keeps_the_old_results_and_the_next_gets_the_new(built):
    with client(built.warehouse, "from a", read_only=True) as ask:
        built.run(*NEW)
        assert ask("from a, b") == "[(1, 1)]"
        assert built.rows("from a, b") == [(2, 2)]
    assert built.leftovers() == []


def test_a_failed_test_leaves_every_byte_as_it_was(built):
    before = built.warehouse.read_bytes()
    assert "Nothing was published" in built.run("build", "--vars", "n: 10", status=1)
    assert built.warehouse.read_bytes() == before
    assert built.leftovers() == []


def test_a_failed_build_can_be_kept_to_look_into(built):
    built.run("build", "--vars", "n: 10", "--keep-failed", status=1)
    with duckdb.connect(str(built.root / "target/failed/tiny.duckdb"), read_only=True) as kept:
        assert kept.execute("from b").fetchall() == [(10,)]
    assert built.rows("from b") == [(1,)]


def add_users_objects(path):
    with duckdb.connect(str(path)) as connection:
        connection.execute("""
            create schema mine;
            create table mine.notes (id int primary key, text varchar);
            insert into mine.notes values (1, 'keep');
            comment on table mine.notes is 'Mine.';
            create view mine.latest as from main.a;
            create macro mine.twice(x) as 2 * x
        """)


def assert_users_objects(project):
    assert project.rows("select text, mine.twice(n) from mine.notes, mine.latest") == [("keep", 4)]
    query = "select comment, has_primary_key from duckdb_tables() where table_name = 'notes'"
    assert project.rows(query) == [("Mine.", True)]


def test_what_users_keep_in_the_file_survives_with_its_permissions(built):
    add_users_objects(built.warehouse)
    built.warehouse.chmod(0o640)
    built.run(*NEW, "--full-refresh")
    assert_users_objects(built)
    assert built.warehouse.stat().st_mode & 0o777 == 0o640


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's form of the list")
def test_an_access_control_list_survives_and_none_is_gained(built):
    # As after `setfacl -m u:1234:rw,g::-`: owner, a named user, group, mask, others.
    entries = [(1, 6, -1), (2, 6, 1234), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    name = "system.posix_acl_access"
    try:
        os.setxattr(built.warehouse, name, acl)
    except OSError:
        pytest.skip("this file system has no access control lists")
    built.run(*NEW)
    assert os.getxattr(built.warehouse, name) == acl

    os.removexattr(built.warehouse, name)
    os.setxattr(built.warehouse.parent, "system.posix_acl_default", acl)
    built.run(*NEW)
    assert name not in os.listxattr(built.warehouse)


def test_on_windows_an_open_file_stops_the_build_before_any_model(built, monkeypatch):
    def in_use(*_):
        raise PermissionError(13, "The process cannot access the file")

    as_on_windows = vars(os) | {"O_TEMPORARY": 0, "rename": in_use}
    monkeypatch.setattr(locks, "os", SimpleNamespace(**as_on_windows))
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    built.write({"models/never.sql": TABLE + "select error('ran')"})
    assert "Windows cannot replace an open file" in built.run(*NEW, status=2)
    said = 'IO Error: Cannot open file "a": Der Prozess kann nicht.\n\nFile is already open in b'
    assert "open for writing" in str(cannot_open(built.warehouse, said))


def test_a_file_in_the_newest_storage_format_is_rewritten_for_old_clients(project):
    project.write(MODELS).warehouse.parent.mkdir()
    duckdb.connect(str(project.warehouse)).execute("create table a (n int)").close()
    add_users_objects(project.warehouse)
    version = "select tags['storage_version'] from duckdb_databases() where database_name = 'tiny'"
    assert project.rows(version) != [("v1.0.0+",)]
    project.run(*NEW)
    assert project.rows(version) == [("v1.0.0+",)]
    assert_users_objects(project)


def test_rebuilds_do_not_grow_the_file_and_free_space_is_given_back(built, monkeypatch):
    built.write({"models/big.sql": TABLE + "select hash(range) from range({{ var('rows') }})"})
    sizes = []
    for _ in range(6):
        built.run("run", "--vars", "rows: 400000")
        sizes.append(built.warehouse.stat().st_size)
    assert max(sizes[3:]) <= max(sizes[:3]) < 3 * sizes[0]
    built.write({"models/z.sql": TABLE + "select hash(range) from range(1000)"})
    monkeypatch.setattr(draft, "_MOST_FREE_BYTES", 0)
    built.run("run", "--vars", "rows: 1")
    assert built.warehouse.stat().st_size < sizes[0] / 2
    assert built.rows("from b") == [(1,)]


def test_a_rebuild_of_large_tables_reuses_their_space(project):
    project.write(
        {f"models/m{i}.sql": TABLE + "select hash(range) from range(5e5::int)" for i in range(4)}
    )
    project.run("run")
    first = project.warehouse.stat().st_size
    project.run("run")
    assert project.warehouse.stat().st_size < 1.5 * first
    project.run("run", "--threads", "4")
    assert project.rows("select count(*) from m3") == [(500_000,)]


def test_a_linked_warehouse_stays_a_link(built, tmp_path):
    real = built.warehouse.rename(tmp_path / "tiny.duckdb")
    built.warehouse.symlink_to(real)
    built.run(*NEW)
    assert built.warehouse.is_symlink()
    assert built.rows("from b") == [(2,)]


def test_a_second_build_is_refused_and_so_is_a_writer(built):
    with built.write(WAITING).start(*NEW) as first:
        try:
            wait_until_started(built, first)
            assert "Another build" in built.run("build", status=2)
            with pytest.raises(duckdb.IOException, match="lock"):
                duckdb.connect(str(built.warehouse))
            assert built.rows("from b") == [(1,)]
        finally:
            built.write({"go": ""})
        assert "Published" in first.stdout.read()
    assert first.returncode == 0
    assert built.rows("from b") == [(2,)]


def test_a_writer_is_named_and_its_log_is_recovered_after_it_crashes(built):
    change = "create table mine as select 5; update a set n = 7"
    with client(built.warehouse, change, read_only=False):
        assert "open for writing" in built.run(*NEW, status=2)
        assert "open for writing" in built.run("query", "from a", status=2)
    assert built.leftovers() == ["tiny.duckdb.wal"]
    built.run(*NEW)
    assert built.rows("from mine, a") == [(5, 2)]
    assert built.leftovers() == []


def test_a_log_without_its_database_is_not_replayed_into_the_new_one(built):
    leave_in_the_log(built.warehouse, "update a set n = 7")
    built.warehouse.unlink()
    built.run(*NEW)
    assert built.rows("from a") == [(2,)]
    assert built.leftovers() == []


@pytest.mark.parametrize("junk", [b"", b"not a log at all" * 100, bytes(range(256))])
def test_a_damaged_log_does_not_stop_the_build(built, junk):
    built.write({"warehouse/tiny.duckdb.wal": junk}).run(*NEW)
    assert built.rows("from a") == [(2,)]
    assert "tiny.duckdb.wal" not in built.leftovers()


def test_a_change_made_to_the_file_during_the_build_is_not_overwritten(built):
    built.write(
        {
            "models/c.py": "import os\ndef model(dbt, session):\n"
            "    os.utime('warehouse/tiny.duckdb', (0, 0))\n    return dbt.ref('a')"
        }
    )
    assert "Another program changed" in built.run(*NEW, status=1)
    assert built.rows("from a") == [(1,)]


def test_a_file_that_is_no_database_is_left_alone(project):
    project.write(MODELS | {"warehouse/tiny.duckdb": "precious"})
    assert "Cannot open the warehouse" in project.run("build", status=2)
    assert project.warehouse.read_text() == "precious"


@pytest.mark.parametrize("command", [["build"], ["test"], ["query", "from a"], ["show", "-s", "a"]])
def test_a_newer_format_is_refused(built, command):
    with duckdb.connect(str(built.warehouse)) as connection:
        connection.execute("update lmsql_format set format_version = 99, written_by = 'lmsql 9'")
    assert "format 99, from lmsql 9" in built.run(*command, status=2)


KILL = """
    import os, pathlib
    from lmsql.workflow.warehouse import draft
    from lmsql.workflow.run import materialize
    from lmsql.workflow.run import runner
    original = {function}
    def die(*args, **keywords):
        if not ({only}):
            return original(*args, **keywords)
        if {after}:
            original(*args, **keywords)
        os.kill(os.getpid(), 9)
    {function} = die
"""
PUBLISHING = "args[1].parts[-2:] == ('warehouse', 'tiny.duckdb')"


@pytest.mark.parametrize(
    ("function", "only", "after", "n"),
    [
        ("draft._copy_bytes", True, True, 1),
        ("materialize.create", True, True, 1),
        ("draft.record_format", True, True, 1),
        ("draft._flush", True, False, 1),
        ("pathlib.Path.replace", PUBLISHING, False, 1),
        ("pathlib.Path.replace", PUBLISHING, True, 2),
        ("runner.write_manifest", True, False, 2),
    ],
)
def test_kill_9_at_each_stage(built, function, only, after, n):
    leave_in_the_log(built.warehouse, "create table mine as select 5")
    with built.start(*NEW, prelude=KILL.format(function=function, only=only, after=after)) as build:
        output = build.stdout.read()
    assert build.returncode == -signal.SIGKILL, output
    assert built.rows("from a, b") == [(n, n)]
    built.run("build", "--vars", "n: 3")
    assert built.rows("from b, mine") == [(3, 5)]
    assert built.leftovers() == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_python_and_sql_models(built, number, tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    endless = TABLE + "select sum(hash(range)) from range(1e15::bigint), {{ ref('a') }}"
    built.write(WAITING | {"models/zzz.sql": endless})
    with built.start(*NEW, "--threads", "3") as build:
        wait_until_started(built, build)
        build.send_signal(number)
        output = build.stdout.read()
    assert built.rows("from b") == [(1,)]
    if number != signal.SIGKILL:
        assert (build.returncode, built.leftovers()) == (130, []), output
        assert "Traceback" not in output
    built.run(*NEW, "-s", "a")
    assert built.leftovers() == list(temporary.iterdir()) == []


def test_ctrl_c_in_a_query_on_the_main_thread(built):
    marker = "{% do run_query(\"copy (select 1) to 'started'\") %}"
    built.write(
        {"models/c.sql": TABLE + marker + "select sum(hash(range)) from range(1e15::bigint)"}
    )
    with built.start(*NEW) as build:
        wait_until_started(built, build)
        time.sleep(0.1)
        build.send_signal(signal.SIGINT)
        output = build.stdout.read()
    assert (build.returncode, built.leftovers()) == (130, []), output


@pytest.mark.parametrize(
    ("stage", "room", "rows"),
    [("copy", 0.5, 1), ("checkpoint", 1, 50_000), ("model", 2, 2_000_000)],
)
def test_a_full_disk(built, stage, room, rows):
    before = built.warehouse.read_bytes()
    built.write({"models/big.sql": TABLE + f"select hash(range) from range({rows})"})
    limit = int(room * len(before))
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    with built.start(*NEW, prelude=full) as build:
        output = build.stdout.read()
    assert build.returncode == 1, output
    assert "File too large" in output
    assert ("Failure in model big" in output) == (stage == "model")
    assert "Traceback" not in output
    assert (built.warehouse.read_bytes(), built.leftovers()) == (before, [])
    built.run(*NEW)
    assert built.rows("from b") == [(2,)]
