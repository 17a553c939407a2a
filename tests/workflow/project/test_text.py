"""Users' text stays text, secrets stay secret, and nothing is downloaded."""

import csv
import io
import json

import pytest

from tests.workflow.projects import PROFILE, PROJECT, TABLE, TinyProject

AWKWARD = 'O\'Brien "x"; -- {{ 7*7 }} {% x {# <script>=1'


def test_awkward_folders_schemas_and_names(tmp_path):
    project = TinyProject(tmp_path / AWKWARD)
    name = 'it\'s "a"; b'
    project.write(
        {
            f"models/{name}.sql": "{{ config(schema=var('where')) }} from {{ ref('s') }}",
            "models/b.sql": "from {{ ref(var('model')) }}",
            "seeds/s.csv": '"a ""b""; {{ c }}"\n{{ 7*7 }}\n',
        }
    ).run("build", "--vars", json.dumps({"where": AWKWARD, "model": name}))
    assert project.rows('select "a ""b""; {{ c }}" from b') == [("{{ 7*7 }}",)]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (AWKWARD, AWKWARD),
        ("till {{ march }}.csv", "till {{ march }}.csv"),
        ("{{ env_var('UNSET', 'x') }}/{{ target.name }}", "x/dev"),
        ("{% raw %}{{ f() }}{% endraw %}", "{{ f() }}"),
    ],
)
def test_a_var_is_rendered_only_if_it_is_meant_as_jinja(project, value, expected):
    project.write(
        {
            "dbt_project.yml": f"{PROJECT}vars: {json.dumps({'v': value})}",
            "models/a.sql": "select '{{ var('v') | replace(\"'\", \"''\") }}'",
        }
    ).run("run")
    assert project.rows("from a") == [(expected,)]


def test_control_codes_are_spelt_out_for_people_and_exact_for_programs(project):
    text = "\x1b[2J\r\n\x9b'é"
    project.write(
        {"models/a.sql": "select chr(27) || '[2J' || chr(13) || chr(10) || chr(155) || '''é' as x"}
    )
    project.write({"tests/t.sql": "{{ config(severity='warn') }} from {{ ref('a') }}"})
    for output in project.run("build"), project.run("query", "from a"):
        assert r"\x1b[2J\r\n\x9b'é" in output
    assert "\x1b" not in project.run("query", "select x::int from a", status=1)
    assert json.loads(project.run("query", "from a", "--format", "json")) == [{"x": text}]
    with project.start("query", "from a", "--format", "csv") as process:
        exact = process.stdout.buffer.read().decode()
    assert list(csv.reader(io.StringIO(exact, newline=""))) == [["x"], [text]]


def test_an_ascii_locale_loses_nothing(project, monkeypatch):
    project.write({"models/a.sql": "{{ log('é', info=true) }} select 'é' as x"})
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    with project.start("run") as build:
        assert "\\xe9" in build.stdout.read()
    with project.start("query", "from a", "--format", "csv") as query:
        assert query.stdout.buffer.read() == "x\né\n".encode()


def test_secrets_reach_neither_the_terminal_nor_any_file(project, monkeypatch):
    secrets = ["env-hunter2", "plain-hunter3", "url-hunter4"]
    monkeypatch.setenv("DBT_ENV_SECRET_KEY", secrets[0])
    project.write(
        {
            "profiles.yml": PROFILE
            + """\
      secrets: [{type: http, bearer_token: plain-hunter3}]
      config_options: {custom_user_agent: "{{ env_var('DBT_ENV_SECRET_KEY') }} x://me:url-hunter4@h"}
""",
            "models/a.sql": TABLE + "select error(current_setting('custom_user_agent'))",
            "models/b.sql": "{{ log(target, info=true) }} select 'plain-hunter3'",
        }
    )
    output = project.run("build", "--junit", project.root / "target/junit.xml", status=1)
    assert "***** x://me:*****@h" in output
    output += "".join(project.run(command) for command in ("debug", "docs", "compile"))
    files = [path for path in (project.root / "target").rglob("*") if path.is_file()]
    everything = output + "".join(path.read_text() for path in files)
    assert len(files) >= 6
    assert [secret for secret in secrets if secret in everything] == []


@pytest.mark.parametrize(
    "line",
    [
        "secrets: [{type: nope, secret: hunter5}]",
        "secrets: [{secret: hunter5: }]",
        "pasword: hunter5",
    ],
)
def test_an_error_in_the_profile_does_not_quote_it(project, line):
    project.write({"profiles.yml": f"{PROFILE}      {line}"})
    assert "hunter5" not in project.run("debug", status=2)


def test_a_model_cannot_read_a_secret_variable(project, monkeypatch):
    monkeypatch.setenv("DBT_ENV_SECRET_KEY", "hunter6")
    project.write({"models/a.sql": "select '{{ env_var('DBT_ENV_SECRET_KEY') }}'"})
    assert "profiles.yml only" in project.run("build", status=2)


def test_duckdb_may_not_download_extensions(project):
    setting = "select current_setting('autoinstall_known_extensions') as allowed"
    project.write({"models/a.sql": TABLE + setting})
    assert "false" in project.run("show", "-s", "a")
    project.run("run")
    assert project.rows("from a") == [(False,)]
    assert "false" in project.run("query", setting)
