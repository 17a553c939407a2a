"""`lmsql upgrade` on released projects. tests/releases has the whole journey."""

import os

import pytest
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.scaffold.copied import RECORD, code_in, packed, read_record
from lmsql.scaffold.starter import starter_folder
from lmsql.scaffold.upgrade import writing
from lmsql.scaffold.upgrade.names import identity, macros_in
from lmsql.scaffold.upgrade.plan import KEPT_MACROS, plan_upgrade
from lmsql.scaffold.upgrade.project import FIRST_RELEASE_FILES
from lmsql.scaffold.upgrade.retired import FOLDER, PREFIX
from tests.releases.released import each_release, released_project

TODAY = code_in(starter_folder())


@pytest.fixture
def project(tmp_path):
    return released_project("0.1.0", tmp_path)


def lmsql(*arguments, exit_code=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == exit_code, done.output
    return done.output


def upgrade(folder, *flags, **expected):
    return lmsql("upgrade", "--project-dir", folder, *flags, **expected)


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_the_package_holds_the_files_that_the_first_release_copied(project):
    assert read_record(FIRST_RELEASE_FILES) == code_in(project)


@each_release
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_an_untouched_project_gets_todays_files_and_keeps_the_rest(release, tmp_path, line_end):
    project = released_project(release, tmp_path)
    for name in code_in(project):
        (project / name).write_bytes((project / name).read_bytes().replace(b"\n", line_end))
    before = everything(project)
    assert "Would upgrade" in upgrade(project, "--dry-run")
    assert everything(project) == before

    said = upgrade(project)
    assert code_in(project) == TODAY
    assert "Kept" not in said and "Merged" not in said
    after = everything(project)
    settings = [project / "dbt_project.yml", project / "profiles.yml", *project.rglob("*.csv")]
    assert all(after[path] == before[path] for path in settings)
    assert not (project / "models/fit/history").exists()

    assert "already has" in upgrade(project)
    assert everything(project) == after


def test_a_new_project_needs_no_upgrade_and_keeps_its_edits(tmp_path):
    lmsql("init", tmp_path)
    edit(tmp_path / "models/marts/lm_fits.sql", "select", "select /* mine */")
    before = everything(tmp_path)
    assert "already has" in upgrade(tmp_path)
    assert everything(tmp_path) == before


def test_an_edit_follows_its_model_to_a_new_folder(project):
    edit(project / "models/fit/history/lm_runs.sql", "count(*) as n_groups", "count(1) as n_groups")
    assert "Merged your edits with ours in models/marts/history/lm_runs.sql" in upgrade(project)
    today = TODAY["models/marts/history/lm_runs.sql"]
    merged = (project / "models/marts/history/lm_runs.sql").read_text()
    assert merged == today.replace("count(*) as n_groups", "count(1) as n_groups")


def test_a_clash_keeps_their_file_and_puts_ours_beside_it(project):
    mine = project / "models/sources/source_files.py"
    mine.write_bytes(b"mine = 'caf\xe9'\r\n")
    assert "Ours is beside it: models/sources/source_files.py.new" in upgrade(project)
    assert mine.read_bytes() == b"mine = 'caf\xe9'\r\n"
    assert mine.with_suffix(".py.new").read_text() == TODAY["models/sources/source_files.py"]
    after = everything(project)
    assert "still waiting" in upgrade(project)
    assert everything(project) == after


def test_edited_descriptions_leave_a_project_that_parses(project):
    edit(project / "models/intermediate/_intermediate.yml", "Lines and units", "My lines and units")
    upgrade(project)
    assert "My lines" in (project / "models/intermediate/_intermediate.yml").read_text()
    assert "lm_fits" in lmsql("ls", "--project-dir", project)


@pytest.mark.parametrize("fault", [PermissionError(13, "Denied", "a file"), KeyboardInterrupt()])
def test_a_failure_half_way_changes_nothing(project, monkeypatch, fault):
    before, replace, calls = everything(project), os.replace, []

    def failing(*paths):
        calls.append(paths)
        if len(calls) == 30:
            raise fault
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    upgrade(project, exit_code=2 if isinstance(fault, OSError) else 1)
    assert everything(project) == before


def kill_an_upgrade(project, monkeypatch, share):
    apply = writing._apply

    def killed(root, changes, modes):
        apply(root, dict(list(changes.items())[: int(share * len(changes))]), modes)
        raise KeyboardInterrupt

    with monkeypatch.context() as dying:
        dying.setattr(writing, "_apply", killed)
        dying.setattr(writing, "undo_unfinished", lambda root: None)
        upgrade(project, exit_code=1)


def test_an_upgrade_that_was_killed_is_undone_and_done_again(project, monkeypatch):
    edit(project / "models/fit/history/lm_runs.sql", "count(*) as n_groups", "count(1) as n_groups")
    kill_an_upgrade(project, monkeypatch, 0.5)
    assert "cut short" in upgrade(project, "--dry-run", exit_code=2)
    assert "cut short" in lmsql("build", "--project-dir", project, exit_code=2)
    upgrade(project)
    assert code_in(project).keys() == TODAY.keys()
    assert "count(1)" in (project / "models/marts/history/lm_runs.sql").read_text()


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.999])
def test_edits_made_after_a_killed_upgrade_are_kept(project, monkeypatch, share):
    kill_an_upgrade(project, monkeypatch, share)
    models = [path for path in code_in(project) if path.endswith(".sql")]
    for path in models:
        with (project / path).open("a") as file:
            file.write(f"-- mine: {path}\n")
    upgrade(project)
    files = code_in(project)
    assert [path for path in models if f"-- mine: {path}\n" not in "".join(files.values())] == []
    names = list(map(identity, files))
    assert len(names) == len(set(names)) and set(map(identity, TODAY)) <= set(names)


@pytest.mark.parametrize("was_killed", [False, True])
def test_files_keep_their_permissions_when_replaced_or_moved(project, monkeypatch, was_killed):
    modes = {"source_files.py": 0o600, "lm_runs.sql": 0o664}
    for name, mode in modes.items():
        next(project.rglob(name)).chmod(mode)
    if was_killed:
        kill_an_upgrade(project, monkeypatch, 0.999)
    upgrade(project)
    assert {name: next(project.rglob(name)).stat().st_mode & 0o777 for name in modes} == modes


def test_what_cannot_be_upgraded_is_refused(project, tmp_path_factory):
    (project / ".lmsql").mkdir()
    (project / RECORD).write_bytes(packed({}, "99.0.0"))
    assert "newer than this lmsql" in upgrade(project, exit_code=2)
    (project / RECORD).write_text("spoilt")
    assert "is damaged" in upgrade(project, exit_code=2)
    other = tmp_path_factory.mktemp("other")
    (other / "dbt_project.yml").write_text("name: other")
    assert "nothing to upgrade" in upgrade(other, exit_code=2)


OLD = {
    "models/a.sql": "from {{ ref('b') }} where {{ old_rule() }}\n",
    "models/b.sql": "from {{ ref('d') }}\n",
    "models/c.sql": "select 2\n",
    "models/x/d.sql": "select 3\n",
    "macros/m.sql": "{# Why. #}\n{% macro old_rule() %}{{ part() }}{% endmacro %}\n"
    "{% macro part() %}true{% endmacro %}\n{% macro unused() %}{% endmacro %}\n",
}
NEW = {"models/new/d.sql": "select 4\n", "models/e.sql": "select 5\n"}


@pytest.mark.parametrize("use", ['{{ ref("a") }}', "{{ ref('lmsql', 'a') }}", "intermediate.a"])
def test_a_retired_model_stays_while_theirs_uses_it_and_reads_what_it_did(use):
    theirs = OLD | {"models/mine.sql": f"from {use}", "models/x/d.sql": "select 33\n"}
    files = plan_upgrade(OLD, theirs, NEW, "").files
    assert "models/c.sql" not in files
    assert files["models/a.sql"] == "from {{ ref('b') }} where {{ " + PREFIX + "old_rule() }}\n"
    assert files["models/b.sql"] == "from {{ ref('" + PREFIX + "d') }}\n"
    assert files[f"models/x/{FOLDER}/{PREFIX}d.sql"] == "select 33\n"
    assert macros_in(files).keys() == {f"{PREFIX}old_rule", f"{PREFIX}part"}


def test_a_retired_macro_stays_while_a_hook_of_theirs_uses_it():
    files = plan_upgrade(OLD, OLD, NEW, "on-run-end: '{{ old_rule() }}'").files
    assert files.keys() == {KEPT_MACROS, *NEW}
    assert files[KEPT_MACROS] == (
        "{# Why. #}\n{% macro old_rule() %}{{ part() }}{% endmacro %}\n\n"
        "{% macro part() %}true{% endmacro %}\n"
    )


def test_their_own_choices_of_files_stand():
    theirs = {name: text for name, text in OLD.items() if name != "models/x/d.sql"}
    theirs |= {"models/c.sql": "select 22\n", "models/own/e.sql": "select 'mine'\n"}
    assert plan_upgrade(OLD, theirs, NEW, "").files == {
        "models/c.sql": "select 22\n",
        "models/own/e.sql": "select 'mine'\n",
        "models/own/e.sql.new": "select 5\n",
    }
    moved = theirs | {"models/elsewhere/d.sql": OLD["models/x/d.sql"]}
    assert plan_upgrade(OLD, moved, NEW, "").files["models/elsewhere/d.sql"] == "select 4\n"


def test_a_clash_among_macros_leaves_each_defined_once():
    def macros(**bodies):
        return "".join(f"{{% macro {n}() %}}{body}{{% endmacro %}}\n" for n, body in bodies.items())

    old = {"macros/a.sql": macros(moved=1)}
    new = {"macros/a.sql": macros(added=2), "macros/b.sql": macros(moved=3, other="added()")}
    files = plan_upgrade(old, {"macros/a.sql": macros(moved="mine")}, new, "").files
    assert files == {
        "macros/a.sql": macros(moved="mine"),
        "macros/a.sql.new": macros(added=2),
        "macros/b.sql": macros(other="added()"),
        KEPT_MACROS: macros(added=2),
    }
