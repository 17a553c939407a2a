"""What is done ahead, or side by side, to shorten a small build."""

import sys
import threading

from lmsql.workflow.parse.python_models import own_imports
from lmsql.workflow.project import template_cache
from lmsql.workflow.run.overlap import importing_ahead
from tests.workflow.projects import TABLE


def test_only_our_own_modules_are_imported_ahead():
    code = "import mine\nfrom lmsql.a.b import c\nimport lmsql\nimport lmsql_mine\n  import lmsql.d"
    assert own_imports(code) == ["lmsql.a.b", "lmsql"]


def test_importing_ahead_waits_its_turn_and_passes_over_a_fault(tmp_path, monkeypatch):
    (tmp_path / "broken_ahead.py").write_text("raise ValueError")
    (tmp_path / "sound_ahead.py").write_text("import sys; sys.imported_ahead.set()")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "imported_ahead", imported := threading.Event(), raising=False)
    (turn := threading.Lock()).acquire()
    with importing_ahead(["broken_ahead", "sound_ahead"], turn):
        was_early = imported.wait(0.1)
        turn.release()
        assert imported.wait(30) and not was_early


def test_the_python_model_that_most_others_wait_for_goes_first(project):
    step = "def model(dbt, session):\n    return session.sql('select 1 as n')\n"
    files = {"models/a.py": step, "models/b.py": step, "models/c.sql": "from {{ ref('b') }}"}
    project.write(files).run("build", "--threads", "2")
    assert [name for name in project.statuses() if name != "c"] == ["b", "a"]


def test_a_view_becomes_a_table_within_a_hooks_transaction(project):
    project.write({"models/a.sql": "select 1"}).run("build")
    hooks = "{{ config(pre_hook='begin', post_hook='commit') }}"
    project.write({"models/a.sql": f"{TABLE}{hooks} select 2"}).run("build")
    assert project.rows("from a") == [(2,)]


def test_projects_share_the_compiled_code_of_shipped_files_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(template_cache, "FOR_ALL_PROJECTS", tmp_path / "package")

    def compiled_in(root):
        found = []
        root.mkdir(exist_ok=True)
        with template_cache.cached_in(root / "target", root, lambda _, path: path.stem == "ours"):
            for origin, source in (("ours.sql", "1"), ("mine.sql", "2"), ("ours.sql", "a var")):
                if source.isdigit():
                    (root / origin).write_text(source)
                template_cache.code_for(
                    source, origin, lambda s=source: found.append(s) or compile("0", "", "eval")
                )
        return found

    assert compiled_in(tmp_path / "a") == ["1", "2", "a var"]
    assert compiled_in(tmp_path / "b") == ["2", "a var"]
    assert compiled_in(tmp_path / "a") == []
    monkeypatch.setattr(template_cache, "FOR_ALL_PROJECTS", tmp_path / "no" / "such")
    assert [compiled_in(tmp_path / "a") for _ in range(2)] == [["1"], []]
